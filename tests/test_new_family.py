"""A family that only these tests know gets all that the built-in families get."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from toy_family import Pond

import srbayes as sb

RECRUITMENT = 100
SURVIVAL = 0.6
TAU = 0.1


@pytest.fixture(scope="module")
def data():
    catches = np.interp(np.arange(30), [0, 15, 29], [5, 55, 25])
    biomass = [RECRUITMENT / (1 - SURVIVAL)]
    for catch in catches[:-1]:
        biomass.append(SURVIVAL * biomass[-1] - catch + RECRUITMENT)
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"year": 1990 + np.arange(30), "catch": catches})
    errors = rng.standard_normal((2, 30))
    errors *= TAU / errors.std()  # so that the sample's sd, too, is the true one
    table["survey_net"] = biomass * np.exp(errors[0])
    table["survey_sonar"] = biomass * np.exp(errors[1])
    table.loc[:4, "survey_sonar"] = np.nan
    table.attrs["units"] = {"catch": "kg"}
    return table


@pytest.fixture(scope="module")
def posterior(data):
    return Pond(data, survival=SURVIVAL).sample(1000, seed=1)


@pytest.fixture(scope="module")
def diagnostics(posterior):
    return sb.diagnose(posterior, seed=1, workers=1)


def test_every_method_of_estimation_recovers_the_truth(posterior):
    model = posterior.model
    bootstrap = model.fit().bootstrap(100, seed=1)
    for result in posterior, model.grid(seed=1), bootstrap:
        summary = result.summary()
        for name, truth in {"recruitment": RECRUITMENT, "tau": TAU}.items():
            assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]


def test_every_check_runs_and_the_true_model_passes(diagnostics):
    verdicts = diagnostics.summary()["verdict"]
    assert verdicts.pop("process_deviations") == "not run"
    assert set(verdicts) == {"pass"}
    assert list(diagnostics.table("leave_one_out").index[1:]) == [
        "survey_net",
        "survey_sonar",
    ]


def test_the_checks_find_a_drifting_survey(data):
    drifting = data.assign(survey_net=data["survey_net"] * np.geomspace(0.5, 2, 30))
    posterior = Pond(drifting, survival=SURVIVAL).sample(1000, seed=1)
    residuals = sb.diagnose(posterior, refit=False, seed=1).summary().loc["residuals"]
    assert residuals["verdict"] == "fail"
    assert "survey_net" in residuals["finding"]


def test_a_projection_settles_at_the_equilibrium(posterior):
    fit = posterior.model.fit()
    rules = {"rate": sb.rules.ConstantRate(0.2)}
    projection = sb.project(fit, rules, years=40, draws=10, measurement=0, seed=1)
    last_year = projection.trajectory("rate").iloc[:, -1]
    assert_allclose(last_year, fit["recruitment"] / (1 - SURVIVAL + 0.2))


def test_a_closed_loop_reassesses_it(posterior):
    rules = {"rate": sb.rules.ConstantRate(0.2)}
    loop = sb.closed_loop(posterior, rules, 12, replicates=5, seed=1, workers=1)
    assert loop.errors().loc["rate", "failed"] == 0
    with pytest.raises(sb.InputError, match="not a ClosedLoop"):
        sb.uncertainty_table(loop, "rate")
    catch = loop.trajectory("rate", "catch").iloc[:, -1].mean()
    assert catch == pytest.approx(0.2 * RECRUITMENT / (1 - SURVIVAL + 0.2), rel=0.1)


def test_plots_use_its_own_words(posterior, diagnostics):
    for plot, subject in [
        (sb.plot.fit, posterior),
        (sb.plot.residuals, posterior),
        (sb.plot.trajectory, posterior),
        (sb.plot.retrospective, diagnostics),
        (sb.plot.hindcast, diagnostics),
        (sb.plot.one_step, diagnostics),
    ]:
        axes = plot(subject, ax=Figure().add_subplot())
        assert axes.get_xlabel() == "Season"
    axes = sb.plot.prior_posterior(posterior, "recruitment", Figure().add_subplot())
    assert axes.get_xlabel() == "Yearly stocking (kg)"


def test_it_gets_a_whole_report_whose_script_repeats_the_run(posterior, tmp_path):
    page = sb.report(posterior, tmp_path, title="A pond").read_text("utf-8")
    assert "Yearly stocking (kg)" in page
    assert "below 50% of the unfished stock" in page
    figures = {path.stem for path in tmp_path.glob("*.png")}
    for_any_family = {"priors", "retrospective", "hindcast", "risk_catch", "risk_rate"}
    for_any_family |= {"one_step", "advice"}
    assert figures == {*Pond.presentation.figures, *for_any_family}

    script = html.unescape(re.search(r"<code>(.*)</code></pre>", page, re.DOTALL)[1])
    namespace = {}
    exec(script, namespace)
    assert_allclose(namespace["posterior"]["msy"], posterior["msy"])
