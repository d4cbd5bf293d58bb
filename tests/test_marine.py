"""Stocks with a life history: against formulas by hand, published values and truth."""

import html
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import srbayes as sb
from srbayes.cli import main
from srbayes.rules import ConstantCatch, ConstantF

COD = sb.datasets.load("simulated_cod")
AT_AGE = sb.datasets.life_history("simulated_cod")
NUMBERS = 28_000 * np.exp(-0.39 * np.arange(12))  # near the true ones
QUIET = {"measurement": 0, "process": False, "draws": 1, "seed": 1}
CURVES = ["ricker", "beverton_holt", "cushing", "shepherd", "hockey_stick"]


def cod(data=COD, at_age=AT_AGE, **options):
    return sb.Recruitment(data, life_history=at_age, **options)


def plain(data):
    """A table with no record of its lag or its units."""
    return pd.DataFrame(data.to_dict("list"))


@pytest.fixture(scope="module")
def assessment():
    return sb.assess(COD, life_history=AT_AGE, draws=1000, horizon=5, seed=1)


def per_recruit(f, table=AT_AGE):
    """Spawning biomass and yield, by following one cohort for 400 years."""
    alive = 1
    biomass = 0
    catch = 0
    for age in range(400):
        row = table.iloc[min(age, len(table) - 1)]
        z = row.natural_mortality + f * row.selectivity
        biomass += alive * row.maturity * row.weight
        caught = alive * f * row.selectivity / z * (1 - np.exp(-z))
        catch += caught * row.get("catch_weight", row.weight)
        alive *= np.exp(-z)
    return biomass, catch


def test_ricker_reference_points_match_a_cohort_followed_by_hand():
    table = AT_AGE.assign(catch_weight=AT_AGE["weight"] + 0.5)
    fit = cod(at_age=table).fit()

    def equilibrium(f):
        biomass, catch = per_recruit(f, table)
        spawners = np.log(fit["alpha"] * biomass) / fit["beta"]
        return spawners, spawners / biomass * catch

    best = optimize.minimize_scalar(lambda f: -equilibrium(f)[1], bounds=(0.05, 1))
    assert_allclose(fit["f_msy"], best.x, rtol=1e-4)
    assert_allclose([fit["b_msy"], fit["msy"]], equilibrium(best.x), rtol=1e-4)
    unfished, _ = per_recruit(0)
    assert_allclose(fit["steepness"], 0.2 * (fit["alpha"] * unfished) ** 0.8)
    assert_allclose(fit["spr_msy"], per_recruit(best.x)[0] / unfished, rtol=1e-4)
    assert_allclose(per_recruit(fit["f_40"])[0], 0.4 * unfished)


@pytest.mark.parametrize("curve", CURVES)
def test_every_kind_of_equilibrium_advice_agrees_with_f_msy(curve):
    fit = cod(curve=curve).fit()
    table = sb.decision_table(fit, rates=fit["f_msy"] * np.array([0.9, 1, 1.1]))
    assert_allclose(table.loc["expected"].iloc[1:].max(), fit["msy"], rtol=1e-6)
    assert_allclose(sb.bayes_rate(fit).rate, fit["f_msy"], rtol=1e-3)
    held = sb.decision_table(fit, escapements=[fit["b_msy"]]).iloc[-1, -1]
    assert_allclose(held, fit["msy"], rtol=1e-5)
    rule = ConstantF(0.9 * fit["f_msy"])
    future = sb.project(fit, {"rule": rule}, 400, **QUIET)
    assert_allclose(future.trajectory("rule", "f"), rule.f, rtol=1e-4)
    settled = future.trajectory("rule", "catch").iloc[0, -1]
    assert_allclose(settled, table.iloc[-1, 1], rtol=1e-3)


