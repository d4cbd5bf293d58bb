"""The production model against known answers, other methods and bad options."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import srbayes as sb
from srbayes.inference.equations import System, log_joint

ERRORS = ["observation", "process", "both"]


def test_pink_ling(outside):
    fit = sb.Production(
        sb.read(outside / "series/pink_ling_dataspm.csv"), errors="observation"
    ).fit()
    assert_allclose(
        [fit["r"], fit["K"], fit.trajectory("biomass").iloc[0]],
        [0.2424, 5173, 2846],
        rtol=1e-3,
    )
    assert_allclose(fit.nll, -12.12879, atol=1e-5)


def test_process_error_is_a_regression_on_last_years_index(hake):
    index = hake["index"].to_numpy()
    catch = hake["catch"].to_numpy()

    def residuals(logs):
        r, capacity, q = np.exp(logs)
        expected = index + r * index * (1 - index / (q * capacity)) - q * catch
        return np.log(index / np.append(q * capacity, expected[:-1]))

    direct = optimize.least_squares(
        residuals, np.log([0.3, 3000, 5e-4]), xtol=1e-14, ftol=1e-14
    )
    fit = sb.Production(hake, errors="process", initial_depletion=1).fit()
    sigma = np.sqrt(np.mean(direct.fun**2))
    assert_allclose(
        [fit[name] for name in ("r", "K", "q", "sigma")],
        [*np.exp(direct.x), sigma],
        rtol=1e-3,
    )
    assert_allclose(fit.nll, -stats.norm(0, sigma).logpdf(direct.fun).sum(), atol=1e-5)


def test_observation_share_is_honoured(hake):
    fit = sb.Production(hake, observation_share=0.3).fit()
    assert_allclose(fit["tau"] ** 2 / (fit["tau"] ** 2 + fit["sigma"] ** 2), 0.3)
    assert not any("bound" in caution for caution in fit.cautions)


def test_the_density_with_every_option_is_that_of_the_equations(hake):
    data = hake[["year", "catch"]].assign(
        index_cpue=hake["index"].mask(hake["year"].between(1970, 1972)),
        index_survey=50 * hake["index"].shift(1),
        se_survey=np.linspace(0.1, 0.3, 23),
    )
    model = sb.Production(
        data,
        initial_depletion=1,
        timing={"survey": 0.75},
        catch_cv=np.sqrt(np.expm1(0.2**2)),
        depletion_priors={1975: stats.lognorm(0.3, scale=0.4)},
    ).for_likelihood()
    values = model.values_from([0.37, 3000, 4.4e-4, 0.02, 0.1, 0.07, 0.15])
    depletion = np.append(hake["index"] / 1.4, 0.5)
    catch_errors = np.random.default_rng(1).standard_normal(23)
    states = np.insert(np.log(depletion), np.arange(1, 24), catch_errors)

    now = depletion[:-1]
    catch = hake["catch"] * np.exp(0.2 * catch_errors)
    medians = np.append(1, now + 0.37 * now * (1 - now) - catch / 3000)
    in_autumn = 0.25 * now + 0.75 * depletion[1:]
    survey_sds = np.hypot(0.15, data["se_survey"])
    terms = [
        stats.norm.logpdf(np.log(depletion / medians), scale=0.1),
        stats.norm.logpdf(catch_errors),
        stats.norm.logpdf(np.log(data["index_cpue"] / (1.32 * now)), scale=0.07),
        stats.norm.logpdf(
            np.log(data["index_survey"] / (60 * in_autumn)), 0, survey_sds
        ),
        stats.norm.logpdf(np.log(depletion[10] / 0.4), scale=0.3),
    ]
    space = model.density
    system = System(space.equations, values[0], values.groups[0], space.data, (1, 2))
    assert_allclose(log_joint(system, states), sum(map(np.nansum, terms)))


@pytest.mark.parametrize(
    ("errors", "catch", "index"),
    [("observation", 1e-6, 1e9), ("process", 1e9, 1e-6), ("both", 1e-6, 1e9)],
)
def test_units_do_not_matter(hake, errors, catch, index):
    model = sb.Production(hake, errors=errors, initial_depletion=1)
    scaled = model.replace(
        data=hake.assign(catch=hake["catch"] * catch, index=hake["index"] * index)
    )
    units = {"K": catch, "msy": catch, "b_msy": catch, "q": index / catch}
    fit = model.fit()
    other = scaled.fit()
    posterior = model.sample(seed=1)
    another = scaled.sample(seed=1)
    assert_allclose(other.nll, fit.nll, atol=1e-5)
    assert_allclose(
        np.divide(other.profile("msy").interval, catch),
        fit.profile("msy").interval,
        rtol=1e-4,
    )
    for name in fit.summary().index:
        unit = units.get(name, 1)
        assert_allclose(other[name] / unit, fit[name], rtol=1e-3, err_msg=name)
        draws = another[name].ravel() / unit, posterior[name].ravel()
        assert stats.ks_2samp(*draws, method="asymp").statistic < 0.04


def test_a_stock_that_ignores_its_catch_has_no_upper_limit():
    rng = np.random.default_rng(3)
    catch = np.linspace(10, 100, 20)
    data = pd.DataFrame(
        {
            "year": range(20),
            "catch": catch,
            "index": np.exp(rng.normal(catch / 2000, 0.1)),
        }
    )
    with pytest.warns(sb.AssessmentWarning, match="K is on its upper bound"):
        fit = sb.Production(data, errors="observation", initial_depletion=1).fit()
    for name in "K", "msy":
        with pytest.warns(sb.AssessmentWarning, match=f"no upper limit on {name}"):
            assert fit.profile(name).interval[1] == np.inf


def test_a_vanishing_sigma_has_an_open_lower_end(hake):
    lower, upper = (
        sb.Production(hake, initial_depletion=1).fit().profile("sigma").interval
    )
    assert lower == 0 and 0.01 < upper < 0.3


def test_rival_optima_are_reported(hake):
    """From an unfished start, all of the hake's noise can be either kind."""
    fit = sb.Production(hake, initial_depletion=1).fit()
    pure = [
        sb.Production(hake, errors=errors, initial_depletion=1).fit().nll
        for errors in ERRORS[:2]
    ]
    assert_allclose(fit.optima()["nll"][:2], pure, atol=0.01)
    assert any("Another local optimum" in caution for caution in fit.cautions)


