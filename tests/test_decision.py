"""Decision tables, yield profiles and their plots, on draws worked out by hand."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import lambertw

import srbayes as sb
from srbayes.advice.escapement import escapement_goal
from srbayes.inference.results import Draws

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def fit():
    return sb.Recruitment(sb.datasets.load("skeena_sockeye"), **SALMON).fit()


@pytest.fixture
def ax():
    return Figure().add_subplot()


def ricker(fit, log_alpha, beta):
    """Draws with the stated parameters."""
    values = fit.model.values_from([np.exp(log_alpha), beta, fit["sigma"]])
    states = fit.states.repeat(len(beta), axis=0)
    return Draws(fit.model, values, states, converged=True, cautions=(), chains=1)


def test_a_table_of_rates_by_hand(fit):
    draws = ricker(fit, [0.5, 1, 2, 2], [0.01, 0.01, 0.01, 0.02])
    table = sb.decision_table(
        draws, rates=[0, 0.5], by="alpha", states=[1, 3, 5, np.inf]
    )
    # At a rate of one half, catch = spawners = (ln alpha - ln 2) / beta.
    # The first draw collapses.
    assert_allclose(table[0.5], [15.3426, np.nan, 98.0140, 56.6783], rtol=1e-5)
    assert_allclose(table["probability"], [0.5, 0, 0.5, np.nan])
    assert table.loc["expected", 0] == 0


@pytest.mark.parametrize(
    ("outcome", "cells"),
    [("yield", [0, 100 * (np.e - 1)]), ("stock", [50, 100]), ("depletion", [1, 0.5])],
)
def test_an_escapement_above_the_unfished_size_is_never_reached(fit, outcome, cells):
    table = sb.decision_table(
        ricker(fit, [0.5, 2], [0.01, 0.01]), escapements=[100], outcome=outcome
    )
    assert_allclose(table[100], [*cells, np.mean(cells)])


def test_no_density_dependence_is_stated_and_loses_no_draw(fit):
    draws = ricker(fit, [2, 2], [0.01, -0.001])
    with pytest.warns(sb.AssessmentWarning, match="1 of 2 draws there is no density"):
        table = sb.decision_table(draws, rates=[0, 0.5])
    assert table.loc["undefined", "probability"] == 0.5
    assert list(table.loc["expected"])[1:] == [0, np.inf]
    assert np.isfinite(sb.decision_table(draws, escapements=[50])[50]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either rates"),
        ({"rates": [0.1], "escapements": [1]}, "not both"),
        ({"rates": [20]}, "at most 1"),
        ({"rates": []}, "at least one"),
        ({"rates": [0.1, 0.1]}, "only once"),
        ({"escapements": [np.nan]}, "finite"),
        ({"rates": [0.1], "by": "K"}, "alpha"),
        ({"rates": [0.1], "states": 0}, "whole number"),
        ({"rates": [0.1], "states": [1, 0]}, "rising"),
        ({"rates": [0.1], "by": "alpha", "states": [0, 3]}, "exclude 1 of 2"),
        ({"rates": [0.1], "outcome": "profit"}, "depletion"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.decision_table(ricker(fit, [1, 2], [0.01, 0.01]), **options)


@pytest.mark.parametrize(
    "advise",
    [lambda x: sb.decision_table(x, rates=[0.1]), lambda x: sb.yield_profile(x)],
)
def test_advice_needs_estimates_and_a_life_cycle(fit, advise):
    with pytest.raises(sb.InputError, match="sample"):
        advise(fit.model)
    with pytest.raises(sb.InputError, match="spawners_per_recruit"):
        advise(sb.Recruitment(fit.model.data).fit())
    with pytest.warns(sb.AssessmentWarning, match="not include parameter uncertainty"):
        advise(fit)


def test_the_goal_range_of_a_point_posterior_is_the_closed_form(fit):
    profile = sb.yield_profile(ricker(fit, [2, 2], [0.01, 0.01]))
    u_msy = 1 - lambertw(np.exp(-1)).real
    msy = 100 * u_msy**2 / (1 - u_msy)
    goal = np.array(profile.goal_range(probability=1, fraction=0.75))
    assert goal[0] < 100 * u_msy < goal[1]
    assert_allclose(goal * np.exp(2 - goal / 100) - goal, 0.75 * msy)
    table = profile.to_frame()
    spawners = table.index.to_numpy()
    assert_allclose(
        table[0.8], spawners * np.exp(2 - spawners / 100) - spawners >= 0.8 * msy
    )


def test_a_profile_pickles(fit):
    profile = sb.yield_profile(ricker(fit, [2, 2], [0.01, 0.011]))
    assert pickle.loads(pickle.dumps(profile)).goal_range() == profile.goal_range()


def test_draws_without_an_msy_count_as_misses(fit):
    with pytest.warns(sb.AssessmentWarning, match="1 of 3 draws have no"):
        profile = sb.yield_profile(ricker(fit, [2, -1, 2], [0.01, 0.01, -0.01]))
    assert_allclose(profile.to_frame().max(), 1 / 3)
    with pytest.warns(sb.AssessmentWarning, match="no goal range"):
        assert profile.goal_range() is None


def test_a_goal_range_with_a_hole_says_so(fit):
    with pytest.warns(sb.AssessmentWarning, match="several peaks"):
        sb.yield_profile(ricker(fit, [2, 2], [0.01, 0.001])).goal_range(0.5)


def test_draws_that_disagree_about_s_msy_give_no_goal(fit):
    draws = ricker(fit, [2] * 20, np.geomspace(1e-12, 1, 20))
    with pytest.raises(sb.InputError, match="acceptable risk has a 10% probability"):
        escapement_goal(draws)


def test_a_collapse_that_cannot_be_checked_is_cautioned(fit):
    on_the_mean = fit.model.replace(expectation="mean").fit()
    with pytest.warns(sb.AssessmentWarning, match="not be evaluated.*recruitment_age"):
        sb.decision_table(on_the_mean, rates=[0.5])


@pytest.mark.parametrize(
    "advise",
    [sb.bayes_rate, lambda draws: sb.project(draws, sb.rules.Ices(), 1, seed=1)],
)
def test_unbounded_draws_are_left_out_unless_they_are_most(fit, advise):
    with_age = fit.model.replace(recruitment_age=4).fit()
    with pytest.warns(sb.AssessmentWarning, match="no finite.*25% of the total"):
        advise(ricker(with_age, [2] * 4, [0.01, 0.01, 0.01, -0.01]))
    with pytest.raises(sb.InputError, match="no density dependence"):
        advise(ricker(with_age, [2] * 3, [0.01, -0.01, -0.01]))


def test_an_average_asks_each_draw_of_its_own_curve(fit):
    results = {
        curve: fit.model.replace(curve=curve).sample(500, seed=1)
        for curve in ("ricker", "beverton_holt")
    }
    average = sb.average(results, seed=1)
    table = sb.decision_table(average, rates=[0], outcome="stock")
    assert_allclose(table.loc["expected", 0], average["s_eq"].mean())
    assert sb.yield_profile(average).to_frame().max().min() > 0.3


def test_a_grid_and_a_bootstrap_serve_too(fit, ax):
    for draws in fit.model.grid(seed=1), fit.bootstrap(200, seed=1):
        table = sb.decision_table(draws, escapements=[500], by="alpha")
        surplus = 500 * (draws["alpha"] * np.exp(-500 * draws["beta"]) - 1)
        assert_allclose(table.loc["expected", 500], np.maximum(surplus, 0).mean())
        assert_allclose(table["probability"].sum(), 1)
        sb.plot.joint(draws, "alpha", "s_msy", ax)


def test_plots_own_up_to_draws_that_they_cannot_show(fit, ax):
    draws = ricker(fit, [2] * 4, [0.01, 0.01, 0.01, -0.01])
    heights, edges, _ = sb.plot.prior_posterior(draws, "msy", ax).patches[0].get_data()
    assert_allclose(heights @ np.diff(edges), 0.75)
    assert ax.get_xlabel() == "MSY (thousand fish)"
    legend = sb.plot.joint(draws, "u_msy", "s_eq", ax).get_legend()
    assert "25%" in legend.get_title().get_text()
    with pytest.raises(sb.InputError, match="No draw has a finite"):
        sb.plot.prior_posterior(ricker(fit, [2, 2], [-0.01, -0.01]), "msy", ax)


def test_a_gap_stays_a_gap(fit, ax):
    data = fit.model.data.drop(index=[5, 7])
    draws = sb.Recruitment(data).sample(500, seed=1)
    assert np.isnan(sb.plot.residuals(draws, ax).lines[0].get_ydata()).sum() == 2
    assert np.isfinite(sb.plot.trajectory(draws, ax=ax).get_ylim()).all()