def test_f_melsy_tends_to_thompsons_closed_form():
    """Linear growth in steps of a month, and a posterior on Cushing's exponent."""
    step = 1 / 12
    ages = np.arange(1, 500)
    weight = 1 + 3.279 * 0.2 * step * (ages - 1)
    columns = {"age": ages, "weight": weight, "maturity": 1, "selectivity": 1}
    life = sb.LifeHistory(columns | {"natural_mortality": 0.2 * step})
    rng = np.random.default_rng(1)
    spawners = rng.lognormal(0, 0.3, 12)
    recruits = spawners**0.25 * rng.lognormal(0, 0.3, 12) / 100
    data = pd.DataFrame({"year": range(12), "spawners": spawners, "recruits": recruits})
    priors = {"exponent": stats.uniform(0, 0.8)}
    model = sb.Recruitment(data, "cushing", lag=0, life_history=life, priors=priors)
    posterior = model.sample(1000, seed=1)

    pool = sb.DynamicPool(growth_ratio=3.279, natural_mortality=0.2)
    closed_form = pool.f_msy(1 - stats.hmean(1 - posterior["exponent"].ravel()))
    advice = sb.bayes_rate(posterior, floor=1e-12)
    assert_allclose(advice.rate / step, closed_form, rtol=0.01)
    assert advice.buffer > 0.1


def test_units_and_the_scale_of_selectivity_change_only_what_has_them():
    def results(data, at_age):
        assessment = sb.assess(data, life_history=at_age, draws=500, horizon=2, seed=1)
        medians = assessment.posterior.summary()["median"]
        names = ["f_msy", "msy", "b_lim", "f_over_f_msy"]
        return np.array([*medians[names], assessment.advice.quota])

    usual = results(COD, AT_AGE)
    in_kt = COD.assign(spawners=COD["spawners"] / 1000, catch=COD["catch"] / 1000)
    scaled = AT_AGE.assign(
        weight=AT_AGE["weight"] / 1000, selectivity=AT_AGE["selectivity"] / 4
    )
    assert_allclose(results(in_kt, scaled), usual * [4, 1e-3, 1e-3, 1, 1e-3], rtol=0.02)


def test_a_brood_table_and_a_table_by_year_of_recruitment_agree():
    by_year = cod(plain(COD)).fit()
    broods = plain(COD).assign(recruits=COD["recruits"].shift(-1))
    for model in cod(broods, lag=0), cod(broods.rename(columns={"year": "brood_year"})):
        fit = model.fit()
        for name in "f_msy", "b_over_b_msy", "f":
            assert_allclose(fit[name], by_year[name], rtol=1e-3)
        assert sb.project(fit, ConstantF(0.2), 1, **QUIET).by_year().columns == [2026]


def test_recruits_of_age_0_come_from_the_same_years_spawners():
    at_age = AT_AGE.assign(age=AT_AGE["age"] - 1)
    fit = cod(plain(COD), at_age).fit()
    assert fit.model.pairs()["recruits"].tolist() == COD["recruits"].tolist()
    future = sb.project(fit, {"rule": ConstantF(fit["f_msy"])}, 400, **QUIET)
    assert_allclose(future.trajectory("rule").iloc[0, -1], fit["b_msy"], rtol=1e-3)
    assert cod(COD, at_age).fit()["f_msy"] == cod().fit()["f_msy"]  # counted a year on


def test_the_first_year_follows_from_the_users_numbers_by_hand():
    numbers = NUMBERS
    model = cod(at_age=AT_AGE.assign(numbers=numbers))
    assert "as given" in " ".join(model.describe())
    assert "reconstructed" in " ".join(cod().describe())
    fit = model.fit()

    def catch(numbers, f):
        z = 0.2 + f * AT_AGE["selectivity"]
        return (numbers * AT_AGE["weight"] * (z - 0.2) / z * (1 - np.exp(-z))).sum()

    f = optimize.brentq(lambda f: catch(numbers, f) - COD["catch"].iloc[-1], 0, 2)
    assert_allclose(fit["f"], f, rtol=1e-4)
    survivors = numbers * np.exp(-0.2 - f * AT_AGE["selectivity"].to_numpy())
    later = np.array([0, *survivors[:-2], survivors[-2:].sum()])  # age 1 is not fished
    future = sb.project(fit, {"rule": ConstantF(0.3)}, 1, **QUIET)
    assert_allclose(future.risk()["first_quota"], catch(later, 0.3), rtol=1e-4)


