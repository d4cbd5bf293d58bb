"""Priors from other stocks, against simulated truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import srbayes as sb
from srbayes.models.base import MarginalLikelihood
from srbayes.studies import borrowing


def table(spawners, recruits):
    stocks, years = np.indices(spawners.shape).reshape(2, -1)
    columns = {"spawners": spawners.ravel(), "recruits": recruits.ravel()}
    return pd.DataFrame({"stock_id": stocks, "year": 1980 + years} | columns)


def runs(rng, shape, rho):
    noise = rng.standard_normal((shape[0], shape[1] + 50))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 50:]


def cushing(count, rho=0.0, mean=0.4, seed=1):
    rng = np.random.default_rng(seed)
    spawners = np.exp(5 + 0.6 * runs(rng, (count, 30), rho))
    exponents = rng.normal(mean, 0.15, (count, 1))
    return table(
        spawners, spawners**exponents * np.exp(0.6 * runs(rng, spawners.shape, rho))
    )


def ricker(count):
    rng = np.random.default_rng(2)
    spawners = rng.uniform(300, 1500, (count, 20))
    log_alpha = rng.normal(1.5, 0.3, (count, 1))
    errors = rng.normal(0, 0.7, spawners.shape)
    return table(spawners, spawners * np.exp(log_alpha - spawners / 1000 + errors))


@pytest.mark.parametrize("rho", [0, 0.7])
def test_estimation_error_is_taken_out_of_the_spread(rho):
    found = sb.empirical_prior(cushing(200, rho), "exponent", workers=1).particulars
    assert found.stocks["estimate"].std() > 0.22
    assert found.between_sd == pytest.approx(0.15, abs=0.04)
    assert found.mean == pytest.approx(0.4, abs=0.04)


def test_alpha_is_pooled_on_the_log_scale():
    prior = sb.empirical_prior(ricker(200), "alpha", workers=1)
    assert np.log(prior.particulars.stocks["estimate"]).std() > 0.45
    assert prior.particulars.between_sd == pytest.approx(0.3, abs=0.1)
    assert np.log(prior.median()) == pytest.approx(1.5, abs=0.1)


def test_five_stocks_give_a_prior_that_covers_a_sixth():
    rng = np.random.default_rng(3)
    scores = np.linspace(-8, 8, 201)
    estimates = rng.normal(0.4, np.hypot(0.3, 0.2), 300)
    means, log_likelihoods = borrowing.likelihood_grid(
        [
            MarginalLikelihood(each + 0.2 * scores, stats.norm.cdf(scores))
            for each in estimates
        ]
    )
    mean, _, sd = np.transpose(
        [
            borrowing.pool(means, five.sum(axis=2))
            for five in np.split(log_likelihoods, 60, axis=2)
        ]
    )
    truth = stats.norm(0.4, 0.3)
    assert (
        0.92 < np.mean(truth.cdf(mean + 1.96 * sd) - truth.cdf(mean - 1.96 * sd)) < 0.99
    )


def test_dividing_out_a_prior_gives_the_closed_form():
    model = sb.Recruitment(
        cushing(1).drop(index=[7, 8]), "cushing", autocorrelation=True
    )
    exact = model.marginal_likelihood("exponent")
    pulled = model.replace(
        priors={"exponent": stats.norm(exact.quantile(0.5) + 0.3, 0.4)}
    )
    sampled = borrowing.sampled_likelihood(pulled, "exponent", 1)
    for share in (0.1, 0.5, 0.9):
        assert sampled.quantile(share) == pytest.approx(exact.quantile(share), abs=0.02)


def test_growth_rates_far_from_the_default_prior_are_found():
    rng = np.random.default_rng(4)
    rates = rng.lognormal(np.log(0.7), 0.15, 6)
    tables = []
    for stock, r in enumerate(rates):
        biomass = [1000.0]
        harvest = r * np.tile(np.repeat([0.8, 0.15], 6), 2)
        for rate in harvest[:-1]:
            biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / 1000) - rate))
        columns = {
            "catch": harvest * biomass,
            "index": biomass * rng.lognormal(0, 0.1, 24),
        }
        tables.append(
            pd.DataFrame({"stock_id": stock, "year": np.arange(1990, 2014)} | columns)
        )
    prior = sb.empirical_prior(
        pd.concat(tables),
        "r",
        errors="observation",
        initial_depletion=1.0,
        seed=1,
        workers=1,
    )
    assert prior.median() == pytest.approx(stats.gmean(rates), rel=0.1)
    assert prior.support() == pytest.approx((0.01, 2))


def test_the_prior_is_an_ordinary_distribution():
    prior = pickle.loads(pickle.dumps(sb.empirical_prior(cushing(20), "exponent")))
    assert "20 stocks used" in repr(prior.particulars)
    posterior = sb.Recruitment(
        cushing(1, seed=9).head(10), "cushing", priors={"exponent": prior}
    ).sample(seed=1)
    assert posterior["exponent"].std() < prior.std()
    pool = sb.DynamicPool(3.279, 0.2)
    with pytest.warns(sb.AssessmentWarning, match="exponent is truncated"):
        assert 0 < pool.f_melsy(prior, upper=0.9) < pool.f_melsy(prior.mean())


def test_unusable_stocks_are_left_out_and_counted():
    data = cushing(8)
    data["recruits"] = data["recruits"].mask(
        data["stock_id"] == 0, data["spawners"] / (1 + data["spawners"] / 150)
    )
    with pytest.warns(sb.AssessmentWarning, match="2 of 8 stocks are excluded"):
        prior = sb.empirical_prior(data.iloc[:-27], "exponent")
    assert "smooth curve" in prior.particulars.left_out[0]
    assert "Too few pairs" in prior.particulars.left_out[7]
    assert (
        prior.median()
        == sb.empirical_prior(data.query("0 < stock_id < 7"), "exponent").median()
    )


def test_each_group_gets_its_own_prior():
    data = cushing(14).assign(
        sea=lambda rows: np.array(["north", "south", "tiny"])[rows["stock_id"] // 6]
    )
    alone = sb.empirical_prior(data.query("sea == 'south'"), "exponent")
    seas = data.groupby("stock_id")["sea"].first()
    for by in ("sea", seas, seas.to_dict()):
        with pytest.warns(sb.AssessmentWarning, match="No prior is estimated.*: tiny"):
            priors = sb.empirical_prior(data, "exponent", by=by)
        assert list(priors) == ["north", "south"]
        assert priors["south"].median() == alone.median()


def test_alpha_in_mixed_units_is_refused():
    data = ricker(6)
    data.loc[data["stock_id"] == 3, "recruits"] *= 1000
    with pytest.raises(sb.InputError, match=r"high in 3 .* share a unit"):
        sb.empirical_prior(data, "alpha")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("K", {}, "has units"),
        ("steepness", {}, "Use one of"),
        ("alpha", {"curve": "cushing"}, "has units"),
        ("exponent", {"curve": "ricker"}, "cushing"),
        ("exponent", {"model": "production"}, "recruitment"),
        ("exponent", {"priors": {"exponent": stats.uniform()}}, "stocks alone"),
        ("exponent", {"colour": 1}, "An option"),
        ("exponent", {"by": "sea"}, "Use one of"),
        ("exponent", {"by": "year"}, "in 30 groups"),
        ("exponent", {"by": {0: "north"}}, "stock 1 in 0 groups"),
        ("r", {}, "has 0.*first stock excluded"),
    ],
)
def test_bad_requests(name, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.empirical_prior(cushing(5), name, **options)
