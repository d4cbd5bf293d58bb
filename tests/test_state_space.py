"""The general state-space code in hard cases, and the verdict on convergence."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.inference.posterior import failed_quantities, measure_convergence


@pytest.mark.parametrize("options", [{}, {"timing": 0.5, "catch_cv": 0.3}])
def test_any_parameters_have_a_usable_approximation(hake, options):
    """The hard case is fast growth, a noisy index, and years with only a catch."""
    rng = np.random.default_rng(1)
    index = np.pad(rng.lognormal(0, 0.7, 16), (24, 6), constant_values=np.nan)
    catch = np.tile(hake["catch"], 2)
    data = pd.DataFrame({"year": range(1950, 1996), "catch": catch, "index": index})
    model = sb.Production(data, initial_depletion=0.6, **options).for_likelihood()

    logs = rng.uniform([-1, 6, -5, -1], [0.7, 11, 0, 1], size=(3000, 4))
    r, capacity, sigma, index_at_capacity = np.exp(logs).T
    values = model.values_from([r, capacity, index_at_capacity / capacity, sigma, 0.5])
    assert np.isfinite(model.density.draw_states(values, rng)).all()


def test_a_vanishing_process_error_leaves_observation_error_alone(hake):
    both = sb.Production(hake, initial_depletion=1.0).for_likelihood()
    alone = both.replace(errors="observation")
    tiny_sigma = both.values_from([0.39, 2710, 4.5e-4, 1e-5, 0.12])
    no_sigma = alone.values_from([0.39, 2710, 4.5e-4, 0.12])
    nll, states = both.negative_log_likelihood(tiny_sigma)
    expected_nll, expected_states = alone.negative_log_likelihood(no_sigma)
    assert_allclose(nll, expected_nll, atol=1e-4)
    assert_allclose(states, expected_states, atol=1e-6)


@pytest.mark.parametrize("length", [10, 11, 1000, 1001])
@pytest.mark.parametrize("decimals", [0, 8])
def test_the_diagnostics_are_those_of_arviz(length, decimals):
    draws = np.random.default_rng(1).standard_cauchy((4, length)).round(decimals)
    draws[0] *= 3
    bulk = array_stats.ess(draws, method="bulk")
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    expected = [min(bulk, tail), array_stats.rhat(draws)]
    assert_allclose(measure_convergence(draws), expected)


def test_convergence_is_judged_on_every_draw():
    """Every fifth draw, taken alone, would pass."""
    model = sb.Recruitment(sb.datasets.load("skeena_sockeye"))
    alpha, beta, sigma = np.random.default_rng(1).lognormal(0, 0.1, (3, 4, 5000))
    alpha[0, np.arange(5000) % 5 > 0] *= 1.2
    values = model.values_from([alpha.ravel(), beta.ravel(), sigma.ravel()])
    assert "alpha" in failed_quantities(model, values, np.empty((20_000, 0)), chains=4)


def test_a_random_walk_with_gaps_and_large_errors_has_its_exact_likelihood():
    data = sb.datasets.load("skeena_sockeye")
    data["recruits"] = data["recruits"].where(data["year"] % 3 == 2)
    model = sb.Recruitment(data[data["year"] <= 1967], productivity="random_walk")
    sds = np.array([0.1, 3.0])
    nll, _ = model.negative_log_likelihood(model.values_from([[3, 3], 0, sds, sds]))

    pairs = model.pairs()
    errors = np.log(pairs["recruits"] / (3 * pairs["spawners"])).to_numpy()
    years_left = len(model.years) - 1 - model.density.observations.year
    shape = np.minimum.outer(years_left, years_left) + np.eye(len(errors))
    exact = [-stats.multivariate_normal.logpdf(errors, cov=s**2 * shape) for s in sds]
    assert_allclose(np.diff(nll), np.diff(exact), atol=1e-5)


def test_the_bound_on_the_determinant_keeps_its_value(hake):
    """Large process error and many years without an index reach that bound."""
    index = np.pad(hake["index"][:15], (31, 0), constant_values=np.nan)
    data = pd.DataFrame({"year": range(1950, 1996), "catch": 1.0, "index": index})
    model = sb.Production(data, initial_depletion=0.8, observation_share=0.5)
    model = model.for_likelihood()
    values = model.values_from([[0.3, 0.3], 3000, 4e-4, [0.6, 0.8]])
    nll, _ = model.negative_log_likelihood(values)
    # These are the values with analytic derivatives in place of differences.
    assert_allclose(nll, [15.1395, 20.6277], atol=2e-3)
