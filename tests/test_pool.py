"""Thompson's dynamic pool against published values, high precision and integration."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import srbayes as sb

POOL = sb.DynamicPool(3.279, 0.2)
POSTERIOR = POOL.exponent_posterior(estimate=0.235, variance=0.114, n=7)
BETA = sb.priors.matching_beta(POSTERIOR)
quiet = pytest.mark.filterwarnings("ignore::srbayes.errors.AssessmentWarning")


def beta(mean, scaled_variance):
    return sb.priors.matching_beta(
        mean=mean, variance=scaled_variance * mean * (1 - mean)
    )


def printed_f_msy(q, k):
    return (1 - (q + 1) * k + ((q + 1) ** 2 * k**2 + (6 * q - 2) * k + 1) ** 0.5) / (
        2 * q
    ) - 1


def log_share(x, q, k):
    best = printed_f_msy(q, k)
    return np.log(x / best) + np.log(
        (1 + k + x) / (1 + k + best) * ((1 + best) / (1 + x)) ** 2
    ) / (1 - q)


def least(risk):
    return optimize.minimize_scalar(risk, bounds=(0.01, 0.3), options={"xatol": 1e-9}).x


def test_rock_sole():
    mean, variance = BETA.stats()
    assert_allclose(
        [mean, variance, variance / mean / (1 - mean)],
        [0.36858, 0.05652, 0.24286],
        atol=5e-6,
    )
    rates = [POOL.f_melsy(BETA), POOL.f_melsy(beta(0.369, 0.243)), POOL.f_msy(mean)]
    assert_allclose(np.divide(rates, 0.2), [0.36633, 0.36540, 0.60735], atol=5e-6)
    assert_allclose(POOL.f_msy(0.235), 0.17571, atol=5e-6)
    assert_allclose(POOL.r_squared(POSTERIOR, BETA), 0.966, atol=5e-4)
    assert_allclose(
        [POOL.f_bayes(BETA, loss) / 0.2 for loss in ("linear", "quadratic")],
        [0.533, 0.408],
        atol=5e-4,
    )
    assert_allclose(sb.DynamicPool(2.5, 1).f_melsy(beta(0.2, 1 / 11)), 1)


@pytest.mark.parametrize(
    ("upper", "expected"), [(0.9, 0.451), (0.95, 0.401), (0.99, 0.325)]
)
def test_rock_sole_with_a_bound(upper, expected):
    with pytest.warns(sb.AssessmentWarning, match=f"above {upper} is") as caught:
        rate = POOL.f_melsy(POSTERIOR, upper=upper)
    caution = caught[0].message.args[0]
    assert_allclose(caution.values["above"], POSTERIOR.sf(upper), rtol=1e-3)
    assert type(rate) is float
    assert_allclose(rate / 0.2, expected, atol=5e-4)
    assert_allclose(
        POOL.f_melsy(
            POOL.exponent_posterior(estimate=0.235, variance=0.114, n=7, upper=upper)
        ),
        rate,
    )


def test_posterior_from_data():
    with pytest.warns(sb.AssessmentWarning, match="80% that the exponent is outside"):
        found = POOL.exponent_posterior(sb.datasets.load("bering_rock_sole"))
    stated = POOL.exponent_posterior(estimate=-0.1463, variance=0.03021, n=47)
    assert_allclose(found.ppf([0.1, 0.5, 0.9]), stated.ppf([0.1, 0.5, 0.9]), rtol=5e-4)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.floats(0.01, 0.99),
    st.floats(1e-3, 1e3),
    st.floats(1e-4, 0.98),
    st.floats(1, 1.4),
)
@quiet
def test_uncertainty_only_lowers_the_rate(mean, ratio, share, beyond):
    pool = sb.DynamicPool(ratio, 0.3)
    critical = (1 - mean) / (2 - mean)
    scaled = share * critical
    rate = pool.f_melsy(beta(mean, scaled))
    assert (
        0 < pool.f_melsy(beta(mean, scaled + 0.01 * critical)) < rate < pool.f_msy(mean)
    )
    assert_allclose(rate, pool.f_msy(mean * (1 - scaled) / (1 - 2 * scaled)), rtol=1e-5)
    assert_allclose(pool.f_melsy(mean), pool.f_msy(mean), rtol=1e-12)
    assert (
        pool.f_melsy(beta(mean, critical))
        == pool.f_melsy(beta(mean, beyond * critical))
        == 0
    )


@pytest.mark.parametrize("ratio", [0, 1e-14, 1, 3.279, 1e14, 1e200])
@pytest.mark.parametrize("exponent", [1e-200, 1e-14, 0.4, 1 - 1e-9, 1 - 1e-15])
def test_accuracy_at_the_ends(exponent, ratio):
    pool = sb.DynamicPool(ratio, 1)
    with mpmath.workdps(900):
        exact = float(printed_f_msy(mpmath.mpf(exponent), mpmath.mpf(ratio)))
    assert_allclose([pool.f_msy(exponent), pool.f_melsy(exponent)], exact, rtol=1e-13)


def test_yield_near_an_exponent_of_one():
    f = 1e-12
    exponent = 1 - 1e-12
    with mpmath.workdps(60):
        exact = float(f * (1 + mpmath.mpf(f)) ** (-1 / (1 - mpmath.mpf(exponent))))
    assert_allclose(
        sb.DynamicPool(0, 1).sustainable_yield(f, exponent), exact, rtol=1e-13
    )


def test_biomass_is_equation_1_and_broadcasts():
    f = np.array([[0], [0.1], [2]])
    exponent = np.array([0, 0.6])
    printed = (7 / 0.2 * (4.279 + f / 0.2) / (1 + f / 0.2) ** 2) ** (1 / (1 - exponent))
    assert_allclose(POOL.biomass(f, exponent, 7), printed)
    assert_allclose(POOL.sustainable_yield(f, exponent, 7), f * printed)


def test_constant_recruitment_and_little_growth_have_no_best_rate():
    pool = sb.DynamicPool(0.5, 0.2)
    with pytest.warns(sb.AssessmentWarning, match="no optimal rate"):
        assert pool.f_msy(0) == pool.f_melsy(0) == pool.f_bayes(0) == np.inf


@pytest.mark.parametrize(
    "belief",
    [
        POSTERIOR,
        stats.beta(2, 1),
        stats.beta(400, 1),
        stats.beta(2, 0.3),
        stats.uniform(),
        stats.norm(0.3, 0.01),
    ],
)
def test_divergence(belief):
    with pytest.warns(sb.AssessmentWarning) as caught:
        assert POOL.f_melsy(belief) == POOL.f_bayes(belief) == 0
        assert POOL.risk(0.1, belief) == np.inf
    assert any("diverges" in str(each.message) for each in caught)
    with pytest.warns(sb.AssessmentWarning, match="diverges"):
        assert POOL.f_bayes(BETA, "isoelastic", aversion=1.5) == 0


@pytest.mark.parametrize(
    "belief",
    [
        stats.triang(0.3),
        stats.uniform(0.1, 0.6),
        stats.beta(2, 3, 0.2, 0.8),
        stats.rv_histogram(([1, 3, 0, 1], [0, 0.2, 0.4, 0.6, 0.8])).freeze(),
    ],
)
def test_other_distributions(belief):
    mean = integrate.quad(
        lambda q: belief.pdf(q) / (1 - q), 0, 1, points=np.arange(1, 10) / 10
    )[0]
    assert_allclose(
        POOL.f_melsy(belief),
        POOL.f_msy(1 - 1 / mean),
        rtol=1e-3 if belief.support()[1] == 0.8 else 1e-6,
    )


@pytest.mark.parametrize(
    ("loss", "aversion", "formula"),
    [
        ("log", None, lambda z: -np.log(z)),
        ("linear", None, lambda z: 1 - z),
        ("quadratic", None, lambda z: (1 - z) ** 2),
        ("isoelastic", 3, lambda z: (z**-2 - 1) / 2),
        (lambda z: (1 - z) ** 3, None, lambda z: (1 - z) ** 3),
    ],
)
def test_risk_against_direct_integration(loss, aversion, formula):
    def risk(f):
        return integrate.quad(
            lambda q: formula(np.exp(log_share(f / 0.2, q, 3.279))) / 0.7, 0.1, 0.8
        )[0]

    belief = stats.uniform(0.1, 0.7)
    assert_allclose(
        POOL.risk([0.05, 0.2], belief, loss, aversion=aversion),
        [risk(0.05), risk(0.2)],
        rtol=1e-7,
    )
    assert_allclose(
        POOL.f_bayes(belief, loss, aversion=aversion), least(risk), rtol=1e-5
    )


def test_uncertain_growth_and_mortality_against_simulation():
    ratio = stats.uniform(1, 5)
    mortality = stats.lognorm(0.6, scale=0.2)
    belief = stats.beta(3, 6)
    points = stats.qmc.Sobol(3, seed=1).random(2**15).T
    k, m, q = (
        each.ppf(p) for each, p in zip((ratio, mortality, belief), points, strict=True)
    )
    pool = pickle.loads(pickle.dumps(sb.DynamicPool(ratio, mortality)))
    assert_allclose(
        pool.f_melsy(belief), least(lambda f: -log_share(f / m, q, k).mean()), rtol=1e-3
    )
    assert_allclose(
        pool.f_bayes(belief, "linear"),
        least(lambda f: -np.exp(log_share(f / m, q, k)).mean()),
        rtol=1e-3,
    )


@quiet
def test_model_draws_agree_with_the_exact_posterior():
    data = sb.datasets.load("bering_rock_sole")
    model = sb.Recruitment(data, curve="cushing")
    posterior = model.sample(seed=1)
    exact = POOL.f_melsy(POOL.exponent_posterior(data, upper=0.9))
    assert_allclose(POOL.f_melsy(posterior, upper=0.9), exact, rtol=0.02)
    with pytest.warns(sb.AssessmentWarning, match="below 0"):
        POOL.f_melsy(model.fit().bootstrap(200, seed=1), upper=0.9)
    object.__setattr__(posterior, "converged", False)
    with pytest.warns(sb.AssessmentWarning, match="NOT CONVERGED"):
        POOL.f_melsy(posterior, upper=0.9)
    for other in model.fit(), sb.Recruitment(data).fit().bootstrap(200, seed=1):
        with pytest.raises(sb.InputError, match="no draws of Cushing"):
            POOL.f_melsy(other, upper=0.9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: POOL.f_melsy(1.2), "exponent is 1.2"),
        (lambda: POOL.f_melsy(0.8, upper=0.5), "at most 0.5"),
        (lambda: POOL.f_msy([0.2, -0.1]), "exponent is -0.1"),
        (lambda: POOL.f_msy(np.nan), "exponent is nan"),
        (lambda: POOL.biomass(-1, 0.2), "f is -1"),
        (lambda: POOL.f_melsy([0.2, 0.3]), "Draws need upper"),
        (lambda: POOL.f_bayes([0.2, 0.3], upper=1), "Draws need upper"),
        (lambda: POOL.f_melsy([0.2, np.nan], upper=0.9), "finite draws"),
        (lambda: POOL.f_melsy("high"), "belief must be"),
        (lambda: POOL.f_melsy([2, 3], upper=0.9), "No draw"),
        (lambda: POOL.f_melsy(stats.uniform(2, 1)), "no probability"),
        (lambda: POOL.f_melsy(stats.beta), "no parameters yet"),
        (lambda: POOL.f_bayes(BETA, lambda z: -np.log(z)), "infinite at a collapse"),
        (lambda: sb.DynamicPool(3, 0), "natural_mortality is 0"),
        (lambda: sb.DynamicPool(stats.norm(3, 1), 0.2), "extends below 0"),
        (lambda: sb.DynamicPool(stats.uniform(3, 1), 0.2).f_msy(0.3), "needs numbers"),
        (lambda: POOL.exponent_posterior(estimate=0.2, n=7), "either data"),
        (lambda: POOL.exponent_posterior(estimate=0.2, variance=0.1, n=2), "n is 2"),
        (lambda: POOL.r_squared(stats.uniform(), BETA), "flat"),
        (lambda: sb.priors.matching_beta(mean=0.5, variance=0.25), "No beta has"),
        (lambda: sb.priors.matching_beta(BETA, mean=0.5), "either a distribution"),
    ],
)
def test_impossible_input(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()