@pytest.mark.parametrize("kind", ["parametric", "residual"])
def test_the_bootstrap_agrees_with_the_profile(hake, kind):
    fit = sb.Production(hake, errors="observation", initial_depletion=1).fit()
    boot = fit.bootstrap(400, kind=kind, seed=1)
    assert boot.converged and boot.failed == 0
    assert_allclose(
        boot.summary().loc["msy", ["lower", "upper"]],
        fit.profile("msy").interval,
        rtol=0.02,
    )


def test_failed_refits_are_counted(hake, monkeypatch):
    simulate = sb.Production.simulate

    def spoiled(*arguments, **keywords):
        simulations = simulate(*arguments, **keywords)
        simulations.observations[::4] = np.inf
        return simulations

    monkeypatch.setattr(sb.Production, "simulate", spoiled)
    with pytest.warns(sb.AssessmentWarning, match="5 of 20 refits failed"):
        boot = sb.Production(hake, errors="observation").fit().bootstrap(20, seed=1)
    assert (boot.failed, boot["r"].size, boot.converged) == (5, 15, False)


@pytest.mark.parametrize("errors", ERRORS)
def test_simulated_truth_is_recovered_across_gaps_and_closures(errors):
    rng = np.random.default_rng(1)
    tau = 0 if errors == "process" else 0.02
    sigma = 0 if errors == "observation" else 0.02
    depletion = 0.8
    rows = []
    for year, rate in enumerate(np.tile([0.35] * 12 + [0] * 8, 3)):
        error = rng.normal(0, tau)
        rows.append(
            (
                year,
                1000 * rate * depletion,
                np.nan if year % 7 == 3 else 2 * depletion * np.exp(error),
            )
        )
        depletion += 0.4 * depletion * (1 - depletion) - rate * depletion
        depletion *= np.exp(rng.normal(0, sigma))
    model = sb.Production(
        pd.DataFrame(rows, columns=["year", "catch", "index"]), errors=errors
    )
    fit = model.fit()
    posterior = model.sample(seed=1)
    assert posterior.converged
    for name, truth in {
        "r": 0.4,
        "K": 1000,
        "q": 0.002,
        "initial_depletion": 0.8,
    }.items():
        assert_allclose(
            [fit[name], np.median(posterior[name])], truth, rtol=0.08, err_msg=name
        )


