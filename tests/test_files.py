"""The user's files are safe: from a rerun, an interrupt, a kill and a full disk."""

import itertools
import os
import shutil
import stat
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import srbayes as sb
from srbayes.cli import main
from srbayes.reporting import files, writing
from srbayes.reporting.write import PAGE, RECORD, STOCKS, check_folder, write_results

OLD = {PAGE: b"old", "summary.csv": b"old", "kobe.png": b"old", "fit.png": b"same"}
NEW = {PAGE: b"new", "summary.csv": b"new", "yield.png": b"new", "fit.png": b"same"}
SHORT_RUN = ["--quick", "--max-iterations", "20"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs a POSIX system")


def contents(folder):
    """Every entry of a folder, hidden ones too. A subfolder has no content."""
    paths = folder.iterdir()
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


def with_results(folder, results):
    write_results(results, folder)
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.fixture
def old_and_new(tmp_path):
    old = with_results(tmp_path / "old", OLD)
    return contents(old), contents(with_results(tmp_path / "new", NEW))


def interrupt_at(line_count):
    """A trace function that raises as the writing code comes to its nth line."""
    counter = itertools.count(1)

    def trace(frame, event, argument):
        if frame.f_globals is not vars(writing):
            return None
        if event == "line" and next(counter) == line_count:
            raise KeyboardInterrupt
        return trace

    return trace


def is_interrupted(line_count, function, *arguments):
    earlier = sys.gettrace()
    sys.settrace(interrupt_at(line_count))
    try:
        function(*arguments)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(earlier)
    return False


def test_an_interrupt_at_any_line_leaves_one_whole_set(
    tmp_path, old_and_new, monkeypatch
):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # for speed
    # An interrupt just after locking would keep the lock until this process ends.
    monkeypatch.setattr(
        writing, "_lock", lambda folder: os.open(os.devnull, os.O_RDONLY)
    )
    outcomes = []
    for line_count in itertools.count(1):
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(line_count))
        if not is_interrupted(line_count, write_results, NEW, folder):
            break
        outcomes.append(old_and_new.index(contents(folder)))
    assert outcomes == sorted(outcomes)
    assert outcomes.count(0) > 50
    assert outcomes.count(1) > 1


