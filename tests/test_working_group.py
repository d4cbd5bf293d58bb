"""Status by year, catch scenarios, the Kobe II matrices, refits and the workbook."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import srbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.AssessmentWarning")

HAKE = sb.datasets.load("namibian_hake")
SCHAEFER = {"shape": "schaefer", "initial_depletion": 1.0}


def medians(assessment, name):
    history = assessment.history().set_index("year")
    return history.loc[history["quantity"] == name, "median"]


@pytest.fixture(scope="module")
def exact():
    """A stock with one uncertain parameter and no process error, for hand checks."""
    priors = {"r": 0.37, "productivity_ratio": 1}
    return sb.assess(HAKE, errors="observation", priors=priors, **SCHAEFER, seed=1)


@pytest.fixture(scope="module")
def assessments():
    sockeye = sb.datasets.load("skeena_sockeye")
    # With the brood of the 1951 rockslide, the data barely identify a goal.
    is_unknown = (sockeye["year"] > 1963) | (sockeye["year"] == 1951)
    sockeye.loc[is_unknown, "recruits"] = np.nan
    cycle = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}
    life = sb.datasets.life_history("simulated_cod")
    short = {"draws": 500, "horizon": 6, "seed": 1}
    return {
        "production": sb.assess(HAKE, **SCHAEFER, interim="status_quo", **short),
        "marine": sb.assess(
            sb.datasets.load("simulated_cod"), life_history=life, **short
        ),
        "broods": sb.assess(sockeye, **cycle, **short),
        "run": sb.assess(sb.datasets.load("simulated_sockeye_run"), **short),
    }


@pytest.fixture(params=["production", "marine", "broods", "run"])
def assessment(request, assessments):
    return assessments[request.param]


def next_biomass(biomass, capacity, catch):
    return biomass + 0.37 * biomass * (1 - biomass / capacity) - catch


def biomass_of_1988(exact):
    capacity = exact.posterior["K"].ravel()
    last = exact.posterior.trajectory("biomass")[1987].to_numpy()
    return next_biomass(last, capacity, HAKE["catch"].iloc[-1]), capacity


def test_the_history_ends_with_the_biomass_that_the_last_catch_leaves(exact):
    history = exact.history()
    assert list(history) == ["year", "quantity", "lower", "median", "upper"]
    last = history[(history["year"] == 1988) & (history["quantity"] == "biomass")]
    by_hand = np.quantile(biomass_of_1988(exact)[0], [0.025, 0.5, 0.975])
    assert_allclose(last[["lower", "median", "upper"]].iloc[0], by_hand, rtol=0.02)
    assert list(medians(exact, "biomass").index) == list(range(1965, 1989))
    assert medians(exact, "u").index[-1] == 1987


def test_a_scenario_follows_schaefers_equation(exact):
    biomass, capacity = biomass_of_1988(exact)
    table = exact.scenarios([240])
    row = table.loc["catch_240"]
    after = next_biomass(biomass, capacity, 240) / (capacity / 2)
    before = np.median(biomass / (capacity / 2))
    assert row["b_over_b_msy"] == pytest.approx(np.median(after), rel=0.01)
    assert row["b_over_b_msy_change"] == pytest.approx(
        np.median(after) / before - 1, abs=0.005
    )
    assert row["u_over_u_msy"] == pytest.approx(
        np.median(240 / biomass) / 0.185, rel=0.01
    )
    assert row["p_overfishing"] == pytest.approx(
        np.mean(240 / biomass > 0.185), abs=0.03
    )
    assert row["catch_change"] == pytest.approx(240 / 223 - 1)
    assert table.at["status_quo", "u"] == pytest.approx(
        medians(exact, "u")[1987], rel=0.01
    )


def test_the_kobe_matrices_pair_biomass_with_the_same_years_harvest_rate(exact):
    biomass, capacity = biomass_of_1988(exact)
    matrices = exact.kobe_matrices([240]).xs(240, level="catch")
    for year in range(1988, 1993):
        events = [240 / biomass <= 0.185, biomass >= capacity / 2]
        by_hand = np.mean([*events, events[0] & events[1]], axis=1)
        assert_allclose(matrices[year], by_hand, atol=0.03)
        biomass = next_biomass(biomass, capacity, 240)


def test_green_and_overfishing_are_those_of_the_trajectories(assessments):
    projection = assessments["production"].advice.projection
    overfishing = projection.trajectory("advice", "u_over_u_msy") > 1
    is_green = (projection.trajectory("advice", "b_over_b_msy") >= 1) & ~overfishing
    for event, happens in ("green", is_green), ("overfishing", overfishing):
        assert projection.by_year(event).loc["advice"].to_dict() == pytest.approx(
            happens.mean().to_dict()
        )


def test_the_advised_scenario_has_the_advices_own_numbers(assessment):
    advice = assessment.advice
    table = assessment.scenarios()
    row = table.loc["advice"]
    assert (row["year"], row["catch"]) == (advice.year, advice.quota)
    assert row["p_overfishing"] == advice.risks["overfishing"]
    assert row["p_below_limit"] == advice.risks["first_year"]
    (at_msy,) = table.filter(regex="^[uf]_msy$", axis="index").to_dict("records")
    assert at_msy["p_overfishing"] == pytest.approx(0.5, abs=0.01)
    others = table.drop(index="advice").sort_values("catch")
    assert others["stock"].is_monotonic_decreasing


def test_the_history_agrees_with_the_posterior(assessment):
    summary = assessment.posterior.summary()["median"]
    row = sb.compare({"run": assessment}).loc["run"]
    status = medians(assessment, "b_over_b_msy")[row["year"]]
    assert status == row["b_over_b_msy"]
    if "b_over_b_msy" in summary:
        assert status == summary["b_over_b_msy"]
    else:
        spawners = medians(assessment, "spawners")[row["year"]]
        assert status == pytest.approx(spawners / summary["s_msy"], rel=0.05)


def test_a_stock_with_no_quota_has_a_history_and_says_why_it_has_no_scenarios():
    assessment = sb.assess(sb.datasets.load("skeena_sockeye"), draws=500, seed=1)
    assert set(assessment.history()["quantity"]) == {"spawners"}
    for table in assessment.scenarios, assessment.kobe_matrices:
        with pytest.raises(sb.InputError, match="spawners_per_recruit"):
            table()


@pytest.mark.parametrize("catches", [[-1], [np.nan], "200", [[1, 2]], range(101)])
def test_bad_catches_are_refused(exact, catches):
    with pytest.raises(sb.InputError, match="catches"):
        exact.scenarios(catches)


def test_mohns_rho_of_fishing_pressure_is_that_of_separate_fits():
    model = sb.Production(HAKE, errors="observation", initial_depletion=1.0)
    diagnostics = sb.diagnose(model.fit(), peels=2, seed=1)
    full = model.fit().trajectory("u_over_u_msy")
    peels = {x: model.replace(data=HAKE[HAKE["year"] <= x]).fit() for x in (1985, 1986)}
    rho = np.mean([peels[x]["u_over_u_msy"] / full[x] - 1 for x in peels])
    assert (
        f"{rho:+z.2f} for u/u_MSY"
        in diagnostics.summary().at["retrospective", "finding"]
    )


def test_leaving_out_an_index_gives_the_status_and_quota_of_a_run_without_it():
    data = HAKE.rename(columns={"index": "index_cpue"})
    data["index_survey"] = (data["index_cpue"] * np.geomspace(3, 0.5, 23)).tail(12)
    options = {**SCHAEFER, "rule": "ices", "interim": 100, "seed": 1}
    options["priors"] = {"tau": 0.1}  # so that neither index can be taken for noise
    both = sb.assess(data, **options, draws=1000)
    table = both.diagnostics.table("leave_one_out")
    assert table.at["none", "quota"] == both.advice.quota
    alone = sb.compare({"": sb.assess(HAKE, **options)}).iloc[0]
    names = ["b_over_b_msy", "u_over_u_msy", "msy", "quota", "advice_year"]
    assert_allclose(
        table.loc["index_survey", names].astype(float),
        alone[names].astype(float),
        rtol=0.05,
    )
    assert table.at["index_survey", "quota"] > 1.1 * both.advice.quota


def test_each_relative_count_of_salmon_is_left_out():
    data = sb.datasets.load("simulated_sockeye_run").tail(22).copy()
    data["escapement_index_weir"] = (
        data.filter(regex="^(spawners|escapement)$").iloc[:, 0] / 2
    )
    posterior = sb.SalmonRun(
        data, priors={"q_weir": sb.priors.lognormal(0.2, 1)}
    ).sample(500, seed=1)
    table = sb.diagnose(posterior, peels=1, seed=1).table("leave_one_out")
    assert list(table.index) == ["none", "escapement_index_weir"]
    assert table["s_msy"].iloc[1] == pytest.approx(table["s_msy"].iloc[0], rel=0.15)


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_workbook_has_every_table_of_the_page_as_numbers(
    assessments, language, tmp_path
):
    assessment = assessments["production"]
    page = sb.report(
        assessment,
        tmp_path,
        title="=1+1",
        refit=False,
        catches=[1234.5],
        language=language,
    )
    workbook = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    # The summary and the diagnostics are prose on the page.
    assert len(workbook.worksheets) == page.read_text("utf-8").count("<table") + 2
    assert all(len(name) <= 31 for name in workbook.sheetnames)
    assert not any(
        cell.data_type == "f" for sheet in workbook for row in sheet for cell in row
    )

    summary, scenarios, interim, history, *_ = workbook.worksheets
    assert summary["A1"].value == "=1+1"
    assert interim["B3"].value == scenarios["B5"].value  # the interim catch
    assert scenarios["B3"].value == float(f"{assessment.advice.quota:.3g}")
    first_biomass = medians(assessment, "biomass")[1965]
    assert [history["A3"].value, history["B3"].value] == [
        1965,
        float(f"{first_biomass:.3g}"),
    ]
    written = pd.read_csv(tmp_path / "scenarios.csv", index_col="scenario")
    assert_allclose(written["catch"], assessment.scenarios([1234.5])["catch"])
    assert "1234.5" in Path(tmp_path, "kobe.csv").read_text()


def test_status_has_one_value_on_the_page(assessments, tmp_path):
    for name in "production", "marine":
        page = sb.report(assessments[name], tmp_path / name, refit=False)
        text = re.sub(r"</?sub>", "", page.read_text("utf-8"))
        year, *stated = re.search(
            r"Status in (\d+):.*?B/BMSY is (\S+) \(95% interval (\S+) to (\S+)\)", text
        ).groups()
        median, lower, upper = stated
        assert (
            f"B/BMSY, {year}</th><td>{median}</td><td>{lower} to {upper}</td>" in text
        )
        cells = "".join(f"<td>{each}</td>" for each in stated)
        assert re.search(rf">{year}</th>.*{cells}", text)


def test_a_marine_stocks_scenarios_agree_with_its_other_tables(assessments):
    assessment = assessments["marine"]
    table = assessment.scenarios()
    _, points = assessment._analysis.f_points
    assert table.at["f_msy", "catch"] == pytest.approx(
        points.at["f_msy", "first_catch"]
    )
    assert table.at["status_quo", "f"] == pytest.approx(
        medians(assessment, "f").iloc[-1], rel=0.005
    )
    assert table.at["f_msy", "u_over_u_msy"] == pytest.approx(1, abs=0.02)
    spawners = float(f"{medians(assessment, 'spawners')[2025]:.3g}")
    assert f"biomass is {spawners:,.0f} t" in " ".join(repr(assessment).split())