def test_a_last_year_with_no_catch_is_the_year_of_the_advice():
    data = COD.assign(catch=COD["catch"].mask(COD["year"] == 2025))
    data["recruits"] = data["recruits"].mask(data["year"] == 2025)
    assessment = sb.assess(data, life_history=AT_AGE, draws=500, horizon=2, seed=1)
    assert assessment.advice.year == 2025
    assert "2024 catch of 25,806" in repr(assessment.advice)
    assert "F in 2024" in repr(assessment)
    stock = assessment.advice.projection.trajectory("advice")[2025]
    assert_allclose(stock.median(), COD["spawners"].iloc[-1], rtol=0.02)
    assert_allclose(np.log(stock).std(), 0.2, rtol=0.1)


def test_an_interim_year_keeps_the_last_f_or_takes_a_catch(assessment):
    posterior = assessment.posterior
    fit = posterior.model.fit()
    kept = sb.project(fit, {"rule": ConstantF(fit["f"])}, 2, **QUIET).trajectory("rule")
    later = sb.project(fit, {0: ConstantCatch(0)}, 1, interim="status_quo", **QUIET)
    assert_allclose(later.trajectory(0)[2027], kept[2027], rtol=1e-4)
    quotas = [sb.assess(posterior, interim=x, horizon=1).advice.quota for x in (0, 5e4)]
    assert quotas[0] > quotas[1]


def test_overfishing_is_judged_by_f(assessment):
    posterior = assessment.posterior
    f = np.quantile(posterior["f_msy"], 0.3)
    future = sb.project(posterior, {0: ConstantF(f)}, 3, measurement=0, seed=1)
    assert_allclose((future.trajectory(0, "f_over_f_msy") > 1).mean(), 0.3, atol=0.02)
    safe = sb.highest_safe(future, "f", limit="0.5 b_msy", safety=0.5)
    edge = sb.project(posterior, {0: ConstantF(safe)}, 3, measurement=0, seed=1)
    assert_allclose(edge.risk("0.5 b_msy")["p_worst_year"], 0.5, atol=0.01)


def test_where_the_yield_has_no_peak_a_proxy_stands_for_f_msy():
    life = sb.LifeHistory.from_growth(
        natural_mortality=0.8,
        growth_rate=0.6,
        asymptotic_weight=40,
        maturity_age=1,
        selection_age=0.9,
    )
    data = sb.datasets.load("simulated_sardine")
    fit = cod(data, life, curve="beverton_holt", priors={"steepness": 0.95}).fit()
    assert any("spawn before they are selected" in caution for caution in fit.cautions)
    assert_allclose(fit["spr_msy"], 0.4)
    assert_allclose(fit["f_over_f_msy"], fit["f"] / fit["f_40"])


@pytest.mark.parametrize(
    ("factor", "has_quota"), [(1.25, True), (1.5, False), (0.6, False)]
)
def test_a_life_history_that_explains_the_table_poorly_is_named(factor, has_quota):
    at_age = AT_AGE.assign(weight=factor * AT_AGE["weight"])
    assessment = sb.assess(COD, life_history=at_age, draws=500, horizon=1, seed=1)
    assert "inconsistent with the table" in " ".join(assessment.posterior.cautions)
    assert (assessment.advice.quota is not None) == has_quota


def test_a_gap_in_the_last_catches_allows_no_quota():
    data = COD.assign(
        spawners=COD["spawners"].mask(COD["year"] > 2021),
        catch=COD["catch"].mask(COD["year"] == 2023),
    )
    advice = sb.assess(data, life_history=AT_AGE, draws=500, seed=1).advice
    assert "catch of year 2023 is missing" in advice.obstacle


