"""Comparisons of assessments, and ensembles, from Python and from the command."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import srbayes as sb
from srbayes.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.AssessmentWarning")

HAKE = sb.datasets.load("namibian_hake")
OPTIONS = {"initial_depletion": 1.0, "draws": 1000, "horizon": 5, "seed": 1}


@pytest.fixture(scope="module")
def runs():
    """Runs whose indices differ in scale, in their first year and in their last."""
    newer = pd.concat([HAKE, pd.DataFrame({"year": [1988], "index": [0.3]})])
    tables = {
        "base": HAKE,
        "other scale": HAKE.assign(index=1000 * HAKE["index"]),
        "newer survey": newer.iloc[2:],
    }
    return {name: sb.assess(tables[name], rule="ices", **OPTIONS) for name in tables}


def test_a_comparison_has_each_assessments_own_numbers(runs):
    earlier = sb.assess(HAKE.iloc[:-1], **OPTIONS)
    table = sb.compare({**runs, "earlier": earlier})
    assert list(table.index) == [*runs, "earlier"]
    assert table["year"].tolist() == [1987, 1987, 1988, 1986]
    assert table["fishing_year"].tolist() == [1987, 1987, 1987, 1986]
    assert table["advice_year"].tolist() == [1988, 1988, 1988, 1987]
    for name, run in runs.items():
        summary = run.posterior.summary()
        assert table.at[name, "quota"] == run.advice.quota
        assert table.at[name, "msy_upper"] == summary.at["msy", "upper"]
        assert table.at[name, "b_over_b_msy"] == summary.at["b_over_b_msy", "median"]
        assert table.at[name, "p_overfishing"] == np.mean(
            run.posterior["u_over_u_msy"] > 1
        )
    with pytest.raises(sb.InputError, match="Some of these are assessments"):
        sb.compare([earlier, earlier.posterior])


def test_overlaid_plots_have_a_line_for_each_run(runs):
    ax = sb.plot.trajectory(runs, "biomass", Figure().add_subplot())
    for line, (name, run) in zip(ax.lines, runs.items(), strict=True):
        history = run.history().query("quantity == 'biomass'")
        assert line.get_label() == name
        assert_allclose(line.get_xydata(), history[["year", "median"]])
    legend = sb.plot.kobe(runs, Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.texts] == [f"{x} (1987)" for x in runs]


def test_the_unit_of_an_index_does_not_change_an_ensembles_risks(runs):
    pair = {name: runs[name] for name in ("base", "other scale")}
    ensemble = sb.assess(sb.average(pair, [1, 1], seed=1)).advice
    alone = runs["base"].advice
    assert ensemble.rule == alone.rule
    assert ensemble.quota == pytest.approx(alone.quota, rel=0.05)
    assert ensemble.risks == pytest.approx(alone.risks, abs=0.04)
    catches = [x.projection.risk()["mean_catch"].item() for x in (ensemble, alone)]
    assert catches[0] == pytest.approx(catches[1], rel=0.05)


def test_an_ensemble_pools_status_in_a_year_that_every_run_has(runs, tmp_path):
    weights = {"base": 1, "other scale": 0, "newer survey": 3}
    ensemble = sb.assess(sb.average(runs, weights, seed=1))
    in_1987 = {
        x: runs[x].posterior.trajectory("b_over_b_msy")[1987].mean() for x in runs
    }
    by_hand = (in_1987["base"] + 3 * in_1987["newer survey"]) / 4
    assert ensemble.posterior["b_over_b_msy"].mean() == pytest.approx(by_hand, rel=0.02)
    assert runs["newer survey"].posterior["b_over_b_msy"].mean() < 0.9 * by_hand
    assert "Status in 1987" in repr(ensemble)
    assert ensemble.history()["year"].agg(["min", "max"]).tolist() == [1967, 1988]

    page = sb.report(ensemble, tmp_path, refit=False)
    members = pd.read_csv(tmp_path / "comparison.csv", index_col="run")
    assert members["weight"].to_dict() == {"newer survey": 0.75, "base": 0.25}
    assert members.at["base", "quota"] == pytest.approx(runs["base"].advice.quota)
    assert "figure-runs_kobe" in page.read_text("utf-8")


@pytest.mark.parametrize(
    "other", [HAKE.iloc[:-1], HAKE.assign(catch=1000 * HAKE["catch"])]
)
def test_runs_of_another_year_or_unit_are_not_pooled(runs, other):
    pair = [runs["base"], sb.assess(other, **OPTIONS)]
    with pytest.raises(sb.InputError, match="end with catch 223 in 1987"):
        sb.average(pair, [1, 1])


def test_runs_with_other_indices_need_stated_weights(runs):
    with pytest.raises(sb.InputError, match="state the weights"):
        sb.average(runs)


def test_an_assessment_keeps_the_options_that_are_not_stated_again(runs):
    again = sb.assess(runs["base"], interim=100).advice
    direct = sb.assess(HAKE, rule="ices", interim=100, **OPTIONS).advice
    assert repr(again) == repr(direct)
    restated = {"interim": "none", "horizon": 20, "risk": 0.1}
    usual = sb.assess(sb.assess(runs["base"], interim=100, risk=0.01), **restated)
    assert "until 2008" in repr(usual.advice) and "accepted 1%" not in repr(
        usual.advice
    )
    assert usual.advice.year == 1988


def test_an_ensemble_asks_for_an_option_in_which_its_runs_differ(runs):
    pair = sb.average([runs["base"], sb.assess(runs["base"], interim=100)], [1, 1])
    with pytest.raises(sb.InputError, match="differ in interim"):
        sb.assess(pair)
    assert sb.assess(pair, interim=200).advice.year == 1989


def test_an_ensemble_and_a_comparison_keep_the_worst_of_each_run(runs, tmp_path):
    brief = {"draws": 20, "max_iterations": 20, "horizon": 5, "seed": 1}
    pair = {"base": runs["base"], "brief": sb.assess(HAKE, rule="ices", **brief)}
    least = pair["brief"].posterior.summary()["ess"].min()
    text = " ".join(repr(sb.assess(sb.average(pair, [9, 1], seed=1))).split())
    assert f"smallest effective sample size {least:.0f}." in text
    assert "Initial depletion was not specified in 'brief'" in text
    page = sb.report(pair, tmp_path).read_text("utf-8")
    assert "NOT CONVERGED" in page and "Initial depletion was not specified" in page


def test_a_comparison_of_two_families_has_the_status_and_unit_of_each(runs, tmp_path):
    cycle = {"spawners_per_recruit": 1, "adult_survival": 0}
    salmon = sb.assess(sb.datasets.load("skeena_sockeye"), **cycle, draws=500, seed=1)
    page = sb.report({"sockeye": salmon, "hake": runs["base"]}, tmp_path)
    status = runs["base"].posterior.summary().at["b_over_b_msy", "median"]
    for words in f"<td>{status:#.3g}<br>", "<td>thousand t<", "<td>thousand fish<":
        assert words in page.read_text("utf-8")


@pytest.fixture
def saved(runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [str(run.save(f"{name}.zip")) for name, run in runs.items()]


def test_the_command_compares_saved_runs(runs, saved, capsys):
    assert main(["compare", f"<b>Base={saved[0]}", saved[2], "--language", "es"]) == 0
    assert "B/B_RMS" in capsys.readouterr().out
    table = pd.read_csv("comparison/comparison.csv", index_col="run")
    assert list(table.index) == ["<b>Base", "newer survey"]
    assert_allclose(table["quota"], sb.compare(runs)["quota"].iloc[[0, 2]])
    with open("comparison/report.html", encoding="utf-8") as page:
        assert "<b>" not in page.read()


def test_the_command_makes_the_same_ensemble(runs, saved):
    flags = ["--weights", "2,1,1", "--interim", "200", "--quick", "--save", "all.zip"]
    assert main(["report", *saved, *flags]) == 0
    ensemble = sb.assess(sb.average(runs, [2, 1, 1], seed=1), interim=200)
    quota = pd.read_csv("assessment/advice.csv")["quota"].item()
    assert quota == pytest.approx(ensemble.advice.quota)
    assert repr(sb.load("all.zip")) == repr(ensemble)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report base.zip x=base.zip", "--weights"),
        ("report base.zip x=base.zip --weights 1", "one weight for each"),
        ("report base.zip --catches 13,000", "Write thousands as 13000"),
        ("report base.zip --catches many", "Cannot read 'many' in --catches"),
        ("compare base.zip base.zip", "Two runs are named 'base'"),
        ("compare base.zip absent.zip", "Cannot read absent.zip"),
        ("assess base.zip", "srbayes report"),
    ],
)
def test_the_commands_name_the_cause(saved, capsys, line, cause):
    assert main(line.split()) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
