"""Run each notebook as one pytest test, so that one command covers nbs/ and tests/."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

import pytest

# Matrices here are tiny, and idle BLAS threads would only compete with the other test
# worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Each notebook gets a process of its own. Forking it from one that has the libraries
# and the machine code loaded saves seconds each time.
if sys.platform == "linux":
    PROCESSES = multiprocessing.get_context("forkserver")
    PROCESSES.set_forkserver_preload(
        [
            "nbdev.test",
            "pandas",
            "scipy.stats",
            "numba",
            "sympy",
            "matplotlib.figure",
            "arviz_stats.base",
            "pytest",
            "tests.warm_up",
        ]
    )
else:
    PROCESSES = multiprocessing.get_context("spawn")

RUN = """
import os, sys
from joblib.externals.loky import get_reusable_executor
from nbdev.test import test_nb
with open(log, "w") as errors:
    os.dup2(errors.fileno(), 2)
    passed, _ = test_nb(path)
get_reusable_executor(reuse=True).shutdown()  # or we would wait for idle workers
sys.exit(not passed)
"""


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".ipynb":
        return Notebook.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(items):
    """The slowest test goes first, so that no worker is left waiting for it."""
    items.sort(key=lambda item: item.get_closest_marker("slowest") is None)


class Notebook(pytest.File):
    def collect(self):
        yield NotebookRun.from_parent(self, name="runs")


class NotebookRun(pytest.Item):
    def runtest(self):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "errors")
            process = PROCESSES.Process(
                target=exec, args=(RUN, {"path": self.path, "log": log})
            )
            process.start()
            process.join()
            if process.exitcode:
                pytest.fail(log.read_text(errors="replace"), pytrace=False)

    def reportinfo(self):
        return self.path, 0, self.path.name
