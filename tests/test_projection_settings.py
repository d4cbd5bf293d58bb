"""Interim years, lasting errors, forecasts and the long run, against hand workings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srbayes as sb
from srbayes.models.biomass_projection import PROCESS_AUTOCORRELATION
from srbayes.rules import ConstantCatch, ConstantRate

KNOWN = {"measurement": 0, "estimation": False, "seed": 1}
PINK = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 2}


@pytest.fixture(scope="module")
def fit(hake):
    return sb.Production(hake, errors="process", initial_depletion=1).fit()


@pytest.fixture(scope="module")
def pink():
    return sb.datasets.load("alaska_pink_salmon")


def schaefer(fit, biomass, catch):
    return biomass + fit["r"] * biomass * (1 - biomass / fit["K"]) - catch


def test_interim_years_by_hand(fit):
    options = {"interim": [350, "status_quo"], "process": False, "draws": 1}
    projection = sb.project(fit, {0: ConstantRate(0.1)}, 2, **options, **KNOWN)
    in_1988 = schaefer(fit, fit.trajectory("biomass")[1987], 223)
    in_1989 = schaefer(fit, in_1988, 350)
    in_1990 = schaefer(fit, in_1989, 350 / in_1988 * in_1989)
    assert_allclose(projection.trajectory(0)[1990], in_1990)
    assert_allclose(projection.risk().loc[0, "first_quota"], 0.1 * in_1990)
    assert projection.by_year().columns.tolist() == [1990, 1991]

    future, past = sb.plot.fan(projection).lines
    assert past.get_xdata()[-1] == 1987
    assert future.get_xdata().tolist() == [1987, 1988, 1989, 1990, 1991]
    assert_allclose(future.get_ydata()[1:4], [in_1988, in_1989, in_1990])


def test_the_status_quo_is_the_last_harvest_rate(fit):
    options = {"interim": "status_quo", "process": False, "draws": 1}
    projection = sb.project(fit, {0: ConstantCatch(0)}, 1, **options, **KNOWN)
    in_1987 = fit.trajectory("biomass")[1987]
    in_1988 = schaefer(fit, in_1987, 223)
    expected = schaefer(fit, in_1988, 223 / in_1987 * in_1988)
    assert_allclose(projection.trajectory(0)[1989], expected)


def test_the_status_quo_needs_a_last_catch(pink):
    fit = sb.Recruitment(pink[["year", "spawners", "recruits"]][-12:], **PINK).fit()
    with pytest.raises(sb.InputError, match="status quo fishing is undefined"):
        sb.project(fit, ConstantCatch(0), interim="status_quo", seed=1)


def test_an_interim_catch_is_a_first_year_that_no_rule_can_change(fit, pink):
    for result in fit, sb.Recruitment(pink, **PINK).fit():
        catch = result["msy"] / 2
        late = sb.project(result, {0: ConstantCatch(0)}, 4, interim=catch, **KNOWN)
        first = late.trajectory(0).columns[0] - 1

        def rule(estimate, first=first, catch=catch):
            return catch if estimate.year == first else 0

        whole = sb.project(result, {0: rule}, 5, **KNOWN)
        assert_allclose(late.trajectory(0), whole.trajectory(0).iloc[:, 1:])
        assert np.isfinite(sb.plot.fan(late).lines[0].get_ydata()).all()


def test_observation_error_lasts_as_long_as_it_is_told_to(fit):
    options = {"measurement_autocorrelation": 0.7, "estimation": False, "seed": 1}
    projection = sb.project(fit, {0: ConstantRate(0.05)}, 5, draws=20_000, **options)
    errors = np.log(projection.trajectory(0, "u") / 0.05)
    assert_allclose(errors.std(), 0.2, rtol=0.02)
    assert_allclose(errors.corr().iloc[0], 0.7 ** np.arange(5), atol=0.02)


def test_a_forecast_is_the_curve_with_what_lasts_of_the_last_residual(pink):
    fit = sb.Recruitment(pink, autocorrelation=True, **PINK).fit()
    options = {"measurement": "forecast", "estimation": False, "seed": 1}
    projection = sb.project(fit, {0: ConstantRate(0.02)}, 6, **options)
    spawners = projection.trajectory(0).to_numpy()
    catch = projection.trajectory(0, "catch").to_numpy()
    runs = (spawners + catch)[:, 2:]
    on_curve = fit["alpha"] * spawners[:, :-2] * np.exp(-fit["beta"] * spawners[:, :-2])
    by_hand = on_curve[:, 1:] * (runs / on_curve)[:, :-1] ** fit["rho"]
    assert_allclose(catch[:, 3:] / 0.02, by_hand, rtol=1e-6)
    assert_allclose(np.log(runs[:, 1:] / by_hand).std(), fit["sigma"], rtol=0.02)


def test_a_production_model_makes_no_forecast(fit):
    with pytest.raises(sb.InputError, match="does not forecast"):
        sb.project(fit, ConstantRate(0.1), measurement="forecast", seed=1)


@pytest.mark.parametrize(
    ("process", "rho"),
    [
        ("lognormal", PROCESS_AUTOCORRELATION),
        ("resampled", PROCESS_AUTOCORRELATION),
        ("as_fitted", 0),
    ],
)
@pytest.mark.parametrize("has_later_index", [False, True])
def test_process_errors_follow_on_from_the_newest(hake, process, rho, has_later_index):
    if has_later_index:
        hake = pd.concat([hake, pd.DataFrame({"year": [1988], "index": [0.5]})])
    fit = sb.Production(hake, errors="process", initial_depletion=1).fit()
    options = {"process": process, "draws": 20_000, **KNOWN}
    stock = sb.project(fit, {0: ConstantCatch(0)}, 12, **options).trajectory(0)
    past = fit.trajectory("biomass")
    catches = hake.set_index("year")["catch"].fillna(0)
    newest = past.index[-1]
    if has_later_index:
        assert_allclose(stock[1988], past[1988])

    last = np.log(past[newest] / schaefer(fit, past[newest - 1], catches[newest - 1]))
    first = np.log(stock[newest + 1] / schaefer(fit, past[newest], catches[newest]))
    assert abs(last) > 0.03
    assert_allclose(first.mean(), rho * last, atol=0.003)
    late = np.log(stock / schaefer(fit, stock.shift(axis=1), 0)).iloc[:, -2:]
    assert_allclose(late.std(), fit["sigma"], rtol=0.02)
    assert_allclose(late.corr().iloc[0, 1], rho, atol=0.02)


def test_recruitment_is_always_projected_as_fitted(pink):
    fit = sb.Recruitment(pink, autocorrelation=True, **PINK).fit()
    default = sb.project(fit, {0: ConstantRate(0.3)}, 5, **KNOWN)
    as_fitted = sb.project(fit, {0: ConstantRate(0.3)}, 5, process="as_fitted", **KNOWN)
    assert_array_equal(default.trajectory(0), as_fitted.trajectory(0))


def test_a_run_in_alternate_years_is_counted_in_years(pink):
    fit = sb.Recruitment(pink[pink["year"] % 2 == 1], **PINK).fit()
    options = {"process": False, "draws": 1, **KNOWN}
    easing = {0: lambda estimate: estimate.stock * 0.9 / (estimate.year - 1990)}
    projection = sb.project(fit, easing, 10, **options)
    spawners = projection.trajectory(0).iloc[0]
    years = spawners.index.to_numpy()
    assert_array_equal(np.diff(years), [2] * 4)
    assert_array_equal(projection.by_year().columns, years)
    assert f"{years[0]} to {years[-1]} (every 2 years)" in repr(projection)

    catch = projection.trajectory(0, "catch").iloc[0]
    revenue = projection.economics(price=1, discount=0.1).loc[0, "revenue"]
    assert_allclose(revenue, catch @ 1.1 ** (years[0] - years))
    rebuilt = projection.rebuilding(f"{spawners.max()} absolute").loc[0]
    assert rebuilt["years_to_rebuild"] == spawners.idxmax() - years[0] > 0
    for line in sb.plot.fan(projection).lines:
        assert set(np.diff(line.get_xdata())) == {2}


def test_the_stochastic_msy_is_that_of_an_independent_simulation(fit):
    rates = np.arange(0.06, 0.32, 0.004)
    rng = np.random.default_rng(2)
    biomass = np.full((1000, len(rates)), fit["K"] / 2)
    deviation = np.zeros((1000, 1))
    rho = PROCESS_AUTOCORRELATION
    yields = np.zeros(len(rates))
    risks = np.zeros(len(rates))
    for year in range(300):
        innovation = rng.normal(0, fit["sigma"] * (1 - rho**2) ** 0.5, (1000, 1))
        deviation = rho * deviation + innovation
        biomass = schaefer(fit, biomass, rates * biomass) * np.exp(deviation)
        if year >= 100:
            yields += rates * biomass.mean(axis=0) / 200
            risks += (biomass < 0.2 * fit["K"]).mean(axis=0) / 200

    projection = sb.project(fit, ConstantRate(0), **KNOWN)
    table = sb.stochastic_msy(projection, statistic="mean")
    near_best = rates[yields >= 0.95 * yields.max()]
    expected = [rates[yields.argmax()], *near_best[[0, -1]], rates[risks <= 0.1][-1]]
    assert_allclose(table["u"], expected, atol=0.006)
    assert_allclose(table["mean_catch"].max(), yields.max(), rtol=0.01)
    assert_allclose(
        table["p_below_limit"], np.interp(table["u"], rates, risks), atol=0.01
    )


def test_long_run_rates_that_are_unsafe_or_untested_are_cautioned(fit):
    projection = sb.project(fit, ConstantRate(0), max_rate=0.1, **KNOWN)
    table = sb.stochastic_msy(projection, limit=1.0)
    codes = [caution.code for caution in table.attrs["cautions"]]
    assert codes[:2] == ["advice.none_safe_in_long_run", "advice.rates_capped"]
    assert np.isnan(table.loc["highest_safe", "u"])


def test_a_drifting_stock_has_no_long_run(pink):
    model = sb.Recruitment(pink, productivity="random_walk", **PINK)
    projection = sb.project(model.sample(1000, seed=1), ConstantRate(0), seed=1)
    with pytest.warns(sb.AssessmentWarning, match="not reached equilibrium"):
        table = sb.stochastic_msy(projection, statistic="mean")
    assert any(
        "minority of the simulations" in each for each in table.attrs["cautions"]
    )
