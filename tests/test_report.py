"""The report: its page in a browser, its code, and its files."""

import base64
import html
import re
import shutil
from concurrent.futures import BrokenExecutor, Future
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.cli import main
from srbayes.messages import Caution, Severity
from srbayes.models.base import AdvicePlan
from srbayes.reporting.analysis import Analysis
from srbayes.reporting.script import OWN_PRIOR, OWN_RULE, repeat_script, to_python
from srbayes.reporting.summary import all_cautions, describe_unstated

TITLE = "Hake <script>alert(1)</script> & {{ 1 + 1 }} " + "long" * 30
UNIT = r"<b>t</b> $\frac$ {x}"
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def page(tmp_path_factory, hake):
    """Two indices, one with gaps and standard errors; stated priors; awkward text."""
    noise = np.random.default_rng(1).lognormal(0, 0.15, len(hake))
    survey = (3 * hake["index"] * noise).where(hake["year"] > 1972)
    data = hake.rename(columns={"index": "index_fleet"}).assign(
        index_survey=survey, se_survey=0.1
    )
    data.attrs = {
        "units": {"catch": UNIT},
        "reading": ("Took <i>Y</i> for the catch.",),
    }
    priors = {
        "r": sb.priors.truncated(stats.norm(0.4, 0.2), 0.05, 1),
        "K": sb.priors.lognormal(1e3, 8e3),
    }
    model = sb.Production(
        data, "fox", initial_depletion=stats.beta(9, 1), priors=priors
    )
    folder = tmp_path_factory.mktemp("report")
    return sb.report(model.sample(1000, seed=4), folder, title=TITLE, refit=False)


def read_exactly(path):
    """The cells as text, since some versions of pandas parse a float inexactly."""
    return pd.read_csv(path, index_col=0, dtype=str)


def assert_code_repeats(page):
    code = re.search(r"<code>(.*)</code>", page.read_text("utf-8"), re.DOTALL)[1]
    names = {}
    exec(html.unescape(code), names)
    expected = names["posterior"].summary()
    written = read_exactly(page.with_name("summary.csv"))
    assert list(written.index) == list(expected.index)
    assert_array_equal(written[expected.columns].astype(float), expected)
    advice = names["advice"]
    if not advice.obstacle:
        row = read_exactly(page.with_name("advice.csv")).iloc[0]
        assert float(row["quota"]) == advice.quota
        assert float(row["p_average"]) == advice.risks["average"]


def test_the_code_on_the_page_repeats_the_run(page):
    assert_code_repeats(page)


def test_the_draws_are_those_of_the_summary(page):
    draws = pd.read_csv(page.with_name("draws.csv"), index_col=["chain", "draw"]).drop(
        columns="converged"
    )
    summary = pd.read_csv(page.with_name("summary.csv"), index_col="quantity")
    assert_allclose(draws.mean(), summary["mean"])


def test_the_loose_figures_are_those_of_the_page(page):
    embedded = re.findall(r'base64,([^"]+)"', page.read_text("utf-8"))
    assert sorted(map(base64.b64decode, embedded)) == sorted(
        p.read_bytes() for p in page.parent.glob("*.png")
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(page, tmp_path):
    from playwright.sync_api import sync_playwright

    alone = Path(shutil.copy(page, tmp_path)).as_uri()
    requests = []
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE
        )
        tab = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(alone)
        assert [url for url in requests if not url.startswith("data:")] == [alone]
        assert not errors
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
        figures = tab.locator("figure").all()
        assert len(figures) == len(list(page.parent.glob("*.png"))) > 5
        for figure in figures:
            image = figure.locator("img")
            assert image.is_visible()
            assert image.evaluate("image => image.naturalWidth") > 500
            assert image.get_attribute("alt")
            assert figure.locator("figcaption").inner_text()
        sections = tab.locator("h2").all_inner_texts()
        assert sections[:2] == ["Cautions", "Catch scenarios for 1988"]
        assert sections[-2:] == ["Data", "Reproducing the assessment"]
        assert tab.inner_text("h1") == TITLE
        assert not tab.locator("script, b, i").count()
        assert UNIT in tab.inner_text("#status")
        assert "Took <i>Y</i>" in tab.inner_text("#data")
        findings = tab.locator("dl > div:has(.fail, .caution) dd")
        for finding in findings.all_inner_texts():
            assert finding[:30] in " ".join(tab.locator(".doubts").all_inner_texts())
        tab.set_viewport_size({"width": 1366, "height": 768})
        for part in ".headline", "#figure-kobe", "#status .doubts":
            box = tab.locator(part).bounding_box()
            assert box["y"] + box["height"] < 768, part
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": 658, "height": 900})  # A4, less the margins
        assert tab.evaluate("document.documentElement.scrollWidth") <= 658


