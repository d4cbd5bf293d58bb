"""`sb.SalmonRun`: its input, its posterior, and all that is done with it."""

import html
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import srbayes as sb
from srbayes.cli import main
from srbayes.models import salmon_equations

RUNS = sb.datasets.load("simulated_sockeye_run")
AGES = ["age_4", "age_5", "age_6"]
SIZES = RUNS[AGES].sum(axis=1).replace(0, np.nan)
SHARES = RUNS.assign(**RUNS[AGES].div(SIZES, axis=0))
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def posterior():
    return sb.SalmonRun(RUNS).sample(1000, seed=1)


def pink_runs(years, seed=1):
    """Exact counts of a Ricker stock whose fish all return at age 2."""
    rng = np.random.default_rng(seed)
    runs = {}
    spawners = {}
    for year in years:
        parents = spawners.get(year - 2, 500)
        runs[year] = 4 * parents * np.exp(-parents / 1000 + rng.normal(0, 0.4))
        spawners[year] = runs[year] * rng.uniform(0.2, 0.9)
    table = pd.DataFrame({"escapement": spawners, "run": runs})
    return table.rename_axis("year").reset_index()


# The equations


def test_the_generated_density_is_that_of_the_equations():
    path = Path(salmon_equations.__file__).with_name("salmon_density.py")
    formatted = subprocess.run(
        [sys.executable, "-m", "ruff", "format", "--isolated", "-"],
        input=salmon_equations.source(),
        capture_output=True,
        check=True,
        text=True,
    )
    assert formatted.stdout == path.read_text("utf-8"), "Run `make export`."