def test_initial_depletion_can_have_a_prior(hake):
    model = sb.Production(hake, initial_depletion=stats.uniform(0.5, 0.1))
    draws = model.sample(500, seed=1)["initial_depletion"]
    assert 0.5 <= draws.min() < draws.max() <= 0.6


def test_a_model_keeps_its_own_copy_of_its_options(hake):
    timing = {"index": 0.5}
    model = sb.Production(hake, timing=timing)
    timing["index"] = 0.9
    assert_allclose(model.replace().times("index"), hake["year"] + 0.5)


def test_a_fixed_parameter_leaves_the_other_estimates_as_they_were(hake):
    free = sb.Production(hake, errors="observation", initial_depletion=1).fit()
    priors = {"r": free["r"], "initial_depletion": 1}
    held = sb.Production(hake, errors="observation", priors=priors).fit()
    assert list(held.model.priors) == ["K", "q", "tau"]
    assert_allclose(held["K"], free["K"], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "growth", "u_msy"),
    [
        ({}, "schaefer_r", 0.2),
        ({"shape": "schaefer"}, "r", 0.2),
        ({"shape": "fox"}, "r", 0.4),
        ({"shape": "fox", "priors": {"schaefer_r": stats.norm()}}, "schaefer_r", 0.2),
        ({"shape": "estimated"}, "schaefer_r", 0.2),
        ({"priors": {"b_msy_over_k": 1 / np.e}}, "r", 0.4),
        (
            {"b_msy_over_k": stats.uniform(0.3, 0.2), "resilience": "low"},
            "schaefer_r",
            0.2,
        ),
    ],
)
def test_the_growth_rate_that_is_estimated(hake, options, growth, u_msy):
    model = sb.Production(hake, **options)
    assert next(iter(model.priors)) == growth
    values = model.values_from([0.4] * len(model.priors))
    assert_allclose(model.reference_points(values)["u_msy"], u_msy)


def test_a_prior_on_r_is_schaefers_unless_a_shape_is_stated(hake):
    priors = {"r": stats.lognorm(0.3, scale=0.4)}
    assert list(sb.Production(hake, priors=priors).stated_priors) == ["schaefer_r"]
    assert list(sb.Production(hake, "fox", priors=priors).stated_priors) == ["r"]


@pytest.mark.parametrize(
    ("options", "is_asked"),
    [
        ({}, True),
        ({"initial_depletion": "near_unfished"}, False),
        ({"priors": {"initial_depletion": 0.9}}, False),
        ({"depletion_priors": {1965: stats.beta(8, 2)}}, False),
    ],
)
def test_the_start_is_asked_about_unless_it_is_stated(hake, options, is_asked):
    model = sb.Production(hake, **{"initial_depletion": "from_data"} | options)
    assert (model.open_question() is not None) == is_asked


