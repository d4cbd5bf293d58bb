"""Machine code is reused, but not after the source changed or its file was damaged."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "srbayes"

# As in the models, the constant is in another file than the code that reads it.
PROBE = """
from srbayes.inference.compiling import compiled
from srbayes.inference.pointers import function_pointer
from srbayes.probe_constant import FACTOR

@compiled
def scale(x):
    return FACTOR * x

def shift(x):
    return FACTOR + x
"""
SESSION = """
import json
from srbayes import probe

pointer = probe.function_pointer(probe.shift, "float64(float64)")
pointer.compile()
callback = pointer.callback
answers = [probe.scale(10.0), callback.ctypes(10.0)]
reused = [bool(probe.scale.entry_point.stats.cache_hits), bool(callback.cache_hits)]
print(json.dumps([answers, reused]))
"""
COMPILED = [False, False]
REUSED = [True, True]


def run_session(site, session=SESSION):
    """The answers of a fresh process, and whether each came from the cache."""
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(site / "cache"),
    }
    command = [sys.executable, "-c", session]
    printed = subprocess.check_output(command, cwd=site, env=environment)
    return tuple(json.loads(printed))


@pytest.fixture
def site(tmp_path):
    """A copy of the package with the probe in it, which has run once."""
    package = tmp_path / "srbayes"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(PROBE)
    (package / "probe_constant.py").write_text("FACTOR = 2.0")
    assert run_session(tmp_path) == ([20, 12], COMPILED)
    return tmp_path


def test_a_change_in_another_file_is_noticed(site):
    assert run_session(site) == ([20, 12], REUSED)
    files = sorted(site.glob("cache/*/*"))

    (site / "srbayes" / "probe_constant.py").write_text("FACTOR = 3.0")
    assert run_session(site) == ([30, 13], COMPILED)
    assert run_session(site) == ([30, 13], REUSED)
    assert sorted(site.glob("cache/*/*")) == files


def flip_one_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_damaged_cache_is_rebuilt(site):
    files = list(site.glob("cache/*/*"))
    assert len(files) == 2
    for damage in (lambda content: b"", lambda content: content[:-100], flip_one_bit):
        for path in files:
            path.write_bytes(damage(path.read_bytes()))
        assert run_session(site) == ([20, 12], COMPILED)
    assert run_session(site) == ([20, 12], REUSED)


def test_a_cache_that_cannot_be_written_costs_only_time(site):
    for path in list(site.glob("cache/*/*")):
        path.unlink()
        path.mkdir()
    assert run_session(site) == ([20, 12], COMPILED)
    assert not list(site.glob("cache/*/*.tmp"))


# The loop is not ready until the pointer is on disk, which only another process can do.
TWO_PROCESSES = """
import json, time
from types import SimpleNamespace
from srbayes import probe
from srbayes.inference import pointers

pointers.usable_cores = lambda: 2
pointer = pointers.function_pointer(probe.shift, "float32(float32)")
was_missing = pointer.is_missing_from_disk()

def compile_slowly(types):
    deadline = time.monotonic() + 120
    while pointer.is_missing_from_disk() and time.monotonic() < deadline:
        time.sleep(0.1)
    return lambda pointer, x: pointer.callback.ctypes(x)

class Loop:
    entry_point = SimpleNamespace(compile=compile_slowly)

answers = pointers.call_on_threads(Loop, [(pointer, 10.0)])
print(json.dumps([was_missing, answers, bool(pointer.callback.cache_hits)]))
"""


def test_a_second_process_compiles_the_pointers(site):
    assert run_session(site, TWO_PROCESSES) == (True, [12], True)
