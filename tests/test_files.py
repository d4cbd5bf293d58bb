"""The user's files are safe: from a rerun, an interrupt, a kill and a full disk."""

import hashlib
import itertools
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

import srbayes as sb
from srbayes.cli import main
from srbayes.reporting.write import LOCK, PAGE, RECORD, STOCKS, TABLES, write_results

OLD = {PAGE: b"old", "summary.csv": b"old", "kobe.png": b"old", "fit.png": b"same"}
NEW = {PAGE: b"new", "summary.csv": b"new", "yield.png": b"new", "fit.png": b"same"}
SHORT_RUN = ["--quick", "--max-iterations", "20"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs a POSIX system")


def contents(folder):
    """Every entry of a folder, the lock aside. A subfolder has no content."""
    paths = [path for path in folder.iterdir() if path.name != LOCK]
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


def with_results(folder, results):
    write_results(results, folder)
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.fixture
def old_and_new(tmp_path):
    old = with_results(tmp_path / "old", OLD)
    return contents(old), contents(with_results(tmp_path / "new", NEW))


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No room")])
@pytest.mark.parametrize(
    ("owner", "step"), [(os, "replace"), (Path, "write_bytes"), (shutil, "copy2")]
)
def test_an_error_at_any_step_changes_nothing(
    tmp_path, old_and_new, monkeypatch, owner, step, error
):
    """As with Ctrl-C, a file that is open in a spreadsheet, or a full disk."""
    real = getattr(owner, step)

    def fail_once(*arguments):
        if next(countdown) == 0:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, step, fail_once)
    for count in range(6):  # the four files, and the record before and after them
        countdown = itertools.count(count, -1)
        with pytest.raises((sb.InputError, KeyboardInterrupt), match=r"No room|^$"):
            write_results(NEW, tmp_path / "old")
        assert contents(tmp_path / "old") == old_and_new[0]


def test_a_kill_at_any_step_leaves_whole_files_that_the_next_run_replaces(
    tmp_path, old_and_new, monkeypatch
):
    """A copy of the folder before each move is what a kill would leave."""
    real = os.replace
    killed = []

    def copy_and_move(*paths):
        killed.append(shutil.copytree(tmp_path / "old", tmp_path / str(len(killed))))
        real(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_and_move)
        write_results(NEW, tmp_path / "old")
    assert len(killed) == 6
    for folder in killed:
        assert contents(folder)[PAGE] in (OLD[PAGE], NEW[PAGE])
        assert write_results(NEW, folder) == []
        assert contents(folder) | {RECORD: b""} == old_and_new[1] | {RECORD: b""}


def test_a_second_run_waits_for_the_first(tmp_path):
    second = threading.Thread(target=write_results, args=(NEW, tmp_path))
    with FileLock(tmp_path / LOCK):
        second.start()
        second.join(0.2)
        assert not contents(tmp_path)
    second.join()
    assert contents(tmp_path).keys() == {*NEW, RECORD}


@posix_only
def test_files_and_their_temporary_folder_have_ordinary_permissions(
    tmp_path, monkeypatch
):
    """On Windows a file keeps the rights of the folder in which it was made."""
    real = os.replace
    modes = set()

    def note_modes(source, target):
        modes.update(path.stat().st_mode & 0o777 for path in (source, source.parent))
        real(source, target)

    monkeypatch.setattr(os, "replace", note_modes)
    umask = os.umask(0o002)
    try:
        write_results(NEW, tmp_path)
    finally:
        os.umask(umask)
    assert modes == {0o664, 0o775}
    assert (tmp_path / LOCK).stat().st_mode & 0o777 == 0o664


def test_an_edited_record_cannot_claim_a_users_file(tmp_path):
    with_results(tmp_path, OLD)
    digest = hashlib.sha256(b"mine").hexdigest()
    with (tmp_path / RECORD).open("a") as record:
        record.write(f" notes.txt:{digest}")
    write_results(NEW, tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.fixture
def no_sampling(monkeypatch):
    def fail(*arguments, **keywords):
        raise SystemExit("The work was started.")

    monkeypatch.setattr(sb.Production, "sample", fail)
    monkeypatch.setattr(sb.Recruitment, "sample", fail)


OF_THE_HAKE = sorted(
    set(TABLES) - {"reference_points.csv", "comparison.csv", "leave_one_out.csv"}
)


@pytest.mark.parametrize("name", [PAGE, *OF_THE_HAKE, "kobe.png", "risk_catch.png"])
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
    assert "not from this run" not in capsys.readouterr().out

    (tmp_path / "kobe.png").write_text("retouched")
    sockeye = sb.Recruitment(sb.datasets.load("skeena_sockeye"))
    with pytest.warns(sb.AssessmentWarning) as caught:
        sb.report(sockeye.sample(20, max_iterations=20, seed=1), tmp_path, refit=False)
    assert str(caught[-1].message).endswith("unchanged: kobe.png.")
    assert not (tmp_path / "advice.csv").exists()


def test_a_report_and_a_table_of_stocks_name_each_other(tmp_path):
    write_results(OLD, tmp_path)
    (remark,) = write_results({STOCKS: b"1"}, tmp_path)
    assert remark.endswith("report.html, summary.csv, kobe.png, fit.png.")
    (remark,) = write_results(NEW, tmp_path)
    assert remark.endswith("unchanged: stocks.csv.")
    write_results({STOCKS: b"2"}, tmp_path)
    assert contents(tmp_path).keys() == {*NEW, STOCKS, RECORD}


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

    Path(STOCKS).unlink()
    assert main(line) == main(line) == 3

    Path(STOCKS).write_text(Path(STOCKS).read_text() + "my remark\n")
    assert main(line) == 2
    assert "since: stocks.csv" in " ".join(capsys.readouterr().err.split())
