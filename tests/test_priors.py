"""Checking, building, truncating and describing priors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from srbayes.errors import InputError
from srbayes.priors import (
    check_prior,
    describe_prior,
    lognormal,
    precision_gamma,
    resilience,
    truncated,
)

LEVELS = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
HISTOGRAM = stats.rv_histogram(([1, 3], [0.0, 0.5, 1.0]))


@pytest.mark.parametrize(
    ("dist", "message"),
    [
        (stats.lognorm, "no parameters yet"),
        (stats.norm, "no parameters yet"),
        (stats.poisson(3), "discrete"),
        (stats.norm(0, -1), "does not allow"),
        (stats.norm(np.nan, 1), "does not allow"),
        (stats.norm(0, np.inf), "does not allow"),
        (stats.uniform(1, 0), "does not allow"),
        (stats.norm("0", 1), "does not allow"),
        (stats.norm([0, 1], 1), "array"),
        (stats.multivariate_normal([0, 0]), "not a distribution"),
        (0.3, "0.3"),
        ((0.1, 0.8), "not a distribution"),
    ],
)
def test_refused_priors(dist, message):
    with pytest.raises(InputError, match=f"prior for r .*{message}"):
        check_prior("r", dist)


def test_newer_scipy_objects_get_the_way_out():
    with pytest.raises(InputError, match=r"stats\.norm\(0, 1\)"):
        check_prior("r", stats.Normal())


def test_a_users_own_distribution_is_frozen():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    assert_allclose(check_prior("r", Ramp(a=0, b=1)).ppf(0.25), 0.5)


@pytest.mark.parametrize(
    "ends",
    [(-1, 2), (8, 9), (-41, -40), (50, np.inf), (-np.inf, -50), (-np.inf, np.inf)],
)
def test_truncated_normal_matches_scipy(ends):
    ours = truncated(stats.norm(), *ends)
    exact = stats.truncnorm(*ends)
    points = exact.ppf(LEVELS)
    assert ours.support() == ends
    assert_allclose(ours.ppf(LEVELS), points, rtol=1e-10, atol=1e-12)
    for method in ("logpdf", "pdf", "cdf", "sf"):
        assert_allclose(
            getattr(ours, method)(points), getattr(exact, method)(points), rtol=1e-8
        )


@pytest.mark.parametrize(
    ("parent", "lower", "upper"),
    [
        (stats.invgamma(0.001, scale=0.001), 1e-4, 1e-3),
        (stats.gamma(0.001, scale=1000), 1e3, 1e4),
        (stats.lognorm(0.5, scale=1e9), 1e12, 1e13),
        (precision_gamma(0.05, 0.15), 0.01, 0.06),
        (truncated(stats.cauchy(), 0, 10), 1, 20),
        (HISTOGRAM, 0.6, 2),
    ],
)
def test_truncated_integrates_draws_and_pickles(parent, lower, upper):
    dist = pickle.loads(pickle.dumps(check_prior("q", truncated(parent, lower, upper))))
    start, stop = dist.support()
    assert_allclose(
        [quad(dist.pdf, start, end)[0] for end in dist.ppf(LEVELS)], LEVELS, rtol=1e-7
    )
    assert stats.kstest(dist.rvs(2000, random_state=1), dist.cdf).pvalue > 0.01
    assert dist.logpdf([start / 2, stop * 2]).tolist() == [-np.inf, -np.inf]


@pytest.mark.parametrize("make", [lognormal, precision_gamma])
@pytest.mark.parametrize("ends", [(0.05, 0.15), (1e-9, 1e3), (1e9, 1.001e9)])
@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_two_quantiles_are_met(make, ends, level):
    assert_allclose(
        make(*ends, level).cdf(ends), [(1 - level) / 2, (1 + level) / 2], rtol=1e-7
    )


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (lognormal, (0, 1), "lower is 0"),
        (lognormal, (2, 1), "upper is 1"),
        (precision_gamma, (1, 2, 95), "level is 95"),
        (precision_gamma, (1e-100, 1e100), "too wide"),
        (resilience, ("middling",), "'very low'"),
        (truncated, (stats.norm(), 1, 1), "upper is 1"),
        (truncated, (stats.norm(), np.nan, 1), "lower is nan"),
        (truncated, (stats.uniform(0, 1), 2, 3), "no probability"),
        (truncated, (stats.norm(), 1, 1 + 1e-14), "too little"),
    ],
)
def test_refused_arguments(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(*arguments)


@pytest.mark.parametrize(
    ("dist", "label"),
    [
        (resilience("medium"), "lognormal, median 0.4, 95% interval 0.2 to 0.8"),
        (stats.uniform(100, 14900), "uniform from 100 to 15,000"),
        (stats.norm(1000, 1), "normal, median 1,000, 95% interval 998 to 1,002"),
        (
            truncated(stats.norm(), 0, np.inf),
            "normal truncated to between 0 and inf, "
            "median 0.67, 95% interval 0.031 to 2.2",
        ),
        (stats.loguniform(0.012345, 6789), "log-uniform from 0.012 to 6,800"),
        (
            precision_gamma(0.1, 0.2),
            "gamma on the precision, median 0.14, 95% interval 0.1 to 0.2",
        ),
        (HISTOGRAM.freeze(), "histogram, median 0.67, 95% interval 0.05 to 0.98"),
    ],
)
def test_labels(dist, label):
    assert describe_prior(dist) == label