def test_the_long_run_holds_a_drifting_productivity_at_its_present_level():
    priors = {"sigma_walk": 0.2, "sigma": 0.01}
    fit = cod(productivity="random_walk", priors=priors).fit()
    future = sb.project(fit, ConstantCatch(0), measurement=0, seed=1)
    points = sb.f_reference_points(future)
    assert_allclose(points.at["f_msy", "median_catch"], fit["msy"], rtol=0.01)
    assert points.at["f_msy", "p_below_limit"] == (fit["b_msy"] < fit["b_lim"])


def test_every_plot_draws(assessment):
    posterior = assessment.posterior
    plot = sb.plot
    future = sb.project(
        posterior, [ConstantF(0.1), ConstantF(0.3)], 3, interim=2e4, seed=1
    )
    of_results = [plot.fit, plot.residuals, plot.kobe, plot.surplus, plot.yield_curve]
    calls = [
        (draw, x) for draw in of_results for x in (posterior, posterior.model.fit())
    ]
    calls += [
        (plot.trajectory, posterior, x) for x in ("spawners", "f", "b_over_b_msy")
    ]
    calls += [(plot.fan, future, None, x) for x in ("stock", "catch", "u", "f")]
    calls += [(plot.risk, future), (plot.yield_profile, posterior)]
    calls += [(plot.bayes_rate, sb.bayes_rate(posterior))]
    for draw, *arguments in calls:
        ax = draw(*arguments, ax=Figure().subplots())
        assert np.isfinite(ax.dataLim.get_points()).all(), draw.__name__


def test_a_steepness_prior_is_that_of_the_results():
    narrow = stats.beta(600, 400)
    posterior = cod(curve="beverton_holt", priors={"steepness": narrow}).sample(seed=1)
    assert "alpha" not in posterior.model.priors
    assert_allclose(np.median(posterior["steepness"]), 0.6, atol=0.02)
    ratio = posterior["alpha"] * per_recruit(0)[0]
    assert_allclose(posterior["steepness"], ratio / (4 + ratio))
    both = sb.average([posterior, cod().sample(seed=1)], [1, 1], seed=1)
    assert {"steepness", "f_msy", "b_over_b_msy"} <= set(both.keys())


@pytest.mark.parametrize("method", ["posterior", "fit"])
def test_a_closed_loop_assesses_the_true_stock_with_the_stated_error(method):
    posterior = cod(at_age=AT_AGE.assign(numbers=NUMBERS)).sample(500, seed=1)
    rules = {"f": ConstantF(0.2), "default": sb.rules.RiskAverse()}
    loop = sb.closed_loop(
        posterior, rules, 3, replicates=12, method=method, seed=1, workers=1
    )
    assert loop.every == 1
    assert loop.errors()["failed"].sum() == 0
    errors = np.log(loop.trajectory("f", "f") / 0.2).to_numpy()
    assert abs(errors.mean()) < 0.15
    assert 0.1 < errors.std() < 0.4


def test_the_sampler_passes_the_self_test_with_regimes():
    model = sb.Recruitment(
        sb.datasets.load("simulated_sardine"), productivity="regimes"
    )
    assert sb.self_test(model, replicates=60, seed=1, workers=1).passed


def test_regimes_are_seldom_found_where_there_are_none():
    rng = np.random.default_rng(1)
    found = 0
    for _ in range(30):
        spawners = rng.lognormal(7, 0.6, 40)
        recruits = 3 * spawners * np.exp(-spawners / 1500 + rng.normal(0, 0.5, 40))
        data = pd.DataFrame(
            {"year": range(40), "spawners": spawners, "recruits": recruits}
        )
        posterior = sb.Recruitment(data, productivity="regimes").sample(500, seed=1)
        found += "recruitment.no_regimes" not in [x.code for x in posterior.cautions]
    assert found <= 2


