"""Every model option, through every call that takes a model or its results."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import srbayes as sb
from srbayes.rules import ConstantCatch, ConstantRate, HockeyStick

# By hand, for r = 0.4 and K = 1000, with the m and the options of each shape.
GROWTH = {
    "schaefer": (lambda b, r, k: r * b * (1 - b / k), 2, {}),
    "fox": (lambda b, r, k: -r * b * np.log(b / k), 1, {}),
    "pella_tomlinson": (
        lambda b, r, k: r * b * (1 - (b / k) ** 2) / 2,
        3,
        {"b_msy_over_k": 3**-0.5},
    ),
}


def fishery(shape="schaefer", sigma=0.05, tau=0.08, years=24):
    """A stock that is fished down, closed for two years, and recovers."""
    growth, m, _ = GROWTH[shape]
    rng = np.random.default_rng(3)
    biomass = np.full(years, 1000.0)
    rates = (
        0.4
        / m
        * np.interp(np.linspace(0, 1, years), [0, 0.4, 0.6, 1], [0.5, 1.8, 0.3, 0.6])
    )
    rates[years * 3 // 5 :][:2] = 0
    for t, now in enumerate(biomass[:-1]):
        biomass[t + 1] = (
            now + growth(now, 0.4, 1000) - rates[t] * now
        ) * rng.lognormal(0, sigma)
    index = 0.01 * biomass * rng.lognormal(0, tau, years)
    return pd.DataFrame(
        {"year": 1990 + np.arange(years), "catch": rates * biomass, "index": index}
    )


def three_indices():
    data = fishery("fox")
    rng = np.random.default_rng(4)
    index = data.pop("index")
    year = data["year"]
    return data.assign(
        index_fleet=index.where(year < 2006),
        se_fleet=np.linspace(0.03, 0.1, 24),
        index_trawl=(40 * index * rng.lognormal(0, 0.15, 24)).where(year % 2 == 0),
        cv_trawl=0.1,
        index_sound=(index / 9 * rng.lognormal(0, 0.15, 24)).where(year > 2002),
    )


def with_effort():
    data = fishery()
    return data.assign(effort=data["catch"] / data.pop("index"))


def broods(lag=0, gaps=()):
    """A Ricker stock with a covariate, and its recruits `lag` rows down."""
    rng = np.random.default_rng(5)
    spawners = rng.lognormal(6.3, 0.8, 36)
    warmth = rng.normal(10, 1, 36)
    recruits = (
        4
        * spawners
        * np.exp(-spawners / 1200 + 0.15 * (warmth - 10) + rng.normal(0, 0.3, 36))
    )
    data = pd.DataFrame(
        {
            "year": 1980 + np.arange(36),
            "spawners": spawners,
            "recruits": recruits,
            "sst": warmth,
        }
    )
    data["recruits"] = data["recruits"].shift(lag)
    return data[~data["year"].isin(gaps)]


PLAIN = fishery()
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 2}
LONG_LIVED = {"spawners_per_recruit": 1.5, "adult_survival": 0.6}
CASES = {
    "fox, three indices": (
        sb.Production,
        three_indices(),
        {"shape": "fox", "resilience": "medium"},
    ),
    "pella-tomlinson, share": (
        sb.Production,
        fishery("pella_tomlinson"),
        {
            "shape": "pella_tomlinson",
            "b_msy_over_k": 0.6,
            "observation_share": 0.6,
            "initial_depletion": 1.0,
        },
    ),
    "effort, observation error": (
        sb.Production,
        with_effort(),
        {"errors": "observation"},
    ),
    "process error, a zero index": (
        sb.Production,
        PLAIN.assign(index=PLAIN["index"].mask(PLAIN["year"] == 1997, 0)),
        {
            "errors": "process",
            "nonpositive": "missing",
            "initial_depletion": stats.lognorm(0.2, scale=0.9),
        },
    ),
    "catch long before the index": (
        sb.Production,
        fishery(years=40).assign(index=lambda d: d["index"].where(d["year"] > 2003)),
        {
            "initial_depletion": 1.0,
            "errors": "observation",
            "priors": {"r": stats.lognorm(0.4, scale=0.4)},
        },
    ),
    "ricker, AR(1), gaps": (
        sb.Recruitment,
        broods(gaps=[1990, 1991]),
        SALMON | {"autocorrelation": True},
    ),
    "beverton-holt, lag, mean": (
        sb.Recruitment,
        broods(3),
        LONG_LIVED | {"curve": "beverton_holt", "lag": 3, "expectation": "mean"},
    ),
    "cushing, covariate": (
        sb.Recruitment,
        broods(),
        SALMON | {"curve": "cushing", "covariates": "sst"},
    ),
    "salmon, covariate with gaps": (
        sb.Recruitment,
        broods().assign(sst=broods()["sst"].drop([0, 9, 35])),
        SALMON | {"covariates": "sst", "recruitment_age": 4},
    ),
    "shepherd, lag below age": (
        sb.Recruitment,
        broods(1),
        LONG_LIVED | {"curve": "shepherd", "lag": 1, "recruitment_age": 3},
    ),
    "hockey stick": (sb.Recruitment, broods(), SALMON | {"curve": "hockey_stick"}),
    "random walk, covariate": (
        sb.Recruitment,
        broods(2),
        SALMON | {"productivity": "random_walk", "covariates": ["sst"], "lag": 2},
    ),
    "regimes, covariate": (
        sb.Recruitment,
        broods(2, gaps=[1995]),
        SALMON | {"productivity": "regimes", "covariates": "sst", "lag": 2},
    ),
    "spawner error, tau": (
        sb.Recruitment,
        broods(),
        SALMON | {"errors": "both", "tau": 0.15},
    ),
    "spawner error alone": (
        sb.Recruitment,
        broods(),
        SALMON
        | {"errors": "observation", "observation_share": 0.8, "expectation": "mean"},
    ),
}
every_case = pytest.mark.parametrize("case", CASES)
QUIET = {"measurement": 0, "process": False}


@functools.cache
def fitted(case):
    family, data, options = CASES[case]
    return family(data, **options).fit()


@functools.cache
def sampled(case):
    return fitted(case).model.sample(500, seed=1)


def best_stock(result):
    return result["b_msy" if "b_msy" in result else "s_msy"]


@every_case
def test_a_model_survives_pickle_and_replace(case):
    fit = fitted(case)
    posterior = sampled(case)
    assert fit.converged
    assert posterior.converged
    for twin in (
        pickle.loads(pickle.dumps(fit.model)),
        fit.model.replace(data=fit.model.data),
    ):
        assert twin.describe() == fit.model.describe()
        assert_allclose(twin.negative_log_likelihood(fit.values)[0], fit.nll)
        assert [p.median() for p in twin.priors.values()] == [
            p.median() for p in fit.model.priors.values()
        ]
    for result in fit, posterior:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@every_case
def test_a_profile_holds_the_estimate_and_the_slice(case):
    fit = fitted(case)
    name = fit.model.parameters[0].name
    wide = fit.profile(name, 0.5).interval
    narrow = fit.slice(name, 0.5).interval
    assert wide[0] <= narrow[0] * 1.0001 < fit[name] < narrow[1] * 0.9999 <= wide[1]


@every_case
def test_simulated_data_give_the_fit_back(case):
    fit = fitted(case)
    draws = fit.bootstrap(12, kind="residual", seed=1)
    bias = fit.bias(12, seed=1).loc["msy"]
    assert draws.failed == bias["failed"] == 0
    assert draws["msy"].min() < fit["msy"] < draws["msy"].max()
    assert bias["lower"] < bias["true"] == fit["msy"] < bias["upper"]
    assert (
        sb.project(draws, ConstantRate(0.1), 3, draws=12, seed=1)
        .risk()["mean_catch"]
        .item()
        > 0
    )


@every_case
def test_a_model_is_compared_and_averaged_with_a_plain_one(case):
    fit = fitted(case)
    if isinstance(fit.model, sb.Production):
        rival = fit.model.replace(initial_depletion=0.7)
    else:
        rival = fit.model.replace(
            curve="ricker" if "curve" in CASES[case][2] else "beverton_holt"
        )
    fits = {"own": fit, "rival": rival.fit()}
    weights = sb.compare(fits)["weight"]
    assert_allclose(
        weights["own"] / weights["rival"], np.exp((fits["rival"].aicc - fit.aicc) / 2)
    )
    assert_allclose(
        sb.average(fits)["msy"], sum(weights[name] * fits[name]["msy"] for name in fits)
    )
    twins = {"one": sampled(case), "other": sampled(case)}
    mean = sb.average(twins, [1, 3], seed=1)
    assert np.isin(mean["msy"], sampled(case)["msy"]).all()
    assert (
        sb.project(mean, ConstantCatch(1), 2, draws=20, seed=1)
        .risk()["mean_catch"]
        .item()
        > 0
    )


@every_case
def test_equilibrium_advice_agrees_with_the_reference_points(case):
    fit = fitted(case)
    posterior = sampled(case)
    table = (
        sb.decision_table(fit, rates=fit["u_msy"] * np.array([0.9, 1, 1.1]))
        .loc["expected"]
        .iloc[1:]
    )
    assert table.argmax() == 1
    assert_allclose(table.max(), fit["msy"], rtol=1e-6)
    assert_allclose(sb.bayes_rate(fit).rate, fit["u_msy"], rtol=1e-3)
    lower, upper = sb.yield_profile(fit).goal_range()
    assert lower < best_stock(fit) < upper
    edges = sb.decision_table(fit, escapements=[lower, upper]).loc["expected"].iloc[1:]
    assert_allclose(edges, 0.9 * fit["msy"], rtol=1e-6)
    assert 0 < sb.bayes_rate(posterior).rate < np.nanquantile(posterior["u_msy"], 0.9)
    assert_allclose(sb.decision_table(posterior, rates=[0.1])["probability"].sum(), 1)


@every_case
def test_a_quiet_projection_settles_at_the_equilibrium(case):
    fit = fitted(case)
    rule = ConstantRate(
        0.9 * fit["u_msy"]
    )  # a hockey stick's u_msy is the brink of collapse
    future = sb.project(fit, {"rule": rule}, 600, draws=1, seed=1, **QUIET)
    for name, outcome in {"stock": "stock", "catch": "yield"}.items():
        settled = sb.decision_table(fit, rates=[rule.rate], outcome=outcome).iloc[
            -1, -1
        ]
        assert_allclose(future.trajectory("rule", name).iloc[0, -1], settled, rtol=1e-4)


@every_case
def test_risk_rises_with_the_harvest_and_the_highest_safe_rate_is_on_the_edge(case):
    def project(rates):
        return sb.project(
            sampled(case), {u: ConstantRate(u) for u in rates}, 15, draws=200, seed=1
        )

    future = project([0.3, 0.6, 0.95])
    assert future.risk()["p_below_limit"].is_monotonic_increasing
    safe = sb.highest_safe(future, "rate")
    assert project([safe, 1.02 * safe]).risk()["safe"].tolist() == [True, False]
    sources = sb.uncertainty_table(future, 0.6)
    assert_allclose(
        sources["added_risk"].sum(), future.risk().loc[0.6, "p_below_limit"]
    )
    assert_allclose(*sources.loc["none", ["depletion_lower", "depletion_upper"]])


@every_case
def test_a_closed_loop_refits_the_same_model(case):
    posterior = sampled(case)
    rules = {
        "fixed": ConstantCatch(0.3 * np.median(posterior["msy"])),
        "stick": HockeyStick(),
    }
    loop = sb.closed_loop(
        posterior,
        rules,
        5,
        every=4,
        replicates=4,
        process="resampled",
        seed=1,
        workers=1,
    )
    assert loop.errors()["failed"].sum() == 0
    blind = sb.project(
        posterior, rules, 5, draws=4, process="resampled", measurement=0, seed=1
    )
    assert_allclose(
        loop.trajectory("fixed"), blind.trajectory("fixed")
    )  # this rule ignores the assessment
    catches = loop.trajectory("stick", "catch")
    assert catches.iloc[:, -1].nunique() > 1


@every_case
def test_diagnostics_run_and_find_no_pattern_in_sound_residuals(case):
    of_fit = sb.diagnose(fitted(case), peels=2, seed=1, workers=1).summary()["verdict"]
    assert of_fit["retrospective"] != "not run"
    assert (of_fit["leave_one_out"] != "not run") == ("three indices" in case)
    verdicts = sb.diagnose(sampled(case), refit=False, seed=1).summary()["verdict"]
    assert verdicts["convergence"] == "pass"
    assert "not run" not in set(
        verdicts[["predictive", "prior_posterior", "prior_sensitivity"]]
    )
    if "cushing" not in case:  # the one curve that cannot come close to the true Ricker
        assert verdicts["residuals"] in {"pass", "caution"}


@every_case
def test_every_plot_draws_on_labelled_axes(case):
    fit = fitted(case)
    posterior = sampled(case)
    plot = sb.plot
    future = sb.project(
        posterior, [ConstantRate(0.1), ConstantRate(0.3)], 4, draws=50, seed=1
    )
    name = fit.model.parameters[-1].name
    of_results = [plot.fit, plot.residuals, plot.trajectory]
    if isinstance(fit.model, sb.Production):
        of_results += [plot.kobe, plot.surplus]
    calls = [(draw, result) for draw in of_results for result in (fit, posterior)]
    calls += [(draw, future) for draw in (plot.fan, plot.risk, plot.tradeoff)]
    calls += [(plot.prior_posterior, posterior, name), (plot.trace, posterior, name)]
    calls += [
        (plot.joint, posterior, name, "msy"),
        (plot.profile, fit.slice(fit.model.parameters[0].name)),
    ]
    calls += [
        (plot.bayes_rate, sb.bayes_rate(fit)),
        (plot.yield_profile, sb.yield_profile(fit)),
    ]
    for draw, *arguments in calls:
        ax = Figure().subplots()
        assert draw(*arguments, ax=ax) is ax
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert np.isfinite(ax.dataLim.get_points()).all(), draw.__name__


@pytest.mark.parametrize("shape", GROWTH)
def test_each_shape_matches_a_likelihood_by_hand_and_the_truth(shape):
    (growth, _, options) = GROWTH[shape]
    data = fishery(shape, sigma=0, tau=0.02)

    def nll(logs):
        r, capacity = np.exp(logs)
        biomass = [capacity]
        for catch in data["catch"][:-1]:
            biomass.append(
                max(biomass[-1] + growth(biomass[-1], r, capacity) - catch, 1)
            )
        ratios = np.log(data["index"].to_numpy() / biomass)
        return -stats.norm.logpdf(ratios, ratios.mean(), ratios.std()).sum()

    best = optimize.minimize(nll, np.log([0.4, 1000]), method="Nelder-Mead", tol=1e-8)
    fit = sb.Production(data, shape, "observation", 1.0, **options).fit()
    assert_allclose(
        [fit["r"], fit["K"], fit.nll], [*np.exp(best.x), best.fun], rtol=1e-4
    )
    assert_allclose([fit["r"], fit["K"], fit["q"]], [0.4, 1000, 0.01], rtol=0.08)
    peak = optimize.minimize_scalar(
        lambda b: -growth(b, fit["r"], fit["K"]), bounds=(1, 1000)
    )
    assert_allclose([fit["b_msy"], fit["msy"]], [peak.x, -peak.fun], rtol=1e-5)
    future = sb.project(
        fit, {"best": ConstantRate(-peak.fun / peak.x)}, 300, draws=1, seed=1, **QUIET
    )
    assert_allclose(future.trajectory("best").iloc[0, -1], peak.x, rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "b_msy_over_k"), [("schaefer", 0.5), ("fox", np.exp(-1))]
)
def test_pella_tomlinson_holds_the_other_shapes(shape, b_msy_over_k):
    named = sb.Production(PLAIN, shape, observation_share=0.5)
    general = named.replace(shape="pella_tomlinson", b_msy_over_k=b_msy_over_k)
    assert_allclose(
        general.fit().summary()["estimate"],
        named.fit().summary()["estimate"],
        rtol=1e-4,
    )
    assert_allclose(
        general.priors["r"].ppf([0.1, 0.9]), named.priors["r"].ppf([0.1, 0.9])
    )


def test_effort_is_an_index_of_catch_over_effort():
    data = with_effort()
    by_hand = data.assign(index=data["catch"] / data["effort"]).drop(columns="effort")
    assert by_hand["index"].isna().sum() == 2
    assert_array_equal(
        fitted("effort, observation error").values,
        sb.Production(by_hand, errors="observation").fit().values,
    )


def test_a_closed_loop_assessment_that_leaves_out_an_index_never_sees_it():
    truth = fitted("fox, three indices")
    assessment = truth.model.replace(
        data=three_indices().drop(columns=["index_sound", "se_fleet"])
    )
    rule = HockeyStick()
    views = []

    def watcher(seen):
        views.append(np.ravel(seen.b_msy)[0])
        return rule(seen)

    loop = sb.closed_loop(
        truth,
        watcher,
        3,
        every=2,
        replicates=2,
        assessment=assessment,
        seed=1,
        workers=1,
    )
    assert_allclose(views[0], assessment.fit()["b_msy"])
    assert loop.errors()["failed"].item() == 0


def test_a_hockey_stick_says_that_its_u_msy_is_the_brink():
    fit = fitted("hockey stick")
    assert sb.decision_table(fit, rates=[1.001 * fit["u_msy"]]).iloc[-1, -1] == 0
    assert any("limit and not a target" in caution for caution in fit.cautions)