def test_a_recruitment_posterior_and_a_header_like_a_formula(tmp_path):
    data = sb.datasets.load("gulf_of_california_sardine")
    header = '=SUM(1,2)"\n$_$'
    data[header] = np.random.default_rng(1).normal(size=len(data))
    posterior = sb.Recruitment(data, covariates=header).sample(2000, chains=3, seed=1)
    page = sb.report(posterior, tmp_path, refit=False)
    assert not (tmp_path / "options.csv").exists()
    assert_code_repeats(page)
    for path in tmp_path.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert cells.str.contains("SUM").any() == (path.stem != "history")
        assert not cells.str.match(r"\s*([=+@]|-[^\di])").any()


def used(rng):
    """A generator that is part of the way through its stream, and through a word."""
    rng.integers(9, size=3, dtype=np.uint32)
    return rng


SEEDS = {
    "none": lambda: None,
    "huge": lambda: 2**200,
    "uint64": lambda: np.uint64(2**64 - 1),
    "list": lambda: [1, 2],
    "spawned": lambda: np.random.SeedSequence(3).spawn(2)[1],
    "generator": lambda: used(np.random.default_rng(3)),
    "MT19937": lambda: used(np.random.Generator(np.random.MT19937(3))),
    "Philox": lambda: used(np.random.Generator(np.random.Philox(3))),
    "SFC64": lambda: np.random.SFC64(3),
}


@pytest.fixture(scope="module")
def salmon():
    data = sb.datasets.load("skeena_sockeye")
    return sb.Recruitment(
        data, spawners_per_recruit=1, adult_survival=0, recruitment_age=4
    )


def assert_script_repeats(assessment):
    names = {"print": lambda *values: None}
    exec(repeat_script(assessment._analysis), names)
    assert_array_equal(names["posterior"].values, assessment.posterior.values)
    assert names["advice"].quota == assessment.advice.quota
    assert names["advice"].risks == assessment.advice.risks


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_any_seed_is_repeated(salmon, seed):
    posterior = salmon.sample(np.int16(40), chains=3, max_iterations=40, seed=seed())
    assert_script_repeats(sb.assess(posterior, rule="ices", horizon=2))


def test_an_assessment_seeded_by_a_generator_is_repeated(salmon):
    options = salmon.options.arguments() | {"rule": "ices", "horizon": 3}
    seed = SEEDS["generator"]()
    assert_script_repeats(sb.assess(**options, draws=40, max_iterations=40, seed=seed))


@pytest.mark.parametrize("cap", [170, 1000])
def test_any_cap_is_repeated(salmon, cap):
    """A cap can thin the last round less, whether or not that round converges."""
    posterior = salmon.sample(50, max_iterations=cap, seed=1)
    assert_script_repeats(sb.assess(posterior, rule="ices", horizon=2))


def test_a_grid_is_repeated(salmon, tmp_path, undrawn):
    model = salmon.replace(recruitment_age=None)
    alpha = pd.Series(np.linspace(1, 8, 30))
    grid = model.grid(draws=200, alpha=alpha, sigma=np.float32(0.5))
    page = sb.report(grid, tmp_path, refit=False)
    assert "200 draws from a grid" in page.read_text("utf-8")
    assert_code_repeats(page)


def test_a_run_with_no_seed_that_did_not_converge_is_repeated(tmp_path, hake, undrawn):
    posterior = sb.Production(hake).sample(20, max_iterations=70)
    assert_code_repeats(sb.report(posterior, tmp_path, seed=np.random.default_rng(1)))


def test_the_command_is_repeated(tmp_path, hake, undrawn):
    """From decimal years and a zero index, which the model's table does not keep."""
    data = hake.assign(year=hake["year"] + 0.5, cv_catch=0.1)
    data.loc[4, "index"] = 0
    data.to_csv(tmp_path / "hake.csv", index=False)
    flags = (
        "--draws 30 --max-iterations 100 --seed 0 --nonpositive missing --horizon 4 "
        "--interim 200/status_quo --rule constant_rate:0.1 --prior r=0.1..0.9 --quick"
    )
    main(["assess", str(tmp_path / "hake.csv"), "--out", str(tmp_path), *flags.split()])
    assert_code_repeats(tmp_path / "report.html")


@pytest.mark.parametrize(
    "prior",
    [
        sb.priors.precision_gamma(0.05, 0.3),
        sb.priors.truncated(
            sb.priors.truncated(stats.t(3, scale=np.float32(2)), -1, np.inf), 0, np.inf
        ),
        stats.rv_histogram(
            (np.array([1, 3, 2]), np.array([0.1, 0.2, 0.5, 0.6])), density=False
        ),
    ],
)
def test_priors_are_written_exactly(prior):
    again = eval(to_python(prior), {"sb": sb, "stats": stats, "inf": np.inf})
    assert_array_equal(again.ppf([0.1, 0.6]), prior.ppf([0.1, 0.6]))


