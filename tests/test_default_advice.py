"""The default model and rule: their exactness, their properties, and known faults."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import srbayes as sb
from srbayes.advice.operating_model import ProjectionSettings
from srbayes.cli import main
from srbayes.studies.simulated_stocks import (
    HISTORIES,
    age_structured_operating_model,
    simulate_stock,
)

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.errors.AssessmentWarning")
QUICK = {"draws": 1500, "seed": 1}


@pytest.fixture(scope="module")
def assessment(hake):
    return sb.assess(hake, seed=1)


def quota(data, **options):
    return sb.assess(data, horizon=1, **options).advice.quota


def random_stock(seed):
    history = list(HISTORIES)[seed % len(HISTORIES)]
    return simulate_stock(history, np.random.default_rng([7, seed])).data


def times_in(data, year, factor):
    return data.assign(index=data["index"] * np.where(data["year"] == year, factor, 1))


def outlying_years(result):
    cautions = [each for each in result.cautions if each.code == "production.outlier"]
    return [each.values["year"] for each in cautions]


# The model


def test_the_default_posterior_is_that_of_its_equations():
    """Draws from the prior, weighted by the data, with no Markov chain."""
    catch = np.array([20.0, 40, 60, 50, 20, 10])
    index = np.array([1.0, 1.1, 0.7, 0.55, 0.5, 0.65])
    data = pd.DataFrame({"year": range(6), "catch": catch, "index": index})
    priors = {"q": stats.lognorm(0.5, scale=0.003), "tau": stats.uniform(0.15, 0.2)}
    model = sb.Production(data, priors=priors)

    rng = np.random.default_rng(1)
    x = {
        name: each.rvs(400_000, random_state=rng) for name, each in model.priors.items()
    }
    shapes = np.geomspace(0.2, 30, 4000)
    m = np.interp(x["b_msy_over_k"], shapes ** (-1 / (shapes - 1)), shapes)
    past_u_msy = x["schaefer_r"] / 2 * x["productivity_ratio"]
    capacity = x["msy"] / past_u_msy / x["b_msy_over_k"]
    median = x["initial_depletion"]
    log_weights = 0
    for year in range(6):
        size = median * rng.lognormal(0, x["sigma"])
        fitted = np.log(x["q"] * capacity * size)
        log_weights += stats.norm.logpdf(np.log(index[year]), fitted, x["tau"])
        excess = np.log(np.maximum(size / (1.3 if year else 1), 1))
        log_weights -= (excess / 0.15) ** 2 / 2
        grown = size + m * past_u_msy * size * (1 - size ** (m - 1)) / (m - 1)
        grown = np.where(size > 1, np.maximum(grown, 1), grown)
        median = np.maximum(grown - catch[year] / capacity, 0.001)

    truths = {"msy": x["msy"] / x["productivity_ratio"], "K": capacity}
    truths["b_over_b_msy"] = size / x["b_msy_over_k"]
    posterior = model.sample(seed=1)
    levels = [0.05, 0.5, 0.95]
    for name, draws in truths.items():
        is_below = draws[:, None] < np.quantile(posterior[name], levels)
        shares = np.average(is_below, axis=0, weights=np.exp(log_weights))
        assert_allclose(shares, levels, atol=0.025)


def test_a_prior_on_k_or_on_msy_replaces_the_default_one(hake):
    narrow = stats.lognorm(0.01, scale=300)
    posterior = sb.Production(hake, priors={"msy": narrow}).sample(**QUICK)
    assert_allclose(
        np.quantile(posterior["msy"], [0.025, 0.975]), [294, 306], rtol=0.01
    )
    assert "msy" not in sb.Production(hake, priors={"K": narrow}).priors
    assert_allclose(sb.Production(hake, priors={"msy": 250}).fit()["msy"], 250)


def test_a_fit_has_none_of_the_defaults_that_need_priors(hake):
    model = sb.Production(times_in(hake, 1975, 4), errors="observation")
    plain = model.replace(
        shape="schaefer", initial_depletion="free", robust=False, depletion_ceiling=None
    )
    fit = model.fit()
    assert fit.nll == plain.fit().nll
    assert outlying_years(fit) == [1975]
    assert list(fit.model.sample(100, seed=1).model.priors) == list(model.priors)


def test_the_hake_starts_near_k_and_its_quota_is_that_of_such_a_start(assessment):
    assert 0.9 < np.median(assessment.posterior["initial_depletion"]) < 1.2
    quotas = assessment.status_by_start["quota"]
    assert quotas.is_monotonic_decreasing
    assert_allclose(assessment.advice.quota, quotas["near_unfished"], rtol=0.05)


def test_noisy_surveys_leave_the_biomass_plausible():
    rng = np.random.default_rng(1)
    index = np.geomspace(1, 5, 25) * rng.lognormal(0, 0.6, 25)
    ray = pd.DataFrame({"year": range(25), "catch": 10.0, "index": index})
    posterior = sb.assess(ray, initial_depletion="near_unfished", **QUICK).posterior
    assert np.median(posterior["depletion"]) < 1.3
    assert np.quantile(posterior["b_over_b_msy"], 0.975) < 7


def test_a_stated_start_above_the_ceiling_is_kept(hake):
    posterior = sb.Production(hake, initial_depletion=2.0).sample(**QUICK)
    assert_allclose(posterior.trajectory("depletion")[1965].median(), 2, rtol=0.1)


# Outliers


def test_an_outlying_first_value_is_named_and_leaves_the_quota(assessment):
    path = Path(__file__).with_name("cases") / "first_index_outlier.csv"
    for robust in None, True:
        outlying = sb.assess(path, robust=robust, seed=1)
        assert outlying_years(outlying.posterior) == [1965]
        assert_allclose(outlying.advice.quota, assessment.advice.quota, rtol=0.1)

    # With its full weight, it is still not explained by a crash from above K.
    full = sb.Production(sb.read(path), robust=False).sample(**QUICK)
    assert outlying_years(full) == [1965]
    assert np.median(full["msy"]) < 2 * np.median(assessment.posterior["msy"])


@pytest.mark.parametrize(("year", "factor"), [(1966, 10), (1976, 0.1), (1987, 10)])
def test_so_is_one_in_any_year(assessment, hake, year, factor):
    outlying = sb.assess(times_in(hake, year, factor), **QUICK)
    assert outlying_years(outlying.posterior) == [year]
    assert_allclose(outlying.advice.quota, assessment.advice.quota, rtol=0.15)


@pytest.mark.parametrize("years", [1, 2])
def test_a_collapse_in_the_newest_years_is_not_dismissed(assessment, hake, years):
    collapsed = hake.assign(
        index=hake["index"] / np.where(hake.index[::-1] < years, 4, 1)
    )
    assert quota(collapsed, **QUICK) < assessment.advice.quota / 3


def test_a_decline_across_a_gap_is_not_dismissed(hake):
    gapped = hake.assign(index=hake["index"].mask(hake["year"].between(1966, 1982)))
    assert quota(gapped, **QUICK) == quota(gapped, robust=False, **QUICK)


def test_a_model_that_has_seen_its_outlier_is_not_ranked_against_another(hake):
    model = sb.Production(times_in(hake, 1975, 5), errors="observation")
    runs = [each.sample(200, seed=1) for each in (model, model.replace(robust=True))]
    with pytest.raises(sb.InputError, match="State robust for both"):
        sb.compare(runs)


def test_a_robust_fit_maximises_the_student_t_likelihood(hake):
    data = times_in(hake, 1975, 3)
    fit = sb.Production(data, "schaefer", "observation", 1.0, robust=True).fit()

    def nll(logs):
        r, capacity, q, tau = np.exp(logs)
        biomass = [capacity]
        for catch in data["catch"][:-1]:
            biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / capacity)) - catch)
        errors = np.log(data["index"] / (q * np.maximum(biomass, 1)))
        return -stats.t.logpdf(errors, 4, scale=tau).sum()

    best = optimize.minimize(nll, np.log([0.39, 2800, 4e-4, 0.1]), method="Nelder-Mead")
    assert_allclose(fit.nll, best.fun, atol=1e-3)


# Catchability creep


def test_stated_creep_undoes_a_real_one(hake):
    options = {"errors": "observation", "initial_depletion": 1.0}
    crept = hake.assign(index=hake["index"] * 1.03 ** np.arange(23))
    plain = sb.Production(hake, **options).fit()
    undone = sb.Production(crept, catchability_creep=0.03, **options).fit()
    for name in "msy", "q", "b_over_b_msy":
        assert_allclose(undone[name], plain[name], rtol=1e-4)
    assert_allclose(*(each.model.priors["q"].support() for each in (plain, undone)))
    assert sb.Production(crept, **options).fit()["depletion"] > 1.3 * plain["depletion"]


def test_creep_is_estimated_against_a_survey_and_goes_with_its_index(hake):
    errors = np.random.default_rng(1).lognormal(0, 0.03, (2, 23))
    data = hake[["year", "catch"]].assign(
        index_survey=hake["index"] * errors[0],
        index_cpue=hake["index"] * errors[1] * 1.03 ** np.arange(23),
    )
    model = sb.Production(data, catchability_creep={"cpue": stats.norm(0, 0.05)})
    posterior = model.sample(**QUICK)
    assert_allclose(np.median(posterior["creep_cpue"]), 0.03, atol=0.004)
    assert "creep" not in model.without_series("index_cpue").priors
    assert "creep" in model.without_series("index_survey").priors

    survey, cpue = (line.get_ydata() for line in sb.plot.fit(posterior).lines[-2:])
    assert_allclose(cpue, survey, rtol=0.2)


def test_simulated_future_indices_go_on_creeping(hake):
    model = sb.Production(hake, "schaefer", "observation", 1.0, {"tau": 1e-3})
    fit = model.replace(catchability_creep=0.05).fit()
    rng = np.random.default_rng(1)
    population = fit.model.population(fit.values, fit.states, 3, None, rng)
    data = population.simulate_data(0, np.full(3, 1000.0), np.zeros(3))
    expected = fit["q"] * 1000 * 1.05 ** np.arange(23, 26)
    assert_allclose(data["index"][-3:], expected, rtol=0.01)


def test_the_new_options_have_flags(tmp_path, capsys, undrawn):
    line = (
        "--robust --catchability-creep 0.02 --prior msy=150..400 --rule risk_averse:1"
    )
    line += " --depletion-ceiling none"
    arguments = ["--quick", "--initial-depletion", "1", "--draws", "500"]
    main(["assess", *line.split(), *arguments, "--out", str(tmp_path)])
    assert "linearly below B_MSY" in " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Student-t" in page and "creep = 0.02" in page
    assert "penalises" not in page


# The rule


@pytest.mark.parametrize("seed", range(6))
def test_more_interim_catch_never_raises_the_quota(seed):
    data = random_stock(seed)
    posterior = sb.Production(data).sample(**QUICK)
    catches = data["catch"].iloc[-1] * np.array([0, 0.01, 0.5, 1, 1.1, 2, 5, 50])
    quotas = [quota(posterior, interim=catch) for catch in catches]
    assert (np.diff(quotas) <= 0).all()
    assert 0 < quotas[-1] < quotas[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_small_change_in_the_data_makes_a_small_change_in_the_quota(seed):
    data = random_stock(seed)
    rng = np.random.default_rng(seed)
    nudged = times_in(data, 2020, 0.97)
    nudged["catch"] *= rng.lognormal(0, 0.01, len(data))
    assert_allclose(quota(nudged, seed=1), quota(data, seed=1), rtol=0.1)


def test_the_quota_has_no_jump_as_a_value_becomes_an_outlier(hake):
    factors = np.geomspace(1.4, 1.9, 6)
    quotas = [quota(times_in(hake, 1986, each), **QUICK) for each in factors]
    assert np.abs(np.diff(np.log(quotas))).max() < 0.08


def test_the_rule_has_no_jump_at_any_stock_size(assessment):
    estimate = assessment.advice._basis.quota.estimate
    stocks = estimate.b_msy * np.geomspace(0.01, 5, 2000)
    quotas = sb.rules.RiskAverse()(replace(estimate, stock=stocks))
    steps = np.diff(np.log(quotas)) / np.diff(np.log(stocks))
    assert steps.min() >= 0
    assert steps.max() < 2.05  # in proportion to the stock, and to the ramp


def test_the_witch_flounder_keeps_its_quota(outside):
    series = pd.read_csv(outside / "known-status" / "series.csv")
    data = series.query("stock_id == 'WITFLOUN5Y'")
    last = data["year"].max()
    quotas = [quota(times_in(data, last, each), seed=1) for each in (0.873, 0.85)]
    assert_allclose(*quotas, rtol=0.15)


def test_the_chance_of_overfishing_is_that_of_the_quota(hake):
    posterior = sb.Production(hake, "schaefer", "observation", 1.0).sample(seed=1)
    depletion = posterior["depletion"]
    grown = depletion + posterior["r"] * depletion * (1 - depletion)
    at_u_msy = posterior["u_msy"] * (grown * posterior["K"] - hake["catch"].iloc[-1])
    rule = sb.rules.ConstantCatch(np.quantile(at_u_msy, 0.3))
    advice = sb.assess(posterior, rule=rule).advice
    assert_allclose(advice.risks["overfishing"], 0.3, atol=0.02)
    assert f"above u_MSY) is {advice.risks['overfishing']:.0%}" in repr(advice)


@pytest.mark.parametrize("choices", [{}, {"rule": "ices", "interim": 300}])
def test_every_check_and_table_has_the_chosen_rule(hake, choices):
    options = {"errors": "observation", "seed": 1, **choices}
    assessment = sb.assess(hake, **options)
    table = assessment.diagnostics.table("prior_sensitivity")
    assert_allclose(table.xs("quota", level=2)["before"], assessment.advice.quota)
    fished = quota(hake, initial_depletion="fished", **options)
    assert_allclose(assessment.status_by_start.loc["fished", "quota"], fished, rtol=0.1)


def test_risk_has_one_meaning_and_one_error_of_estimation(assessment):
    catches = assessment.advice.to_frame().loc["catch"]
    rules = {"rate": sb.rules.ConstantRate(0.1)}
    projection = sb.project(assessment.posterior, rules, seed=1)
    assert sb.highest_safe(projection) == catches["highest_safe"].iloc[0]
    advised = assessment.advice.projection
    again = sb.project(assessment.posterior, advised.rules, seed=1)
    pd.testing.assert_frame_equal(again.risk(), advised.risk())


def test_a_higher_quota_from_a_depleted_start_is_explained(outside):
    ray = outside / "published" / "blonde_ray.csv"
    depleted = sb.assess(ray, initial_depletion="depleted", **QUICK)
    assert "give a lower MSY and a lower quota" in " ".join(repr(depleted).split())


def test_simulated_stocks_can_have_creep_and_an_interim_year():
    settings = ProjectionSettings(years=3, draws=1, seed=1)
    tables = []
    for stocks in sb.AgeStructured(), sb.AgeStructured("one-way trip", 0.02, True):
        (population,) = age_structured_operating_model(stocks, settings).populations
        tables.append(population.simulate_data(0, np.empty(0), np.empty(0)))
    ratios = (tables[1] / tables[0])["index"]
    assert_allclose(ratios[:-1], 1.02 ** np.arange(len(ratios) - 1))
    assert tables[1].iloc[-1].isna().tolist() == [False, False, True]
