"""Each check passes data from the model, and fails data that have its fault.

Refits see nothing of the data that they leave out.
"""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.checks.diagnose import finding_of
from srbayes.checks.refits import (
    Refit,
    check_leave_one_out,
    check_retrospective,
    run_refit,
)
from srbayes.messages import Message

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.errors.AssessmentWarning")
YEARS = np.arange(1980, 2020)
RATES = np.interp(YEARS, [1980, 1995, 2002, 2008, 2019], [0.02, 0.35, 0.3, 0.05, 0.12])


def fishery(seed=1, shocks=0.0, sigma=0.05, tau=0.05):
    """A Schaefer stock with r = 0.4 and K = 1000 that is fished down and rebuilds."""
    rng = np.random.default_rng(seed)
    deviations = shocks + rng.normal(0, sigma, 40)
    biomass = [1000.0]
    for rate, deviation in zip(RATES[:-1], deviations[1:], strict=True):
        growth = 0.4 * (1 - biomass[-1] / 1000)
        biomass.append(biomass[-1] * (1 + growth - rate) * np.exp(deviation))
    index = rng.lognormal(0, tau, 40) * biomass / 100
    return pd.DataFrame({"year": YEARS, "catch": RATES * biomass, "index": index})


def two_indices(factor=1.0):
    """The fishery with two indices, the second of them distorted by `factor`."""
    data = fishery(tau=0)
    errors = np.random.default_rng(2).lognormal(0, 0.05, (2, 40))
    true = data.pop("index")
    return data.assign(index_a=true * errors[0], index_b=7 * true * errors[1] * factor)


def broods(seed=1, shift=0.0, rho=0.0):
    """A Ricker stock with AR(1) errors, whose log recruits are moved by `shift`."""
    rng = np.random.default_rng(seed)
    spawners = rng.uniform(100, 2500, 40)
    errors = rng.normal(0, 0.25, 40)
    for t in range(1, 40):
        errors[t] += rho * errors[t - 1]
    recruits = spawners * np.exp(1.5 - spawners / 1000 + errors + shift)
    return pd.DataFrame({"year": YEARS, "spawners": spawners, "recruits": recruits})


def in_one_year(year, value):
    """A series that is `value` in one year, and zero in the others."""
    return np.where(year == YEARS, value, 0.0)


def production(data, **options):
    return sb.Production(data, "schaefer", initial_depletion=1.0, **options)


def summary(model, refit=False, **options):
    posterior = model.sample(1000, seed=1)
    return sb.diagnose(posterior, refit=refit, seed=1, **options).summary()


@pytest.mark.parametrize(
    "model",
    [production(two_indices()), sb.Recruitment(broods())],
    ids=["production", "ricker"],
)
def test_data_from_the_model_pass(model):
    table = summary(model, refit=True)
    assert set(table["verdict"]) <= {"pass", "not run"}, table.to_string()
    not_run = table[table["verdict"] == "not run"]
    assert not_run["finding"].str.startswith("Not applicable").all()
    passed = table[table["verdict"] == "pass"]
    assert (passed["advice"] == "").all()


def test_false_alarms_are_rare():
    checks = ["residuals", "predictive"]
    verdicts = np.array(
        [summary(sb.Recruitment(broods(seed)))["verdict"][checks] for seed in range(10)]
    )
    assert (verdicts == "pass").mean() >= 0.9


def test_runs_fail_until_autocorrelation_is_modelled():
    model = sb.Recruitment(broods(rho=0.9))
    assert summary(model)["verdict"]["residuals"] == "fail"
    autocorrelated = model.replace(autocorrelation=True)
    assert summary(autocorrelated)["verdict"]["residuals"] == "pass"


@pytest.mark.parametrize("options", [{}, {"errors": "both", "tau": 0.1}])
def test_an_outlier_fails_and_is_named(options):
    model = sb.Recruitment(broods(shift=in_one_year(1991, -3.0)), **options)
    row = summary(model).loc["predictive"]
    assert row["verdict"] == "fail"
    assert "1991" in row["advice"]


@pytest.mark.parametrize(("shock", "verdict"), [(-0.9, "caution"), (-1.6, "fail")])
def test_a_die_off_shows_in_the_process_deviations(shock, verdict):
    model = production(fishery(shocks=in_one_year(1988, shock)))
    row = summary(model).loc["process_deviations"]
    assert row["verdict"] == verdict
    assert "1988" in row["advice"]


def one_step(model):
    return sb.diagnose(model.fit(), refit=False).summary().loc["one_step"]


def test_one_step_residuals_fail_until_autocorrelation_is_modelled():
    model = sb.Recruitment(broods(rho=0.9).drop([10, 11, 25]))
    row = one_step(model)
    assert row["verdict"] == "fail"
    assert "autocorrelation of +0." in row["finding"]
    assert "autocorrelation=True" in row["advice"]
    assert one_step(model.replace(autocorrelation=True))["verdict"] == "pass"