def test_projected_regimes_start_in_the_current_one_and_switch():
    data = sb.datasets.load("simulated_sardine")
    salmon = {"spawners_per_recruit": 1, "adult_survival": 0}
    in_millions = data.assign(spawners=data["spawners"] / 100)
    fit = sb.Recruitment(
        in_millions, "beverton_holt", productivity="regimes", **salmon
    ).fit()
    assert fit["p_good_regime"] < 0.01
    assert fit["msy_poor"] == fit["msy_current"] < fit["msy"] < fit["msy_good"]
    rule = sb.rules.ConstantEscapement(1000)
    runs = sb.project(fit, {0: rule}, 60, measurement=0, max_rate=1, seed=1).trajectory(
        0, "catch"
    )
    on_curve = 1000 / (1 + 1000 * fit["beta"])
    log_alphas = np.log((runs + 1000) / on_curve).mean()
    assert_allclose(log_alphas.iloc[-1], np.log(fit["alpha"]), atol=0.03)
    good = np.log(fit["alpha_good"])
    poor = np.log(fit["alpha_poor"])
    switched = (
        fit["stay_poor"] * (1 - fit["stay_poor"])
        + (1 - fit["stay_poor"]) * fit["stay_good"]
    )
    assert_allclose(log_alphas.iloc[1], poor + switched * (good - poor), atol=0.03)


def changed(column, values):
    return {"at_age": AT_AGE.assign(**{column: values})}


