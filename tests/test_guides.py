"""Each guide that takes data still runs when a reader puts in another table."""

import ast
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from srbayes.models import base

GUIDES = Path(__file__).parents[1] / "nbs" / "guides"
RUN_TABLE = Path(__file__).with_name("cases") / "run_table.csv"
HAKE = "namibian_hake"
ALBACORE = "south_atlantic_albacore"
SOCKEYE = "skeena_sockeye"
SARDINE = "gulf_of_california_sardine"

# What a reader changes in each guide's visible cells, from the old text to the new.
EDITS = {
    "catch_and_index": {HAKE: ALBACORE},
    "from_other_tools": {HAKE: ALBACORE},
    "many_stocks": {
        "data = examples": f"data = sb.datasets.load('{HAKE}').assign(stock_id='hake')",
        '{"spawners_per_recruit": 1, "adult_survival": 0}': "{}",
    },
    "marine_stocks": {
        'sb.datasets.load("simulated_cod")': 'sb.datasets.load("simulated_cod")[:30]',
        'sb.datasets.life_history("simulated_cod")': (
            'sb.datasets.life_history("simulated_cod")[:9]'
        ),
    },
    "priors": {ALBACORE: HAKE},
    "quota": {HAKE: ALBACORE},
    "regimes": {'"simulated_sardine")': '"simulated_sardine")[:35]'},
    "risk_averse_rate": {HAKE: ALBACORE},
    "salmon_runs": {
        'sb.datasets.load("simulated_sockeye_run")': f"sb.read({str(RUN_TABLE)!r})"
    },
    "spawners_and_recruits": {
        SOCKEYE: "alaska_pink_salmon",
        '"recruitment_age": 4': '"recruitment_age": 2',
    },
    "several_runs": {HAKE: ALBACORE},
    "working_group": {HAKE: ALBACORE},
    "testing_a_rule": {HAKE: ALBACORE, "replicates=4": "replicates=1"},
    "when_the_fit_fails": {HAKE: ALBACORE, SOCKEYE: SARDINE},
}

# The test is of the guide's code, and not of its numbers, so short chains will do.
MOST_DRAWS = 500


@pytest.fixture
def short_chains(monkeypatch):
    """Every posterior gets one short round of sampling, converged or not."""
    sample = base.sample_posterior

    def sample_briefly(model, draws, chains, seed, max_iterations, progress):
        draws = min(draws, MOST_DRAWS)
        return sample(model, draws, chains, seed, draws, progress)

    monkeypatch.setattr(base, "sample_posterior", sample_briefly)


def edited_code(guide, edits):
    """The guide's code cells. A reader does not see the hidden ones, so they stay."""
    cells = json.loads((GUIDES / f"{guide}.ipynb").read_text("utf-8"))["cells"]
    sources = []
    unused = set(edits)
    for cell in cells:
        if cell["cell_type"] != "code":
            continue
        source = "".join(cell["source"])
        if not re.search(r"(?m)^# ?\| *hide$", source):
            for old, new in edits.items():
                if old in source:
                    unused.discard(old)
                    source = source.replace(old, new)
        sources.append(source)
    assert not unused, f"No visible cell of {guide} has {unused}."
    return sources


def run_cell(source, label, names):
    """Run a cell, and render the value on its last line as Jupyter would."""
    tree = ast.parse(source)
    is_shown = isinstance(tree.body[-1], ast.Expr) and not source.endswith(";")
    last = tree.body.pop() if is_shown else None
    exec(compile(tree, label, "exec"), names)
    if last:
        value = eval(compile(ast.Expression(last.value), label, "eval"), names)
        repr(value)
        if hasattr(value, "_repr_html_"):
            value._repr_html_()


@pytest.mark.parametrize("guide", EDITS)
def test_a_guide_runs_on_other_data(guide, short_chains, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    with plt.rc_context():
        for number, source in enumerate(edited_code(guide, EDITS[guide]), start=1):
            run_cell(source, f"{guide}, code cell {number}", names)
    assert not names.get("is_example"), "The guide took other data for its example."
