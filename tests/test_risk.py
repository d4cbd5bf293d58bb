"""Limits and targets, the meanings of risk, and the highest safe harvest."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srbayes as sb
from srbayes.advice.rates import search_highest_safe
from srbayes.advice.risk import CRITERIA
from srbayes.models.levels import describe_level, parse_level
from srbayes.rules import ConstantCatch, ConstantRate

CERTAIN = {"measurement": 0, "process": False, "estimation": False, "draws": 1}
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def posterior(hake):
    return sb.Production(hake, "schaefer", initial_depletion=1).sample(1000, seed=1)


@pytest.fixture(scope="module")
def biomass(posterior):
    return sb.project(posterior, {0: ConstantCatch(300)}, 8, draws=1000, seed=1)


@pytest.fixture(scope="module")
def spawners():
    skeena = sb.datasets.load("skeena_sockeye")
    posterior = sb.Recruitment(skeena, recruitment_age=4, **SALMON).sample(1000, seed=1)
    return sb.project(posterior, {0: ConstantRate(0.6)}, 8, draws=1000, seed=1)


def test_every_form_of_level_is_the_stock_size_that_it_says(spawners):
    stock = spawners.trajectory(0)
    expected = {
        "400 absolute": stock < 400,
        "0.8 s_msy": spawners.trajectory(0, "b_over_b_msy") < 0.8,
        "0.3 unfished": spawners.trajectory(0, "depletion") < 0.3,
    }
    for level, below in expected.items():
        share = below.mean(axis=None)
        assert 0.05 < share < 0.95
        assert_allclose(spawners.risk(level).loc[0, "p_below_limit"], share)
        above = spawners.by_year("above_target", target=level).loc[0]
        assert_allclose(above, 1 - below.mean())
        loss = spawners.expected_loss(penalty=1, limit=level)
        assert_allclose(loss.loc[0, "limit_loss"], share)


@pytest.mark.parametrize(
    ("level", "words"),
    [
        (0.2, "20% of the unfished stock"),
        ("0.5 b_msy", "0.5 B_MSY"),
        ("b_msy", "B_MSY"),
        ("5000 absolute", "5,000"),
    ],
)
def test_plots_name_their_limit(biomass, level, words):
    assert describe_level(level) == words
    typeset = words.replace("B_MSY", "$B_{MSY}$")
    assert sb.plot.risk(biomass, level, criterion="ever").get_ylabel().endswith(typeset)
    tradeoff = sb.plot.tradeoff(biomass, level, risk="p_worst_year")
    assert tradeoff.get_xlabel().endswith(typeset)
    assert sb.plot.fan(biomass, name="depletion", limit=level).lines[-1].get_ydata()[0]


@pytest.mark.parametrize(
    ("level", "message"),
    [
        (5000, "'5000 absolute'"),
        ("1.5", "'1.5 absolute'"),
        (0, "above 0"),
        (True, "share of the unfished"),
        (None, "share of the unfished"),
        ("", "0.5 b_msy"),
        ("absolute", "5000 absolute"),
        ("5,000 absolute", "5000 absolute"),
        ("0.5 bmsy", "0.5 b_msy"),
        ("20 unfished", "at most 1"),
        ("50 b_msy", "at most 10"),
        ("-1 absolute", "above 0"),
        ("nan absolute", "finite"),
    ],
)
def test_a_bad_level_is_refused(level, message):
    with pytest.raises(sb.InputError, match=f"--limit.*{message}"):
        parse_level(level, "--limit")


def test_a_level_that_the_model_lacks_is_refused(biomass):
    with pytest.raises(sb.InputError, match="has no S_gen"):
        biomass.risk("2 s_gen")


@pytest.mark.parametrize(("family", "first"), [("biomass", 1989), ("spawners", 1968)])
def test_every_table_is_over_the_same_years(request, family, first):
    projection = request.getfixturevalue(family)
    risks = projection.risk(0.3, 0.35).loc[0]
    below = projection.by_year("below_limit", limit=0.3).loc[0]
    assert below.index.tolist() == list(range(first, first + 8))
    assert f"{first} to {first + 7}; the limit" in repr(projection)
    assert_allclose(below.mean(), risks["p_below_limit"])
    assert_allclose(below.max(), risks["p_worst_year"])
    errors = projection.by_year("below_limit", limit=0.3, error=True).loc[0]
    assert_allclose(errors[below.idxmax()], risks["se_worst_year"])
    depletion = projection.trajectory(0, "depletion")
    assert_allclose(below[first + 2], (depletion[first + 2] < 0.3).mean())

    above = projection.by_year("above_target", target=0.35).loc[0]
    assert_allclose(above.iloc[-1], risks["p_above_target"])
    assert projection.rebuilding(0.35, above.max()).loc[0, "year"] == above.idxmax()
    not_green = projection.by_year("above_target") - projection.by_year()
    assert (not_green.dropna(axis="columns") >= 0).all(axis=None)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_highest_safe_catch_is_on_the_line_of_its_criterion(biomass, criterion):
    options = {"limit": "0.5 b_msy", "safety": 0.8, "criterion": criterion}
    found = search_highest_safe(biomass, "catch", **options)
    rules = [ConstantCatch(found.amount), ConstantCatch(1.005 * found.amount)]
    around = sb.project(biomass.result, rules, 8, draws=1000, seed=1).risk(**options)
    assert around["safe"].tolist() == [True, False]
    assert_array_equal(around["safe"], around[CRITERIA[criterion]] <= 0.2)
    assert found.p_collapse == around["p_collapse"].iloc[0]


def test_a_catch_that_mines_the_stock_is_cautioned(biomass):
    with pytest.warns(sb.AssessmentWarning) as caught:
        sb.highest_safe(biomass, safety=0.8, criterion="average")
    text = " ".join(str(each.message) for each in caught)
    for words in "above the median MSY", "collapses in", "safe only on average":
        assert words in text
    with warnings.catch_warnings(action="error"):
        sb.highest_safe(biomass, limit=0.25, criterion="ever")


def test_there_may_be_no_safe_catch(biomass):
    with pytest.warns(sb.AssessmentWarning, match="No catch is safe"):
        assert sb.highest_safe(biomass, limit=1.0) is None


def test_a_certain_collapse_is_stated_as_a_probability(posterior):
    projection = sb.project(posterior, ConstantCatch(0), seed=1, **CERTAIN)
    with pytest.warns(
        sb.AssessmentWarning, match="collapses in over 99% of the simulations"
    ):
        sb.highest_safe(projection, safety=0.5, criterion="average")


def test_a_harvest_can_be_safe_when_a_closure_is_not():
    """Unfished, this Ricker stock is chaotic, and falls to 6% of its equilibrium."""
    parents = np.linspace(3000, 1000, 20)
    noise = 0.01 * (-1) ** np.arange(20)
    recruits = parents * np.exp(3.3 - parents / 1000 + noise)
    data = pd.DataFrame({"year": range(20), "spawners": parents, "recruits": recruits})
    fit = sb.Recruitment(data, recruitment_age=1, **SALMON).fit()
    projection = sb.project(fit, ConstantRate(0), 200, seed=1, **CERTAIN)
    with pytest.warns(
        sb.AssessmentWarning, match="Not every lower harvest rate is safe"
    ):
        rate = sb.highest_safe(projection, "rate", criterion="ever")
    # At a rate u the spawners settle at ln(alpha (1 - u)) / beta.
    assert_allclose(rate, 1 - fit["alpha"] ** -0.8, rtol=2e-3)


def test_the_chilko_has_a_safe_rate(outside):
    stocks = pd.read_csv(outside / "collections/sockeye_ne_pacific_brood.csv")
    chilko = stocks.query("stockid == 'Chilko'")[["year", "spawners", "recruits"]]
    model = sb.Recruitment(
        chilko, spawners_per_recruit=0.5, adult_survival=0, recruitment_age=4
    )
    projection = sb.project(model.sample(1000, seed=1), ConstantRate(0), seed=1)
    rate = sb.highest_safe(projection, "rate", limit="s_gen", criterion="average")
    assert 0.6 < rate < 0.7
