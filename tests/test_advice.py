"""The headline quota: its rule, its year, its risks, and the user's choices."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import srbayes as sb
from srbayes.cli import main

QUICK = {"draws": 1000, "max_iterations": 4000, "seed": 1}
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}


@pytest.fixture(scope="module")
def posterior(hake):
    """With no process error, next year's biomass can be worked out by hand."""
    model = sb.Production(hake, "schaefer", "observation", initial_depletion=1.0)
    return model.sample(seed=1)


def advice_under(posterior, **choices):
    return sb.assess(posterior, **choices).advice


def next_biomass(posterior, biomass, catch):
    return biomass * (1 + posterior["r"] * (1 - biomass / posterior["K"])) - catch


@pytest.mark.parametrize("interim", [[], [400], [400, 100], ["status_quo"]])
def test_the_quota_follows_the_interim_years(posterior, hake, interim):
    last_biomass = posterior["depletion"] * posterior["K"]
    last_catch = hake["catch"].iloc[-1]
    biomass = next_biomass(posterior, last_biomass, last_catch)
    last_rate = last_catch / last_biomass
    for catch in interim:
        if catch == "status_quo":
            catch = last_catch / last_biomass * biomass
        last_rate = catch / biomass
        biomass = next_biomass(posterior, biomass, catch)
        last_catch = np.median(catch)

    advice = advice_under(posterior, rule="ices", interim=interim)
    assert advice.year == 1988 + len(interim)
    multiplier = 1 / np.median(last_rate / posterior["u_msy"])
    by_hand = np.percentile(multiplier * last_rate * biomass, 35)
    assert_allclose(advice.quota, by_hand, rtol=0.01)
    assert_allclose(advice.change, by_hand / last_catch - 1, atol=0.03)
    assert ("interim=" in repr(advice)) == (not interim)


def test_the_limit_and_the_horizon_move_the_risks_and_not_the_quota(posterior):
    usual = advice_under(posterior)
    strict = advice_under(posterior, limit="1500 absolute", horizon=5, risk=0.05)
    assert strict.quota == usual.quota
    stock = strict.projection.trajectory("advice")
    assert stock.columns.tolist() == list(range(1988, 1993))
    assert strict.risks["first_year"] == (stock[1989] < 1500).mean()
    assert strict.risks["first_year"] > 0.05 > usual.risks["worst_year"]
    assert "exceeds the accepted 5% (with no fishing" in repr(strict)


def test_catch_options_are_judged_by_their_worst_year(posterior):
    options = advice_under(posterior, risk=0.05).to_frame()
    assert (options["safe"] == (options["p_worst_year"] <= 0.05)).all()
    assert (options["p_worst_year"] >= options["p_below_limit"]).all()


def test_a_quota_above_msy_or_any_past_catch_says_why(posterior):
    assert "quota is above" not in repr(advice_under(posterior))
    greedy = advice_under(posterior, rule="constant_catch:700")
    above_msy, above_past, *_ = greedy.cautions
    assert "above the median MSY" in above_msy
    assert "at most 606, in 1972" in above_past


def test_a_steep_change_is_explained(posterior, hake):
    assert "more than twice the last catch" in repr(advice_under(posterior, interim=20))
    short = sb.assess(hake.tail(6), **QUICK).advice
    assert short.change < -0.25
    assert "The reduction is due to uncertainty" in repr(short)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (
            sb.rules.Precautionary(10, msy_percentile=11),
            "10th percentile .* 11th percentile",
        ),
        (sb.rules.Ices(21), "the 21st percentile of the catch when the last"),
        (sb.rules.RiskAverse(0.9), "harmonic mean .* below 0.9 B_MSY"),
        (sb.rules.HockeyStick(), "at u_MSY, reduced .* 40% .* zero at 10%"),
        (sb.rules.HockeyStick(0.2), "at a harvest rate of 0.2, reduced"),
        (sb.rules.ConstantEscapement(1500), "stock above 1,500"),
        (sb.rules.Capped(sb.rules.ConstantRate(0.125)), r"12\.5% of .*, within 20%"),
        (lambda estimate: 0.1 * estimate.stock, r"user-defined function \(<lambda>\)"),
    ],
)
def test_each_rule_is_stated_with_its_numbers(posterior, rule, words):
    assert re.search(words, advice_under(posterior, rule=rule, horizon=1).rule)


def test_the_quota_rescales_with_the_catch(hake):
    options = {"initial_depletion": "near_unfished", **QUICK}
    in_tonnes = hake.assign(catch=1000 * hake["catch"])
    quotas = [sb.assess(data, **options).advice.quota for data in (hake, in_tonnes)]
    assert_allclose(quotas[1], 1000 * quotas[0], rtol=0.03)


def test_an_unconverged_quota_says_so(hake):
    advice = sb.assess(hake, draws=20, max_iterations=20, seed=1).advice
    assert not advice.converged
    assert "NOT CONVERGED" in repr(advice).splitlines()[0]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"rule": "msy"}, "'precautionary', 'ices'"),
        ({"rule": "ices:a"}, "ices:PERCENTILE"),
        ({"rule": sb.rules.Ices}, r"sb.rules.Ices\(\)"),
        ({"rule": lambda estimate: -1}, "not negative"),
        ({"limit": 5000}, "5000 absolute"),
        ({"limit": "s_gen"}, "this model has no S_gen"),
        ({"risk": 10}, "as a probability"),
        ({"horizon": 0}, "whole number"),
        ({"interim": "same"}, "status_quo"),
        ({"interim": [100, np.nan]}, "An interim catch is nan"),
    ],
)
def test_a_bad_choice_is_an_error_and_not_a_missing_quota(posterior, choices, message):
    with pytest.raises(sb.InputError, match=message):
        advice_under(posterior, **choices)


