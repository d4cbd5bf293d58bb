"""A quick simulation-based calibration: the sampler passes, and a faulty one fails."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import srbayes as sb
from srbayes.studies import calibration

QUICK = {
    "replicates": 60,
    "draws": 500,
    "max_iterations": 500,
    "seed": 1,
    "workers": 1,
}


def test_all_the_production_options_together_are_calibrated(hake):
    data = hake[["year", "catch", "index"]][:8].copy()
    data.loc[data["year"] == 1972, "catch"] = np.nan
    model = sb.Production(
        data,
        shape="estimated",
        initial_depletion=0.85,
        priors={
            "schaefer_r": stats.lognorm(0.3, scale=0.4),
            "K": stats.lognorm(0.2, scale=2800),
            "sigma": stats.lognorm(0.3, scale=0.07),
            "q": 5e-4,
            "tau": 0.07,
        },
        depletion_priors={
            1968: stats.beta(12, 3),
            1971: stats.lognorm(0.15, scale=0.5),
        },
        timing=0.75,
        catch_cv=0.4,
    )
    assert sb.self_test(model, **QUICK | {"replicates": 50}).passed


def test_autocorrelated_ricker_is_calibrated():
    model = sb.Recruitment(
        sb.datasets.load("gulf_of_california_sardine").drop(5), autocorrelation=True
    )
    assert sb.self_test(model, **QUICK).passed


@pytest.fixture(scope="module")
def ricker():
    return sb.Recruitment(sb.datasets.load("gulf_of_california_sardine"))


def test_a_sampler_that_misses_a_tail_fails(ricker, monkeypatch):
    sample = calibration.sample_posterior

    def without_low_sigmas(*arguments, **options):
        posterior = sample(*arguments, **options)
        sigma = posterior["sigma"].ravel()
        rows = sigma > np.quantile(sigma, 0.25)
        return SimpleNamespace(
            values=posterior.values[rows], states=posterior.states[rows], converged=True
        )

    monkeypatch.setattr(calibration, "sample_posterior", without_low_sigmas)
    with pytest.warns(sb.AssessmentWarning, match="self-test failed"):
        test = sb.self_test(ricker, **QUICK | {"draws": 200, "max_iterations": 200})
    assert not test.passed
    assert test.summary()["p_value"].idxmin() == "sigma"


def test_only_the_likelihood_shows_a_sampler_that_ignores_the_data(ricker, monkeypatch):
    rng = np.random.default_rng(2)
    truths = [calibration.simulate_truth(ricker, rng) for _ in range(99)]
    _, values, states = zip(*truths, strict=True)
    from_the_prior = SimpleNamespace(
        values=np.concatenate(values),
        states=np.vstack(states),
        converged=True,
    )
    monkeypatch.setattr(
        calibration, "sample_posterior", lambda *_, **__: from_the_prior
    )
    p_values = sb.self_test(ricker, **QUICK).summary()["p_value"]
    assert p_values[p_values < 1e-4].index.tolist() == ["likelihood"]
