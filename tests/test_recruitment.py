"""The recruitment model against known answers, closed forms and simulated truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}
CURVES = {
    "ricker": (lambda s: 4 * s * np.exp(-0.02 * s), {"alpha": 4, "beta": 0.02}),
    "beverton_holt": (lambda s: 4 * s / (1 + 0.05 * s), {"alpha": 4, "beta": 0.05}),
    "cushing": (lambda s: 9 * s**0.4, {"alpha": 9, "exponent": 0.4}),
    "shepherd": (
        lambda s: 4 * s / (1 + (0.03 * s) ** 1.8),
        {"alpha": 4, "beta": 0.03, "exponent": 1.8},
    ),
    "hockey_stick": (lambda s: 3 * np.minimum(s, 40), {"alpha": 3, "beta": 0.025}),
}
STRUCTURES = [
    {"autocorrelation": True, "covariates": ["sst"]},
    {"productivity": "random_walk"},
    {"errors": "both", "tau": 0.2, "covariates": "sst"},
    {"errors": "observation"},
]


def table(spawners, recruits):
    return pd.DataFrame(
        {
            "year": 1950 + np.arange(len(spawners)),
            "spawners": spawners,
            "recruits": recruits,
        }
    )


@pytest.fixture(scope="module")
def sardine():
    return sb.datasets.load("gulf_of_california_sardine")


@pytest.fixture(scope="module")
def pink():
    return sb.datasets.load("alaska_pink_salmon")


def test_rock_sole_takes_its_lag_from_the_data_set():
    fit = sb.Recruitment(sb.datasets.load("bering_rock_sole"), curve="cushing").fit()
    assert "47 pairs" in repr(fit) and "lag 1 (from the data)" in repr(fit)
    assert_allclose(fit["exponent"], -0.1463, atol=5e-5)


def test_cod_and_herring(outside):
    cod = sb.Recruitment(sb.read(outside / "series/cod_norwegian.csv"))
    ricker, flat = cod.fit(), cod.replace(curve="beverton_holt").fit()
    assert_allclose(
        [ricker["alpha"], ricker["beta"]], [5.919256, 0.01836117], rtol=1e-6
    )
    assert_allclose([flat["alpha"], flat["beta"]], [37.33, 0.4876], rtol=2e-3)
    assert flat.profile("alpha").interval[1] == np.inf
    herring = sb.Recruitment(
        sb.read(outside / "series/herring_north_sea_ices.csv"), curve="beverton_holt"
    ).fit()
    assert_allclose(
        [herring["recruits_max"], 1 / herring["beta"]], [5.7845e7, 7.636e5], rtol=1e-3
    )


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.parametrize("curve", CURVES)
def test_a_noise_free_series_is_recovered(curve, lag):
    function, truth = CURVES[curve]
    spawners = np.random.default_rng(1).uniform(5, 120, 25)
    data = (
        table(spawners[lag:], function(spawners[: 25 - lag]))
        .drop(9)
        .sample(frac=1, random_state=1)
    )
    fit = sb.Recruitment(data, curve=curve, lag=lag).fit()
    assert_allclose([fit[name] for name in truth], list(truth.values()), rtol=1e-6)


def test_grid_sampler_and_conjugate_form_agree(sardine):
    """Flat priors on ln alpha, beta and ln sigma give a Student-t and an inverse gamma."""
    priors = {
        "alpha": stats.loguniform(0.01, 1e3),
        "beta": stats.uniform(-1, 2),
        "sigma": stats.loguniform(0.01, 10),
    }
    model, n = sb.Recruitment(sardine, priors=priors), len(sardine)
    y = np.log(sardine["recruits"] / sardine["spawners"])
    line = stats.linregress(sardine["spawners"], y)
    squares = ((y - line.intercept - line.slope * sardine["spawners"]) ** 2).sum()
    exact = {
        "alpha": lambda x: stats.t(n - 2, line.intercept, line.intercept_stderr).cdf(
            np.log(x)
        ),
        "beta": stats.t(n - 2, -line.slope, line.stderr).cdf,
        "sigma": lambda x: stats.invgamma((n - 2) / 2, scale=squares / 2).cdf(x**2),
    }
    for posterior in model.sample(20_000, seed=1), model.grid(draws=80_000, seed=1):
        assert posterior.converged
        for name, cdf in exact.items():
            assert stats.kstest(posterior[name].ravel(), cdf).statistic < 0.01, name


def test_modelling_spawner_error_removes_most_of_its_bias():
    rng, naive, modelled = np.random.default_rng(1), [], []
    for _ in range(12):
        true = rng.lognormal(np.log(40), 0.6, 120)
        data = table(
            true * rng.lognormal(0, 0.4, 120),
            9 * true**0.6 * rng.lognormal(0, 0.3, 120),
        )
        naive.append(sb.Recruitment(data, curve="cushing").fit()["exponent"])
        modelled.append(
            sb.Recruitment(data, curve="cushing", errors="both", tau=0.4).fit()[
                "exponent"
            ]
        )
    assert_allclose(
        np.mean(naive), 0.6 * 0.36 / (0.36 + 0.16), atol=0.03
    )  # the classical attenuation
    assert abs(np.mean(modelled) - 0.6) < 0.2 * abs(np.mean(naive) - 0.6)


def test_the_same_holds_for_ricker():
    rng = np.random.default_rng(1)
    true = rng.lognormal(np.log(60), 0.4, 900)
    data = table(
        true * rng.lognormal(0, 0.5, 900),
        CURVES["ricker"][0](true) * rng.lognormal(0, 0.2, 900),
    )
    naive, modelled = (
        sb.Recruitment(data).fit(),
        sb.Recruitment(data, errors="both", tau=0.5).fit(),
    )
    assert naive["beta"] < 0.8 * 0.02
    assert abs(modelled["beta"] - 0.02) < 0.3 * abs(naive["beta"] - 0.02)


def test_the_two_error_hypotheses_share_a_likelihood_scale(sardine):
    process, faint = (
        sb.Recruitment(sardine).fit(),
        sb.Recruitment(sardine, errors="both", tau=1e-4).fit(),
    )
    assert_allclose([faint.nll, faint.aic], [process.nll, process.aic], atol=1e-4)


def test_drifting_productivity_is_followed():
    rng = np.random.default_rng(1)
    spawners, alpha = rng.uniform(10, 100, 60), np.geomspace(8, 2, 60)
    data = table(
        spawners, alpha * spawners * np.exp(-0.02 * spawners + rng.normal(0, 0.1, 60))
    ).drop([20, 21])
    model = sb.Recruitment(data, productivity="random_walk")
    fit, posterior = model.fit(), model.sample(seed=1)
    assert_allclose(fit.trajectory("alpha"), alpha, rtol=0.15)
    assert_allclose(posterior.trajectory("alpha").median(), alpha, rtol=0.15)
    assert_allclose(fit["alpha"], fit.trajectory("alpha").iloc[-1])


def test_the_mean_is_applied_once_and_named(pink):
    model = sb.Recruitment(pink, autocorrelation=True, **SALMON)
    median, mean = model.fit(), model.replace(expectation="mean").fit()
    assert mean["alpha"] == median["alpha"]
    factor = np.exp(mean["sigma"] ** 2 / (2 * (1 - mean["rho"] ** 2)))
    for name, value in sb.ricker_points(mean["alpha"] * factor, mean["beta"]).items():
        assert_allclose(mean[name], value, err_msg=name)
    assert "mean recruitment" in str(mean.summary())


@pytest.mark.parametrize("curve", CURVES)
def test_units_do_not_matter(sardine, curve):
    model = sb.Recruitment(sardine, curve=curve, **SALMON)
    scaled = sardine.assign(
        spawners=sardine["spawners"] * 1e-6, recruits=sardine["recruits"] * 1e9
    )
    other = model.replace(data=scaled, spawners_per_recruit=1e-15)
    fit, another, posterior, again = (
        model.fit(),
        other.fit(),
        model.sample(seed=1),
        other.sample(seed=1),
    )
    for name, unit in {
        "sigma": 1,
        "u_msy": 1,
        "s_msy": 1e-6,
        "recruits_at_msy": 1e9,
    }.items():
        assert_allclose(another[name] / unit, fit[name], rtol=1e-3)
        assert_allclose(
            np.median(again[name]) / unit, np.median(posterior[name]), rtol=0.03
        )


@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda s: next(iter(s.values())))
@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_every_structure_fits_bootstraps_and_samples(pink, curve, structure):
    model = sb.Recruitment(pink.drop([4, 5]), curve=curve, **SALMON, **structure)
    fit, posterior = model.fit(), pickle.loads(pickle.dumps(model)).sample(1000, seed=1)
    assert fit.converged and posterior.converged
    assert fit.nll <= model.negative_log_likelihood(posterior.values)[0].min() + 1e-6
    for kind in "parametric", "residual":
        assert fit.bootstrap(10, kind=kind, seed=1).failed <= 1


@pytest.mark.parametrize("curve", CURVES)
def test_no_density_dependence_is_said_plainly(curve):
    spawners = np.linspace(10, 100, 15)
    data = table(
        spawners, 0.5 * spawners**1.4 * np.random.default_rng(1).lognormal(0, 0.1, 15)
    )
    model = sb.Recruitment(data, curve=curve, **SALMON)
    with pytest.warns(sb.AssessmentWarning, match="no density dependence"):
        fit = model.fit()
    assert fit["s_msy"] == np.inf and np.isnan(fit["u_msy"])
    assert any(
        "no density dependence" in caution for caution in model.sample(seed=1).cautions
    )


def test_no_surplus_is_said_plainly(sardine):
    with pytest.warns(sb.AssessmentWarning, match="no surplus"):
        fit = sb.Recruitment(
            sardine, spawners_per_recruit=0.1, adult_survival=0.5
        ).fit()
    assert [fit[name] for name in ("msy", "s_msy", "u_msy", "s_eq")] == [0, 0, 0, 0]


def test_zeros_are_named_and_can_be_gaps(sardine):
    zeroed = sardine.assign(
        recruits=sardine["recruits"].mask(sardine["year"] == 1980, 0)
    )
    with pytest.raises(sb.InputError, match=r"1980.*nonpositive"):
        sb.Recruitment(zeroed)
    fit = sb.Recruitment(zeroed, nonpositive="missing").fit()
    assert fit["beta"] == sb.Recruitment(sardine.query("year != 1980")).fit()["beta"]
    assert "1980" in fit.cautions[0]


def test_msy_needs_a_life_cycle(sardine):
    with pytest.raises(sb.InputError, match="spawners_per_recruit"):
        sb.Recruitment(sardine).fit()["u_msy"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": 9}, "Too few pairs"),
        ({"lag": 8, "curve": "shepherd"}, "Too few pairs"),
        ({"lag": -1}, "whole number"),
        ({"curve": "bh"}, "beverton_holt"),
        ({"errors": "both"}, "exactly one of tau"),
        ({"tau": 0.2}, "errors='both'"),
        ({"errors": "both", "tau": 0.2, "autocorrelation": True}, "cannot have"),
        ({"autocorrelation": True, "productivity": "random_walk"}, "cannot have"),
        ({"autocorrelation": 0.5}, "Use True"),
        ({"autocorrelation": True, "priors": {"rho": stats.norm(0, 1)}}, "truncated"),
        ({"covariates": ["sst"]}, "no sst column"),
        ({"adult_survival": 0.5}, "State both"),
        ({"adult_survival": 1, "spawners_per_recruit": 1}, "below 1"),
        ({"lag": 2, "recruitment_age": 1}, "Correct one"),
    ],
)
def test_bad_options_are_refused(sardine, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Recruitment(sardine, **options)


def test_the_bias_experiment_shows_what_ignoring_spawner_error_costs():
    model = sb.Recruitment(
        sb.datasets.load("bering_rock_sole"), curve="cushing", errors="both", tau=0.4
    )
    truth = model.fit()
    bias = truth.bias(
        2000, estimator=model.replace(errors="process", tau=None).fit(), seed=1
    )
    attenuation = truth["spawners_spread"] ** 2 / (
        truth["spawners_spread"] ** 2 + 0.4**2
    )
    assert_allclose(
        bias.loc["exponent", "mean"], attenuation * truth["exponent"], atol=0.015
    )
