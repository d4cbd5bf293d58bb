"""Comparing and averaging models."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import srbayes as sb
from srbayes.inference.average import draws_by_model
from srbayes.inference.comparison import leave_one_out
from srbayes.inference.grid import grid_posterior

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.errors.AssessmentWarning")


@pytest.fixture(scope="module")
def ricker():
    return sb.Recruitment(
        sb.datasets.load("skeena_sockeye"), spawners_per_recruit=1.0, adult_survival=0.0
    )


@pytest.fixture(scope="module")
def fits(ricker):
    return [ricker.fit(), ricker.replace(curve="beverton_holt").fit()]


@pytest.fixture(scope="module")
def grids(fits):
    return [fit.model.grid(draws=4000, seed=1) for fit in fits]


def test_aicc_is_that_of_the_regression(ricker, fits):
    pairs, table = ricker.pairs(), sb.compare(fits)
    x, y, count = (
        pairs["spawners"],
        np.log(pairs["recruits"] / pairs["spawners"]),
        len(pairs),
    )
    variance = np.var(y - np.polyval(np.polyfit(x, y, 1), x))
    expected = count * (np.log(2 * np.pi * variance) + 1) + 6 * count / (count - 4)
    assert_allclose(table.loc["ricker", "aicc"], expected)
    assert_allclose(
        table["weight"].iloc[0], special.expit(table["difference"].iloc[1] / 2)
    )


@pytest.mark.parametrize("options", [{}, {"autocorrelation": True}])
def test_psis_agrees_with_refitting(ricker, options):
    model, held = (
        ricker.replace(**options),
        {"beta": ricker.fit()["beta"]} if options else {},
    )
    table = leave_one_out(model.grid(draws=4000, seed=1, **held)).set_index("year")
    for year in table.index[[0, 5, 12, -1]]:
        gapped = model.table.copy()
        gapped[model.observed_rows[0], model.years == year] = np.nan
        rest = grid_posterior(model.with_table(gapped), held, 10_000, 2)
        density = (
            rest.model.negative_log_likelihood(rest.values)[0]
            - model.negative_log_likelihood(rest.values)[0]
        )
        assert_allclose(
            table.loc[year, "elpd"], np.log(np.exp(density).mean()), atol=0.05
        )


def test_an_outlier_raises_pareto_k(ricker):
    data = sb.datasets.load("skeena_sockeye").astype({"recruits": float})
    data.loc[data.index[10], "recruits"] *= 1e4
    grids = [
        ricker.replace(data=data, curve=curve).grid(seed=1)
        for curve in ("ricker", "beverton_holt")
    ]
    with pytest.warns(sb.AssessmentWarning, match="Pareto k"):
        sb.compare(grids)


def test_unlike_results_are_refused(ricker, fits, grids):
    data = sb.datasets.load("skeena_sockeye")
    for changes in (
        {"data": data[1:]},
        {"data": data.assign(recruits=2 * data["recruits"])},
        {"lag": 1},
    ):
        with pytest.raises(sb.InputError, match="same observations"):
            sb.compare([fits[0], ricker.replace(**changes).fit()])
    with pytest.raises(sb.InputError, match="one kind"):
        sb.compare([fits[0], grids[0]])
    for bad in fits[0], fits[:1], [ricker, ricker], "ab":
        with pytest.raises(sb.InputError, match="two or more"):
            sb.compare(bad)
    for name, value in {"expectation": "mean", "spawners_per_recruit": 0.8}.items():
        with pytest.raises(sb.InputError, match=name):
            sb.average([fits[0], ricker.replace(**{name: value}).fit()])


@pytest.mark.parametrize(
    "weights", [[1], [0, 0], [-1, 2], [np.nan, 1], {"a": 1, "b": 1}, 3]
)
def test_bad_weights(fits, weights):
    with pytest.raises(sb.InputError, match="weight"):
        sb.average(fits, weights)


def test_fits_are_averaged_by_their_weights(fits):
    mean, weights = sb.average(fits), special.softmax([-fit.aicc / 2 for fit in fits])
    assert_allclose(mean["msy"], weights @ [fit["msy"] for fit in fits])
    assert_allclose(
        [len(values) / 1000 for _, values, _ in draws_by_model(mean)],
        weights,
        atol=1e-3,
    )
    assert not {"alpha", "beta", "sigma"} & set(mean.keys())


def test_draws_are_a_mixture(grids):
    mean = pickle.loads(
        pickle.dumps(sb.average(grids, {"beverton_holt": 3, "ricker": 1}, seed=1))
    )
    by_model = [
        model.quantities(values, states)["s_msy"]
        for model, values, states in draws_by_model(mean)
    ]
    assert [len(x) for x in by_model] == [1000, 3000]
    assert_allclose(np.concatenate(by_model), mean["s_msy"].ravel())
    assert_allclose(mean.to_frame().loc["ricker", "s_msy"], by_model[0])
    assert stats.ks_2samp(by_model[0], grids[0]["s_msy"].ravel()).pvalue > 0.05
