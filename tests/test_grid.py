"""Grids with uneven, poor or invalid axes, and what slices and bias tables refuse."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb

LEVELS = [0.05, 0.5, 0.95]
LINE = {"alpha": 3.0, "beta": 6e-4}


@pytest.fixture(scope="module")
def skeena():
    return sb.Recruitment(sb.datasets.load("skeena_sockeye"))


@pytest.fixture(scope="module")
def log_alphas(skeena):
    """With beta held, the pairs are a normal sample whose mean is ln alpha."""
    pairs = skeena.pairs()
    log_ratio = np.log(pairs["recruits"] / pairs["spawners"])
    return (log_ratio + LINE["beta"] * pairs["spawners"]).to_numpy()


@pytest.mark.parametrize(
    "axis", [np.linspace(0, 2, 300), np.geomspace(0.1, 2, 200)[::-1]]
)
def test_spacing_does_not_act_as_a_prior(skeena, log_alphas, axis):
    model = skeena.replace(priors={"sigma": stats.loguniform(0.01, 10)})
    grid = model.grid(sigma=axis, **LINE, draws=40_000, seed=1)
    errors = log_alphas - np.log(LINE["alpha"])
    exact = stats.invgamma(len(errors) / 2, scale=errors @ errors / 2).ppf(LEVELS)
    assert_allclose(np.quantile(grid["sigma"] ** 2, LEVELS), exact, rtol=0.02)
    assert_allclose(grid.cells()["probability"].sum(), 1)
    assert pickle.loads(pickle.dumps(grid)).converged


def test_held_parameters_give_the_conjugate_posterior(skeena, log_alphas):
    model = skeena.replace(priors={"alpha": stats.lognorm(0.25, scale=np.e)})
    grid = model.grid(beta=LINE["beta"], sigma=0.5, draws=40_000, seed=1)
    precision = 16 + 4 * len(log_alphas)
    exact = stats.norm((16 + 4 * log_alphas.sum()) / precision, precision**-0.5)
    found = np.quantile(np.log(grid["alpha"]), LEVELS)
    assert_allclose(found, exact.ppf(LEVELS), atol=0.03 * exact.std())
    assert (grid["sigma"] == 0.5).all()
    assert "sigma is fixed at 0.5" in repr(grid)
    assert "Prior on sigma" not in repr(grid)


@pytest.mark.parametrize("axes", [{}, {"alpha": np.linspace(0.5, 8, 150)}])
def test_the_end_of_the_prior_is_not_an_edge(skeena, axes):
    model = skeena.replace(priors={"alpha": stats.uniform(0.1, 3.2)})
    grid = model.grid(**axes, beta=LINE["beta"], sigma=0.5, draws=5000, seed=1)
    assert grid.converged
    assert 3.29 < grid["alpha"].max() <= 3.3 + 1e-12


@pytest.mark.parametrize(
    ("axis", "fault"),
    [(np.linspace(3, 9, 80), "lower edge"), (np.linspace(1, 50, 30), "coarse")],
)
def test_a_poor_grid_is_flagged(skeena, axis, fault):
    grid = skeena.grid(alpha=axis, beta=LINE["beta"], draws=1000, seed=1)
    assert fault in grid.cautions[0]
    assert "NOT CONVERGED" in str(grid.cells())


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"average": 1}, "Use one of"),
        ({"sigma": [-2, -1]}, "within its prior"),
        *(
            ({"sigma": bad}, "distinct finite")
            for bad in ([], [1, 1], [1, np.nan], "wide", None, True, [[1, 2]])
        ),
        ({"sigma": 1, **LINE}, "1 to 3"),
        (
            {
                "sigma": np.linspace(1, 2, 3000),
                "alpha": np.linspace(1, 2, 3000),
                "beta": 1,
            },
            "9,000,000 cells",
        ),
    ],
)
def test_bad_axes(skeena, axes, message):
    with pytest.raises(sb.InputError, match=message):
        skeena.grid(**axes, seed=1)


def test_too_many_axes(hake):
    with pytest.raises(sb.InputError, match="1 to 3"):
        sb.Production(hake).grid()


def test_a_slice_is_flagged_and_needs_a_parameter(skeena):
    fit = skeena.fit()
    assert "underestimates" in fit.slice("beta").cautions[0]
    with pytest.raises(sb.InputError, match="parameter to slice"):
        fit.slice("s_max")


def test_bias_leaves_out_what_depends_on_latent_states(hake):
    model = sb.Production(hake, initial_depletion=1.0, observation_share=0.5)
    table = model.fit().bias(5, seed=1)
    assert "msy" in table.index
    assert "depletion" not in table.index
    assert "depletion" in table.attrs["cautions"][-1]
