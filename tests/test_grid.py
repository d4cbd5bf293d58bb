"""Grid Bayes, slices, profiles and the bias experiment, against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.inference.example import NormalSample
from srbayes.inference.grid import grid_posterior

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.errors.AssessmentWarning")
SAMPLE = np.random.default_rng(1).normal(3, 2, size=12)
LEVELS = [0.05, 0.5, 0.95]


@pytest.fixture(scope="module")
def skeena():
    return sb.Recruitment(sb.datasets.load("skeena_sockeye"))


def regression(model):
    """The Ricker curve as a line: log recruits per spawner against spawners."""
    pairs = model.pairs()
    log_ratio = np.log(pairs["recruits"] / pairs["spawners"])
    return stats.linregress(pairs["spawners"], log_ratio)


@pytest.mark.parametrize(
    "axis", [np.linspace(0, 8, 300), np.geomspace(0.3, 8, 200)[::-1]]
)
def test_spacing_does_not_act_as_a_prior(axis):
    grid = grid_posterior(NormalSample(SAMPLE), {"sd": axis}, 40_000, 1)
    exact = stats.invgamma(5.5, scale=6 * SAMPLE.var()).ppf(LEVELS)
    assert_allclose(np.quantile(grid["variance"], LEVELS), exact, rtol=0.02)
    assert_allclose(grid.cells()["probability"].sum(), 1)
    assert pickle.loads(pickle.dumps(grid)).converged


def test_a_held_parameter_gives_the_conjugate_posterior():
    grid = grid_posterior(
        NormalSample(SAMPLE, mean=stats.norm(2, 1)), {"sd": 2}, 40_000, 1
    )
    exact = stats.norm((2 + 3 * SAMPLE.mean()) / 4, 0.5)
    assert_allclose(np.quantile(grid["mean"], LEVELS), exact.ppf(LEVELS), atol=0.015)
    assert (grid["sd"] == 2).all()
    assert not grid.cautions


@pytest.mark.parametrize("axes", [{}, {"mean": np.linspace(-2, 8, 150)}])
def test_the_end_of_the_prior_is_not_an_edge(axes):
    grid = grid_posterior(
        NormalSample(SAMPLE, mean=stats.uniform(0.1, 3.2)), axes, 5000, 1
    )
    assert grid.converged
    assert 3.29 < grid["mean"].max() <= 3.3 + 1e-12


@pytest.mark.parametrize(
    ("axis", "fault"),
    [(np.linspace(3, 9, 80), "lower edge"), (np.linspace(-50, 50, 30), "coarse")],
)
def test_a_poor_grid_is_flagged(axis, fault):
    grid = grid_posterior(NormalSample(SAMPLE), {"mean": axis}, 1000, 1)
    assert fault in grid.cautions[0]
    assert "NOT CONVERGED" in str(grid.cells())


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"average": 1}, "Use one of"),
        ({"sd": [-2, -1]}, "within its prior"),
        *(
            ({"sd": bad}, "distinct finite")
            for bad in ([], [1, 1], [1, np.nan], "wide", None, True, [[1, 2]])
        ),
        ({"sd": 1, "mean": 1}, "1 to 3"),
        (
            {"sd": np.linspace(1, 2, 3000), "mean": np.linspace(1, 2, 3000)},
            "9,000,000 cells",
        ),
    ],
)
def test_bad_axes(axes, message):
    with pytest.raises(sb.InputError, match=message):
        grid_posterior(NormalSample(SAMPLE), axes, 1000, 1)


def test_too_many_axes():
    with pytest.raises(sb.InputError, match="1 to 3"):
        sb.Production(sb.datasets.load("namibian_hake")).grid()


def test_ricker_grid_is_the_conjugate_posterior(skeena):
    line = regression(skeena)
    count = len(skeena.pairs())
    flat = {
        "alpha": stats.loguniform(0.01, 100),
        "beta": stats.uniform(-1, 2),
        "sigma": stats.loguniform(0.01, 10),
    }
    grid = skeena.replace(priors=flat).grid(seed=1)
    assert grid.converged
    scores = (np.quantile(grid["beta"], LEVELS) + line.slope) / line.stderr
    assert_allclose(scores, stats.t(count - 2).ppf(LEVELS), atol=0.06)


def test_ricker_profile_crosses_zero_and_leaves_s_max_open(skeena):
    line = regression(skeena)
    count = len(skeena.pairs())
    fit = skeena.fit()
    half_width = line.stderr * np.sqrt(
        (count - 2) * np.expm1(stats.chi2(1).ppf(0.95) / count)
    )
    lower, upper = -line.slope + np.array([-1, 1]) * half_width
    assert lower < 0
    assert_allclose(fit.profile("beta").interval, [lower, upper], rtol=1e-3)
    assert_allclose(fit.profile("s_max").interval, [1 / upper, np.inf], rtol=1e-3)


def test_ricker_slice_treats_the_rest_as_known(skeena):
    fit = skeena.fit()
    sliced = fit.slice("beta")
    standard_error = fit["sigma"] / np.linalg.norm(skeena.pairs()["spawners"])
    exact = stats.norm(fit["beta"], standard_error).interval(0.95)
    assert_allclose(sliced.interval, exact, rtol=1e-4)
    assert "understates" in sliced.cautions[0]
    with pytest.raises(sb.InputError, match="parameter to slice"):
        fit.slice("s_max")


def test_ricker_bias_is_that_of_least_squares(skeena):
    count = len(skeena.pairs())
    table = skeena.fit().bias(4000, seed=1)
    sigma_bias = stats.chi(count - 2).mean() / count**0.5 - 1
    for name, expected in {"beta": 0, "sigma": sigma_bias}.items():
        row = table.loc[name]
        assert abs(row["relative_bias"] - expected) < 3 * row["mc_error"]


def test_bias_leaves_out_what_depends_on_latent_states():
    model = sb.Production(
        sb.datasets.load("namibian_hake"), initial_depletion=1.0, observation_share=0.5
    )
    table = model.fit().bias(5, seed=1)
    assert "msy" in table.index
    assert "depletion" not in table.index
    assert "depletion" in table.attrs["cautions"][-1]
