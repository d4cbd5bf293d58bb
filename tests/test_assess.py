"""`sb.assess`: its defaults, its question, its cautions and its refusals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.models.families import model_to_assess

# Without process error a posterior takes a fraction of the time.
QUICK = {"errors": "observation", "draws": 2000, "seed": 1}


@pytest.fixture(scope="module")
def assessment():
    return sb.assess(sb.datasets.load("namibian_hake"), **QUICK)


def has_caution(result, phrase):
    return any(phrase in caution for caution in result.cautions)


def test_the_model_and_the_assessment_have_the_same_defaults(hake):
    of_model = sb.assess(sb.Production(hake).sample(seed=1))
    of_data = sb.assess(hake, seed=1)
    assert_array_equal(of_model.posterior["msy"], of_data.posterior["msy"])
    assert of_model.advice.quota == of_data.advice.quota


def test_a_prior_on_r_is_schaefers_unless_a_shape_is_stated(hake):
    prior = stats.lognorm(0.01, scale=0.4)
    unsaid = sb.assess(hake, priors={"r": prior}, **QUICK).posterior
    fox = sb.assess(hake, shape="fox", priors={"r": prior}, **QUICK).posterior
    assert_allclose(np.median(unsaid["u_msy"]), 0.2, rtol=0.01)
    assert_allclose(np.median(fox["u_msy"]), 0.4, rtol=0.01)

    medium = model_to_assess("production", hake, {"resilience": "medium"})
    assert_allclose(medium.priors["schaefer_r"].interval(0.95), [0.2, 0.8])


def test_an_estimated_shape_obeys_the_pella_tomlinson_formulas(assessment):
    draws = assessment.posterior.to_frame().iloc[::500]
    m = draws["r"] / draws["u_msy"]
    assert m.std() > 0.1
    assert_allclose(draws["b_msy_over_k"], m ** (-1 / (m - 1)))
    assert_allclose(draws["msy"], draws["u_msy"] * draws["b_msy_over_k"] * draws["K"])


def test_the_defaults_have_no_unit(hake):
    rescaled = hake.assign(catch=hake["catch"] * 1000, index=hake["index"] / 7)
    first, second = (
        model_to_assess("production", data, {}).priors["initial_depletion"]
        for data in (hake, rescaled)
    )
    assert_allclose(first.interval(0.95), second.interval(0.95))


def test_a_peel_takes_its_start_from_its_own_years(hake):
    boom = hake.assign(index=hake["index"].mask(hake["year"] > 1984, 10.0))
    full = model_to_assess("production", boom, {})
    peeled = full.peel(1985).priors["initial_depletion"]
    assert full.priors["initial_depletion"].median() < 0.2
    assert peeled.median() > 0.8


def test_it_shows_each_start_and_asks(assessment, hake, tmp_path, undrawn):
    table = assessment.status_by_start
    assert list(table.index) == ["near_unfished", "fished", "depleted"]
    fished = sb.assess(hake, initial_depletion="fished", **QUICK)
    median = np.median(fished.posterior["b_over_b_msy"])
    assert_allclose(table.loc["fished", "b_over_b_msy"], median, rtol=0.05)

    page = sb.report(assessment, tmp_path, refit=False).read_text("utf-8")
    for shown in repr(assessment), assessment._repr_html_(), page:
        assert "Initial depletion was not specified" in shown
    assert "already overfished" in page
    assert "Initial depletion was" not in repr(fished)


@pytest.mark.parametrize(
    "options",
    [
        {"initial_depletion": 0.8},
        {"priors": {"initial_depletion": stats.uniform(0.5, 0.5)}},
        {"depletion_priors": {1965: stats.lognorm(0.1, scale=0.3)}},
    ],
)
def test_any_word_on_the_start_answers_the_question(hake, options):
    assert model_to_assess("production", hake, options).open_question() is None


def test_with_no_seed_it_still_writes_a_script_that_repeats_it(tmp_path, undrawn):
    sockeye = sb.datasets.load("skeena_sockeye")
    assessment = sb.assess(sockeye, seed=np.random.default_rng(1))
    page = sb.report(assessment, tmp_path, refit=False).read_text("utf-8")
    assert "this code reproduces summary.csv" in page
    assert repr(assessment.advice).startswith("No quota")
    with pytest.raises(sb.InputError, match="no catch options"):
        assessment.advice.to_frame()


def test_the_cap_on_the_start_is_named_first(hake):
    model = sb.Production(
        hake, "schaefer", initial_depletion="free", depletion_ceiling=None
    )
    posterior = model.sample(seed=1)
    assert "initial_depletion is concentrated at the bound" in posterior.cautions[0]
    assert "Status assumes that B_MSY is 0.5 K" in repr(posterior)


def test_an_informative_series_gets_no_caution():
    """A Schaefer stock that is fished down from K, and then let recover."""
    rates = np.interp(np.arange(35), [0, 12, 20, 24], [0.01, 0.38, 0.38, 0.04])
    biomass = [1000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    index = biomass * np.random.default_rng(1).lognormal(0, 0.1, 35)
    data = pd.DataFrame({"year": range(35), "catch": rates * biomass, "index": index})
    assessment = sb.assess(data, seed=1)
    assert assessment.posterior.cautions == ()
    checks = sb.diagnose(assessment.posterior, refit=False, seed=1).summary()
    assert checks.loc["prior_sensitivity", "verdict"] == "pass"


def test_a_series_with_no_contrast_is_told_so():
    rng = np.random.default_rng(1)
    flat = pd.DataFrame({"year": range(15), "catch": rng.lognormal(5, 0.05, 15)})
    flat["index"] = rng.lognormal(0, 0.15, 15)
    posterior = sb.assess(flat, **QUICK).posterior
    assert has_caution(posterior, "sensitive to initial depletion")
    assert has_caution(posterior, "more than a factor of ten")


def test_it_reads_files_with_the_readers_options(tmp_path):
    sockeye = sb.datasets.load("skeena_sockeye")
    sockeye.to_csv(tmp_path / "b.csv", index=False, header=["year", "P", "Q"])
    columns = {"spawners": "P", "recruits": "Q"}
    assessment = sb.assess(tmp_path / "b.csv", columns=columns, seed=1)
    assert_array_equal(assessment.model.pairs()["recruits"], sockeye["recruits"])


def test_it_refuses_what_it_cannot_use(hake):
    two_stocks = pd.concat([hake.assign(stock_id=name) for name in "ab"])
    for message, data, options in [
        ("path of a file, or a DataFrame", 3, {}),
        ("already a table", hake, {"sheet": 1}),
        ("contains 2 stocks", two_stocks, {}),
        ("model is 'schaefer'", hake, {"model": "schaefer"}),
        ("'near_unfished', 'fished'", hake, {"initial_depletion": "low"}),
        ("initial_depletion is 50", hake, {"priors": {"initial_depletion": 50}}),
        ("seed is -1", hake, {"seed": -1}),
    ]:
        with pytest.raises(sb.InputError, match=message):
            sb.assess(data, **options)
