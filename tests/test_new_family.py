"""A model that only these tests know gets all that the built-in models get."""

import html
import re
from pathlib import Path

import delay_difference
import numpy as np
import pandas as pd
import pytest
from delay_difference import GROWTH, SURVIVAL, WEIGHT_RATIO, DelayDifference
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import srbayes as sb

TRUTH = {"reserve": 5, "K": 1000, "q": 0.002, "sigma": 0.05, "tau": 0.05}


def next_biomass(p, biomass, catch):
    """The model in its usual form, from the last two biomasses and catches."""
    rho = GROWTH
    s = SURVIVAL
    w = WEIGHT_RATIO
    unfished_recruits = p["K"] * (1 - (1 + rho) * s + rho * s**2) / (1 - rho * w * s)
    alpha = (1 + p["reserve"]) * unfished_recruits / p["K"]
    spawners = [biomass[t] - catch[t] for t in (-2, -1)]
    last, new = (alpha * each / (1 + p["reserve"] * each / p["K"]) for each in spawners)
    z_before, z = (s * (1 - catch[t] / biomass[t]) for t in (-2, -1))
    adults = (1 + rho) * z * biomass[-1] - rho * z * z_before * biomass[-2]
    return adults - rho * w * z * last + new


def fish(p, rates, errors):
    """The biomass and the catch of a stock that starts unfished."""
    biomass = [p["K"] * errors[0]] * 2
    catch = [rates[0] * biomass[0]] * 2
    for rate, error in zip(rates[1:], errors[1:], strict=True):
        biomass.append(next_biomass(p, biomass, catch) * error)
        catch.append(rate * biomass[-1])
    return np.array(biomass[1:]), np.array(catch[1:])


@pytest.fixture(scope="module")
def data():
    """A stock that is overfished, recovers, and is then overfished again."""
    rng = np.random.default_rng(1)
    rates = np.repeat([0.1, 0.4, 0.05, 0.2, 0.05, 0.45], [3, 9, 9, 7, 7, 5])
    biomass, catch = fish(TRUTH, rates, rng.lognormal(0, TRUTH["sigma"], 40))
    index = TRUTH["q"] * biomass * rng.lognormal(0, TRUTH["tau"], 40)
    return pd.DataFrame({"year": 1980 + np.arange(40), "catch": catch, "index": index})


@pytest.fixture(scope="module")
def fit(data):
    return DelayDifference(data).fit()


@pytest.fixture(scope="module")
def posterior(data):
    return DelayDifference(data).sample(500, seed=1)


def test_the_model_is_short():
    assert len(Path(delay_difference.__file__).read_text("utf-8").splitlines()) < 80


def test_the_fit_and_the_posterior_recover_the_truth(fit, posterior):
    assert fit.converged and posterior.converged
    for name in "reserve", "K", "q":
        assert_allclose(fit[name], TRUTH[name], rtol=0.2, err_msg=name)
    summary = posterior.summary()
    for name, truth in TRUTH.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"], name


def test_the_likelihood_is_that_of_importance_sampling(data):
    model = DelayDifference(data[:10])
    exact, _ = model.negative_log_likelihood(model.values_from(list(TRUTH.values())))

    # Each biomass is drawn about its index, so the weight is its process density.
    rng = np.random.default_rng(1)
    errors = rng.lognormal(0, TRUTH["tau"], (10, 200_000))
    biomass = data["index"].to_numpy()[:10, None] / TRUTH["q"] * errors
    catch = data["catch"].to_numpy()
    medians = [np.full(200_000, TRUTH["K"])]
    for t in range(9):
        two_years = [max(t - 1, 0), t]
        medians.append(next_biomass(TRUTH, biomass[two_years], catch[two_years]))
    weights = stats.norm(0, TRUTH["sigma"]).logpdf(np.log(biomass / medians)).sum(0)
    assert_allclose(-exact, special.logsumexp(weights, b=1 / 200_000), atol=0.1)


def test_the_reference_points_are_those_of_a_long_simulation(fit):
    def catch_at(rate):
        return fish(fit, np.full(300, rate), np.ones(300))[1][-1]

    best = optimize.minimize_scalar(lambda rate: -catch_at(rate), bounds=(0, 0.6))
    assert_allclose([fit["u_msy"], fit["msy"]], [best.x, -best.fun], rtol=1e-4)
    stocks = np.array([0, fit["b_msy"], fit["K"], 1.5 * fit["K"]])
    ((*below, above),) = fit.model.surplus(fit.values, stocks)
    assert_allclose(below, [0, fit["msy"], 0], atol=1e-4)
    assert above < 0


def test_a_projection_is_a_direct_simulation_of_each_draw(posterior, data):
    rules = {"rate": sb.rules.ConstantRate(0.3)}
    options = {"process": False, "measurement": 0, "draws": len(posterior.values)}
    projection = sb.project(posterior, rules, 10, seed=1, **options)

    draws = {name: posterior[name].ravel() for name in TRUTH}
    biomass = list(posterior.trajectory("biomass").to_numpy().T)
    catch = list(data["catch"])
    for _ in range(10):
        biomass.append(next_biomass(draws, biomass, catch))
        catch.append(0.3 * biomass[-1])
    assert_allclose(projection.trajectory("rate"), np.transpose(biomass[-10:]))


def test_a_closed_loop_reassesses_it(posterior):
    rules = {"rate": sb.rules.ConstantRate(0.2)}
    loop = sb.closed_loop(posterior, rules, 7, replicates=3, seed=1, workers=1)
    assert loop.errors().loc["rate", "failed"] == 0
    assert_allclose(loop.trajectory("rate", "u").median(axis=None), 0.2, rtol=0.2)


def test_the_true_model_passes_every_check(posterior):
    diagnostics = sb.diagnose(posterior, seed=1, workers=1)
    verdicts = diagnostics.summary()["verdict"]
    assert verdicts.pop("leave_one_out") == "not run"  # there is one index
    assert set(verdicts) == {"pass"}, diagnostics


def test_the_checks_find_a_drifting_index(data):
    drift = np.geomspace(0.5, 2, len(data))
    two = data.rename(columns={"index": "index_survey"})
    two["index_fleet"] = data["index"] * drift
    fit = DelayDifference(two).fit()
    residuals = sb.diagnose(fit, refit=False, seed=1).summary().loc["residuals"]
    assert residuals["verdict"] == "fail"
    assert "index_fleet" in residuals["finding"]


def test_it_gets_a_whole_report_whose_script_repeats_the_run(posterior, tmp_path):
    page = sb.report(posterior, tmp_path, refit=False).read_text("utf-8")
    assert "DelayDifference model" in page
    figures = {path.stem for path in tmp_path.glob("*.png")}
    for_any_model = {
        "priors",
        "one_step",
        "risk_catch",
        "advice",
        "relative_biomass",
        "harvest",
    }
    assert figures == {*posterior.model.presentation.figures, *for_any_model}

    script = re.search(r"import pandas.*?model\.sample\(.*?\)", page, re.DOTALL)[0]
    namespace = {}
    exec(html.unescape(script), namespace)
    assert_allclose(namespace["posterior"]["msy"], posterior["msy"])


def test_it_passes_the_self_test(data):
    # With a known q and a heavily fished stock, the ranks depend on the dynamics.
    priors = {"q": TRUTH["q"], "K": stats.lognorm(0.2, scale=1300)}
    priors |= dict.fromkeys(["sigma", "tau"], stats.lognorm(0.3, scale=0.07))
    model = DelayDifference(data[:15], priors)
    test = sb.self_test(model, 50, draws=200, max_iterations=2000, seed=1, workers=1)
    assert test.passed, test
