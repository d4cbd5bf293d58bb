"""A quick simulation-based calibration: the real density passes, a wrong one fails."""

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


def test_autocorrelated_ricker_is_calibrated():
    model = sb.Recruitment(
        sb.datasets.load("gulf_of_california_sardine").drop(5), autocorrelation=True
    )
    assert sb.self_test(model, 60, seed=1, workers=1).passed


def test_a_wrong_density_fails(hake):
    model = sb.Production(hake[:14])
    vars(model)["density"] = model.density._replace(log_joint=half_the_likelihood)
    assert not sb.self_test(model, **QUICK).passed
