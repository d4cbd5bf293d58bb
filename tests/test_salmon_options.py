"""Several counts of escapement, changing productivity, S_max and salmon status."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from test_salmon_advice import awaiting, brood_table
from test_salmon_run import RUNS, pink_runs

import srbayes as sb
from srbayes.checks.refits import Refit, check_hindcast
from srbayes.cli import main
from srbayes.reporting.summary import describe_status

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}
SOCKEYE = {**SALMON, "recruitment_age": 4}
WEIR = "escapement_index_weir"
NOISE = np.random.default_rng(1).standard_normal((3, len(RUNS)))
# A weir that saw half of the fish, and then a sonar. They overlap for five years.
TWO_COUNTS = RUNS.assign(
    spawners=RUNS["spawners"].where(RUNS["year"] >= 2005),
    **{
        WEIR: (RUNS["spawners"] / 2 * np.exp(0.05 * NOISE[0])).where(
            RUNS["year"] < 2010
        )
    },
    **{f"cv_{WEIR}": RUNS["cv_spawners"]},
)


def codes(result):
    return {caution.code for caution in result.cautions}


def caution_of(result, code):
    (caution,) = [each for each in result.cautions if each.code == code]
    return caution


@pytest.fixture(scope="module")
def every_option():
    data = TWO_COUNTS.assign(sst=np.where(RUNS["year"] % 7, NOISE[1], np.nan))
    return sb.SalmonRun(
        data,
        productivity="mean_reverting",
        covariates="sst",
        priors={"s_max": stats.lognorm(0.5, scale=50)},
    )


# Several counts


def test_a_relative_count_gives_what_the_absolute_one_would():
    posterior = sb.SalmonRun(TWO_COUNTS).sample(1000, seed=1)
    whole = sb.SalmonRun(RUNS).sample(1000, seed=1)
    assert posterior.converged and not posterior.cautions
    assert_allclose(np.median(posterior["q_weir"]), 0.5, rtol=0.06)
    for name in "s_msy", "u_msy", "generation_spawners":
        assert_allclose(np.median(posterior[name]), np.median(whole[name]), rtol=0.06)


def test_the_unit_of_a_relative_count_changes_only_its_q():
    one, other = (
        sb.SalmonRun(TWO_COUNTS.assign(**{WEIR: unit * TWO_COUNTS[WEIR]})).sample(
            1000, seed=1
        )
        for unit in (1, 1e6)
    )
    for name, factor in ("q_weir", 1e6), ("s_msy", 1):
        assert_allclose(
            np.median(other[name]), factor * np.median(one[name]), rtol=0.03
        )


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        (("Escapement index weir", "CV of escapement index weir"), None),
        ((WEIR, "weir_cv"), None),
        (("Fence", "Fence.cv"), {WEIR: "Fence"}),
        (("Fence", "precision"), {WEIR: "Fence", f"cv_{WEIR}": "precision"}),
    ],
)
def test_every_form_of_a_relative_count_gives_the_same_model(
    tmp_path, headers, columns
):
    path = tmp_path / "runs.csv"
    renamed = dict(zip([WEIR, f"cv_{WEIR}"], headers, strict=True))
    TWO_COUNTS.rename(columns=renamed).to_csv(path, index=False)
    model = sb.SalmonRun(sb.read(path, columns=columns))
    assert not model.source.notes
    assert_frame_equal(model.data, sb.SalmonRun(TWO_COUNTS).data)
    assert_frame_equal(model.replace(data=model.data).data, model.data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"cv_{WEIR}": 0}, "has a CV of 0"),
        ({WEIR: -TWO_COUNTS[WEIR].round()}, "zero or negative"),
        ({"spawners": np.nan}, "a prior for q_weir"),
        ({"Escapement Index weir": 5.0}, "could each be"),
    ],
)
def test_impossible_counts_are_refused(changes, message):
    with pytest.raises(sb.InputError, match=message):
        sb.SalmonRun(TWO_COUNTS.assign(**changes))


def test_a_relative_count_alone_takes_its_scale_from_the_prior():
    only = RUNS.rename(columns={"spawners": WEIR, "cv_spawners": f"cv_{WEIR}"})
    only[WEIR] /= 4
    options = {"draws": 1000, "seed": 1}
    posterior = sb.assess(only, priors={"q_weir": 0.25}, **options).posterior
    whole = sb.assess(RUNS, **options).posterior
    assert not posterior.cautions
    assert_allclose(np.median(posterior["s_msy"]), np.median(whole["s_msy"]), rtol=0.03)


def test_counts_that_never_overlap_or_that_disagree_get_a_caution():
    def sample(weir):
        model = sb.SalmonRun(TWO_COUNTS.assign(**{WEIR: weir}))
        return model.sample(200, max_iterations=200, seed=1)

    weir = TWO_COUNTS[WEIR]
    assert "salmon.unlinked" in codes(sample(weir.where(RUNS["year"] < 2005)))
    assert "salmon.counts_disagree" in codes(sample(weir * np.exp(0.4 * NOISE[2])))


def test_a_peel_loses_a_count_that_began_later_with_its_prior():
    late = RUNS.assign(**{WEIR: RUNS["spawners"].where(RUNS["year"] > 2022)})
    model = sb.SalmonRun(late, priors={"q_weir": stats.lognorm(1)}, escapement_cv=0.1)
    assert "q_weir" in model.peel(2024).priors
    assert "q_weir" not in model.peel(2023).priors


def test_a_hindcast_does_not_depend_on_the_rough_scale_of_a_count():
    """The air survey has no year in common with the others, so its rough q is wrong."""
    is_late = RUNS["year"] > 2012
    table = RUNS.assign(
        spawners=RUNS["spawners"].mask(is_late),
        escapement_index_air=0.3 * RUNS["spawners"].where(is_late),
    )
    model = sb.SalmonRun(table, escapement_cv=0.05)
    known = model.replace(priors={"q_air": 0.3})
    assert_allclose(known.observed(), sb.SalmonRun(RUNS).observed())
    peeled = known.peel(2024)
    posterior = peeled.sample(200, max_iterations=200, seed=1)
    ratios = [
        each.predict_ahead(peeled, posterior.values, posterior.states, 2024)["run"]
        / each.observed().loc[2024, "run"]
        for each in (model, known)
    ]
    assert not np.allclose(model.observed(), known.observed(), rtol=0.1)
    assert_allclose(*ratios)


def test_a_brood_table_says_that_it_leaves_relative_counts_out():
    model = sb.Recruitment(sb.brood_table(TWO_COUNTS))
    assert WEIR in " ".join(model.source.notes)


def test_chilkat_lake_agrees_with_the_agency(outside):
    columns = {"spawners": "DS", "catch": "hbelow", WEIR: "weir"}
    columns["escapement_index_mr"] = "mr"
    data = sb.read(outside / "salmon/chilkat_sockeye.csv", columns=columns)
    priors = {
        "alpha": stats.loguniform(1, np.exp(3)),
        "beta": stats.uniform(0, 1e-4),
        "harvest_mean": 0.5,
        "harvest_concentration": 2,
    }
    posterior = sb.SalmonRun(data, priors=priors, expectation="mean").sample(seed=1)
    medians = posterior.summary().loc[["q_weir", "q_mr", "s_msy", "u_msy"], "median"]
    assert_allclose(medians, [0.742, 1.602, 96_257, 0.523], rtol=0.05)


# Changing productivity


@pytest.mark.parametrize(
    ("productivity", "other"),
    [("mean_reverting", "current"), ("random_walk", "long_run")],
)
def test_with_exact_counts_and_one_age_drift_is_that_of_a_brood_table(
    productivity, other
):
    runs = pink_runs(range(1961, 2020, 2))
    runs["sst"] = np.where(runs["year"] % 7, NOISE[1, :30], np.nan)
    options = {"productivity": productivity, "covariates": "sst", "recruitment_age": 2}
    model = sb.SalmonRun(runs, escapement_cv=0, harvest_cv=0, **options)
    broods = sb.brood_table(runs, recruitment_age=2).assign(sst=runs["sst"])
    names = ["alpha", "beta", "sigma", "sigma_walk", "effect_sst"]
    priors = {name: model.priors[name] for name in names}
    ours = model.sample(3000, seed=1)
    theirs = sb.Recruitment(broods, **SALMON, **options, priors=priors).sample(seed=1)
    for name in *names, "s_msy", f"s_msy_{other}":
        assert stats.ks_2samp(ours[name].ravel(), theirs[name].ravel()).statistic < 0.05

    rule = sb.rules.ConstantEscapement(500)
    futures = [
        sb.project(each, rule, 12, measurement="forecast", draws=20_000, seed=1)
        for each in (ours, theirs)
    ]
    first, second = (x.trajectory(*x.rules).quantile([0.2, 0.5, 0.8]) for x in futures)
    # A low escapement is a run less a quota, so its error is on the scale of the run.
    assert_allclose(first, second, rtol=0.1, atol=25)


def test_the_self_test_passes_with_every_option(every_option):
    priors = every_option.options.priors | {
        "alpha": stats.lognorm(0.4, scale=5),
        "sigma": stats.lognorm(0.3, scale=0.5),
    }
    model = every_option.replace(data=every_option.data[14:32], priors=priors)
    quick = {"draws": 100, "max_iterations": 100, "seed": 1, "workers": 1}
    assert sb.self_test(model, 50, **quick).passed


def test_a_closed_loop_goes_on_with_the_counts_in_use(every_option):
    posterior = every_option.sample(300, max_iterations=300, seed=1)
    rng = np.random.default_rng(1)
    stock = every_option.population(
        posterior.values, posterior.states, 6, "lognormal", rng
    )
    data = stock.simulate_data(0, np.full(6, 60.0), np.full(6, 20.0)).set_index("year")
    assert_allclose(data.loc[2025:, "spawners"], 40, rtol=0.2)
    assert data.loc[2025:, WEIR].isna().all()
    assert data.loc[2021:, "sst"].count() >= 9
    assert every_option.with_simulated_data(data.reset_index()).years[-1] == 2030


def test_a_covariate_with_gaps_keeps_its_broods_and_its_effect():
    table = brood_table(range(1700, 2000), sigma=0.2)
    sst = np.random.default_rng(2).normal(10, 1, 300)
    table["recruits"] *= np.exp(0.5 * (sst - 10))
    table["sst"] = np.where(table["year"] % 3, sst, np.nan)
    fit = sb.Recruitment(table, covariates="sst").fit()
    assert len(fit.model.pairs()) == 300
    assert_allclose(fit["effect_sst"], 0.5, atol=0.04)
    assert "1701" in caution_of(fit, "recruitment.covariate_gap")
    with pytest.raises(sb.InputError, match="values for only 2 broods"):
        sb.Recruitment(table.assign(sst=table["sst"][:3]), covariates="sst")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "mean_reverting"),
        ({"priors": {"sigma": 0.5, "sigma_walk": 0.1}}, "mean_reverting"),
        ({"priors": {"sigma": 0.5}}, "constant"),
        ({"autocorrelation": True}, "constant"),
        ({"errors": "both", "tau": 0.2}, "constant"),
        ({"adult_survival": 0.5}, "constant"),
        ({"recruitment_age": 3}, "mean_reverting"),
        ({"recruitment_age": 2}, "constant"),
        ({"recruitment_age": None}, "constant"),
    ],
)
def test_the_default_productivity(options, expected):
    model = sb.Recruitment(brood_table(range(1980, 2000)), **SOCKEYE | options)
    assert model.productivity == expected


def test_a_fit_and_a_grid_have_constant_productivity_and_a_posterior_does_not():
    model = sb.Recruitment(brood_table(range(1980, 2000)), **SOCKEYE)
    fit = model.fit()
    assert "sigma_walk" not in fit and "sigma_walk" not in model.grid(seed=1)
    assert "sigma_walk" in fit.model.sample(200, seed=1)
    assert (
        "sigma_walk"
        not in sb.Recruitment(model.data.drop(columns="year"), **SOCKEYE).priors
    )


# Cautions


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "The escapement goal assumes long-term productivity"),
        (
            {"autocorrelation": True},
            "The escapement goal assumes long-term productivity",
        ),
        ({"productivity": "constant"}, "may be optimistic"),
        ({"productivity": "random_walk"}, "use the last brood's productivity"),
    ],
)
def test_every_model_says_when_recent_productivity_is_low(options, words):
    table = brood_table(range(1950, 2000), log_alpha=2, sigma=0.2)
    model = sb.Recruitment(table, **SOCKEYE, **options)
    assert "recruitment.poor_broods" not in codes(model.sample(500, seed=1))

    table.loc[43:, "recruits"] /= 3
    posterior = model.replace(data=table).sample(500, seed=1)
    caution = caution_of(posterior, "recruitment.poor_broods")
    assert "1993 to 1999" in caution and words in caution
    level = "alpha_long_run" if "alpha_long_run" in posterior else "alpha"
    long_run = sb.ricker_points(np.median(posterior[level]), 1)
    if "alpha_current" in posterior or level == "alpha_long_run":
        names = (
            ["s_msy_current", "s_msy"]
            if level == "alpha"
            else ["s_msy", "s_msy_long_run"]
        )
        now, usual = (np.median(posterior[name]) for name in names)
        assert_allclose(caution.values["ratios"]["s_msy"], now / usual, rtol=0.03)
        return
    spawners, recruits = table.loc[43:, ["spawners", "recruits"]].to_numpy().T
    adjusted = recruits / spawners * np.exp(np.median(posterior["beta"]) * spawners)
    recent = sb.ricker_points(stats.gmean(adjusted), 1)
    expected = recent["s_msy"] / long_run["s_msy"]
    assert_allclose(caution.values["ratios"]["s_msy"], expected, rtol=0.04)


def test_the_caution_on_capacity_agrees_with_the_profile_under_autocorrelation():
    verdicts = []
    for seed in range(12):
        table = brood_table(range(1970, 2000), rho=0.8, most_spawners=600, seed=seed)
        fit = sb.Recruitment(table, autocorrelation=True).fit()
        is_unclear = fit.profile("beta").interval[0] <= 0
        is_told = {
            "recruitment.flat_data",
            "recruitment.no_density_dependence",
        } & codes(fit)
        assert bool(is_told) == is_unclear
        verdicts.append(is_unclear)
    assert 0 < sum(verdicts) < 12


def test_the_runs_test_sees_a_long_last_run():
    errors = np.append(np.tile([0.3, -0.1], 16), np.full(8, -0.4))
    table = brood_table(range(1960, 2000), sigma=0)
    fit = sb.Recruitment(
        table.assign(recruits=table["recruits"] * np.exp(errors))
    ).fit()
    row = sb.diagnose(fit, refit=False, seed=1).summary().loc["residuals"]
    assert row["verdict"] == "caution"
    assert "The last 9 residuals of recruitment are all negative" in row["finding"]


def test_hindcasts_that_are_all_too_high_get_a_caution():
    observed = pd.DataFrame({"run": np.tile([1.0, 4], 3)}, index=range(2000, 2006))
    for factor, verdict, words in (1.2, "caution", "high"), (1 / 1.2, "pass", "low"):
        peels = [
            Refit(year, predictions={"run": factor * run})
            for year, run in observed["run"][1:].items()
        ]
        finding = check_hindcast(observed, peels)
        assert finding.verdict == verdict
        assert f"too {words}, by a factor of 1.20" in finding.text


# S_max and status


def test_a_value_of_s_max_fixes_beta_in_either_model():
    broods = sb.Recruitment(sb.brood_table(RUNS), **SALMON)
    for model in broods, sb.SalmonRun(RUNS):
        posterior = model.replace(priors={"s_max": 40}).sample(300, seed=1)
        by_beta = model.replace(priors={"beta": 1 / 40}).sample(300, seed=1)
        assert_allclose(posterior["beta"], 1 / 40)
        assert_allclose(
            np.median(posterior["msy"]), np.median(by_beta["msy"]), rtol=0.05
        )
        with pytest.raises(sb.InputError, match="only one of them"):
            model.replace(priors={"s_max": 40, "beta": 0.025})


def test_benchmarks_and_limits_can_be_shares_of_s_max():
    table = awaiting(brood_table(range(1960, 2000)), 4)
    table.loc[36:, "spawners"] = 420
    options = {**SOCKEYE, "draws": 1000, "seed": 1}
    assessment = sb.assess(table, benchmarks=["0.2 s_max", "0.4 s_max"], **options)
    posterior = assessment.posterior
    chances = describe_status(posterior).values["chances"].values
    assert_allclose(
        chances["green"], np.mean(0.4 * posterior["s_max"] <= 420), atol=0.01
    )
    assert "below the limit (0.2 S_max)" in str(assessment.advice).replace("\n  ", " ")
    assert (
        sb.assess(table, limit="0.2 s_max", **options).advice.quota
        == assessment.advice.quota
    )

    future = sb.project(posterior, sb.rules.ConstantRate(0.6), 1, draws=4000, seed=1)
    spawners = future.trajectory(*future.rules).to_numpy().ravel()
    expected = np.mean(spawners < 0.4 * np.median(posterior["s_max"]))
    assert_allclose(future.risk(limit="0.4 s_max")["p_worst_year"], expected, atol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benchmarks": "0.2 s_max"}, "a lower and an upper level"),
        ({"benchmarks": ["0.4 s_max", "0.2 s_max"]}, "must be the lower"),
        ({"benchmarks": ["s_msy", "s_gen"]}, "must be the lower"),
        ({"benchmarks": ["s_gen", "smax"]}, "benchmarks is 'smax'"),
        ({"benchmarks": ["s_gen", "b_lim"]}, "has no B_lim"),
        ({"benchmarks": ["s_gen", "s_max"], "curve": "beverton_holt"}, "has no S_max"),
        ({"benchmarks": ["s_gen", "s_max"], "adult_survival": 0.5}, "are for salmon"),
    ],
)
def test_impossible_benchmarks_are_refused_before_sampling(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Recruitment(brood_table(range(1980, 2000)), **SALMON | options)


def test_status_names_the_years_of_a_generation_that_have_no_count():
    table = awaiting(brood_table(range(1960, 2000)), 4).drop([37, 38])
    status = describe_status(sb.Recruitment(table, **SOCKEYE).sample(200, seed=1))
    assert "generation of 1996 to 1999 (not counted in 1997, 1998)" in status


def test_models_with_different_benchmarks_are_not_averaged():
    model = sb.Recruitment(brood_table(range(1980, 2000)), **SALMON)
    models = {"usual": model, "other": model.replace(benchmarks=["s_gen", "s_msy"])}
    with pytest.raises(sb.InputError, match="differ in benchmarks"):
        sb.average({name: each.fit() for name, each in models.items()})


def test_one_good_year_does_not_make_a_failing_stock_green():
    table = RUNS.copy()
    table.loc[36:38, "spawners"] = 0.5
    table.loc[39, "spawners"] = 60
    status = describe_status(sb.SalmonRun(table).sample(500, seed=1))
    assert status.values["chances"].values["red"] > 0.9
    assert "generation of 2020 to 2024" in status


def test_the_command_reports_every_option_and_its_script_repeats_it(
    every_option, tmp_path
):
    path = tmp_path / "runs.csv"
    every_option.data.to_csv(path, index=False)
    flags = (
        "--productivity mean_reverting --covariates sst --prior s_max=20..120 --quick"
    )
    more = ["--benchmarks", "0.2 s_max,0.4 s_max", "--draws", "500"]
    assert (
        main(
            ["assess", str(path), *flags.split(), *more, "--out", str(tmp_path / "out")]
        )
        == 0
    )
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for name in "counts", "ages", "productivity", "covariates":
        assert f"figure-{name}" in page
    assert (
        "at least 0.4 S<sub>max</sub>" in page and "Last brood: Spawners at MSY" in page
    )
    repeated = {}
    exec(
        html.unescape(re.search(r"<code>(.*)</code></pre>", page, re.DOTALL)[1]),
        repeated,
    )
    advice = pd.read_csv(tmp_path / "out/advice.csv").iloc[0]
    assert_allclose(repeated["advice"].goal[0], advice["goal_lower"])


def test_the_figures_show_the_counts_and_the_samples():
    posterior = sb.SalmonRun(TWO_COUNTS).sample(300, max_iterations=300, seed=1)
    size = RUNS.filter(like="age_").sum(axis=1)
    for name, expected in (
        (WEIR, TWO_COUNTS[WEIR]),
        ("run_share_age_5", RUNS["age_5"] / size),
    ):
        median, points = sb.plot.trajectory(posterior, name).lines
        assert_allclose(points.get_ydata(), expected)
        assert np.nanmedian(np.abs(median.get_ydata() / expected - 1)) < 0.1