def test_the_flags_give_what_the_arguments_give(hake, tmp_path, capsys, undrawn):
    flags = "--rule ices:20 --interim 250/status_quo --risk 0.05 --horizon 6 --quick"
    model = "--errors observation --shape fox --initial-depletion 1 --draws 1000"
    command = ["assess", *flags.split(), *model.split(), "--limit", "0.8 b_msy"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    advice = sb.assess(
        hake,
        rule=sb.rules.Ices(20),
        interim=[250, "status_quo"],
        limit="0.8 b_msy",
        horizon=6,
        errors="observation",
        shape="fox",
        initial_depletion=1.0,
        draws=1000,
        seed=1,
    ).advice
    (row,) = pd.read_csv(tmp_path / "advice.csv").to_dict("records")
    assert row["year"] == 1990
    assert_allclose(row["quota"], advice.quota)
    assert_allclose(row["p_worst_year"], advice.risks["worst_year"])
    assert f"Quota for 1990: {advice.quota:.0f}" in capsys.readouterr().out


def sockeye_before_its_last_broods_return():
    data = sb.datasets.load("skeena_sockeye").query("year != 1951")
    return data.assign(recruits=data["recruits"].where(data["year"] < 1964))


def test_a_salmon_quota_passes_its_own_test_of_safety():
    data = sockeye_before_its_last_broods_return()
    posterior = sb.Recruitment(data, **SALMON).sample(2000, seed=1)
    quotas = []
    for risk in 0.01, 0.1, 0.3:
        advice = advice_under(posterior, risk=risk)
        assert advice.quota == 0 or advice.risks["first_year"] <= risk
        assert advice.goal[0] < np.median(posterior["s_msy"]) < advice.goal[1]
        quotas.append(advice.quota)
    assert quotas[0] < quotas[1] <= quotas[2]
    # The options do not borrow the advice's limit on the harvest rate.
    assert not advice.to_frame().loc["catch", "safe"].iloc[-1]


@pytest.mark.parametrize("curve", ["cushing", "beverton_holt", "hockey_stick"])
def test_every_curve_gives_a_salmon_report(curve, tmp_path):
    data = sockeye_before_its_last_broods_return()
    assessment = sb.assess(data, curve=curve, **SALMON, horizon=3, **QUICK)
    page = sb.report(assessment, tmp_path, refit=False).read_text("utf-8")
    assert ("Escapement goal:" in page) == (assessment.advice.goal is not None)
    assert (tmp_path / "yield.png").exists()


def test_each_of_many_stocks_gets_the_quota_that_it_gets_alone():
    data = sockeye_before_its_last_broods_return()
    table = sb.assess_stocks(data.assign(stock_id="one"), seed=1, **SALMON)
    advice = sb.assess(data, seed=1, **SALMON).advice
    assert table.loc["one", ["advice_year", "quota"]].tolist() == [1968, advice.quota]


def test_the_ices_rule_keeps_north_sea_haddock_open(outside):
    stocks = sb.read(outside / "collections/cmsy_europe_catch_index.csv")
    model = sb.Production(stocks.query("stock_id == 'had-346a'"))
    posterior = model.sample(seed=1)
    at_u_msy = model.data["catch"].iloc[-1] / np.median(posterior["u_over_u_msy"])
    assert 0.5 < advice_under(posterior, rule="ices").quota / at_u_msy < 1.2


# Closed loops that reassess by the posterior


def test_a_closed_loop_starts_from_the_advice_and_learns_from_new_data(hake):
    assessment = sb.assess(hake, errors="observation", initial_depletion=1.0, seed=1)
    seen = []

    def default_rule(estimate):
        seen.append(estimate)
        return sb.rules.RiskAverse()(estimate)

    loop = sb.closed_loop(assessment, default_rule, 4, replicates=3, seed=1, workers=1)
    assert loop.method == "posterior"
    assert_allclose(loop.risk()["first_quota"], assessment.advice.quota, rtol=0.02)
    assert seen[-1].year == 1991
    assert len(set(seen[-1].u_msy)) == 3


def test_refits_that_leave_out_the_priors_say_so(hake):
    model = sb.Production(
        hake, errors="observation", initial_depletion=1.0, resilience="medium"
    )
    loop = sb.closed_loop(model.fit(), sb.rules.Ices(), 2, replicates=1, seed=1)
    assert any("method='posterior'" in caution for caution in loop.cautions)


def test_simulated_stocks_take_their_quotas_and_can_be_plotted():
    rules = {"half": sb.rules.ConstantCatch(0.5), "closed": sb.rules.ConstantCatch(0)}
    stocks = sb.AgeStructured(["light fishing", "one-way trip"])
    loop = sb.closed_loop(stocks, rules, 3, every=2, replicates=2, seed=1, workers=1)
    assert_allclose(loop.trajectory("half", "catch"), 0.5)
    fished = loop.trajectory("half")
    closed = loop.trajectory("closed")
    assert_allclose(fished[2021], closed[2021])
    assert (fished[2023] < closed[2023]).all()
    assert "MSY" in repr(loop)
    assert "MSY" in sb.plot.tradeoff(loop).get_ylabel()
    assert "MSY" in sb.plot.fan(loop).get_ylabel()
    with pytest.raises(sb.InputError, match="'one-way trip', 'recovery'"):
        sb.AgeStructured("depleted")
    with pytest.raises(sb.InputError, match="Leave method out"):
        sb.closed_loop(stocks, rules, method="fit")