def test_cautions_about_the_dynamics_come_gravest_first(hake):
    model = sb.Production(hake, errors="observation", initial_depletion=1)
    model = model.for_likelihood()
    values = model.values_from([2.3, 500, 5e-4, 0.1])  # r, K, q and tau
    _, states = model.negative_log_likelihood(values)
    codes = [caution.code for caution in model.cautions(values, states)]
    assert codes == ["production.shortfall", "production.unstable"]


@pytest.mark.parametrize(
    ("errors", "column"), [("observation", "cv_catch"), ("process", "timing")]
)
def test_a_column_that_needs_both_errors_is_left_out_with_a_note(hake, errors, column):
    model = sb.Production(hake.assign(**{column: 0.2}), errors=errors)
    assert column not in model.data
    assert model.source.notes[-1].code == f"production.unused_{column}"


def test_a_peel_left_with_one_index_keeps_its_name_and_its_prior(hake):
    data = hake.rename(columns={"index": "index_cpue"})
    data["index_survey"] = 50 * hake["index"].where(hake["year"] >= 1983)
    prior = stats.lognorm(0.5, scale=0.2)
    priors = {"tau_cpue": prior, "tau_survey": stats.lognorm(0.5, scale=0.05)}
    model = sb.Production(data, errors="observation", priors=priors)

    peeled = model.peel(1985)
    assert [series.name for series in peeled.series] == ["index"]
    assert peeled.stated_priors == {"tau": prior}
    assert model.without_series("index_survey").stated_priors == {"tau": prior}

    fit = peeled.fit()
    predictions = model.predict_ahead(peeled, fit.values, fit.states, 1985)
    assert list(predictions) == ["index_cpue"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "obs"}, "'observation'"),
        ({"shape": "logistic"}, "'schaefer'"),
        ({"initial_depletion": 80}, "at most 3"),
        ({"initial_depletion": np.int64(80)}, "at most 3"),
        ({"priors": {"initial_depletion": 80}}, "at most 3"),
        ({"priors": {"K": 3000, "msy": 250}}, "K and msy both"),
        ({"robust": True, "errors": "process"}, "errors='both'"),
        ({"catchability_creep": 0.02, "priors": {"creep": 0.1}}, "creep alone"),
        ({"catchability_creep": 2}, "as a share a year"),
        ({"catchability_creep": "2%"}, "scipy"),
        ({"depletion_ceiling": 0.5}, "depletion_ceiling is 0.5"),
        ({"initial_depletion": 1, "priors": {"initial_depletion": 0.5}}, "only"),
        ({"resilience": "low", "priors": {"r": 0.3}}, "two forms"),
        ({"resilience": "low", "priors": {"schaefer_r": 0.3}}, "two priors"),
        ({"shape": "schaefer", "b_msy_over_k": 0.4}, "fixes B_MSY/K"),
        ({"shape": "pella_tomlinson"}, "needs b_msy_over_k"),
        ({"shape": "fox", "b_msy_over_k": stats.beta(20, 30)}, "fixes B_MSY/K"),
        ({"b_msy_over_k": stats.uniform(0, 1)}, "35% of its probability outside"),
        ({"depletion_priors": [stats.beta(2, 2)]}, "maps each year"),
        ({"initial_depletion": "unfished"}, "'free'"),
        ({"initial_depletion": (0.2, 0.8)}, "scipy"),
        ({"priors": {"k": stats.lognorm(1)}}, "only schaefer_r, msy"),
        (
            {"priors": {"sigma": stats.lognorm(1)}, "errors": "observation"},
            "estimates only",
        ),
        ({"priors": {"r": "0.3"}}, "scipy"),
        ({"priors": {"r": -0.3}}, "r is -0.3"),
        ({"priors": [stats.lognorm(1)]}, "dict"),
        ({"priors": {"r": stats.uniform(-3, 2)}}, "natural scale"),
        ({"observation_share": 1}, "below 1"),
        ({"observation_share": 0.5, "errors": "process"}, "errors='both'"),
    ],
)
def test_bad_options_are_refused(hake, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Production(hake, **options)
