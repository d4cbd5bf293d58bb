"""Escapement goals, status, run forecasts and the projections of salmon."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.advice.escapement import escapement_goal
from srbayes.reporting.summary import describe_status

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}
PINK = {**SALMON, "recruitment_age": 2}
CLOSURE = sb.rules.ConstantRate(0)


def brood_table(years, log_alpha=1.5, sigma=0.5, rho=0.0, most_spawners=2000, seed=1):
    """A Ricker stock with beta 0.001, and AR(1) errors from one row to the next."""
    rng = np.random.default_rng(seed)
    spawners = rng.uniform(0.1, 1, len(years)) * most_spawners
    errors = sigma * rng.standard_normal(len(years))
    for row in range(1, len(years)):
        errors[row] += rho * errors[row - 1]
    recruits = spawners * np.exp(log_alpha - spawners / 1000 + errors)
    return pd.DataFrame({"year": years, "spawners": spawners, "recruits": recruits})


def awaiting(table, broods):
    """The table before the recruits of its last broods are back."""
    return table.assign(recruits=table["recruits"].iloc[:-broods])


def pink_table():
    return awaiting(sb.datasets.load("alaska_pink_salmon"), 2)


def population(fit, years, process="lognormal", draws=20_000):
    """Many futures of one set of estimates."""
    values = np.repeat(fit.values, draws, axis=0)
    states = np.repeat(fit.states, draws, axis=0)
    return fit.model.population(
        values, states, years, process, np.random.default_rng(1)
    )


def forecast_errors(stock, years):
    """ln(run / forecast) by (year, draw), when 40% of each run is caught."""
    runs = np.empty((years, len(stock.last_stock)))
    errors = np.empty_like(runs)
    for t in range(years):
        history = runs[:t], 0.4 * runs[:t]
        runs[t] = stock.available(t, *history)
        errors[t] = np.log(runs[t] / stock.forecast(t, *history))
    return errors


@pytest.fixture(scope="module")
def sockeye(outside):
    """A function that gives the model of a real stock, by its name."""
    stocks = pd.read_csv(outside / "collections" / "sockeye_ne_pacific_brood.csv")

    def model(name, **options):
        table = stocks[stocks["stockid"] == name]
        counts_females = table["region"].iloc[0] == "Fraser River"
        return sb.Recruitment(
            table[["year", "spawners", "recruits"]],
            spawners_per_recruit=0.5 if counts_females else 1,
            adult_survival=0,
            recruitment_age=4,
            **options,
        )

    model.names = stocks["stockid"].unique()
    return model


# The escapement goal


def test_a_well_known_stock_gets_its_true_range_of_good_yields():
    table = brood_table(range(1900, 2000), sigma=0.02)
    goal = escapement_goal(sb.Recruitment(table, **SALMON).sample(1000, seed=1))
    spawners = np.array([goal.lower, goal.upper])
    yields = spawners * np.exp(1.5 - spawners / 1000) - spawners
    assert_allclose(yields, 0.9 * 875.8, rtol=0.01)
    assert goal.lower < goal.target < goal.upper
    assert "at least 80%, and" in goal.basis
    assert goal.cautions == ()


def test_an_unproductive_stock_has_its_goal_above_s_gen():
    table = brood_table(range(1900, 2000), 0.2, sigma=0.02, most_spawners=300)
    posterior = sb.Recruitment(table, **SALMON).sample(1000, seed=1)
    goal = escapement_goal(posterior)
    assert_allclose(np.mean(goal.lower < posterior["s_gen"]), 0.25, atol=0.001)


def test_a_goal_from_weak_data_says_how_it_was_found_and_where_it_lies():
    table = brood_table(range(1980, 2000), most_spawners=1200)
    posterior = sb.Recruitment(table, **SALMON).sample(1000, seed=1)
    assert sb.yield_profile(posterior).goal_range() is None
    goal = escapement_goal(posterior)
    assert "two thirds of the highest probability" in goal.basis
    assert "extends above the range of spawners" in goal.cautions[0]


def test_no_goal_is_given_mostly_above_the_data():
    table = awaiting(brood_table(range(1980, 2004), most_spawners=200), 4)
    options = {**SALMON, "recruitment_age": 4, "draws": 1000, "seed": 1}
    advice = sb.assess(table, **options).advice
    assert advice.quota is None
    assert "rule='constant_escapement:N'" in advice.obstacle
    own = sb.assess(table, rule="constant_escapement:150", **options)
    assert own.advice.quota >= 0


def test_no_density_dependence_gives_no_goal():
    table = brood_table(range(1980, 2000))
    fit = sb.Recruitment(
        table.assign(recruits=table["spawners"] ** 1.2), **SALMON
    ).fit()
    with pytest.raises(sb.InputError, match="too little density dependence"):
        escapement_goal(fit)


def test_a_curve_with_no_peak_has_no_recruitment_profile():
    fit = sb.Recruitment(pink_table(), curve="cushing", **SALMON).fit()
    with pytest.raises(sb.InputError, match="maximum or an asymptote"):
        sb.yield_profile(fit).to_frame("recruitment")


def test_real_sockeye_stocks_get_usable_goals(sockeye):
    for name in ["Chilko", "Owikeno", "Kenai", "Cultus", "Wood", "Weaver"]:
        posterior = sockeye(name).sample(300, seed=1)
        goal = escapement_goal(posterior)
        assert 1.25 < goal.upper / goal.lower < 2.5, name
        assert goal.lower > np.median(posterior["s_gen"]), name


# Status


@pytest.mark.parametrize(
    ("count", "words"),
    [(140, "99% for the red"), (400, "99% for the amber"), (500, "99% for the green")],
)
def test_status_is_that_of_the_newest_generation_in_a_file(tmp_path, count, words):
    # The true S_gen is 155, and 80% of S_MSY is 476.
    table = awaiting(brood_table(range(1950, 2000), sigma=0.02), 3)
    table.loc[46:, "spawners"] = count * np.array([2, 2, 1, 0.25])
    table.loc[46, "recruits"] = np.nan
    table.to_csv(tmp_path / "broods.csv", index=False)
    data = sb.read(tmp_path / "broods.csv")
    posterior = sb.Recruitment(data, **SALMON).sample(500, seed=1)
    status = describe_status(posterior)
    assert_allclose(posterior["generation_spawners"], count)
    assert status.startswith(f"Status in 1999: a geometric mean of {count} spawners")
    assert "generation time was assumed to be 4 years" in status
    assert f"over {words}" in status


def test_other_stocks_have_their_newest_count_judged_against_s_msy():
    table = awaiting(brood_table(range(1950, 2000), sigma=0.02), 3)
    table.loc[49, "spawners"] = 550
    model = sb.Recruitment(table, spawners_per_recruit=1, adult_survival=0.5)
    status = describe_status(model.sample(500, seed=1))
    assert status.startswith("Status in 1999")
    assert status.endswith("below S_MSY is over 99%.")
    assert not model.advice_plan.by_escapement


@pytest.mark.parametrize("error", [{"tau": 0.3}, {"observation_share": 0.3}])
def test_status_says_when_it_allows_for_count_error(error):
    fit = sb.Recruitment(pink_table(), errors="both", **error, **SALMON).fit()
    status = describe_status(fit)
    assert "Allowing for observation error" in status
    assert "nan" not in status


# Forecasts


@pytest.mark.parametrize("options", [{}, {"autocorrelation": True}])
def test_forecast_error_is_the_innovation_of_the_process_error(options):
    table = awaiting(brood_table(range(1950, 2000), rho=0.7), 2)
    fit = sb.Recruitment(table, **PINK, **options).fit()
    errors = forecast_errors(population(fit, 6), 6)
    assert_allclose(errors.std(axis=1), fit["sigma"], rtol=0.02)
    assert_allclose(errors.mean(axis=1), 0, atol=0.02)


def test_a_forecast_follows_a_random_walk_as_well_as_can_be_done():
    priors = {"sigma": 0.4, "sigma_walk": 0.2}
    table = awaiting(brood_table(range(1950, 2000)), 2)
    fit = sb.Recruitment(table, productivity="random_walk", priors=priors, **PINK).fit()
    errors = forecast_errors(population(fit, 25), 25)
    # The differences are MA(1), whose innovation has this variance.
    ratio = (0.2 / 0.4) ** 2
    variance = 0.4**2 * (2 + ratio + np.sqrt(ratio**2 + 4 * ratio)) / 2
    assert_allclose(errors[-1].std(), np.sqrt(variance), rtol=0.02)


def test_rules_face_the_real_error_of_pink_salmon_forecasts():
    table = pink_table()
    pairs = table.dropna()
    log_ratio = np.log(pairs["recruits"] / pairs["spawners"])
    line = stats.linregress(pairs["spawners"], log_ratio)
    residuals = log_ratio - line.intercept - line.slope * pairs["spawners"]
    posterior = sb.Recruitment(table, **PINK).sample(1000, seed=1)
    seen = []

    def closure(estimate):
        seen.append((estimate.year, estimate.stock))
        return 0

    future = sb.project(posterior, closure, 1, measurement="forecast", seed=1)
    forecasts = seen[0][1]
    assert np.ptp(forecasts) == 0  # a manager cannot know which draw is true
    errors = np.log(future.trajectory("closure", "stock")[1990] / forecasts)
    assert 1 < errors.std() / residuals.std() < 1.15
    assert abs(errors.median()) < 0.05


def test_a_forecast_uses_a_covariate_only_if_it_is_known_in_time():
    timely = sb.Recruitment(pink_table(), covariates="sst", **PINK).fit()
    errors = forecast_errors(population(timely, 5), 5)
    assert_allclose(errors.std(axis=1), timely["sigma"], rtol=0.02)

    table = pink_table().assign(sst=lambda table: table["sst"].iloc[:-2])
    late = timely.model.replace(data=table).fit()
    sd = np.hypot(late["sigma"], late["effect_sst"] * table["sst"].std(ddof=0))
    assert_allclose(forecast_errors(population(late, 5), 5).std(axis=1), sd, rtol=0.02)


def test_a_recorded_run_is_not_passed_off_as_a_forecast():
    table = sb.datasets.load("alaska_pink_salmon")
    fit = sb.Recruitment(table, **PINK).fit()
    stock = population(fit, 3)
    assert "1990" in stock.cautions[0]
    assert "does not forecast" in stock.cautions[0]
    assert (forecast_errors(stock, 3).std(axis=1) > 0).tolist() == [False, False, True]
    assert population(fit.model.replace(data=pink_table()).fit(), 3).cautions == ()


def test_a_run_from_uncounted_parents_is_less_certain():
    table = awaiting(brood_table(range(1950, 2000), sigma=0.1, most_spawners=500), 2)
    table.loc[48, "spawners"] = np.nan
    stock = population(sb.Recruitment(table, **PINK).fit(), 2)
    uncounted, counted = forecast_errors(stock, 2).std(axis=1)
    assert uncounted > 3 * counted
    assert "were interpolated" in stock.cautions[0]


def test_a_stock_that_has_died_out_has_a_forecast_of_nothing():
    fit = sb.Recruitment(pink_table(), autocorrelation=True, **PINK).fit()
    nothing = np.zeros((5, 10))
    assert not population(fit, 5, draws=10).forecast(5, nothing, nothing).any()


# Known covariates


@pytest.mark.parametrize("process", [False, "lognormal"])
@pytest.mark.parametrize("sst", [10.3, 12.4])
def test_the_next_run_uses_its_known_covariate(sst, process):
    table = pink_table()
    table.loc[28:, "sst"] = sst
    pairs = table.dropna()
    regressors = np.column_stack([np.ones(28), pairs["spawners"], pairs["sst"]])
    log_ratio = np.log(pairs["recruits"] / pairs["spawners"])
    coefficients = np.linalg.lstsq(regressors, log_ratio)[0]
    parents = table.loc[28, "spawners"]
    expected = parents * np.exp(coefficients @ [1, parents, sst])

    fit = sb.Recruitment(table, covariates="sst", **PINK).fit()
    future = sb.project(fit, {"none": CLOSURE}, 1, process=process, seed=1)
    assert_allclose(future.trajectory("none", "stock").median(), expected, rtol=0.03)


def test_an_assessor_gets_timely_covariates_before_the_run():
    model = sb.Recruitment(pink_table(), covariates="sst", **PINK)
    runs = np.full(3, 5000.0)
    data = population(model.fit(), 3, draws=1).simulate_data(0, runs, runs / 2)
    assert data["year"].iloc[-1] == 1992
    assert data["sst"].notna().all()
    assert_allclose(data["sst"].iloc[:30], pink_table()["sst"])


# Runs in alternate years


def odd_year_run(rho=0.0):
    """A table by year of return, in which the run is the recruits of 2 years before."""
    table = brood_table(range(1901, 2000, 2), rho=rho)
    return table.assign(recruits=table["recruits"].shift(1))


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_autocorrelation_goes_by_generation(rho):
    table = odd_year_run(rho)
    model = sb.Recruitment(table, lag=2, autocorrelation=True, **SALMON)
    yearly = model.replace(data=table.assign(year=range(1950, 2000)), lag=1)
    assert_allclose(model.fit()["rho"], yearly.fit()["rho"], rtol=1e-5)
    assert_allclose(model.fit()["rho"], rho, atol=0.3)
    assert "one run every 2 years" in model.describe()[1]


@pytest.mark.parametrize("blank_rows", [False, True])
def test_nothing_is_projected_in_the_off_years(blank_rows):
    table = odd_year_run()
    if blank_rows:
        table = table.set_index("year").reindex(range(1901, 2001)).reset_index()
    fit = sb.Recruitment(table, lag=2, **SALMON).fit()
    future = sb.project(
        fit, {"none": CLOSURE}, 6, process=False, estimation=False, seed=1
    )
    runs = future.trajectory("none", "stock").iloc[0]
    assert runs.index.tolist() == [2001, 2003, 2005]
    parents = np.array([table["spawners"].dropna().iloc[-1], *runs.iloc[:-1]])
    assert_allclose(runs, fit["alpha"] * parents * np.exp(-fit["beta"] * parents))
    assert future.cautions == ()


@pytest.mark.parametrize(
    ("years", "options"),
    [
        ([*range(1951, 1990, 2), 1990], PINK),
        (range(1951, 1990, 2), {**SALMON, "recruitment_age": 4}),
        (range(1951, 1990, 2), {**PINK, "adult_survival": 0.7}),
    ],
)
def test_mere_gaps_are_not_off_years(years, options):
    fit = sb.Recruitment(brood_table(years), **options).fit()
    future = sb.project(fit, {"none": CLOSURE}, 4, draws=10, seed=1)
    assert (np.diff(future.trajectory("none", "stock").columns) == 1).all()


def test_a_survey_in_alternate_years_cannot_tell_the_sign_of_rho():
    table = brood_table(range(1951, 1990, 2), rho=0.5)
    model = sb.Recruitment(
        table, autocorrelation=True, spawners_per_recruit=1, adult_survival=0.7
    )
    assert any("sign of rho" in caution for caution in model.fit().cautions)


def test_an_odd_year_run_stays_one_in_a_closed_loop():
    model = sb.Recruitment(odd_year_run(0.5), lag=2, autocorrelation=True, **SALMON)
    runs = np.array([900.0, 800, 700])
    data = population(model.fit(), 6, draws=1).simulate_data(0, runs, runs / 2)
    pairs = model.with_simulated_data(data).pairs().set_index("year")
    assert_allclose(pairs.loc[[1999, 2001, 2003], "recruits"], runs)
    assert_allclose(pairs.loc[[2001, 2003], "spawners"], runs[:2] / 2)

    rules = {"goal": sb.rules.ConstantEscapement(600)}
    posterior = model.sample(500, seed=1)
    loop = sb.closed_loop(posterior, rules, 8, every=2, replicates=4, seed=1, workers=1)
    catches = loop.trajectory("goal", "catch")
    assert catches.columns.tolist() == [2001, 2003, 2005, 2007]


def test_an_odd_year_run_can_be_diagnosed():
    model = sb.Recruitment(odd_year_run(-0.7), lag=2, autocorrelation=True, **SALMON)
    posterior = model.sample(500, seed=1)
    peeled = model.peel(1997)
    fit = peeled.fit()
    brood = model.pairs().set_index("year")

    def on_curve(year):
        spawners = brood.loc[year, "spawners"]
        return fit["alpha"] * spawners * np.exp(-fit["beta"] * spawners)

    carried = (brood.loc[1995, "recruits"] / on_curve(1995)) ** fit["rho"]
    predicted = model.predict_ahead(peeled, fit.values, fit.states, 1997)
    assert_allclose(predicted["recruits"], on_curve(1997) * carried)
    assert "nan" not in repr(sb.diagnose(posterior, peels=3, seed=1, workers=1))


def test_the_fraser_pink_salmon_run_only_in_odd_years(outside):
    file = outside / "as-saved" / "fraseriverdata.csv"
    table = sb.read(file, columns={"recruits": "total run"})
    posterior = sb.Recruitment(table, lag=2, **SALMON).sample(500, seed=1)
    future = sb.project(posterior, {"none": CLOSURE}, 10, seed=1)
    assert (future.trajectory("none", "catch").columns % 2 == 1).all()


# Beyond the data, and collapse


def is_extrapolated(posterior, rate):
    future = sb.project(posterior, sb.rules.ConstantRate(rate), seed=1)
    return any("extrapolated in those years" in caution for caution in future.cautions)


def test_a_closure_of_a_heavily_fished_stock_goes_beyond_its_data():
    table = awaiting(brood_table(range(1950, 2000), 2, most_spawners=900), 2)
    posterior = sb.Recruitment(table, **PINK).sample(500, seed=1)
    assert is_extrapolated(posterior, 0)
    assert not is_extrapolated(posterior, 0.75)


def test_a_closure_of_chilko_goes_beyond_its_data(sockeye):
    posterior = sockeye("Chilko").sample(500, seed=1)
    assert is_extrapolated(posterior, 0)
    assert not is_extrapolated(posterior, 0.65)


def check_collapse_is_that_of_a_projection(posterior):
    with pytest.warns(sb.AssessmentWarning, match="collapse within 50 years"):
        advice = sb.bayes_rate(posterior)
    rule = sb.rules.ConstantRate(advice.rate)
    risk = sb.project(posterior, rule, 50, measurement=False, seed=2).risk()
    assert risk["p_collapse"].item() > 0.5
    stated = advice.summary()["p_collapse"].iloc[0]
    assert_allclose(stated, risk["p_collapse"].item(), atol=0.03)
    with pytest.warns(sb.AssessmentWarning, match="collapse within 50 years"):
        sb.decision_table(posterior, rates=[advice.rate])


def test_mean_recruitment_does_not_hide_a_collapse():
    table = brood_table(range(1900, 2000), log_alpha=0.3, sigma=1.3)
    model = sb.Recruitment(table, expectation="mean", **PINK)
    check_collapse_is_that_of_a_projection(model.sample(500, seed=1))


def test_mean_recruitment_does_not_hide_the_collapse_of_owikeno(sockeye):
    model = sockeye("Owikeno", expectation="mean")
    check_collapse_is_that_of_a_projection(model.sample(500, seed=1))


def test_collapse_is_unknown_without_a_projection():
    advice = sb.bayes_rate(sb.Recruitment(pink_table(), **SALMON).fit())
    assert advice.summary()["p_collapse"].isna().all()
    assert any("Specify recruitment_age" in caution for caution in advice.cautions)


# What must be said beside a status or a forecast


@pytest.mark.parametrize(
    ("stock", "last_counts", "words"),
    [
        ({"log_alpha": 0.05, "most_spawners": 300}, [100, 100], "cannot replace"),
        ({"most_spawners": 300, "sigma": 0.1}, [100, 100], "extrapolation"),
        ({}, [2000, 100], "ranged from 100 to 2,000"),
    ],
)
def test_a_status_that_could_mislead_is_qualified(stock, last_counts, words):
    def status(table):
        return describe_status(sb.Recruitment(table, **PINK).sample(500, seed=1))

    table = awaiting(brood_table(range(1950, 2000), **stock), 2)
    table.loc[48:, "spawners"] = last_counts
    assert words in status(table)
    assert words not in status(brood_table(range(1950, 2000)))


def test_a_forecast_from_far_more_parents_than_ever_seen_says_so():
    table = awaiting(brood_table(range(1950, 2000)), 2)
    table.loc[49, "spawners"] = 10_000
    (caution,) = population(sb.Recruitment(table, **PINK).fit(), 1).cautions
    assert "1999" in caution
    assert "assumed form" in caution


# Cycle lines


def cyclic_table():
    """A stock whose line of 1999 has a thousand times the spawners of the others."""
    table = brood_table(range(1960, 2000), sigma=0.3, most_spawners=1500)
    is_weak = table["year"] % 4 != 3
    crowding = np.exp(table["spawners"] / 1000)
    table.loc[is_weak, "recruits"] *= crowding / 1000
    table.loc[is_weak, "spawners"] /= 1000
    return awaiting(table, 4)


def test_a_weak_cycle_line_is_not_the_collapse_of_the_stock():
    fit = sb.Recruitment(cyclic_table(), **SALMON, recruitment_age=4).fit()
    rules = {"closed": CLOSURE, "ruinous": sb.rules.ConstantRate(0.95)}
    projection = sb.project(fit, rules, measurement=0, seed=1)
    assert (projection.trajectory("closed", "depletion")[2000] < 0.01).mean() > 0.9
    assert projection.risk()["p_collapse"].to_dict() == {"closed": 0, "ruinous": 1}
    # Before the strong line is back, the generation takes in its last count.
    for interim in None, 0, [0, 0]:
        soon = sb.project(fit, CLOSURE, years=1, interim=interim, seed=1)
        assert soon.risk()["p_collapse"].item() == 0


def test_the_goal_of_a_cyclic_stock_is_qualified_before_its_details():
    advice = sb.assess(cyclic_table(), **SALMON, recruitment_age=4, seed=1).advice
    assert repr(advice).splitlines()[2].startswith("This stock is cyclic")
    assert sum("is cyclic" in caution for caution in advice.cautions) == 1


def test_real_cyclic_stocks_are_told_from_others(sockeye):
    for name in "Late Shuswap", "Quesnel", "Late Stuart":
        assert sockeye(name).advice_plan.goal_cautions
    for name in "Kenai", "Chilko", "Wood":
        assert not sockeye(name).advice_plan.goal_cautions