def test_a_prior_that_cannot_be_written_is_not_passed_off_as_another(hake):
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    model = sb.Production(hake, priors={"r": Ramp(a=0, b=1, name="uniform")()})
    posterior = model.sample(20, max_iterations=20, seed=1)
    script = repeat_script(sb.assess(posterior, rule=lambda estimate: 1)._analysis)
    assert f"Replace {OWN_PRIOR}" in script
    assert f"Replace {OWN_RULE}" in script


def test_every_choice_of_the_advice_is_repeated(hake):
    rule = sb.rules.Capped(sb.rules.Ices(percentile=20), 0.3)
    choices = {"rule": rule, "limit": "0.5 b_msy", "horizon": 5, "interim": 250}
    short = {"draws": 100, "max_iterations": 100, "seed": 3}
    assert_script_repeats(sb.assess(hake, shape="fox", **short, **choices))


def test_cautions_are_ordered_by_severity_whatever_they_say(salmon):
    cautions = [
        Caution("common.text", Severity.NOTE, text="Data left out: a note."),
        Caution("common.text", Severity.DATA_LEFT_OUT, text="Something grave."),
    ]
    mistyped = salmon.data
    mistyped.loc[20, "recruits"] /= 100  # so that a check gives a caution
    model = salmon.replace(data=mistyped)
    posterior = replace(model.sample(500, seed=1), cautions=tuple(cautions))
    first, *between, last = all_cautions(Analysis(posterior, seed=1, refit=False))
    assert [last, first] == cautions
    assert between


class CautiousRecruitment(sb.Recruitment):
    """A user's own model, with a higher limit and fewer figures."""

    @property
    def advice_plan(self):
        return AdvicePlan(kinds=("rate",), limit=0.35)

    @property
    def presentation(self):
        return replace(super().presentation, headline=("sigma",), figures=("fit",))


def test_the_model_decides_the_limit_the_figures_and_the_import(tmp_path, undrawn):
    data = sb.datasets.load("skeena_sockeye")
    model = CautiousRecruitment(
        data, spawners_per_recruit=1, adult_survival=0, recruitment_age=4
    )
    posterior = model.sample(1000, seed=1)
    page = sb.report(posterior, tmp_path, refit=False)

    text = page.read_text("utf-8")
    assert "below 35% of the unfished stock" in text
    estimates = text.partition('id="estimates"')[2]
    assert estimates.index("Process error") < estimates.index("Productivity")
    figures = {path.stem for path in tmp_path.glob("*.png")}
    assert figures == {
        "priors",
        "fit",
        "one_step",
        "advice",
        "risk_rate",
        "relative_biomass",
    }

    options = pd.read_csv(tmp_path / "options.csv", index_col="amount")
    rules = {0.5: sb.rules.ConstantRate(0.5)}
    projection = sb.project(posterior, rules, measurement_autocorrelation=0.7, seed=1)
    risk = projection.risk(limit=0.35).loc[0.5, "p_below_limit"]
    assert_allclose(options.loc[0.5, "p_below_limit"], risk)

    assert f"from {__name__} import CautiousRecruitment" in text
    assert_code_repeats(page)


def test_the_checks_of_a_worker_that_died_are_made_again(salmon):
    alone = Analysis(salmon.sample(500, seed=1), seed=1, refit=False)
    lost = Future()
    lost.set_exception(BrokenExecutor())
    helped = replace(alone, awaited={"diagnostics": lost, "answers": lost})
    assert helped.diagnostics.summary().equals(alone.diagnostics.summary())
    assert helped.answers is None


def test_what_cannot_be_reported_is_refused(tmp_path, hake):
    path = tmp_path / "draws.csv"
    hake.to_csv(path, index=False)
    with pytest.raises(sb.InputError, match="replace the input"):
        sb.report(sb.Production(sb.read(path)), tmp_path)
    with pytest.raises(sb.InputError, match="given a DataFrame"):
        sb.report(hake, tmp_path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_quota_within_the_range_of_the_stated_starts_is_not_flagged():
    albacore = sb.datasets.load("south_atlantic_albacore")
    assessment = sb.assess(albacore[albacore["year"] >= 1975], seed=1)
    assert assessment.advice.quota <= assessment.status_by_start["quota"].max()
    text = describe_unstated(assessment._analysis)
    assert "the quota is between" in text
    assert "above this range" not in text