def test_one_step_residuals_show_the_bias_of_a_wrong_fixed_parameter():
    row = one_step(sb.Recruitment(broods(), priors={"alpha": 3, "beta": 0.001}))
    assert row["verdict"] == "fail"
    assert "biased, with a mean of +" in row["finding"]


def test_one_step_residuals_name_the_index_and_the_year_of_an_outlier():
    data = two_indices(np.exp(in_one_year(2003, 0.8)))
    row = one_step(production(data))
    assert row["verdict"] == "fail"
    assert "index_b are not normal" in row["finding"]
    assert "in 2003" in row["finding"]
    assert "index_a" not in row["finding"]


def test_one_step_tests_allow_for_their_number():
    diagnostics = sb.diagnose(sb.Recruitment(broods(rho=0.5)).fit(), refit=False)
    residuals = diagnostics.table("one_step_residuals")["recruits"]
    assert list(residuals.index) == list(YEARS)
    p_value = stats.pearsonr(residuals.iloc[1:], residuals.iloc[:-1]).pvalue
    assert_allclose(diagnostics.table("one_step")["p_autocorrelation"], p_value)
    assert f"{3 * p_value:.2g})" in diagnostics.summary()["finding"]["one_step"]


def test_one_step_tests_say_when_a_series_is_short():
    assert one_step(sb.Recruitment(broods()[:7]))["verdict"] == "not run"
    assert "have little power" in one_step(sb.Recruitment(broods()[:12]))["finding"]

    data = two_indices(np.where(YEARS >= 2015, 1, np.nan))
    diagnostics = sb.diagnose(production(data, errors="observation").fit(), refit=False)
    assert (
        "too few residuals of index_b" in diagnostics.summary()["finding"]["one_step"]
    )
    legend = sb.plot.one_step(diagnostics).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["a", "b"]
    sb.plot.one_step(diagnostics, index="b").figure.canvas.draw()
    with pytest.raises(sb.InputError, match="must be a subplot"):
        sb.plot.one_step(diagnostics, plt.figure().add_axes((0, 0, 1, 1)))


def test_both_checks_on_priors_find_a_wrong_prior():
    model = sb.Recruitment(broods(), priors={"alpha": stats.lognorm(0.1, scale=2.2)})
    verdicts = summary(model)["verdict"]
    assert verdicts["prior_posterior"] == "fail"
    assert verdicts["prior_sensitivity"] == "caution"  # advice moves, but not twofold


def test_a_prior_that_the_data_cannot_move_is_a_caution():
    model = sb.Recruitment(broods(), priors={"alpha": stats.lognorm(0.001, scale=4.5)})
    row = summary(model).loc["prior_posterior"]
    assert row["verdict"] == "caution"
    assert "little information on alpha" in row["finding"]


def test_a_late_decline_fails_the_retrospective_and_the_hindcast():
    data = fishery()
    data["index"] *= np.exp(-0.25 * np.maximum(YEARS - 2011, 0))
    table = summary(production(data, errors="observation"), refit=True)
    assert table["verdict"]["retrospective"] == "fail"
    assert table["verdict"]["hindcast"] == "fail"
    assert "revised it downward" in table["finding"]["retrospective"]


def test_a_drifting_index_fails_when_left_out():
    drift = np.exp(-0.04 * (YEARS - 1980))
    verdicts = summary(production(two_indices(drift)), refit=True, peels=1)["verdict"]
    assert verdicts["leave_one_out"] == "fail"
    assert verdicts["predictive"] == "fail"


def test_rho_and_mase_agree_with_regressions_by_hand():
    data = broods().assign(sst=np.random.default_rng(3).normal(10, 1, 40))
    design = np.column_stack([np.ones(40), data["spawners"], data["sst"]])
    logs = np.log(data["recruits"] / data["spawners"]).to_numpy()
    fitted = {
        n: design @ np.linalg.lstsq(design[:n], logs[:n])[0] for n in range(35, 41)
    }
    rho = np.mean(
        [np.exp(fitted[n][n - 1] - fitted[40][n - 1]) - 1 for n in range(35, 40)]
    )
    model_error = np.mean([abs(fitted[n][n] - logs[n]) for n in range(35, 40)])
    naive_error = np.log(data["recruits"]).diff()[35:].abs().mean()

    diagnostics = sb.diagnose(sb.Recruitment(data, covariates="sst").fit())
    retrospective = diagnostics.table("retrospective")
    assert_allclose(retrospective.loc["rho", "recruits"], rho, atol=1e-5)
    mase = diagnostics.table("hindcast")["mase"]
    assert_allclose(mase, model_error / naive_error, rtol=1e-4)


def test_an_almost_exact_stock_is_predicted():
    data = fishery(sigma=0, tau=0.001)
    refit = run_refit(production(data, errors="observation"), 2010, seed=None)
    assert_allclose(refit.predictions["index"], data["index"][30], rtol=0.005)