# Kills itself at its nth change to the file system, in the folder of each n in turn.
KILLED_WRITER = """
import itertools, os, shutil, signal, sys
from pathlib import Path
from srbayes.reporting.write import write_results

def die_at(count):
    counter = itertools.count(1)
    def hook(event, arguments):
        is_write = event == "open" and arguments[1] in ("w", "wb")
        if is_write or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir"):
            if next(counter) == count:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

for count in itertools.count(1):
    folder = Path(shutil.copytree("old", f"killed/{count}"))
    child = os.fork()
    if child == 0:
        die_at(count)
        write_results(eval(sys.argv[1]), folder)
        os._exit(0)
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != -signal.SIGKILL:
        break
"""


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folders that a real kill leaves, at each step of a write."""
    root = tmp_path_factory.mktemp("kills")
    with_results(root / "old", OLD)
    line = [sys.executable, "-c", KILLED_WRITER, repr(NEW)]
    subprocess.run(line, cwd=root, check=True)
    return sorted((root / "killed").iterdir(), key=lambda path: int(path.name))


@posix_only
def test_the_next_run_recovers_from_a_kill_at_any_step(killed, old_and_new, tmp_path):
    outcomes = []
    for original in killed:
        folder = shutil.copytree(original, tmp_path / original.name)
        assert not {b"old", b"new"} <= set(contents(folder).values())
        check_folder(folder, NEW, inputs=[])
        outcomes.append(old_and_new.index(contents(folder)))
        assert write_results(NEW, folder) == []
        assert contents(folder) == old_and_new[1]
    assert outcomes == sorted(outcomes)
    assert outcomes.count(0) > 15
    assert outcomes.count(1) > 5


def half_written(killed):
    """A folder in which the new summary has arrived, but not the new page."""
    for folder in killed:
        found = contents(folder)
        if found.get("summary.csv") == b"new" and PAGE not in found:
            return folder
    raise AssertionError


@posix_only
def test_the_recovery_may_itself_be_interrupted(killed, old_and_new, tmp_path):
    for line_count in itertools.count(1):
        folder = shutil.copytree(half_written(killed), tmp_path / str(line_count))
        if not is_interrupted(line_count, writing.recover, folder):
            break
        writing.recover(folder)
        assert contents(folder) == old_and_new[0]
    assert line_count > 30


@posix_only
def test_an_edit_after_a_kill_survives_the_recovery(killed, tmp_path):
    folder = shutil.copytree(half_written(killed), tmp_path / "edited")
    (folder / "summary.csv").write_text("edited")
    with pytest.raises(sb.InputError, match=r"since: summary\.csv\."):
        write_results(NEW, folder)
    assert (folder / "summary.csv").read_text() == "edited"
    assert (folder / "summary.csv.bak").read_text() == "old"


@pytest.mark.parametrize("step", ["replace", "fsync"])
def test_an_error_at_any_step_changes_nothing(tmp_path, old_and_new, monkeypatch, step):
    """As when a file is open in a spreadsheet, or the disk fills."""
    real = getattr(os, step)

    def fail_once(*arguments):
        if next(countdown) == 0:
            raise OSError(28, "No room")
        return real(*arguments)

    monkeypatch.setattr(os, step, fail_once)
    for count in range({"replace": 11, "fsync": 6}[step]):
        countdown = itertools.count(count, -1)
        with pytest.raises(sb.InputError, match=r"Cannot write to .*No room"):
            write_results(NEW, tmp_path / "old")
        assert contents(tmp_path / "old") == old_and_new[0]


@posix_only
def test_a_second_run_waits_for_the_first(tmp_path):
    second = threading.Thread(target=write_results, args=(NEW, tmp_path))
    with writing.sole_use(tmp_path):
        second.start()
        second.join(0.2)
        assert not contents(tmp_path)
    second.join()
    assert contents(tmp_path).keys() == {*NEW, RECORD}


@posix_only
def test_files_and_their_scratch_folder_have_ordinary_permissions(
    tmp_path, monkeypatch
):
    """On Windows a file keeps the rights of the folder in which it was made."""
    save = writing._save
    modes = set()

    def note_modes(path, content):
        save(path, content)
        for place in path, path.parent, tmp_path / writing.SCRATCH:
            modes.add(stat.S_IMODE(place.stat().st_mode) & 0o777)

    monkeypatch.setattr(writing, "_save", note_modes)
    umask = os.umask(0o002)
    try:
        write_results(NEW, tmp_path)
    finally:
        os.umask(umask)
    assert modes == {0o664, 0o775}


@pytest.fixture
def no_sampling(monkeypatch):
    def fail(*arguments, **keywords):
        raise SystemExit("The work was started.")

    monkeypatch.setattr(sb.Production, "sample", fail)
    monkeypatch.setattr(sb.Recruitment, "sample", fail)


@pytest.mark.parametrize("name", [PAGE, *files.TABLES, "kobe.png", "risk_catch.png"])
def test_a_users_file_stops_the_work_before_it_starts(
    tmp_path, hake, capsys, no_sampling, name
):
    (tmp_path / name).write_text("mine")
    with pytest.raises(sb.InputError, match=rf"{name}\. Move or rename"):
        sb.report(sb.Production(hake), tmp_path)
    assert main(["assess", "--out", str(tmp_path)]) == 2
    assert "--out" in capsys.readouterr().err
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("name", [PAGE, "summary.csv"])
def test_a_changed_file_is_refused_until_it_is_moved(tmp_path, name):
    write_results(OLD, tmp_path)
    (tmp_path / name).write_text("edited")
    before = contents(tmp_path)
    with pytest.raises(sb.InputError, match=rf"since: {name}\."):
        write_results(NEW, tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / name).rename(tmp_path / "kept")
    assert write_results(NEW, tmp_path) == []
    assert contents(tmp_path).keys() == {*NEW, RECORD, "kept"}


@posix_only
def test_a_link_or_a_folder_is_the_users(tmp_path):
    write_results(OLD, tmp_path)
    (tmp_path / PAGE).rename(tmp_path / "elsewhere")
    (tmp_path / PAGE).symlink_to("elsewhere")
    (tmp_path / "yield.png").mkdir()
    with pytest.raises(sb.InputError, match=r"since: report\.html, yield\.png\."):
        write_results(NEW, tmp_path)


def test_a_rerun_replaces_its_own_report_and_no_more(tmp_path, undrawn, capsys):
    line = ["assess", "--out", str(tmp_path), *SHORT_RUN]
    main(line)
    first = contents(tmp_path)
    main(line)
    assert contents(tmp_path) == first
    assert "Not from this run" not in capsys.readouterr().out

    (tmp_path / "kobe.png").write_text("retouched")
    sockeye = sb.Recruitment(sb.datasets.load("skeena_sockeye"))
    with pytest.warns(sb.AssessmentWarning) as caught:
        sb.report(sockeye.sample(20, max_iterations=20, seed=1), tmp_path, refit=False)
    assert str(caught[-1].message).endswith("as found: kobe.png.")
    assert not (tmp_path / "advice.csv").exists()


def test_a_report_and_a_table_of_stocks_name_each_other(tmp_path):
    write_results(OLD, tmp_path)
    (remark,) = write_results({STOCKS: b"1"}, tmp_path)
    assert remark.endswith("report.html, summary.csv, kobe.png, fit.png.")
    (remark,) = write_results(NEW, tmp_path)
    assert remark.endswith("as found: stocks.csv.")
    write_results({STOCKS: b"2"}, tmp_path)
    assert contents(tmp_path).keys() == {*NEW, STOCKS, RECORD}


def test_a_released_page_is_replaced_but_kept(tmp_path):
    """It has no checksum, so it may have been edited."""
    released = Path(__file__).with_name("released") / "format_1"
    folder = shutil.copytree(released, tmp_path / "report")
    (folder / "report.html.bak").write_text("mine")
    (folder / STOCKS).unlink()
    (remark,) = write_results(NEW, folder)
    assert remark.endswith("kept as report.html.bak2.")
    assert (folder / "report.html.bak2").read_bytes() == (released / PAGE).read_bytes()
    assert write_results(NEW, folder) == []


def test_the_table_of_stocks_is_replaced_only_if_it_is_the_packages(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    sockeye = sb.datasets.load("skeena_sockeye")
    pd.concat([sockeye.assign(stock_id=name) for name in "ab"]).to_csv(
        "two.csv", index=False
    )
    line = ["assess", "two.csv", "--out", ".", *SHORT_RUN]
    Path(STOCKS).write_text("stock_id,name\n")
    assert main(line) == 2
    assert contents(tmp_path).keys() == {"two.csv", STOCKS}

    released = "stock_id,outcome,converged,reason,cautions\n"
    Path(STOCKS).write_text(released)
    assert main(line) == main(line) == 3
    assert [path.read_text() for path in tmp_path.glob("*.bak*")] == [released]

    Path(STOCKS).write_text(Path(STOCKS).read_text() + "my remark\n")
    assert main(line) == 2
    assert "since: stocks.csv" in " ".join(capsys.readouterr().err.split())