def test_the_model_needs_no_sympy():
    code = """
import sys
sys.modules["sympy"] = None
import srbayes as sb
assert sb.SalmonRun(sb.datasets.load("simulated_sockeye_run")).density.state_count
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_bundled_run_is_simulated_as_its_source_says():
    root = Path(__file__).parents[1]
    example = runpy.run_path(root / "benchmarks/salmon_bias.py")["example"]
    bundled = (root / "data/simulated_sockeye_run.csv").read_text("utf-8")
    assert example().splitlines() == bundled.splitlines()


# The input


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SHARES, {"sample_size": 120}),
        (SHARES.assign(sample_size=SIZES), {}),
        (SHARES.assign(**100 * SHARES[AGES], n=SIZES), {}),
        (RUNS[::-1], {}),
        (RUNS.rename(columns={"age_4": "1.2", "age_5": "2.2", "age_6": "2.3"}), {}),
        (RUNS.rename(columns=dict(zip(AGES, ["4_2", "5_2", "6_3"], strict=True))), {}),
        (RUNS.assign(age_3=0, age_7=np.nan), {}),
        (RUNS.drop(columns="cv_catch"), {"harvest_cv": 0.15}),
        (
            RUNS.set_axis(
                ["Yr", "Esc", "cv_E", "Harvest", "cv_H", "A4", "A5", "A6"], axis=1
            ),
            {},
        ),
    ],
)
def test_every_form_of_the_table_gives_the_same_model(table, options):
    model = sb.SalmonRun(table, **options)
    arrays = zip(model.density.arrays, sb.SalmonRun(RUNS).density.arrays, strict=True)
    for found, expected in arrays:
        assert_allclose(found, expected)
    assert not any(
        note.code == "common.left_out" or "excluded" in note
        for note in model.source.notes
    )
    # Refits and the report's script start again from the checked table.
    assert_frame_equal(
        model.replace(data=model.data).data, model.data, check_exact=True
    )


def with_value(table, column, value):
    changed = table.copy()
    changed.loc[10, column] = value
    return changed


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (with_value(RUNS, "age_5", -3), {}, "'age_5' is negative in year 1995"),
        (with_value(RUNS, "catch", -1), {}, "'catch' is negative in year 1995"),
        (with_value(RUNS, "spawners", 0), {}, "zero or negative in year 1995"),
        (with_value(RUNS, "cv_catch", 15), {}, "20% as 0.2"),
        (with_value(SHARES, "age_5", 0.1), {"sample_size": 9}, "sum to 1 in year 1995"),
        (SHARES.assign(**0.8 * SHARES[AGES]), {"sample_size": 9}, "do not sum to 1"),
        (SHARES, {}, "proportions, with no sample size"),
        (
            RUNS.assign(**SHARES[AGES].mul(RUNS["spawners"] + RUNS["catch"], axis=0)),
            {},
            "numbers in the whole run",
        ),
        (RUNS.drop(columns=AGES), {}, "no age samples"),
        (RUNS.assign(**dict.fromkeys(AGES, 0)), {}, "no age samples"),
        (RUNS, {"recruitment_age": 4}, "samples contain ages 4 to 6"),
        (RUNS.assign(prop4=0.5, prop5=0.5), {}, "more than one set of ages"),
        (RUNS.drop(columns="catch"), {}, "no catch column"),
        (RUNS, {"priors": {"rho": stats.norm(0, 1)}}, "rho extends outside -1 to 1"),
        (sb.datasets.load("skeena_sockeye"), {}, "This is a brood table"),
    ],
)
def test_impossible_input_is_refused(table, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.SalmonRun(table, **options)


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (RUNS.drop(columns="cv_spawners"), "escapement has no CV, so 0.1 is assumed"),
        (with_value(RUNS, "cv_spawners", np.nan), "in year 1995, so 0.3 is assumed"),
        (RUNS.assign(sport=RUNS["catch"] ** 0.5), "'sport' is not used"),
        (RUNS.rename(columns={"cv_catch": "sd_catch"}), "'sd_catch' is not used"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(table, note):
    assert note in " ".join(sb.SalmonRun(table).source.notes)


def test_why_a_refit_has_too_few_broods_can_be_translated():
    with pytest.raises(sb.InputError, match="Too few broods") as refusal:
        sb.SalmonRun(RUNS).peel(1994)
    assert refusal.value.args[0].code == "salmon.too_few_broods"


# The posterior


@pytest.mark.parametrize("step", [1, 2])
def test_with_exact_counts_and_one_age_it_is_a_recruitment_model(step):
    runs = pink_runs(range(1961, 2020, step))
    model = sb.SalmonRun(runs, recruitment_age=2, escapement_cv=0, harvest_cv=0)
    names = ["alpha", "beta", "sigma", "rho"]
    simple = sb.Recruitment(
        sb.brood_table(runs, recruitment_age=2),
        **SALMON,
        recruitment_age=2,
        autocorrelation=True,
        priors={name: model.priors[name] for name in names},
    )
    ours = model.sample(2000, seed=1)
    theirs = simple.sample(seed=1)
    for name in *names, "s_msy", "s_gen":
        assert stats.ks_2samp(ours[name].ravel(), theirs[name].ravel()).statistic < 0.04

    forecasts = [
        sb.project(each, sb.rules.ConstantRate(0), 4, seed=1) for each in (ours, theirs)
    ]
    first, second = (each.trajectory(*each.rules).median() for each in forecasts)
    assert first.index.equals(second.index)
    assert_allclose(first, second, rtol=0.06)


def test_the_self_test_passes():
    """With a closure, an exact count and gaps of each kind."""
    short = with_value(RUNS[:16], "catch", 0)
    short.loc[12, "cv_spawners"] = 0
    priors = {
        "alpha": stats.lognorm(0.4, scale=5),
        "sigma": stats.lognorm(0.3, scale=0.5),
    }
    quick = {"draws": 100, "max_iterations": 100, "seed": 1, "workers": 1}
    assert sb.self_test(sb.SalmonRun(short, priors=priors), 50, **quick).passed


def test_a_posterior_can_be_pickled(posterior):
    restored = pickle.loads(pickle.dumps(posterior))
    assert_frame_equal(restored.trajectory("run"), posterior.trajectory("run"))


def test_the_unit_of_the_counts_changes_nothing(posterior):
    in_fish = RUNS.assign(**1000 * RUNS[["spawners", "catch"]])
    rescaled = sb.SalmonRun(in_fish).sample(1000, seed=2)
    for name, factor in ("s_msy", 1000), ("alpha", 1), ("sigma", 1):
        expected = factor * np.median(posterior[name])
        assert_allclose(np.median(rescaled[name]), expected, rtol=0.03)


def test_speel_lake_agrees_with_the_agency(outside):
    path = outside / "salmon/speel_sockeye.csv"
    data = sb.read(path, columns={"spawners": "w", "catch": "h.b"})
    assert sb.brood_table(data)["complete"].sum() == 23
    priors = {
        "alpha": stats.loguniform(1, 1000),
        "beta": stats.uniform(0, 0.01),
        "sigma": stats.loguniform(0.02, 20),
        "rho": stats.uniform(-1, 2),
    }
    posterior = sb.SalmonRun(data, priors=priors, expectation="mean").sample(seed=1)
    summary = posterior.summary()
    assert posterior.converged
    medians = summary.loc[["alpha", "sigma", "s_msy", "u_msy"], "median"]
    assert_allclose(medians, [3.43, 0.459, 5940, 0.554], rtol=0.05)
    assert_allclose(summary.loc["s_msy", ["lower", "upper"]], [4014, 12596], rtol=0.15)


# Projections and advice


def test_without_error_a_projection_settles_at_rickers_equilibrium(posterior):
    known = {"process": False, "estimation": False, "measurement": 0, "draws": 1}
    projection = sb.project(posterior, sb.rules.ConstantRate(0.4), 400, seed=1, **known)
    (rule,) = projection.rules
    spawners = projection.trajectory(rule).iloc[0, -1]
    on_curve = np.log(0.6 * posterior["alpha"]) / posterior["beta"]
    assert np.abs(on_curve / spawners - 1).min() < 1e-6  # that of the central draw


def test_the_forecast_rises_with_the_siblings():
    """The last run is the same, but mostly of the younger or of the older brood."""

    def forecast(sample):
        table = RUNS.copy()
        table.loc[39, AGES] = sample
        posterior = sb.SalmonRun(table).sample(300, seed=1, max_iterations=300)
        closed = sb.project(posterior, sb.rules.ConstantRate(0), 1, seed=1)
        return closed.trajectory(*closed.rules).median().item()

    assert forecast([90, 25, 5]) > 1.3 * forecast([10, 100, 10])


def test_the_status_quo_is_the_last_harvest_rate(posterior):
    rule = sb.rules.ConstantRate(0)
    projection = sb.project(posterior, rule, 1, interim="status_quo", seed=1)
    rates = sb.plot.fan(projection, name="u").lines[0].get_ydata()
    last = RUNS.iloc[-1]
    expected = last["catch"] / (last["catch"] + last["spawners"])
    assert_allclose(rates[0], expected, rtol=0.03)


def test_a_closed_loop_samples_the_model_again(posterior):
    rule = sb.rules.ConstantRate(0.3)
    loop = sb.closed_loop(posterior, rule, years=3, replicates=2, seed=1, workers=1)
    assert loop.method == "posterior"
    assert loop.errors()[["assessments", "failed"]].to_numpy().tolist() == [[4, 0]]
    assert_allclose(loop.trajectory(*loop.rules, "u").median(axis=None), 0.3, rtol=0.5)


def test_the_command_writes_a_report_whose_script_repeats_it(tmp_path):
    path = tmp_path / "runs.csv"
    SHARES.to_csv(path, index=False)
    flags = f"--sample-size 120 --draws 1000 --out {tmp_path / 'out'}"
    assert main(["assess", str(path), *flags.split()]) == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for words in "Escapement goal", "Quota for 2025", "figure-runs", "Mohn", "MASE":
        assert words in page
    repeated = {}
    script = re.search(r"<code>(.*)</code></pre>", page, re.DOTALL)[1]
    exec(html.unescape(script), repeated)
    advice = pd.read_csv(tmp_path / "out/advice.csv").iloc[0]
    assert_allclose(
        repeated["advice"].goal, advice[["goal_lower", "goal_upper"]].tolist()
    )


def test_runs_can_be_assessed_as_one_of_many_stocks():
    runs = pink_runs(range(1961, 2020, 2)).assign(stock_id="pink")
    options = {"recruitment_age": 2, "draws": 500, "seed": 1, "workers": 1}
    row = sb.assess_stocks(runs, **options).loc["pink"]
    assert row["observations"] == 60
    assert row["goal_lower"] < row["goal_upper"]


def test_the_change_in_quota_is_from_the_last_run():
    runs = pink_runs(range(1961, 2020, 2))
    advice = sb.assess(runs, recruitment_age=2, seed=1, draws=500).advice
    assert re.search("Quota for 2021: .* the 2019 catch", repr(advice))


def test_a_rare_age_converges_in_one_round():
    jacks = np.where(RUNS["year"] % 15 == 0, 1, 0) * RUNS["age_4"].notna()
    posterior = sb.SalmonRun(RUNS.assign(age_3=jacks)).sample(2500, seed=1)
    assert posterior.converged and posterior.iterations == 2500
    assert not posterior.cautions


def test_a_closure_with_no_count_stays_but_an_empty_line_goes():
    closed = RUNS.copy()
    closed.loc[10, ["spawners", "catch", *AGES]] = np.nan, 0, 0, 0, 0
    assert sb.SalmonRun(closed).catches()[10] == 0
    odd_years = pink_runs(range(1961, 2020, 2)).set_index("year")
    every_year = odd_years.reindex(range(1960, 2021)).reset_index()
    every_year["harvest"] = (every_year["run"] - every_year["escapement"]).fillna(0)
    model = sb.SalmonRun(every_year, recruitment_age=2)
    assert (
        model.years.tolist() == model.data["year"].tolist() == odd_years.index.tolist()
    )
