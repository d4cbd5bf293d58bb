"""Comparing and averaging models."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import srbayes as sb
from srbayes.inference.comparison import leave_one_out
from srbayes.models.base import stock_draws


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
    table = sb.compare(fits)
    pairs = ricker.pairs()
    count = len(pairs)
    spawners = pairs["spawners"]
    log_ratio = np.log(pairs["recruits"] / spawners)
    line = np.polyfit(spawners, log_ratio, 1)
    variance = np.var(log_ratio - np.polyval(line, spawners))
    expected = count * (np.log(2 * np.pi * variance) + 1) + 6 * count / (count - 4)
    assert_allclose(table.loc["ricker", "aicc"], expected)
    assert_allclose(
        table["weight"].iloc[0], special.expit(table["difference"].iloc[1] / 2)
    )


@pytest.mark.parametrize("options", [{}, {"autocorrelation": True}])
def test_psis_agrees_with_refitting(ricker, options):
    model = ricker.replace(**options)
    held = {"beta": ricker.fit()["beta"]} if options else {}
    table = leave_one_out(model.grid(draws=4000, seed=1, **held)).set_index("year")
    for year in table.index[[0, 5, 12, -1]]:
        data = model.data
        gapped = data.assign(recruits=data["recruits"].mask(data["year"] == year))
        reduced = model.replace(data=gapped, priors=model.priors)
        rest = reduced.grid(draws=10_000, seed=2, **held)
        reduced_nll, _ = rest.model.negative_log_likelihood(rest.values)
        full_nll, _ = model.negative_log_likelihood(rest.values)
        elpd = np.log(np.exp(reduced_nll - full_nll).mean())
        assert_allclose(table.loc[year, "elpd"], elpd, atol=0.05)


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
    average = sb.average(fits)
    weights = special.softmax([-fit.aicc / 2 for fit in fits])
    assert_allclose(average["msy"], weights @ [fit["msy"] for fit in fits])
    shares = [len(part.values) / 1000 for part in stock_draws(average)]
    assert_allclose(shares, weights, atol=1e-3)
    assert not {"alpha", "beta", "sigma"} & set(average.keys())


def test_draws_are_a_mixture(grids):
    original = sb.average(grids, {"beverton_holt": 3, "ricker": 1}, seed=1)
    average = pickle.loads(pickle.dumps(original))
    by_model = [
        model.quantities(values, states)["s_msy"]
        for model, values, states in stock_draws(average)
    ]
    assert [len(draws) for draws in by_model] == [1000, 3000]
    assert_allclose(np.concatenate(by_model), average["s_msy"].ravel())
    assert_allclose(average.to_frame().loc["ricker", "s_msy"], by_model[0])
    assert stats.ks_2samp(by_model[0], grids[0]["s_msy"].ravel()).pvalue > 0.05
