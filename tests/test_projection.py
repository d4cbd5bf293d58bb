"""Projections against theory, and against every option of both families."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srbayes as sb
from srbayes.rules import (
    Capped,
    ConstantCatch,
    ConstantEscapement,
    ConstantRate,
    HockeyStick,
    Ices,
)
from srbayes.studies import closed_loop
from srbayes.studies.reassessment import AssessmentOutput, Reassessment

CERTAIN = {"measurement": 0, "process": False, "seed": 1}
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 2}
CURVES = ["ricker", "beverton_holt", "cushing", "shepherd", "hockey_stick"]


@pytest.fixture(scope="module")
def posterior(hake):
    return sb.Production(hake, "schaefer", initial_depletion=1).sample(1000, seed=1)


@pytest.fixture(scope="module")
def sardine():
    return sb.Recruitment(sb.datasets.load("gulf_of_california_sardine"), **SALMON)


def test_each_production_draw_settles_at_its_own_equilibrium(posterior):
    projection = sb.project(posterior, {"5%": ConstantRate(0.05)}, 400, **CERTAIN)
    stock = projection.trajectory("5%").iloc[:, -1]
    r = posterior["r"].ravel()
    capacity = posterior["K"].ravel()
    assert_allclose(stock[r > 0.1], (capacity * (1 - 0.05 / r))[r > 0.1], rtol=1e-6)


@pytest.mark.parametrize("expectation", ["median", "mean"])
@pytest.mark.parametrize("curve", CURVES)
def test_recruitment_settles_at_its_reference_points(sardine, curve, expectation):
    fit = sardine.replace(
        curve=curve,
        expectation=expectation,
        adult_survival=0.85,
        spawners_per_recruit=1.3,
    ).fit()
    rules = {"closed": ConstantCatch(0), "best": ConstantEscapement(fit["s_msy"])}
    projection = sb.project(fit, rules, 1000, draws=1, **CERTAIN)
    assert_allclose(projection.trajectory("closed").iloc[0, -1], fit["s_eq"])
    assert_allclose(projection.trajectory("best", "catch").iloc[0, -1], fit["msy"])


@pytest.mark.parametrize(
    ("expectation", "autocorrelation"), [("median", True), ("mean", False)]
)
def test_mean_and_median_recruitment_match_theory(
    sardine, expectation, autocorrelation
):
    fit = sardine.replace(
        expectation=expectation, autocorrelation=autocorrelation
    ).fit()
    projection = sb.project(
        fit,
        {0: ConstantEscapement(1.0)},
        30,
        draws=50_000,
        measurement=0,
        max_rate=1,
        seed=1,
    )
    spawners = projection.trajectory(0)
    runs = spawners + projection.trajectory(0, "catch")
    on_curve = fit["alpha"] * spawners * np.exp(-fit["beta"] * spawners)
    ratios = (runs.shift(-2, axis=1) / on_curve).to_numpy()
    rho = fit["rho"] if autocorrelation else 0
    assert_allclose(np.median(ratios[:, -3]), 1, rtol=0.01)
    assert_allclose(
        ratios[:, -3].mean(), np.exp(fit["sigma"] ** 2 / (1 - rho**2) / 2), rtol=0.01
    )
    assert_allclose(np.corrcoef(np.log(ratios[:, -4:-2].T))[0, 1], rho, atol=0.015)
    assert_allclose(
        np.log(ratios[:, 0]).mean(),
        rho * fit.trajectory("residual").iloc[-1],
        atol=0.01,
    )


@pytest.mark.parametrize(("lag", "age"), [(0, 1), (0, 3), (1, None), (3, None)])
def test_a_catch_shows_in_the_run_one_generation_later(lag, age):
    data = sb.datasets.load("bering_rock_sole")
    fit = sb.Recruitment(
        data, lag=lag, recruitment_age=age, spawners_per_recruit=0.5, adult_survival=0
    ).fit()
    rules = {
        "none": ConstantCatch(0),
        "once": lambda estimate: 0.5 * estimate.stock if estimate.year == 2023 else 0,
    }
    projection = sb.project(fit, rules, 5, draws=1, **CERTAIN)
    differs = projection.trajectory("none") != projection.trajectory("once")
    assert differs.columns[differs.iloc[0]][:2].tolist() == [2023, 2023 + (age or lag)]
    if lag:
        parents = data.set_index("year")["spawners"][2023 - lag]
        expected = 0.5 * fit["alpha"] * parents * np.exp(-fit["beta"] * parents)
        assert_allclose(projection.trajectory("none")[2023], expected)


def test_resampled_noise_takes_only_the_values_of_the_residuals(sardine):
    fit = sardine.fit()
    stock = sb.project(
        fit, {0: ConstantCatch(0)}, 3, process="resampled", seed=1
    ).trajectory(0)
    errors = np.log(
        stock[1990] / (fit["alpha"] * stock[1988] * np.exp(-fit["beta"] * stock[1988]))
    )
    assert_allclose(
        np.unique(errors.round(9)), np.sort(fit.trajectory("residual")), atol=1e-8
    )


@pytest.mark.parametrize("multiple", [3, 1e6])
def test_no_quota_breaks_the_stock_and_the_realised_catch_is_reported(
    posterior, sardine, multiple
):
    for result in posterior, sardine.sample(1000, seed=1):
        quota = multiple * np.median(result["msy"])
        projection = sb.project(
            result,
            {0: ConstantCatch(quota)},
            40,
            implementation=0.3,
            max_rate=1,
            seed=1,
        )
        for name in "stock", "catch", "u", "depletion":
            assert (projection.trajectory(0, name) >= 0).all(axis=None)
        assert projection.trajectory(0, "u").max(axis=None) <= 1
        risk = projection.risk().loc[0]
        assert risk["mean_catch"] < quota / 2
        assert risk["p_collapse"] > 0.8
        assert risk["p_shortfall"] > 0.5


def test_rules_face_common_random_numbers(posterior):
    both = sb.project(
        posterior,
        {"a": ConstantCatch(200), "b": ConstantCatch(201)},
        implementation=0.1,
        seed=1,
    )
    alone = sb.project(posterior, {"b": ConstantCatch(201)}, implementation=0.1, seed=1)
    assert_array_equal(both.trajectory("b"), alone.trajectory("b"))
    assert (both.trajectory("a")[1989] > both.trajectory("b")[1989]).all()


def test_rules_see_an_estimate_and_fleets_miss_the_quota(sardine):
    fit = sardine.fit()
    misjudged = sb.project(fit, {0: ConstantRate(0.2)}, measurement=0.3, seed=1)
    rates = misjudged.trajectory(0, "u")
    assert_allclose(np.log(rates / 0.2).to_numpy().std(), 0.3, rtol=0.02)
    missed = sb.project(fit, {0: ConstantCatch(0.1)}, implementation=0.25, seed=1)
    catches = missed.trajectory(0, "catch")
    assert_allclose(
        [catches.mean(axis=None), np.log(catches).to_numpy().std()],
        [0.1, 0.25],
        rtol=0.01,
    )


def test_the_ices_advice_is_the_35th_percentile(posterior):
    projection = sb.project(posterior, {"ices": Ices()}, 1, seed=1)
    stock = projection.trajectory("ices", "stock")[1988]
    last_rate = posterior.trajectory("u")[1987].to_numpy()
    catches = last_rate / np.median(posterior["u_over_u_msy"]) * stock
    quota = projection.risk().loc["ices", "first_quota"]
    assert_allclose(quota, np.percentile(catches, 35))


def test_the_cap_starts_from_the_last_recorded_catch(posterior):
    catches = sb.project(
        posterior, {0: Capped(ConstantCatch(100), 0.1)}, 3, seed=1
    ).trajectory(0, "catch")
    assert_allclose(catches.median(), 223 * 0.9 ** np.arange(1, 4))


def test_the_monte_carlo_error_is_the_scatter_over_seeds(posterior):
    fit = posterior.model.replace(errors="process").fit()
    risks = pd.concat(
        [
            sb.project(fit, ConstantCatch(270), draws=500, seed=seed).risk()
            for seed in range(60)
        ]
    )
    assert_allclose(
        risks["se_below_limit"].mean(), risks["p_below_limit"].std(), rtol=0.25
    )


def test_rebuilding_kobe_money_and_loss_by_hand(hake):
    fit = sb.Production(hake[:13], errors="observation", initial_depletion=1).fit()
    projection = sb.project(fit, {0: ConstantCatch(50)}, 12, draws=1, **CERTAIN)
    biomass = fit.trajectory("biomass").iloc[-1]
    path = []
    for catch in [277] + [50] * 12:
        biomass += fit["r"] * biomass * (1 - biomass / fit["K"]) - catch
        path.append(biomass)
    after_fishing = np.array(path[1:])
    path = np.array(path[:-1])
    discounts = 1.1 ** -np.arange(12)
    assert (
        projection.rebuilding("1.5 b_msy").loc[0, "year"]
        == 1979 + np.argmax(after_fishing >= 1.5 * fit["b_msy"])
        > 1979
    )
    assert_array_equal(
        projection.by_year().loc[0],
        (path >= fit["b_msy"]) & (50 / path <= fit["u_msy"]),
    )
    money = projection.economics(
        price=9, cost=0.5, discount=0.1, demand_slope=0.02
    ).loc[0]
    assert_allclose(
        money["profit"], discounts @ (50 * 8 - 0.5 * 50 / (fit["q"] * path))
    )
    assert_allclose(money["consumer_surplus"], discounts.sum() * 25)
    assert_allclose(
        projection.expected_loss(penalty=2, limit=1).loc[0, "expected_loss"],
        2 - np.log(50 / fit["msy"]),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"autocorrelation": True, "covariates": "sst"},
        {"productivity": "random_walk"},
        {"errors": "both", "tau": 0.1},
        {"curve": "cushing", "lag": 1},
    ],
    ids=lambda options: next(iter(options)),
)
def test_every_recruitment_structure_projects_and_closes_the_loop(options):
    pink = sb.datasets.load("alaska_pink_salmon").drop([5, 28])
    posterior = sb.Recruitment(pink, **SALMON | options).sample(1000, seed=1)
    rules = [HockeyStick(), Ices(), Capped(ConstantRate(0.3))]
    for process in "lognormal", "resampled":
        projection = sb.project(posterior, rules, process=process, draws=500, seed=1)
        assert np.isfinite(projection.risk(limit="s_gen").astype(float)).all(axis=None)
    assert any("spawners of year 1988" in caution for caution in projection.cautions)
    loop = sb.closed_loop(
        posterior, ConstantRate(0.2), 7, every=3, replicates=5, seed=1
    )
    assert loop.errors()["failed"].iloc[0] < 5


def test_averages_and_bootstraps_project(sardine):
    average = sb.average(
        [sardine.replace(curve=c).sample(1000, seed=1) for c in CURVES[:2]],
        [1, 1],
        seed=1,
    )
    table = sb.uncertainty_table(sb.project(average, ConstantRate(0.5), seed=1))
    assert table["present"].tolist() == [True] * 5 + [False]
    assert table.loc["none", "depletion_lower"] == table.loc["none", "depletion_upper"]
    projection = sb.project(
        sardine.fit().bootstrap(500, seed=1), ConstantRate(0.5), seed=1
    )
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(projection)).risk(), projection.risk()
    )


def test_a_recruitment_assessment_sees_the_true_curve_when_there_is_no_noise(sardine):
    fit = sardine.replace(adult_survival=0.3, lag=2).fit()
    stock = fit.model.population(
        fit.values, fit.states, 8, None, np.random.default_rng(1)
    )
    available = np.zeros((8, 1))
    catch = np.full((8, 1), 2.0)
    for t in range(8):
        available[t] = stock.available(t, available, catch)
    data = stock.simulate_data(0, available[:, 0], catch[:, 0])
    pairs = fit.model.replace(data=data).pairs().iloc[-8:]
    assert_allclose(
        pairs["recruits"],
        fit["alpha"] * pairs["spawners"] * np.exp(-fit["beta"] * pairs["spawners"]),
    )


def test_management_errors_are_counted_and_failures_roll_over(posterior, monkeypatch):
    def assess(u_msy):
        output = AssessmentOutput(
            stock=1500,
            b_msy=1400,
            u_msy=u_msy,
            unfished=2800,
            last_stock=1500,
            last_b_msy=1400,
            last_u_msy=u_msy,
            last_catch=240,
            on_bound=0,
        )
        monkeypatch.setattr(closed_loop, "refit", lambda *_: Reassessment(output))
        return sb.closed_loop(
            posterior, {0: ConstantRate(0.16)}, 7, replicates=40, seed=1, workers=1
        )

    assert assess(1e-6).errors().loc[0, ["type_i", "type_ii"]].tolist() == [1, 0]
    assert assess(1.0).errors().loc[0, ["type_i", "type_ii"]].tolist() == [0, 1]
    with pytest.warns(sb.AssessmentWarning, match="80 of 80 refits failed"):
        failing = assess(np.nan)
    assert_allclose(
        failing.trajectory(0, "catch").median(), failing.risk().loc[0, "first_quota"]
    )


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ({"a": 200}, {}, "ConstantCatch"),
        (lambda estimate: -1, {}, "not negative"),
        (lambda estimate: 1 if estimate.stock > 5 else 0, {}, "numpy.where"),
        (Ices(), {"years": 0}, "whole number"),
        (Ices(), {"process": "normal"}, "lognormal"),
        (Ices(), {"measurement": True}, "log-sd"),
        (Ices(), {"model": "ricker"}, "True or False"),
        (Ices(), {"interim": [[1, 2], 3]}, "An interim catch"),
    ],
)
def test_bad_requests_are_refused(posterior, rules, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.project(posterior, rules, seed=1, **options)


def test_a_brood_table_needs_its_age(sardine):
    with pytest.raises(sb.InputError, match="recruitment_age"):
        sb.project(sardine.replace(recruitment_age=None).fit(), Ices(), seed=1)
