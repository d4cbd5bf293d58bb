"""The two promises: programs written for a release run, and files that it wrote open.

All that is expected here is in released/, and was written by a release. Format 1 is
that of 0.1.0 (commit 64a931f), and format 2 that of 0.2.0 (commit b179583). Each folder
is the output of MANY_STOCKS and then ONE_STOCK.
"""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from scipy import stats

from srbayes.cli import main
from srbayes.studies.stocks import read_checkpoint

RELEASED = Path(__file__).with_name("released")
EXPECTED = json.loads((RELEASED / "results.json").read_text("utf-8"))
program = SimpleNamespace(**runpy.run_path(str(RELEASED / "program.py")))

SALMON = "--spawners-per-recruit 1 --adult-survival 0 --recruitment-age 4 --seed 1"
MANY_STOCKS = ["assess", str(RELEASED / "salmon.csv"), *SALMON.split()]
ONE_STOCK = [*MANY_STOCKS, "--stock", "sockeye", "--draws", "150", "--quick"]

# An optimiser stops within this of its optimum, on any platform.
COMPUTED_TOLERANCE = 1e-4
# Monte Carlo error, which is all that a change of sampler or platform may add.
SIMULATED_TOLERANCE = 0.03


def is_subsequence(old, new):
    """Whether `new` has every item of `old`, in the same order."""
    return [item for item in new if item in old] == old


@pytest.mark.parametrize(
    ("kind", "tolerance"),
    [("computed", COMPUTED_TOLERANCE), ("simulated", SIMULATED_TOLERANCE)],
)
def test_a_released_program_gets_its_results(kind, tolerance):
    results = getattr(program, kind)()
    for name, expected in EXPECTED[kind].items():
        assert results[name] == pytest.approx(expected, rel=tolerance), name


def test_tables_keep_their_columns():
    tables = program.tables()
    for name, columns in EXPECTED["tables"].items():
        assert is_subsequence(columns, list(map(str, tables[name]))), name


@pytest.fixture(params=["format_1", "format_2"])
def stored(request):
    return RELEASED / request.param


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "out")


def test_a_new_run_has_the_stored_files_and_columns(stored, folder, undrawn):
    """It replaces those of format 2. Format 1 has no record, so they must be moved."""
    if stored.name == "format_1":
        for line in MANY_STOCKS, ONE_STOCK:
            assert main([*line, "--out", str(folder)]) == 2
        for path in stored.iterdir():
            assert (folder / path.name).read_bytes() == path.read_bytes()
            (folder / path.name).unlink()
    assert main([*MANY_STOCKS, "--out", str(folder)]) == 0
    assert main([*ONE_STOCK, "--out", str(folder)]) == 0
    assert all((folder / path.name).exists() for path in stored.iterdir())
    assert (folder / "fit.png").read_bytes() == b"undrawn"
    for path in stored.glob("*.csv"):
        columns = list(pd.read_csv(path))
        assert is_subsequence(columns, list(pd.read_csv(folder / path.name))), path.name


def test_an_edited_file_in_a_stored_folder_is_not_replaced(folder, undrawn):
    (folder / "summary.csv").write_text("my own numbers")
    assert main([*ONE_STOCK, "--out", str(folder)]) == 2
    assert (folder / "summary.csv").read_text() == "my own numbers"


@pytest.fixture
def old_priors(tmp_path):
    """A file of options with each stock's prior on beta in the releases."""
    pairs = pd.read_csv(RELEASED / "salmon.csv").dropna(subset="recruits")
    lines = ["stock_id,prior"]
    for stock_id, largest in pairs.groupby("stock_id")["spawners"].max().items():
        lower, upper = stats.lognorm(1.25, scale=1 / largest).interval(0.95)
        lines.append(f"{stock_id},beta={lower:.9f}..{upper:.9f}")
    path = tmp_path / "priors.csv"
    path.write_text("\n".join(lines))
    return path


def test_a_stored_checkpoint_opens_whole_and_is_not_reused(folder, old_priors):
    path = folder / "stocks.progress.jsonl"
    released = path.read_text("utf-8")
    rows = [json.loads(line) for line in released.splitlines()[1:] if line]
    assert len(rows) == 2
    assert list(read_checkpoint(path).values()) == rows

    (folder / "stocks.csv").unlink()
    # This was then the default model.
    released_model = ["--productivity", "constant", "--by-stock", str(old_priors)]
    assert main([*MANY_STOCKS, *released_model, "--out", str(folder)]) == 0
    assert path.read_text("utf-8").startswith(released)
    assert len(read_checkpoint(path)) == 4
    expected = sorted(row["u_msy"] for row in rows)
    found = sorted(pd.read_csv(folder / "stocks.csv")["u_msy"])
    assert found == pytest.approx(expected, rel=SIMULATED_TOLERANCE)
