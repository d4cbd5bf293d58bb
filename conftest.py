"""Run each notebook as one pytest test, so that one command covers nbs/ and tests/."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# Matrices here are tiny, and idle BLAS threads would only compete with the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".ipynb":
        return Notebook.from_parent(parent, path=file_path)
    return None


class Notebook(pytest.File):
    def collect(self):
        yield NotebookRun.from_parent(self, name="runs")


class NotebookRun(pytest.Item):
    def runtest(self):
        command = [Path(sys.executable).with_name("nbdev-test"), self.path, "--n-workers", "0"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.config.rootpath)
        if done.returncode:
            pytest.fail(done.stdout + done.stderr, pytrace=False)

    def reportinfo(self):
        return self.path, 0, self.path.name
