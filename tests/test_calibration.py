"""A quick simulation-based calibration: the real density passes, a wrong one fails."""

import numpy as np
from scipy import stats

import srbayes as sb
from srbayes.production.density import index_density, state_space_density

QUICK = {
    "replicates": 60,
    "draws": 2000,
    "max_iterations": 2000,
    "seed": 1,
    "workers": 1,
}


def half_the_likelihood(values, table, states):
    return (
        state_space_density(values, table, states)
        - index_density(values, table, states) / 2
    )


def test_the_production_model_is_calibrated(hake):
    assert sb.self_test(sb.Production(hake[:14]), **QUICK).passed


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
    shorter = QUICK | {"replicates": 50, "draws": 500, "max_iterations": 500}
    assert sb.self_test(model, **shorter).passed


def test_autocorrelated_ricker_is_calibrated():
    model = sb.Recruitment(
        sb.datasets.load("gulf_of_california_sardine").drop(5), autocorrelation=True
    )
    assert sb.self_test(model, 60, seed=1, workers=1).passed


def test_a_wrong_density_fails(hake):
    model = sb.Production(hake[:14])
    vars(model)["density"] = model.density._replace(log_joint=half_the_likelihood)
    assert not sb.self_test(model, **QUICK).passed
