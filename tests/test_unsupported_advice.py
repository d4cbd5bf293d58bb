"""Where the data or the model cannot support a quota, there is none, with a reason."""

import numpy as np
import pandas as pd
import pytest

import srbayes as sb
from srbayes.cli import main

SURVIVORS = {"spawners_per_recruit": 1.2, "adult_survival": 0.5, "lag": 1}
SOCKEYE = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}


@pytest.fixture
def broods():
    table = sb.datasets.load("skeena_sockeye").query("year != 1951")
    table.attrs = {}
    return table


def printed(capsys):
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "header", ["SSB", "spawning biomass", "spawners (t)", "Biomasa desovante"]
)
def test_a_biomass_of_surviving_adults_gets_no_msy_or_quota(broods, header):
    data = broods.rename(columns={"spawners": header})
    assessment = sb.assess(data, **SURVIVORS, seed=1)
    assert "alpha" in assessment.posterior
    assert "msy" not in assessment.posterior
    assert assessment.advice.quota is None
    assert "no growth" in assessment.advice.obstacle

    table = sb.assess_stocks(data.assign(stock_id="cod"), **SURVIVORS, seed=1)
    assert {"msy", "quota"}.isdisjoint(table)
    assert "no growth" in table.loc["cod", "advice_cautions"]


def test_nor_does_a_posterior_that_the_user_sampled(broods):
    model = sb.Recruitment(broods.rename(columns={"spawners": "SSB"}), **SURVIVORS)
    posterior = model.sample(seed=1)
    assert "no growth" in posterior.cautions[0]
    assessment = sb.assess(posterior)
    assert "msy" not in assessment.posterior
    assert assessment.advice.quota is None
    assert (assessment.posterior["alpha"] == posterior["alpha"]).all()


def test_recruits_that_arrive_as_several_spawners_show_a_biomass(broods):
    options = SURVIVORS | {"spawners_per_recruit": 12, "adult_survival": 0.8}
    assert sb.assess(broods, **options, seed=1).advice.quota is None


@pytest.mark.parametrize("header", ["spawners (fish)", "spawners"])
def test_adults_in_numbers_keep_their_quota(broods, header):
    data = broods.rename(columns={"spawners": header})
    assessment = sb.assess(data, **SURVIVORS, seed=1)
    assert assessment.advice.quota > 0
    is_cautioned = "no growth" in " ".join(assessment.posterior.cautions)
    assert is_cautioned == (header == "spawners")


def test_salmon_in_tonnes_keep_their_goal(broods):
    data = broods.rename(columns={"spawners": "spawners (t)"})
    assert sb.assess(data, **SOCKEYE, seed=1).advice.goal


def test_the_command_gives_saithe_no_msy(outside, tmp_path, capsys, undrawn):
    path = outside / "marine/saithe_north_sea.csv"
    flags = "--spawners-per-recruit 12.19 --adult-survival 0.819 --quick"
    assert main(["assess", str(path), *flags.split(), "--out", str(tmp_path)]) == 0
    assert "No quota can be advised. The spawners are treated as a biomass" in printed(
        capsys
    )
    assert "msy" not in (tmp_path / "summary.csv").read_text()
    assert not (tmp_path / "advice.csv").exists()


@pytest.mark.parametrize(
    ("blank", "rows"),
    [
        (0, "a quota for 1972, add a row for each run from 1968 to 1971"),
        (3, "a quota for 1969, add a row for 1968"),
    ],
)
def test_a_run_that_is_over_gets_a_goal_and_no_quota(broods, blank, rows):
    broods["recruits"] = broods["recruits"].where(broods["year"] <= 1967 - blank)
    advice = sb.assess(broods, **SOCKEYE, seed=1).advice
    assert advice.quota is None
    assert rows in advice.obstacle
    assert repr(advice).startswith("Escapement goal")

    # The rows that it asks for allow a quota, and add no pair that could move the goal.
    years = np.arange(1968, 1972 - blank)
    longer = pd.concat([broods, pd.DataFrame({"year": years, "spawners": 600.0})])
    later = sb.assess(longer, **SOCKEYE, seed=1).advice
    assert later.year == 1972 - blank
    assert later.goal == advice.goal


def test_the_goal_reaches_the_files(broods, tmp_path, undrawn):
    assessment = sb.assess(broods, **SOCKEYE, rule="constant_rate:0.3", seed=1)
    page = sb.report(assessment, tmp_path, refit=False)
    assert "Escapement goal" in page.read_text("utf-8")
    assert not (tmp_path / "options.csv").exists()
    table = sb.assess_stocks(broods.assign(stock_id="a"), **SOCKEYE, seed=1)
    for row in pd.read_csv(tmp_path / "advice.csv").iloc[0], table.loc["a"]:
        goal = row[["goal_lower", "goal_upper"]].tolist()
        assert goal == pytest.approx(assessment.advice.goal)
        assert pd.isna(row.get("quota"))


def left_out(data):
    notes = sb.Production(data).source.notes
    return " ".join(note for note in notes if "all removals" in note)


@pytest.mark.parametrize(
    ("shares", "chosen", "named"),
    [
        ({"Trawl": 0.5, "Line": 0.3, "Net": 0.2}, "Trawl", "'Line', 'Net'"),
        ({"Catch": 0.7, "Line": 0.3}, "Catch", "'Line'"),
        ({"Landings": 0.7, "Catches": 1}, "Landings", "'Catches'"),
        ({"Landings": 0.7, "Catches": 1}, "Catches", None),
        ({"Trawl": 0.6, "Line": 0.4, "Total": 1}, "Total", None),
        ({"Trawl": 1, "Line": 0}, "Trawl", None),
        ({"Trawl": 0.6, "unused_Line": 0.4}, "Trawl", None),
    ],
)
def test_a_catch_that_is_left_out_is_a_caution(hake, tmp_path, shares, chosen, named):
    fleets = {name: share * hake["catch"] for name, share in shares.items()}
    hake[["year"]].assign(**fleets).to_csv(tmp_path / "catch.csv", index=False)
    hake[["year", "index"]].to_csv(tmp_path / "cpue.csv", index=False)
    paths = tmp_path / "catch.csv", tmp_path / "cpue.csv"
    caution = left_out(sb.read(*paths, columns={"catch": chosen}))
    assert named in caution if named else not caution


def test_so_is_a_constant_one(hake):
    assert "'recreational catch'" in left_out(hake.assign(**{"recreational catch": 20}))


def test_so_is_a_second_harvest_of_salmon():
    runs = sb.datasets.load("simulated_sockeye_run")
    data = sb.read(runs.assign(landings=5.0), columns={"catch": "catch"})
    assert "'landings'" in " ".join(sb.SalmonRun(data).source.notes)
