"""The rate of least expected loss is stable, and right in its limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def sardine():
    return sb.Recruitment(sb.datasets.load("gulf_of_california_sardine"), **SALMON)


def test_it_is_stable_over_seeds_and_numbers_of_draws(hake):
    model = sb.Production(hake, initial_depletion=1)
    many = model.sample(10_000, seed=1)
    rate = sb.bayes_rate(many).rate
    for seed in range(2, 6):
        assert_allclose(
            sb.bayes_rate(model.sample(1000, seed=seed)).rate, rate, rtol=0.08
        )
    # To spare the weakest draw, the rate would have to be below that draw's r.
    assert many["r"].min() < rate / 4


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "cushing", "shepherd"])
def test_it_tends_to_u_msy(sardine, curve):
    model = sardine.replace(curve=curve)
    fit = model.fit()
    narrow = {name: stats.lognorm(0.002, scale=fit[name]) for name in model.priors}
    advice = sb.bayes_rate(model.replace(priors=narrow).sample(1000, seed=1))
    assert_allclose(advice.rate, fit["u_msy"], rtol=2e-3)
    assert 0 < advice.evpi < 1e-3


def test_a_ricker_posterior_by_hand(sardine):
    posterior = sardine.sample(1000, seed=1)
    alpha, beta, msy = (
        posterior[name].reshape(-1, 1) for name in ("alpha", "beta", "msy")
    )
    rates = np.linspace(0.2, 0.6, 801)
    yields = np.log(alpha * (1 - rates)) / beta * rates / (1 - rates)
    risks = -np.log(np.maximum(yields / msy, 0.05)).mean(axis=0)
    for loss in "log", lambda z: -np.log(z):
        advice = sb.bayes_rate(posterior, loss, floor=0.05)
        assert_allclose(
            [advice.rate, advice.evpi], [rates[risks.argmin()], risks.min()], rtol=1e-3
        )


def test_an_average_lies_between_its_models(sardine):
    posteriors = [
        sardine.replace(curve=curve).sample(1000, seed=1)
        for curve in ("ricker", "cushing")
    ]
    low, high = sorted(sb.bayes_rate(posterior).rate for posterior in posteriors)
    assert low < sb.bayes_rate(sb.average(posteriors, [1, 1], seed=1)).rate < high


def test_what_cannot_be_answered_is_refused(sardine):
    fit = sardine.fit()
    with pytest.warns(sb.AssessmentWarning, match="no parameter uncertainty"):
        advice = sb.bayes_rate(fit)
    assert_allclose(advice.rate, fit["u_msy"], rtol=1e-4)
    assert "u_msy: 0%" in repr(advice)
    no_life_cycle = sardine.replace(spawners_per_recruit=None, adult_survival=None)
    for result, options, message in [
        (no_life_cycle.fit(), {}, "life cycle"),
        (sardine.replace(spawners_per_recruit=0.1).fit(), {}, "no surplus"),
        (fit, {"floor": 0}, "above 0"),
        (fit, {"loss": "isoelastic"}, "aversion"),
        (fit, {"loss": lambda z: z.mean()}, "for each"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            sb.bayes_rate(result, **options)
