"""The two promises: programs written for a release run, and files that it wrote open.

All that is expected here was written by srbayes 0.1.0. See release_0_1/program.py.
"""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import srbayes as sb
from srbayes.reporting.files import earlier_outputs
from srbayes.studies.checkpoint import read_checkpoint

RELEASE = Path(__file__).with_name("release_0_1")
EXPECTED = json.loads((RELEASE / "results.json").read_text("utf-8"))
program = SimpleNamespace(**runpy.run_path(str(RELEASE / "program.py")))

# An optimiser stops within this of its optimum, on any platform.
COMPUTED_TOLERANCE = 1e-4
# Monte Carlo error, which is all that a change of sampler or platform may add.
SIMULATED_TOLERANCE = 0.03


def is_subsequence(old, new):
    """Whether `new` has every item of `old`, in the same order."""
    return [item for item in new if item in old] == old


def parse_api(path):
    """Each name in a listing of the API, with its arguments."""
    api = {}
    for line in path.read_text("utf-8").splitlines():
        name, _, arguments = line.partition("(")
        api[name] = arguments.removesuffix(")").split(", ") if arguments else []
    return api


def positional(arguments):
    return arguments[: arguments.index("*")] if "*" in arguments else arguments


def test_every_released_name_and_argument_remains():
    """test_package.py holds public_api.txt to the code."""
    today = parse_api(RELEASE.with_name("public_api.txt"))
    for name, released in parse_api(RELEASE / "public_api.txt").items():
        assert set(released) <= set(today[name]), name
        if "*" in released or "*" not in "".join(released):
            in_order = positional(released)
            assert today[name][: len(in_order)] == in_order, name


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


def test_output_files_keep_their_names_and_columns(tmp_path, undrawn):
    headers = program.write_outputs(tmp_path)
    for name, columns in EXPECTED["csv columns"].items():
        assert is_subsequence(columns, headers[name]), name
    assert [name for name in EXPECTED["files"] if not (tmp_path / name).exists()] == []


def test_a_released_checkpoint_opens_whole_and_is_not_reused(tmp_path):
    path = Path(shutil.copy(RELEASE / "checkpoint.jsonl", tmp_path))
    released = path.read_text("utf-8")
    rows = [json.loads(line) for line in released.splitlines()[1:] if line]
    assert len(rows) == 2
    assert list(read_checkpoint(path).values()) == rows

    table = program.assess_two_stocks(path)
    assert path.read_text("utf-8").startswith(released)
    assert len(read_checkpoint(path)) == 4
    expected = [row["u_msy"] for row in rows]
    assert table["u_msy"].tolist() == pytest.approx(expected, rel=SIMULATED_TOLERANCE)


def test_a_released_report_is_known_by_its_record_of_files(tmp_path, undrawn):
    folder = Path(shutil.copytree(RELEASE / "report", tmp_path / "report"))
    assert earlier_outputs(folder) == {"summary.csv", "options.csv"}

    # With no life cycle there are no catch options, so the old ones must go.
    model = sb.Recruitment(sb.datasets.load("skeena_sockeye"))
    sb.report(model, folder, refit=False)
    assert not (folder / "options.csv").exists()
    assert "alpha" in (folder / "summary.csv").read_text("utf-8")
