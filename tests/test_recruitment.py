"""The recruitment model against known answers, closed forms and simulated truth."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.studies.borrowing import stock_likelihood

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
    assert "47 stock-recruitment pairs" in repr(
        fit
    ) and "lag 1 (from the data)" in repr(fit)
    assert_allclose(fit["exponent"], -0.1463, atol=5e-5)


def test_cod_and_herring(outside):
    cod = sb.Recruitment(sb.read(outside / "series/cod_norwegian.csv"))
    ricker = cod.fit()
    assert_allclose(ricker["alpha"], 5.919256, rtol=1e-6)
    assert_allclose(ricker["beta"], 0.01836117, rtol=1e-6)

    beverton_holt = cod.replace(curve="beverton_holt").fit()
    assert_allclose(beverton_holt["alpha"], 37.33, rtol=2e-3)
    assert_allclose(beverton_holt["beta"], 0.4876, rtol=2e-3)
    assert beverton_holt.profile("alpha").interval[1] == np.inf

    north_sea = sb.read(outside / "series/herring_north_sea_ices.csv")
    herring = sb.Recruitment(north_sea, curve="beverton_holt").fit()
    assert_allclose(herring["recruits_max"], 5.7845e7, rtol=1e-3)
    assert_allclose(1 / herring["beta"], 7.636e5, rtol=1e-3)


@pytest.mark.parametrize("lag", [0, 3])
@pytest.mark.parametrize("curve", CURVES)
def test_a_noise_free_series_is_recovered(curve, lag):
    function, truth = CURVES[curve]
    spawners = np.random.default_rng(1).uniform(5, 120, 25)
    with_a_gap = table(spawners[lag:], function(spawners[: 25 - lag])).drop(9)
    shuffled = with_a_gap.sample(frac=1, random_state=1)
    fit = sb.Recruitment(shuffled, curve=curve, lag=lag).fit()
    assert_allclose([fit[name] for name in truth], list(truth.values()), rtol=1e-6)


def test_grid_sampler_and_conjugate_form_agree(sardine):
    """Flat priors on ln alpha, beta and ln sigma give a t and an inverse gamma."""
    priors = {
        "alpha": stats.loguniform(0.01, 1e3),
        "beta": stats.uniform(-1, 2),
        "sigma": stats.loguniform(0.01, 10),
    }
    model = sb.Recruitment(sardine, priors=priors)

    y = np.log(sardine["recruits"] / sardine["spawners"])
    line = stats.linregress(sardine["spawners"], y)
    squares = ((y - line.intercept - line.slope * sardine["spawners"]) ** 2).sum()
    degrees_of_freedom = len(sardine) - 2
    log_alpha = stats.t(degrees_of_freedom, line.intercept, line.intercept_stderr)
    variance = stats.invgamma(degrees_of_freedom / 2, scale=squares / 2)
    exact = {
        "alpha": lambda alpha: log_alpha.cdf(np.log(alpha)),
        "beta": stats.t(degrees_of_freedom, -line.slope, line.stderr).cdf,
        "sigma": lambda sigma: variance.cdf(sigma**2),
    }
    for posterior in model.sample(20_000, seed=1), model.grid(draws=80_000, seed=1):
        assert posterior.converged
        for name, cdf in exact.items():
            assert stats.kstest(posterior[name].ravel(), cdf).statistic < 0.01, name


def test_modelling_spawner_error_removes_most_of_its_bias():
    rng = np.random.default_rng(1)
    naive = []
    modelled = []
    for _ in range(12):
        spawners = rng.lognormal(np.log(40), 0.6, 120)
        counts = spawners * rng.lognormal(0, 0.4, 120)
        recruits = 9 * spawners**0.6 * rng.lognormal(0, 0.3, 120)
        model = sb.Recruitment(table(counts, recruits), curve="cushing")
        naive.append(model.fit()["exponent"])
        modelled.append(model.replace(errors="both", tau=0.4).fit()["exponent"])
    attenuation = 0.6**2 / (0.6**2 + 0.4**2)
    assert_allclose(np.mean(naive), 0.6 * attenuation, atol=0.03)
    assert abs(np.mean(modelled) - 0.6) < 0.2 * abs(np.mean(naive) - 0.6)


def test_modelling_spawner_error_removes_most_of_the_bias_in_rickers_beta():
    rng = np.random.default_rng(1)
    ricker, truth = CURVES["ricker"]
    spawners = rng.lognormal(np.log(60), 0.4, 900)
    counts = spawners * rng.lognormal(0, 0.5, 900)
    recruits = ricker(spawners) * rng.lognormal(0, 0.2, 900)
    model = sb.Recruitment(table(counts, recruits))
    naive = model.fit()["beta"]
    modelled = model.replace(errors="both", tau=0.5).fit()["beta"]
    assert naive < 0.8 * truth["beta"]
    assert abs(modelled - truth["beta"]) < 0.3 * abs(naive - truth["beta"])


def test_the_two_error_hypotheses_share_a_likelihood_scale(sardine):
    process = sb.Recruitment(sardine).fit()
    faint = sb.Recruitment(sardine, errors="both", tau=1e-4).fit()
    assert_allclose([faint.nll, faint.aic], [process.nll, process.aic], atol=1e-4)


def test_drifting_productivity_is_followed():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(10, 100, 60)
    alpha = np.geomspace(8, 2, 60)
    recruits = alpha * spawners * np.exp(-0.02 * spawners + rng.normal(0, 0.1, 60))
    data = table(spawners, recruits).drop([20, 21])
    model = sb.Recruitment(data, productivity="random_walk")
    fit = model.fit()
    posterior = model.sample(seed=1)
    assert_allclose(fit.trajectory("alpha"), alpha, rtol=0.15)
    assert_allclose(posterior.trajectory("alpha").median(), alpha, rtol=0.15)
    assert_allclose(fit["alpha"], fit.trajectory("alpha").iloc[-1])


def test_the_mean_is_applied_once_and_named(pink):
    model = sb.Recruitment(pink, autocorrelation=True, **SALMON)
    median = model.fit()
    mean = model.replace(expectation="mean").fit()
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
    rescaled = model.replace(data=scaled, spawners_per_recruit=1e-15)
    fit = model.fit()
    rescaled_fit = rescaled.fit()
    posterior = model.sample(seed=1)
    rescaled_posterior = rescaled.sample(seed=1)

    units = {"sigma": 1, "u_msy": 1, "s_msy": 1e-6, "recruits_at_msy": 1e9}
    for name, unit in units.items():
        assert_allclose(rescaled_fit[name] / unit, fit[name], rtol=1e-3)
        rescaled_median = np.median(rescaled_posterior[name])
        assert_allclose(rescaled_median / unit, np.median(posterior[name]), rtol=0.03)


@pytest.mark.parametrize(
    ("curve", "structure"),
    list(zip(["beverton_holt", "ricker"] * 2, STRUCTURES, strict=True)),
    ids=str,
)
def test_every_structure_fits_bootstraps_and_samples(pink, curve, structure):
    model = sb.Recruitment(pink.drop([4, 5]), curve=curve, **SALMON, **structure)
    fit = model.fit()
    posterior = pickle.loads(pickle.dumps(model)).sample(1000, seed=1)
    assert fit.converged and posterior.converged
    nll_of_draws, _ = model.negative_log_likelihood(posterior.values)
    assert fit.nll <= nll_of_draws.min() + 1e-6
    for kind in "parametric", "residual":
        assert fit.bootstrap(10, kind=kind, seed=1).failed <= 1


@pytest.mark.parametrize("curve", CURVES)
def test_no_density_dependence_is_said_plainly(curve):
    spawners = np.linspace(10, 100, 15)
    errors = np.random.default_rng(1).lognormal(0, 0.1, 15)
    data = table(spawners, 0.5 * spawners**1.4 * errors)
    model = sb.Recruitment(data, curve=curve, **SALMON)
    with pytest.warns(sb.AssessmentWarning, match="no density dependence"):
        fit = model.fit()
    assert fit["s_msy"] == np.inf and np.isnan(fit["u_msy"])
    cautions = model.sample(seed=1).cautions
    assert any("no density dependence" in caution for caution in cautions)


def test_no_surplus_is_said_plainly(sardine):
    model = sb.Recruitment(sardine, spawners_per_recruit=0.1, adult_survival=0.5)
    with pytest.warns(sb.AssessmentWarning, match="no surplus"):
        fit = model.fit()
    assert [fit[name] for name in ("msy", "s_msy", "u_msy", "s_eq")] == [0, 0, 0, 0]


def flat_recruitment():
    """Recruits that show no trend over a narrow range of spawners."""
    return pd.read_csv(Path(__file__).with_name("flat_recruitment.csv"))


@pytest.mark.parametrize(
    ("options", "words"), [(SALMON, "s_msy, .* is below"), ({}, "1/beta .* far below")]
)
def test_a_curve_used_below_its_data_gets_a_caution(options, words):
    model = sb.Recruitment(flat_recruitment(), curve="beverton_holt", **options)
    expected = (
        rf"is extrapolated: .*{words} the observed range of spawners \(458 to 987\)"
    )
    with pytest.warns(sb.AssessmentWarning, match=expected):
        model.fit()
    with pytest.warns(sb.AssessmentWarning, match=expected):
        model.sample(1000, seed=1)


@pytest.mark.parametrize(
    ("largest", "words"),
    [(25, "s_msy, at about 28.1, is above"), (32, "s_eq"), (40, "")],
)
def test_a_curve_used_above_its_data_gets_a_caution(largest, words):
    ricker, _ = CURVES["ricker"]  # S_MSY is 28.08, and the unfished stock 69.3
    spawners = np.linspace(5, largest, 12)
    fit = sb.Recruitment(table(spawners, ricker(spawners)), **SALMON).fit()
    outside = " ".join(each for each in fit.cautions if "is extrapolated" in each)
    assert bool(outside) == bool(words)
    assert words in outside


def test_the_gravest_caution_comes_first(pink):
    data = pink.assign(recruits=pink["recruits"].mask(pink["year"] == 1980, 0))
    options = {"spawners_per_recruit": 3, "adult_survival": 0, "nonpositive": "missing"}
    outside, unclear, note = sb.Recruitment(data, **options).fit().cautions
    assert "is extrapolated" in outside
    assert "no clear density dependence" in unclear
    assert "1980" in note


def test_zeros_are_named_and_can_be_gaps(sardine):
    zeroed = sardine.assign(
        recruits=sardine["recruits"].mask(sardine["year"] == 1980, 0)
    )
    with pytest.raises(sb.InputError, match=r"1980.*nonpositive"):
        sb.Recruitment(zeroed)
    fit = sb.Recruitment(zeroed, nonpositive="missing").fit()
    assert fit["beta"] == sb.Recruitment(sardine.query("year != 1980")).fit()["beta"]
    assert "1980" in fit.cautions[-1]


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
        ({"autocorrelation": True, "priors": {"rho": 1}}, "rho is 1"),
        ({"errors": "both", "priors": {"tau": 3}}, "tau is 3"),
        ({"priors": {"alpha": 0}}, "alpha is 0"),
        ({"priors": {"rho": 0.5}}, "estimates only"),
        ({"priors": {"alpha": 2, "beta": 0.1, "sigma": 1}}, "nothing to estimate"),
        ({"covariates": ["sst"]}, "no sst column"),
        ({"adult_survival": 0.5}, "Specify both"),
        ({"adult_survival": 1, "spawners_per_recruit": 1}, "below 1"),
        ({"lag": 2, "recruitment_age": 1}, "Correct one"),
    ],
)
def test_bad_options_are_refused(sardine, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Recruitment(sardine, **options)


def test_the_bias_experiment_shows_what_ignoring_spawner_error_costs():
    rock_sole = sb.datasets.load("bering_rock_sole")
    model = sb.Recruitment(rock_sole, curve="cushing", errors="both", tau=0.4)
    truth = model.fit()
    naive = model.replace(errors="process", tau=None).fit()
    bias = truth.bias(2000, estimator=naive, seed=1)

    true_variance = truth["spawners_spread"] ** 2
    attenuated = truth["exponent"] * true_variance / (true_variance + 0.4**2)
    assert_allclose(bias.loc["exponent", "mean"], attenuated, atol=0.015)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "sst"},
        {"curve": "cushing"},
        {"curve": "beverton_holt"},
        {"autocorrelation": True},
        {"productivity": "random_walk"},
        {"productivity": "mean_reverting"},
        {"errors": "both", "observation_share": 0.3},
    ],
    ids=str,
)
def test_fixing_any_parameter_at_its_estimate_only_saves_a_parameter(pink, options):
    model = sb.Recruitment(pink.drop([4, 5]), **SALMON, **options)
    free = model.fit()
    for name in model.priors:
        fixed = model.replace(priors={name: free[name]})
        fit = fixed.fit()
        assert set(fixed.priors) == set(model.priors) - {name}
        assert f"Fixed: {name} = " in repr(fit)
        assert fit.keys() == free.keys()
        assert fit[name] == free[name]
        assert_allclose(fit.aic, free.aic - 2, atol=1e-5, err_msg=name)
        assert_allclose(fit["msy"], free["msy"], rtol=2e-3, err_msg=name)


def test_a_fixed_alpha_gives_a_regression_through_the_origin(pink):
    fit = sb.Recruitment(pink, curve="cushing", priors={"alpha": 20}).fit()
    x = np.log(pink["spawners"])
    y = np.log(pink["recruits"] / 20)
    assert_allclose(fit["exponent"], x @ y / (x @ x))
    assert_allclose(fit["sigma"] ** 2, np.mean((y - fit["exponent"] * x) ** 2))


def test_a_fixed_rho_gives_generalised_least_squares(pink):
    data = pink.drop([4, 5])
    fit = sb.Recruitment(data, autocorrelation=True, priors={"rho": 0.7}).fit()
    years = data["year"].to_numpy()
    root = np.linalg.cholesky(0.7 ** np.abs(years[:, None] - years))
    design = np.column_stack([np.ones(len(data)), -data["spawners"]])
    response = np.log(data["recruits"] / data["spawners"])
    expected, *_ = np.linalg.lstsq(
        np.linalg.solve(root, design), np.linalg.solve(root, response)
    )
    assert_allclose([np.log(fit["alpha"]), fit["beta"]], expected, rtol=1e-4)


def test_a_fixed_tau_is_the_same_as_a_stated_one(pink):
    stated = sb.Recruitment(pink, errors="both", tau=0.3).fit()
    fixed = sb.Recruitment(pink, errors="both", priors={"tau": 0.3}).fit()
    assert [fixed.aic, fixed["beta"]] == [stated.aic, stated["beta"]]


def test_with_beta_and_sigma_fixed_every_method_gives_the_normal_mean(pink):
    priors = {"beta": 1e-4, "sigma": 0.6, "alpha": stats.loguniform(0.01, 1e3)}
    model = sb.Recruitment(pink, priors=priors, recruitment_age=2, **SALMON)
    adjusted = np.log(pink["recruits"] / pink["spawners"]) + 1e-4 * pink["spawners"]
    standard_error = 0.6 / np.sqrt(len(pink))
    exact = stats.lognorm(standard_error, scale=np.exp(adjusted.mean()))

    fit = model.fit()
    assert_allclose(fit["alpha"], exact.median())
    assert_allclose(fit.profile("alpha").interval, exact.interval(0.95), rtol=1e-3)
    for name in "beta", "s_max":
        with pytest.raises(sb.InputError, match=f"{name} is fixed"):
            fit.profile(name)
    bias = fit.bias(20_000, seed=1)["relative_bias"]
    assert_allclose(bias["alpha"], np.expm1(standard_error**2 / 2), atol=0.002)
    assert_allclose(bias[["beta", "sigma"]], 0, atol=1e-9)

    posterior = model.sample(seed=1)
    for draws in posterior, model.grid(seed=1), fit.bootstrap(20_000, seed=1):
        assert draws.converged
        assert stats.kstest(draws["alpha"].ravel(), exact.cdf).statistic < 0.015
        assert (draws["beta"] == 1e-4).all()
        assert_allclose(draws["s_max"], 1e4)
    assert "nan" not in repr(sb.diagnose(posterior, peels=1, seed=1)).split()

    rule = {"none": sb.rules.ConstantCatch(0)}
    future = sb.project(fit, rule, 40, draws=1, process=False, seed=1)
    unfished = np.log(exact.median()) / 1e-4
    assert_allclose(future.trajectory("none").iloc[0, -1], unfished, rtol=1e-6)


def test_a_stock_with_a_fixed_parameter_lends_what_it_knows_given_that(pink):
    options = {"priors": {"beta": 1e-4, "sigma": 0.6}}
    likelihood = stock_likelihood("alpha", options, seed=1, data=pink)
    adjusted = np.log(pink["recruits"] / pink["spawners"]) + 1e-4 * pink["spawners"]
    exact = stats.norm(adjusted.mean(), 0.6 / np.sqrt(len(pink)))
    for share in 0.1, 0.5, 0.9:
        assert_allclose(likelihood.quantile(share), exact.ppf(share), atol=0.01)


@pytest.mark.parametrize("structure", [STRUCTURES[0], STRUCTURES[2]], ids=str)
def test_one_step_residuals_at_the_truth_are_independent_and_normal(pink, structure):
    model = sb.Recruitment(pink.drop([4, 5]), curve="shepherd", **structure)
    truth = {"alpha": 4, "beta": 2e-4, "exponent": 2.5, "sigma": 0.15, "rho": 0.7}
    truth |= {"effect_sst": 0.6, "spawners_median": 4000, "spawners_spread": 0.8}
    values = model.values_from([truth[name] for name in model.priors])
    rng = np.random.default_rng(1)
    rows = []
    for _ in range(300):
        simulated, states = model.simulate_joint(values, rng)
        rows.append(simulated.one_step_residuals(values, states)["recruits"])
    residuals = np.vstack(rows)
    assert np.isnan(residuals[:, 4:6]).all()
    known = residuals[:, ~np.isnan(residuals[0])]
    assert stats.kstest(known.ravel(), "norm").pvalue > 0.01
    assert_allclose(known.std(axis=0), 1, atol=0.15)
    assert abs(np.mean(known[:, 1:] * known[:, :-1])) < 0.035


def test_one_step_residuals_of_a_random_walk_are_its_whitened_differences(pink):
    """The differences between broods are free of the unknown level."""
    data = pink.drop([4, 5, 17])
    model = sb.Recruitment(data, productivity="random_walk")
    values = model.values_from([3, 1e-4, 0.4, 0.2])
    states = np.zeros((1, model.density.state_count))
    (residuals,) = model.one_step_residuals(values, states)["recruits"]

    levels = np.log(data["recruits"] / data["spawners"]) + 1e-4 * data["spawners"]
    differencing = np.diff(np.eye(len(data)), axis=0)
    covariance = 0.4**2 * differencing @ differencing.T
    covariance += np.diag(0.2**2 * np.diff(data["year"]))
    expected = np.linalg.solve(np.linalg.cholesky(covariance), np.diff(levels))
    assert_allclose(residuals[~np.isnan(residuals)], expected, atol=1e-5)


def test_the_managers_cushing_curve_does_not_depend_on_the_unit(sardine):
    """The median alpha and the median exponent do not make a curve that rescales."""
    forecasts = []
    for unit in 1, 1e9:
        counts = unit * sardine[["spawners", "recruits"]]
        data = sardine.assign(**counts)
        model = sb.Recruitment(data, "cushing", recruitment_age=1, **SALMON)
        typical = unit * np.array([1.0, 3, 2])
        values = model.values_from([typical, [0.1, 0.5, 0.6], [0.4] * 3])
        rng = np.random.default_rng(1)
        stock = model.population(values, np.empty((3, 0)), 2, None, rng)
        runs = np.full((2, 3), 5.0 * unit)
        forecasts.append(stock.forecast(2, runs, 0 * runs) / unit)
    assert_allclose(*forecasts)


@pytest.mark.parametrize(("rows", "curve"), [(4, "ricker"), (5, "shepherd")])
def test_why_a_refit_has_too_few_pairs_can_be_translated(pink, tmp_path, rows, curve):
    pink.to_csv(tmp_path / "pink.csv", index=False)
    model = sb.Recruitment(sb.read(tmp_path / "pink.csv"), curve)
    with pytest.raises(sb.InputError, match=r"pink\.csv: Too few pairs") as refusal:
        model.peel(model.years[rows])
    assert refusal.value.args[0].values["text"].values["count"] == rows