def test_a_peel_of_lagged_recruits_sees_no_later_value():
    model = sb.Recruitment(broods(), curve="cushing", lag=2, autocorrelation=True)
    data = model.data
    data.loc[data["year"] >= 2017, "recruits"] *= 1000
    original = run_refit(model, 2015, seed=1)
    inflated = run_refit(model.replace(data=data), 2015, seed=1)
    assert original.medians.index[-1] == 2014
    assert original.medians.equals(inflated.medians)
    assert original.predictions == inflated.predictions


@pytest.mark.parametrize(
    ("factors", "verdict"), [([1.19, 0.84], "caution"), ([1.29, 0.77], "fail")]
)
def test_the_direction_of_bias_is_that_of_the_rho_out_of_bounds(factors, verdict):
    full = pd.DataFrame(1.0, index=[2000, 2001], columns=["biomass", "b_over_b_msy"])
    peel = Refit(2001, medians=full.loc[:2000] * factors)
    finding = check_retrospective(full, [peel], judged=list(full), series=[])
    assert finding.verdict == verdict
    assert "revised it upward" in finding.text
    assert "too low" in finding.advice


@pytest.mark.parametrize(
    ("last_year", "expected"), [(2001, "b is 3.0 times"), (2000, "u is 2.5 times")]
)
def test_fits_are_compared_on_the_newest_values_that_they_share(last_year, expected):
    full = pd.DataFrame({"b": [1, 2], "u": [0.5, np.nan]}, index=[2000, 2001])
    refit = Refit(
        "survey", medians=(full * np.array([[1, 2.5], [3, 1]])).loc[:last_year]
    )
    assert (
        expected in check_leave_one_out(Refit("none", full), [refit], list(full)).text
    )


def test_a_peel_that_loses_an_index_says_so():
    data = two_indices(np.where(YEARS >= 2016, 1, np.nan))
    model = production(data, priors={"tau_b": stats.lognorm(0.5, scale=0.1)})
    table = sb.diagnose(model.replace(errors="observation").fit(), peels=2).summary()
    assert "too few values of index_b" in table["finding"]["retrospective"]


def test_peels_that_are_too_short_say_so():
    row = summary(sb.Recruitment(broods()[:7]), refit=True).loc["retrospective"]
    assert row["verdict"] != "pass"
    assert "over 2 peels" in row["finding"]
    assert "Too few pairs" in row["finding"]

    row = summary(sb.Recruitment(broods()[:5]), refit=True).loc["retrospective"]
    assert row["verdict"] == "not run"


def test_peels_that_do_not_converge_are_not_used(monkeypatch):
    monkeypatch.setattr("srbayes.checks.refits.REFIT_DRAWS", 20)
    monkeypatch.setattr("srbayes.checks.refits.REFIT_MAX_ITERATIONS", 20)
    row = summary(sb.Recruitment(broods()), refit=True, peels=1).loc["retrospective"]
    assert row["verdict"] == "not run"
    assert "did not converge" in row["finding"]


def test_an_unconverged_result_fails_first_and_is_flagged():
    posterior = sb.Recruitment(broods()).sample(20, max_iterations=20, seed=1)
    table = sb.diagnose(posterior).summary()
    assert table["verdict"].iloc[0] == "fail"
    assert "NOT CONVERGED" in table.columns.name


@pytest.mark.parametrize(
    "make",
    [
        lambda: production(fishery(), errors="process").sample(1000, seed=1),
        lambda: production(fishery(), errors="process").fit(),
        lambda: sb.Recruitment(
            broods(), curve="beverton_holt", productivity="random_walk"
        ).sample(1000, seed=1),
        lambda: sb.Recruitment(
            broods().drop([20, 38]),
            "shepherd",
            spawners_per_recruit=1,
            adult_survival=0,
        ).fit(),
        lambda: sb.Recruitment(broods()).grid(sigma=0.25, seed=1),
    ],
)
def test_every_kind_of_result_is_diagnosed_repeatably(make):
    result = make()
    first = sb.diagnose(result, peels=1, seed=1)
    second = sb.diagnose(result, peels=1, seed=1)
    for name in first.summary().index:
        assert isinstance(finding_of(first, name).text, Message)
    assert pickle.loads(pickle.dumps(first)).summary().equals(second.summary())
    assert "nan" not in repr(first).split()
    assert first.summary()["verdict"]["residuals"] != "not run"
    assert first.summary()["verdict"]["one_step"] != "not run"


def test_bad_requests_are_refused():
    fit = sb.Recruitment(broods()).fit()
    skipped = sb.diagnose(fit, refit=False)
    for call, words in [
        (lambda: sb.diagnose(fit.model), "not a Recruitment"),
        (lambda: sb.diagnose(fit, peels=0), "peels is 0"),
        (lambda: skipped.table("retro"), "'retrospective'"),
        (lambda: sb.plot.retrospective(skipped), "refits were turned off"),
        (lambda: sb.plot.fit(fit, index="a"), "index is 'a'. Use one of: 'recruits'"),
        (lambda: sb.plot.kobe(fit), "estimates b_over_b_msy and u_over_u_msy"),
        (lambda: sb.plot.surplus(fit), "need a life cycle"),
    ]:
        with pytest.raises(sb.InputError, match=words):
            call()
