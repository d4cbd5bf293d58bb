"""Machine code is reused, but not after the source changed or its file was damaged."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from srbayes.inference import compiling

# As in the models, the constant is in another file than the code that reads it.
PROBE = """
from srbayes.constant import FACTOR

def scale(x):
    return FACTOR * x

def shift(x):
    return FACTOR + x
"""
SESSION = """
import json, sys
from srbayes.inference.compiling import entry_point, pointer
from srbayes.probe import scale, shift

x = json.loads(sys.argv[1])
callback = pointer(shift, x)
answers = [entry_point(scale)(x), callback.ctypes(x)]
(dispatcher,) = entry_point(scale).signatures.values()
print(json.dumps([answers, [bool(dispatcher.stats.cache_hits), callback.cache_hits]]))
"""
COMPILED = [False, False]
REUSED = [True, True]


def start_session(site, x=10.0):
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(site / "cache"),
    }
    command = [sys.executable, "-c", SESSION, str(x)]
    return subprocess.Popen(command, cwd=site, env=environment, stdout=subprocess.PIPE)


def outcome(session):
    """The answers of a process, and whether each came from the cache."""
    printed, _ = session.communicate()
    assert session.returncode == 0
    return tuple(json.loads(printed))


def run_session(site, x=10.0):
    return outcome(start_session(site, x))


@pytest.fixture
def site(tmp_path):
    """A copy of the package, with two more functions to compile."""
    package = tmp_path / "srbayes"
    shutil.copytree(Path(compiling.__file__).parents[1], package)
    (package / "probe.py").write_text(PROBE)
    (package / "constant.py").write_text("FACTOR = 2.0")
    return tmp_path


def test_a_change_in_another_file_is_noticed(site):
    assert run_session(site) == ([20, 12], COMPILED)
    assert run_session(site) == ([20, 12], REUSED)
    (site / "srbayes" / "constant.py").write_text("FACTOR = 3.0")
    assert run_session(site) == ([30, 13], COMPILED)


def test_a_damaged_cache_is_rebuilt(site):
    run_session(site)
    cut_short, changed = site.glob("cache/*/*")
    cut_short.write_bytes(cut_short.read_bytes()[:-100])
    content = bytearray(changed.read_bytes())
    content[len(content) // 2] ^= 1
    changed.write_bytes(content)
    assert run_session(site) == ([20, 12], COMPILED)
    assert run_session(site) == ([20, 12], REUSED)


def test_a_cache_that_cannot_be_written_costs_only_time(site):
    run_session(site)
    archives = sorted(site.glob("cache/*/*"))
    for path in archives:
        path.unlink()
        path.mkdir()
    assert run_session(site) == ([20, 12], COMPILED)
    assert sorted(site.glob("cache/*/*")) == archives

    shutil.rmtree(site / "cache")
    (site / "cache").touch()
    assert run_session(site) == ([20, 12], COMPILED)


def test_processes_may_compile_different_types_at_once(site):
    expected = {10: [20, 12], 0.5: [1, 2.5]}
    for _ in "compiling", "loading":
        sessions = [start_session(site, x) for x in expected]
        assert [outcome(session)[0] for session in sessions] == [*expected.values()]


def test_only_the_least_recently_used_versions_are_removed(tmp_path, monkeypatch):
    versions = [tmp_path / f"srbayes-code-{i}" for i in range(compiling.VERSIONS_KEPT)]
    users_own = tmp_path / "another_package"
    for last_use, folder in enumerate([users_own, *versions]):
        folder.mkdir()
        os.utime(folder, (last_use, last_use))

    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    new = compiling.cache_folder.__wrapped__()
    assert set(tmp_path.iterdir()) == {users_own, *versions[1:], new}
