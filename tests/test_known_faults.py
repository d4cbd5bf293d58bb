"""Fourteen faults that stock assessment software is prone to, with a test for each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.checks.refits import run_refit
from srbayes.inference.bootstrap import refit
from srbayes.inference.posterior import convergence_cautions, failed_quantities
from srbayes.inference.simulation import Simulations
from srbayes.rules import ConstantCatch
from srbayes.studies import reassessment

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}
QUIET = {"measurement": 0, "process": False, "draws": 1, "seed": 1}


@pytest.fixture(scope="module")
def pink():
    return sb.datasets.load("alaska_pink_salmon")


@pytest.fixture(scope="module")
def hake_fit(hake):
    return sb.Production(hake, errors="observation", initial_depletion=1.0).fit()


def ricker_by_regression(spawners, recruits):
    slope, intercept = np.polyfit(spawners, np.log(recruits / spawners), 1)
    return np.exp(intercept), -slope


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_rescaling_misses_no_bound_or_prior(hake, hake_fit, unit):
    model = hake_fit.model.replace(
        data=hake.assign(catch=hake["catch"] * unit, index=hake["index"] / unit)
    )
    fit = model.fit()
    assert_allclose(
        [fit["K"] / unit, fit["q"] * unit**2], [hake_fit["K"], hake_fit["q"]], rtol=1e-5
    )
    for name, power in {"r": 0, "K": 1, "q": -2, "tau": 0}.items():
        expected = hake_fit.model.priors[name].ppf([0.01, 0.99]) * unit**power
        assert_allclose(model.priors[name].ppf([0.01, 0.99]), expected)
    bounded = model.replace(priors={"K": stats.uniform(2000 * unit, 600 * unit)})
    capacity = bounded.sample(500, seed=1)["K"] / unit
    assert 2000 <= capacity.min() < 2590 < capacity.max() <= 2600


def test_stuck_chains_do_not_pass_by_being_merged(pink):
    posterior = sb.Recruitment(pink).sample(1000, seed=1)

    def cautions(rows):
        draws = (posterior.values[rows], posterior.states[rows])
        failed = failed_quantities(posterior.model, *draws, 4)
        return convergence_cautions(failed, posterior.model.parameters)

    rng = np.random.default_rng(1)
    lowest, rest = np.split(np.argsort(posterior["alpha"].ravel()), [1000])
    apart = np.append(rng.permutation(lowest), rng.permutation(rest))
    assert "did not converge for alpha" in cautions(apart)[0]
    assert not cautions(rng.permutation(apart))


def test_catch_and_index_tables_of_different_years_are_joined_by_year(hake, tmp_path):
    survey = hake[hake["year"].between(1969, 1984) & (hake["year"] != 1975)].assign(
        se=lambda d: d["index"] / 5
    )
    tables = {
        "catch": hake[["year", "catch"]],
        "cpue": survey[["year", "index"]].rename(columns={"index": "trawl"}),
        "se": survey[["year", "se"]].rename(columns={"se": "trawl"})[::-1],
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    data = sb.Production(sb.read(*(tmp_path / f"{name}.csv" for name in tables))).data
    expected = tables["catch"].merge(survey[["year", "index", "se"]], how="left")
    assert_allclose(data[list(expected)], expected)


def test_a_lag_above_one_is_the_same_in_the_fit_and_the_projection(pink):
    spawners = pink["spawners"].to_numpy()
    recruits = pink["recruits"].to_numpy()
    fit = sb.Recruitment(
        pink.assign(recruits=pink["recruits"].shift(3)), lag=3, **SALMON
    ).fit()
    alpha, beta = ricker_by_regression(spawners[:-3], recruits[:-3])
    assert_allclose([fit["alpha"], fit["beta"]], [alpha, beta])
    history = list(spawners)
    for _ in range(8):
        history.append(alpha * history[-3] * np.exp(-beta * history[-3]))
    future = sb.project(fit, {"none": ConstantCatch(0)}, 8, **QUIET).trajectory("none")
    assert future.columns[0] == 1990
    assert_allclose(future.iloc[0], history[-8:])


def test_a_peel_sees_no_later_index_value_even_through_a_prior(hake, hake_fit):
    wild = hake.assign(index=hake["index"] * np.where(hake["year"] >= 1984, 1000, 1))
    peeled = run_refit(hake_fit.model.replace(data=wild), 1984, seed=1)
    assert peeled.medians.equals(run_refit(hake_fit.model, 1984, seed=1).medians)
    early = sb.Production(
        hake[hake["year"] < 1984], errors="observation", initial_depletion=1.0
    ).fit()
    peeled = run_refit(hake_fit.model.replace(data=wild), 1984, seed=None)
    assert_allclose(peeled.medians["biomass"], early.trajectory("biomass"))


def test_a_refit_keeps_the_whole_specification(hake):
    options = {
        "shape": "pella_tomlinson",
        "b_msy_over_k": 0.4,
        "observation_share": 0.7,
        "initial_depletion": 0.9,
        "resilience": "low",
        "nonpositive": "missing",
        "priors": {"K": stats.lognorm(0.3, scale=3000)},
    }
    data = hake.assign(index=hake["index"].mask(hake["year"] == 1970, 0))
    model = sb.Production(data, **options)
    alone = sb.Production(data[:-3], **options)
    assert repr(model.replace(data=data[:-3])) == repr(alone)
    assert_allclose(
        run_refit(model, 1985, seed=None).medians["biomass"],
        alone.fit().trajectory("biomass"),
    )
    draws = model.fit().bootstrap(5, seed=1)
    assert_allclose(draws["b_msy"] / draws["K"], 0.4)
    assert_allclose(draws["tau"] ** 2 / (draws["tau"] ** 2 + draws["sigma"] ** 2), 0.7)


def test_a_zero_index_gets_a_hint_and_a_zero_catch_is_a_catch(hake):
    closed = hake["year"] == 1980
    with pytest.raises(sb.InputError, match=r"(?s)1980.*nonpositive"):
        sb.Production(hake.assign(index=hake["index"].mask(closed, 0)))
    fit = sb.Production(
        hake.assign(catch=hake["catch"].mask(closed, 0)), errors="observation"
    ).fit()
    biomass = fit.trajectory("biomass")
    assert fit.model.observations == len(hake)
    assert_allclose(
        biomass[1981], biomass[1980] * (1 + fit["r"] * (1 - biomass[1980] / fit["K"]))
    )


def test_a_negative_beta_gives_no_negative_s_msy(pink):
    data = pink.assign(recruits=pink["recruits"] * np.exp(pink["spawners"] / 5000))
    assert ricker_by_regression(data["spawners"], data["recruits"])[1] < 0
    fit = sb.Recruitment(data, **SALMON).fit()
    assert fit["s_msy"] == np.inf
    assert any("no density dependence" in caution for caution in fit.cautions)
    draws = fit.bootstrap(200, seed=1)
    assert (draws["s_msy"] >= 0).all()
    assert np.isinf(draws["s_msy"][draws["beta"] < 0]).all()


def test_autocorrelation_counts_years_and_not_rows_across_a_gap(pink):
    data = pink[~pink["year"].isin([1965, 1966, 1967, 1975, 1981])]
    fit = sb.Recruitment(data, autocorrelation=True).fit()
    residuals = (
        np.log(data["recruits"] / data["spawners"] / fit["alpha"])
        + fit["beta"] * data["spawners"]
    )

    def nll(times):
        covariance = (
            fit["rho"] ** np.abs(times[:, None] - times)
            * fit["sigma"] ** 2
            / (1 - fit["rho"] ** 2)
        )
        return -stats.multivariate_normal(cov=covariance).logpdf(residuals)

    assert_allclose(fit.nll, nll(data["year"].to_numpy()))
    assert abs(fit.nll - nll(np.arange(len(data)))) > 0.01


def test_the_bias_correction_is_applied_exactly_once(pink):
    alpha, beta = ricker_by_regression(pink["spawners"], pink["recruits"])
    parents = pink["spawners"].iloc[-1]
    rule = {"none": ConstantCatch(0)}
    median = alpha * parents * np.exp(-beta * parents)
    for expectation in "median", "mean":
        fit = sb.Recruitment(
            pink, expectation=expectation, recruitment_age=2, **SALMON
        ).fit()
        mean = median * np.exp(fit["sigma"] ** 2 / 2)
        assert_allclose(fit["alpha"], alpha)
        productivity = alpha * (mean / median if expectation == "mean" else 1)
        assert_allclose(fit["s_eq"], np.log(productivity) / beta)
        unseen = pink.assign(recruits=pink["recruits"].where(pink["year"] < 1989))
        fit = fit.model.replace(data=unseen).fit()
        expected = fit["alpha"] * parents * np.exp(-fit["beta"] * parents)
        projection = sb.project(fit, rule, 2, draws=40_000, seed=1)
        returns = projection.trajectory("none")[1991]
        assert_allclose(
            [returns.median(), returns.mean()],
            expected * np.exp([0, fit["sigma"] ** 2 / 2]),
            rtol=0.015,
        )


def test_a_fit_in_a_batch_is_the_fit_made_alone(hake, hake_fit):
    model = hake_fit.model
    rng = np.random.default_rng(1)
    logs = model.simulate(hake_fit.values, hake_fit.states, 4, rng, False).observations
    logs[2] *= 0.3  # an odd one, whose answer would be a poor start for the next
    together = refit(hake_fit, Simulations(logs), False)
    assert_array_equal(refit(hake_fit, Simulations(logs[::-1]), False)[::-1], together)
    for log_index, point in zip(logs, model.to_coordinates(together), strict=True):
        data = hake.assign(index=np.exp(log_index))
        alone = model.replace(data=data).fit()
        assert_allclose(point, model.to_coordinates(alone.values)[0], atol=1e-3)
        output = reassessment.refit(model, data, hake_fit.values).output
        expected = [alone["b_msy"], alone["u_msy"]]
        assert_allclose([output.b_msy, output.u_msy], expected, rtol=1e-3)


def test_a_quota_above_the_biomass_is_not_reported_as_catch(hake_fit):
    future = sb.project(hake_fit, {"greedy": ConstantCatch(1e5)}, 6, **QUIET)
    stock, catch = (
        future.trajectory("greedy", name).to_numpy() for name in ("stock", "catch")
    )
    assert (stock > 0).all()
    assert_allclose(catch, 0.95 * stock)
    risk = future.risk().loc["greedy"]
    assert_allclose(
        risk[["first_quota", "mean_catch", "p_shortfall"]].astype(float),
        [1e5, catch.mean(), 1],
    )


def test_a_survey_that_began_after_the_boom_is_pointed_out(hake, hake_fit):
    late = hake_fit.model.replace(
        data=hake.assign(index=hake["index"].where(hake["year"] > 1977))
    )
    with pytest.warns(
        sb.AssessmentWarning, match=r"starts in 1978, after the largest catch \(1972\)"
    ):
        late.fit()
    assert not any(
        "after the largest catch" in caution for caution in hake_fit.cautions
    )


def test_no_convergence_comes_with_what_to_try(hake):
    with pytest.warns(
        sb.AssessmentWarning, match="did not converge.*Increase max_iterations"
    ):
        posterior = sb.Production(hake).sample(50, max_iterations=50, seed=1)
    assert not posterior.converged
    assert "did not converge" in posterior.cautions[0]
    projection = sb.project(posterior, ConstantCatch(100), 3, draws=20, seed=1)
    assert "NOT CONVERGED" in projection.risk().to_string()
