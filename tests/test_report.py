"""The report: its page in a browser, its code, and its files."""

import base64
import html
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.reporting.files import write_all
from srbayes.reporting.script import PLACEHOLDER, repeat_script, to_python
from srbayes.stock.descriptions import AdvicePlan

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
    return sb.report(
        model, tmp_path_factory.mktemp("report"), title=TITLE, seed=4, refit=False
    )


def assert_code_repeats(page):
    code = re.search(r"<code>(.*)</code>", page.read_text("utf-8"), re.DOTALL)[1]
    names = {}
    exec(html.unescape(code), names)
    expected = names["posterior"].summary()
    written = pd.read_csv(page.with_name("summary.csv"), index_col="quantity")
    assert list(written.index) == list(expected.index)
    assert_allclose(written[expected.columns], expected, rtol=1e-11)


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
        assert sections[:2] == ["Reasons to distrust this", "Catch options"]
        assert sections[-2:] == ["Data", "Repeating the run"]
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
    assert "own seed is not known" not in page.read_text("utf-8")
    assert not (tmp_path / "options.csv").exists()
    assert_code_repeats(page)
    for path in tmp_path.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert cells.str.contains("SUM").any()
        assert not cells.str.match(r"\s*([=+@]|-[^\di])").any()


def test_a_run_that_did_not_converge_is_repeated_as_it_was(tmp_path, hake):
    assert_code_repeats(
        sb.report(sb.Production(hake).sample(20, seed=1, max_iterations=70), tmp_path)
    )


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
    assert f"in place of {PLACEHOLDER}" in repeat_script(model, {})


class CautiousRecruitment(sb.Recruitment):
    """A user's own model, with a higher limit and fewer figures."""

    @property
    def advice_plan(self):
        return AdvicePlan(kinds=("rate",), limit=0.35)

    @property
    def presentation(self):
        return replace(super().presentation, headline=("sigma",), figures=("fit",))


def test_the_model_decides_the_limit_the_figures_and_the_import(tmp_path):
    data = sb.datasets.load("skeena_sockeye")
    model = CautiousRecruitment(
        data, spawners_per_recruit=1, adult_survival=0, recruitment_age=4
    )
    posterior = model.sample(seed=1)
    page = sb.report(posterior, tmp_path, refit=False)

    text = page.read_text("utf-8")
    assert "below 35% of the unfished stock" in text
    estimates = text.partition('id="estimates"')[2]
    assert estimates.index("Process error") < estimates.index("Productivity")
    figures = {path.stem for path in tmp_path.glob("*.png")}
    assert figures == {"priors", "fit", "one_step", "advice", "risk_rate"}

    options = pd.read_csv(tmp_path / "options.csv", index_col="amount")
    rules = {0.5: sb.rules.ConstantRate(0.5)}
    projection = sb.project(posterior, rules, measurement_autocorrelation=0.7, seed=1)
    risk = projection.risk(limit=0.35).loc[0.5, "p_below_limit"]
    assert_allclose(options.loc[0.5, "p_below_limit"], risk)

    assert f"from {__name__} import CautiousRecruitment" in text
    assert_code_repeats(page)


def test_what_cannot_be_reported_is_refused(tmp_path, hake):
    path = tmp_path / "draws.csv"
    hake.to_csv(path, index=False)
    with pytest.raises(sb.InputError, match="replace the input"):
        sb.report(sb.Production(sb.read(path)), tmp_path)
    with pytest.raises(sb.InputError, match="given a DataFrame"):
        sb.report(hake, tmp_path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_move_that_fails_undoes_the_others(tmp_path, monkeypatch):
    before = {"a": b"1", "b": b"2", "stale": b"3"}
    move = Path.replace
    write_all(before, tmp_path)

    def refuse_c(source, target):
        if target.name == "c":
            raise PermissionError(13, "In use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", refuse_c)
    with pytest.raises(sb.InputError, match="In use"):
        write_all(dict.fromkeys("abc", b"new"), tmp_path, ["stale"])
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