REFUSED = {
    "are inconsistent.*factor of 8": changed("weight", AT_AGE["weight"] * 1000),
    "are inconsistent.*factor of 1": {
        "data": COD.assign(recruits=COD["recruits"] / 10)
    },
    "are inconsistent": {
        "data": COD.assign(recruits=1000 * COD["recruits"]).drop(columns="catch")
    },
    "implausibly low": {"data": COD.assign(catch=COD["catch"] / 1000)},
    "not attainable": {"data": COD.assign(spawners=COD["spawners"] / 1000)},
    "no row for ages 4, 5": {"at_age": AT_AGE.drop([3, 4])},
    "more than one row for age 3": {"at_age": pd.concat([AT_AGE, AT_AGE[2:3]])},
    "starts at age 3.*are of age 1": {"at_age": AT_AGE[2:]},
    "not a whole number": changed("age", AT_AGE["age"] + 0.5),
    "not percentages": changed("maturity", 100 * AT_AGE["maturity"]),
    "instantaneous": changed("natural_mortality", 0),
    "'weight' has an invalid value at age 12": changed(
        "weight", [*AT_AGE["weight"][:-1], -1]
    ),
    "'selectivity' has an invalid value": changed("selectivity", 0),
    "no value at age 1": changed("weight", [np.nan, *AT_AGE["weight"][1:]]),
    "lacks the column maturity": {"at_age": AT_AGE.drop(columns="maturity")},
    "'wt_catch' is not known": changed("wt_catch", 1),
    "numbers at age give": changed("numbers", 10),
    "times the total biomass": changed("numbers", [1e6, *NUMBERS[1:]]),
    "both in the same unit": changed("catch_weight", 1000 * AT_AGE["weight"]),
    "'maturity' has an invalid value at age 12": changed(
        "maturity", [*AT_AGE["maturity"][:-1], 0]
    ),
    "b_lim is 127": {"b_lim": 127},
    "at least two ages": {"at_age": AT_AGE[:1]},
    "negative": {"data": COD.assign(catch=-COD["catch"])},
    "Leave those two out": {"spawners_per_recruit": 1, "adult_survival": 0},
    "not a percentage": {"priors": {"steepness": stats.norm(75, 5)}},
    "steepness is 1.2": {"curve": "beverton_holt", "priors": {"steepness": 1.2}},
    "regimes": {"productivity": "regimes", "autocorrelation": True},
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_refused_with_its_cause(message):
    with pytest.raises(sb.InputError, match=message):
        cod(**REFUSED[message])


def test_f_needs_a_life_history():
    fit = sb.Production(sb.datasets.load("namibian_hake"), errors="observation").fit()
    with pytest.raises(sb.InputError, match="life_history"):
        sb.project(fit, ConstantF(0.2), **QUIET)
    with pytest.raises(sb.InputError, match="life_history"):
        sb.f_reference_points(sb.project(fit, ConstantCatch(0), **QUIET))
    with pytest.raises(sb.InputError, match="life_history"):
        sb.Recruitment(COD).fit()["f_msy"]


def test_with_no_catches_there_are_reference_points_and_no_quota(tmp_path):
    data = COD.drop(columns="catch")
    assessment = sb.assess(data, life_history=AT_AGE, draws=500, seed=1)
    assert assessment.advice.quota is None
    assert "Add a column catch" in assessment.advice.obstacle
    sb.report(assessment, tmp_path, refit=False)
    points = pd.read_csv(tmp_path / "reference_points.csv", index_col="point")
    assert points["first_catch"].isna().all()
    assert_allclose(points.at["f_msy", "f"], np.median(assessment.posterior["f_msy"]))


def test_a_file_as_typed_gives_the_same_life_history(tmp_path):
    headers = ["Edad", "M", "Madurez", "Peso (kg)", "Sel"]
    table = AT_AGE.astype({"age": str}).set_axis(headers, axis="columns")
    table.loc[11, "Edad"] = "12+"
    text = table.to_csv(sep=";", decimal=",", index=False)
    path = tmp_path / "edades.csv"
    path.write_text(f"Bacalao del año 2025\n{text}Fuente: nosotros\n", "cp1252")
    assert sb.LifeHistory(path) == sb.LifeHistory(AT_AGE)
    headers, *rows = AT_AGE.to_csv(index=False).splitlines()
    lines = [headers, "years,1/year,share,kg,share", *rows]
    path.write_text("".join(f"{line},\n" for line in lines))
    assert sb.LifeHistory(path) == sb.LifeHistory(AT_AGE)
    AT_AGE.to_csv(path)  # with the numbers of the rows
    assert (
        sb.LifeHistory(path)
        == sb.LifeHistory(pd.read_csv(path))
        == sb.LifeHistory(AT_AGE)
    )
    assert sb.LifeHistory(AT_AGE.set_index("age")[::-1]) == sb.LifeHistory(AT_AGE)


def test_a_model_survives_pickle_and_can_lose_its_life_history(assessment):
    model = assessment.model
    assert isinstance(model, sb.Recruitment)
    assert repr(pickle.loads(pickle.dumps(assessment.posterior))) == repr(
        assessment.posterior
    )
    assert type(model.replace(life_history=None)) is sb.Recruitment
    assert "stock_ratio" in model.fit().model.sample(100, seed=1).model.priors


def test_the_command_writes_a_report_whose_script_repeats_it(tmp_path, capsys):
    COD.to_csv(tmp_path / "summary.csv", index=False)
    AT_AGE.to_csv(tmp_path / "ages.csv", index=False)
    flags = [
        "--life-history",
        str(tmp_path / "ages.csv"),
        "--out",
        str(tmp_path / "cod"),
    ]
    flags += ["--rule", "constant_f:0.2,150000", "--b-lim", "70000"]
    flags += ["--draws", "1000", "--quick"]
    assert main(["assess", str(tmp_path / "summary.csv"), *flags]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "u_MSY" not in printed

    page = (tmp_path / "cod" / "report.html").read_text("utf-8")
    assert "B<sub>lim</sub> 70,000, as specified" in page
    names = {}
    exec(html.unescape(re.search("<code>(.*)</code>", page, re.DOTALL)[1]), names)
    quota = pd.read_csv(tmp_path / "cod" / "advice.csv")["quota"].item()
    assert_allclose(names["advice"].quota, quota)


def test_on_a_hockey_stick_the_default_rule_fishes_at_f_40_at_most(assessment):
    stick = assessment.model.replace(curve="hockey_stick").sample(1000, seed=1)
    f_40 = optimize.brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - 0.4, 0, 1)
    assert np.median(stick["f_msy"]) > 2 * f_40
    default, at_f_40 = (
        sb.assess(stick, horizon=2, rule=rule).advice
        for rule in (sb.rules.RiskAverse(), ConstantF(f_40))
    )
    assert 0.85 < default.quota / at_f_40.quota < 1
    assert "at most F_40%" in " ".join(repr(default).split())
    assert "F_40%" not in repr(assessment.advice)


def test_an_average_of_curves_has_advice_and_a_report_that_repeats(
    assessment, tmp_path
):
    ricker = assessment.posterior
    stick = ricker.model.replace(curve="hockey_stick").sample(1000, seed=1)
    average = sb.average({"ricker": ricker, "stick": stick}, [1, 3])
    averaged = sb.assess(average, horizon=2)
    quotas = [sb.assess(each, horizon=2).advice.quota for each in (ricker, stick)]
    assert min(quotas) < averaged.advice.quota < max(quotas)
    assert f"B/B_MSY is {average.summary()['median']['b_over_b_msy']:#.3g}" in " ".join(
        repr(averaged).split()
    )
    assert averaged.model is stick.model

    page = sb.report(averaged, tmp_path, refit=False).read_text("utf-8")
    assert "shown for &#39;stick&#39;, the first run with the largest weight" in page
    names = {}
    exec(html.unescape(re.search("<code>(.*)</code>", page, re.DOTALL)[1]), names)
    assert_allclose(names["advice"].quota, averaged.advice.quota)
    with pytest.raises(sb.InputError, match="results of sample"):
        sb.assess(sb.average([ricker.model.fit(), stick.model.fit()]))


def test_a_checkpoint_is_not_reused_after_the_life_history_changes(tmp_path):
    def f_msy(at_age):
        at_age.to_csv(tmp_path / "ages.csv", index=False)
        options = {"life_history": tmp_path / "ages.csv", "draws": 500, "horizon": 1}
        data = COD.assign(stock_id="cod")
        table = sb.assess_stocks(data, seed=1, checkpoint=tmp_path / "rows", **options)
        assert 0 < table["p_overfishing"].item() < 1
        return table["f_msy"].item()

    halved = AT_AGE.assign(selectivity=AT_AGE["selectivity"] / 2)
    assert_allclose(f_msy(halved), 2 * f_msy(AT_AGE), rtol=1e-3)


def test_north_sea_saithe_matches_eqsim(outside):
    data = sb.read(outside / "marine/saithe_north_sea.csv")
    life = sb.LifeHistory(outside / "marine/saithe_north_sea_at_age.csv")
    assert_allclose(life.per_recruit(0)["spawning_biomass"], 12.19, atol=0.005)
    ricker = sb.Recruitment(data, life_history=life, b_lim=106_000)
    fit = ricker.fit()
    assert_allclose([fit["alpha"], fit["beta"]], [1.443935, 3.743708e-6], rtol=1e-5)
    assert_allclose(fit.trajectory("f")[-10:].mean(), data["F"][-10:].mean(), rtol=0.1)

    curves = [
        fit.bootstrap(300, seed=1),
        ricker.replace(curve="hockey_stick").fit().bootstrap(300, seed=1),
    ]
    average = sb.average(curves, weights=[0.13, 0.87], seed=1)
    errors = {"measurement": 0.264, "measurement_autocorrelation": 0.42}
    points = sb.f_reference_points(
        sb.project(average, ConstantCatch(0), seed=1, **errors)
    )
    names = ["f_msy_stochastic", "f_msy_lower", "f_msy_upper", "f_p05"]
    assert_allclose(points.loc[names, "f"], [0.308, 0.193, 0.410, 0.375], rtol=0.1)
    assert_allclose(points.at["f_msy_stochastic", "median_catch"], 129_109, rtol=0.1)
    assert 75_000 < points.at["f_msy_stochastic", "first_catch"] < 90_000
