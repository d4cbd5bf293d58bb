"""An estimated shape, timing, catch error, depletion priors and a newest index."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.cli import flags, run
from srbayes.models.families import make_model
from srbayes.rules import ConstantCatch, ConstantRate, HockeyStick
from srbayes.studies.reassessment import (
    assessment_output,
    estimated_status,
    stack_outputs,
)
from srbayes.studies.stocks import stock_key

R = 0.6
CAPACITY = 1000
SHAPE = 3
Q = 0.01
YEARS = np.arange(1990, 2006)
QUIET = {"measurement": 0, "process": False}


def next_biomass(biomass, catch, r=R, capacity=CAPACITY, shape=SHAPE):
    surplus = r / (shape - 1) * biomass * (1 - (biomass / capacity) ** (shape - 1))
    return biomass + surplus - catch


def true_history():
    """The catches, and the biomass up to the end of the last year, with no error."""
    rates = np.interp(YEARS, [1990, 1996, 2000, 2004], [0.1, 0.4, 0.05, 0.15])
    biomass = [CAPACITY]
    for rate in rates:
        biomass.append(next_biomass(biomass[-1], rate * biomass[-1]))
    return rates * biomass[:-1], np.array(biomass)


CATCH, BIOMASS = true_history()


def exact_data(timing=0.0):
    seen = (1 - timing) * BIOMASS[:-1] + timing * BIOMASS[1:]
    return pd.DataFrame({"year": YEARS, "catch": CATCH, "index": Q * seen})


def exact_fit(data, **options):
    """An index without error would send tau to zero, so it is fixed."""
    priors = {"tau": 0.01}
    return sb.Production(data, "estimated", "observation", 1.0, priors, **options).fit()


def noisy_data():
    """A fleet's index, and an autumn survey that alone has the last year."""
    errors = np.random.default_rng(1).lognormal(0, 0.08, (2, len(YEARS)))
    is_past = YEARS < 2005
    return pd.DataFrame(
        {
            "year": YEARS,
            "catch": np.where(is_past, CATCH, np.nan),
            "index_fleet": np.where(is_past, exact_data()["index"] * errors[0], np.nan),
            "index_survey": 30 * exact_data(0.75)["index"] * errors[1],
        }
    )


def with_every_option(data):
    return sb.Production(
        data,
        shape="estimated",
        initial_depletion="near_unfished",
        priors={"sigma": 0.05, "tau": 0.08},
        depletion_priors={1997: stats.beta(20, 30), 2005: stats.lognorm(0.2, 0, 0.7)},
        timing={"survey": 0.75},
        catch_cv=0.1,
    )


@pytest.fixture(scope="module")
def fit():
    return with_every_option(noisy_data()).fit()


@pytest.fixture(scope="module")
def posterior(fit):
    """A short run: what is done with the draws does not need them to converge."""
    return fit.model.sample(200, chains=2, seed=1, max_iterations=200)


def lines_of(draw, *arguments, **options):
    ax = draw(*arguments, ax=Figure().subplots(), **options)
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def first_projected(result):
    future = sb.project(result, {"none": ConstantCatch(0)}, 2, draws=1, **QUIET)
    return future.trajectory("none").iloc[0]


# Against a known truth, and by hand


def test_a_timed_index_and_the_shape_are_recovered_exactly():
    timing = np.linspace(0.3, 0.9, len(YEARS))
    data = exact_data(timing)
    fit = exact_fit(data.assign(year=YEARS + timing))
    names = ["r", "K", "q", "b_msy_over_k"]
    truth = [R, CAPACITY, Q, SHAPE**-0.5]
    assert_allclose([fit[name] for name in names], truth, rtol=1e-4)
    assert_allclose(first_projected(fit)[2006], BIOMASS[-1], rtol=1e-4)
    drawn = lines_of(sb.plot.fit, fit)
    assert_allclose(drawn["Observed"][:, 0], YEARS + timing)
    assert_allclose(drawn["Estimate"], drawn["Observed"], rtol=1e-4)
    assert_allclose(fit.nll, -len(YEARS) * stats.norm.logpdf(0, scale=0.01), rtol=1e-6)
    untimed = exact_fit(data)
    assert untimed["b_over_b_msy"] != pytest.approx(fit["b_over_b_msy"], rel=0.1)


def test_a_newest_index_is_predicted_and_its_year_is_the_first_projected():
    data = exact_data().assign(catch=np.where(YEARS < 2005, CATCH, np.nan))
    fit = exact_fit(data)
    future = first_projected(fit)
    assert list(future.index) == [2005, 2006]
    assert_allclose(future, [BIOMASS[-2], next_biomass(BIOMASS[-2], 0)], rtol=1e-4)
    assert_allclose(fit["u_over_u_msy"], 0.15 / (R / SHAPE), rtol=1e-3)


def test_an_exact_newest_index_sets_the_first_projected_biomass(hake):
    newest = pd.concat([hake, pd.DataFrame({"year": [1988], "index": [0.5]})])
    fit = sb.Production(newest, errors="process", initial_depletion=1.0).fit()
    future = sb.project(fit, {"none": ConstantCatch(0)}, 2, draws=5, seed=1)
    # That year's process error has already happened, so it is the same in each future.
    assert_allclose(future.trajectory("none")[1988], 0.5 / fit["q"], rtol=1e-4)
    assert future.trajectory("none")[1989].nunique() == 5


def test_a_timed_last_index_informs_the_first_projected_biomass(hake):
    priors = {"sigma": 0.1, "tau": 0.001}
    fit = sb.Production(hake, initial_depletion=1.0, priors=priors, timing=0.5).fit()
    last = fit.trajectory("biomass").to_numpy().ravel()[-1]
    by_hand = 2 * hake["index"].iloc[-1] / fit["q"] - last
    assert_allclose(first_projected(fit)[1988], by_hand, rtol=1e-3)


def test_a_tight_depletion_prior_pins_its_year(hake):
    prior = stats.lognorm(0.005, scale=0.25)
    model = sb.Production(hake, priors={"sigma": 0.1}, depletion_priors={1980: prior})
    draws = model.sample(300, chains=2, seed=1, max_iterations=300)
    depletion = draws.trajectory("depletion")[1980]
    assert_allclose(depletion.quantile([0.1, 0.9]), prior.ppf([0.1, 0.9]), rtol=0.003)
    drawn = lines_of(sb.plot.trajectory, draws, "depletion")
    assert_allclose(drawn["Prior (95% interval)"], [[1980, 0.25]])


def test_no_catch_error_and_no_timing_are_the_plain_model(hake):
    def draws(model):
        return model.sample(20, chains=2, seed=1, max_iterations=20).values

    plain = draws(sb.Production(hake))
    assert_array_equal(draws(sb.Production(hake, catch_cv=0, timing=0)), plain)
    assert_array_equal(draws(sb.Production(hake.assign(cv_catch=0, timing=0))), plain)


def test_columns_say_what_arguments_do(fit):
    data = noisy_data().assign(se_catch=np.sqrt(np.log(1.01)), timing_survey=0.75)
    twin = fit.model.replace(data=data, timing=None, catch_cv=None)
    assert_allclose(twin.negative_log_likelihood(fit.values)[0], fit.nll)


def test_a_change_of_units_changes_only_what_has_that_unit(fit):
    data = noisy_data()
    data["catch"] *= 1e3
    data["index_survey"] /= 1e4
    rescaled = with_every_option(data).fit()
    factors = {"msy": 1e3, "q_survey": 1e-7, "b_msy_over_k": 1, "u_over_u_msy": 1}
    for name, factor in factors.items():
        assert_allclose(rescaled[name], factor * fit[name], rtol=1e-3)
    assert_allclose(first_projected(rescaled), 1e3 * first_projected(fit), rtol=1e-3)


# Every option at once, downstream


def test_each_refit_has_its_own_last_year(fit):
    diagnostics = sb.diagnose(fit, peels=2, seed=1, workers=1)
    peels = diagnostics.table("retrospective")
    assert list(peels.index) == ["2004", "2003", "rho"]
    assert peels.notna().all(axis=None)
    table = diagnostics.table("leave_one_out")
    assert list(table.index) == ["none", "index_fleet", "index_survey"]
    assert table.notna().all(axis=None)
    assert table["year"].tolist() == [2005, 2005, 2004]
    assert_allclose(table.loc["none", "b_over_b_msy"], fit["b_over_b_msy"])
    assert_allclose(table.loc["none", "u_over_u_msy"], fit["u_over_u_msy"])


def test_a_posterior_is_not_taken_for_a_single_estimate(posterior, fit):
    for result in posterior, fit:
        future = sb.project(result, ConstantRate(0.1), 2, draws=10, seed=1)
        for cautions in future.cautions, sb.bayes_rate(result).cautions:
            assert ("point estimate" in " ".join(cautions)) == (result is fit)


def test_the_kobe_plot_pairs_the_newest_biomass_with_the_last_harvest(posterior):
    ratios = np.array([posterior["b_over_b_msy"], posterior["u_over_u_msy"]])
    drawn = lines_of(sb.plot.kobe, posterior)
    (last,) = drawn["2005, with the harvest rate of 2004"]
    assert_allclose(last, np.median(ratios, axis=(1, 2)))
    ax = sb.plot.kobe(posterior, Figure().subplots())
    healthy = np.mean((ratios[0] >= 1) & (ratios[1] <= 1))
    assert f"Not overfished, no overfishing: {healthy:.0%}" in [
        text.get_text() for text in ax.texts
    ]


def test_the_names_of_the_kobe_quadrants_stay_inside_them(hake):
    fit = sb.Production(hake, "fox", "observation", 1.0).fit()
    figure = Figure((5.8, 3.8), layout="constrained")
    ax = sb.plot.kobe(fit, figure.subplots())
    figure.draw_without_rendering()
    border, _ = ax.transData.transform((1, 1))
    for text in ax.texts:
        box = text.get_window_extent()
        assert not box.x0 < border < box.x1


@pytest.mark.parametrize("name", ["stock", "catch", "u_over_u_msy"])
def test_a_fan_has_each_year_once(posterior, name):
    future = sb.project(posterior, {"a": ConstantRate(0.1)}, 3, draws=50, seed=1)
    drawn = lines_of(sb.plot.fan, future, name=name)
    assert_array_equal(drawn["History"][:, 0], YEARS[:-1])
    assert_array_equal(drawn["Median (a)"][:, 0], range(2004, 2008))
    assert np.isfinite(drawn["Median (a)"]).all()


def test_the_true_catch_is_drawn_beside_the_recorded(posterior):
    drawn = lines_of(sb.plot.trajectory, posterior, "catch")
    assert_array_equal(drawn["Recorded"][:, 1], noisy_data()["catch"])
    assert 0 < np.nanmax(np.abs(drawn["Median"] / drawn["Recorded"] - 1)) < 0.2
    assert_array_equal(lines_of(sb.plot.surplus, posterior)["Catch"][:, 1], CATCH[:-1])


def test_a_closed_loop_runs_on_the_operating_model_of_a_projection(posterior):
    rules = {"fixed": ConstantCatch(60), "stick": HockeyStick()}
    loop = sb.closed_loop(posterior, rules, 3, every=2, replicates=2, seed=1, workers=1)
    assert loop.errors()["failed"].sum() == 0
    blind = sb.project(posterior, rules, 3, draws=2, measurement=0, seed=1)
    assert_allclose(loop.trajectory("fixed"), blind.trajectory("fixed"))


def test_a_simulated_assessment_judges_overfishing_on_its_own_catch(fit):
    output = assessment_output(fit.model, fit.values).output
    ratio = output.last_catch / output.last_stock / output.u_msy
    assert_allclose(ratio, fit["u_over_u_msy"], rtol=1e-6)
    assert ratio < 1
    unseen_catch = np.array([CAPACITY])
    status = estimated_status(stack_outputs([output]), unseen_catch, False)
    assert not status.overfishing.item()


def test_aicc_does_not_weigh_fits_with_different_depletion_priors(hake):
    plain = sb.Production(hake, errors="observation", initial_depletion=1.0)
    informed = plain.replace(depletion_priors={1980: stats.lognorm(0.2, scale=0.3)})
    fits = [informed.fit(), informed.replace(timing=0.5).fit()]
    assert_allclose(sb.compare(fits)["weight"].sum(), 1)
    for weigh in sb.compare, sb.average:
        with pytest.raises(sb.InputError, match="different depletion_priors"):
            weigh([fits[0], plain.fit()])


def test_the_report_names_the_years_and_its_script_repeats_it(
    posterior, tmp_path, monkeypatch
):
    monkeypatch.setattr("srbayes.reporting.figures.render", lambda panels: b"undrawn")
    page = html.unescape(sb.report(posterior, tmp_path, refit=False).read_text("utf-8"))
    assert "u/u<sub>MSY</sub>, 2004</th>" in page
    assert "B/B<sub>MSY</sub>, 2005</th>" in page
    assert "Recorded and estimated catch" in page
    options = pd.read_csv(tmp_path / "options.csv")
    assert_allclose(options.loc[options["is_last_catch"], "amount"], [CATCH[-2]])
    script = re.search(r"import pandas.*?model\.sample\(.*?\)", page, re.DOTALL)[0]
    namespace = {}
    exec(script, namespace)
    assert_array_equal(namespace["posterior"].values, posterior.values)


def test_each_option_is_in_the_key_of_a_checkpoint(hake):
    def key(**options):
        return stock_key(hake, {"options": options})

    prior = stats.beta(2, 3)
    keys = [
        key(),
        key(depletion_priors={1980: prior}),
        key(depletion_priors={1981: prior}),
        key(depletion_priors={1980: stats.beta(2, 4)}),
        key(timing=0.5),
        key(timing={"a": 0.5}),
        key(priors={"r": 0.5}),
        key(catch_cv=0.5),
    ]
    assert len(set(keys)) == len(keys)
    assert key(depletion_priors={np.int64(1980): stats.beta(2, 3)}) == keys[1]


# The command


def model_of(line):
    arguments = flags.parser().parse_args(["assess", *shlex.split(line)])
    stated = flags.stated_options(vars(arguments))
    return make_model("production", run.read_table(arguments, stated), stated)


def test_flags_make_the_same_model(fit, tmp_path):
    noisy_data().to_csv(tmp_path / "stock.csv", index=False)
    model = model_of(
        f"{shlex.quote(str(tmp_path / 'stock.csv'))} --shape estimated --catch-cv 0.1 "
        "--initial-depletion near_unfished --timing survey=0.75,fleet=0 "
        "--depletion-prior 1997=beta:20,30 --depletion-prior 2005=lognormal:0.7,0.2 "
        "--prior sigma=0.05 --prior tau=8e-2"
    )
    model = model.for_likelihood()
    assert model.describe() == fit.model.describe()
    assert_allclose(model.negative_log_likelihood(fit.values)[0], fit.nll)


def test_the_shape_and_the_start_may_be_priors():
    model = model_of("--b-msy-over-k uniform:0.3,0.5 --initial-depletion 0.5..0.98")
    assert_allclose(model.priors["b_msy_over_k"].support(), [0.3, 0.5])
    assert_allclose(model.priors["initial_depletion"].median(), 0.7)


def test_an_index_may_be_timed_by_its_header():
    data = noisy_data().rename(columns={"index_fleet": "CPUE"})
    model = sb.Production(data, timing={"cpue": 0.5, "survey": 0})
    assert_array_equal(model.times("index"), YEARS + 0.5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--timing 7", "timing"),
        ("--catch-cv 10", "catch_cv"),
        ("--catch-cv 0.1 --errors observation", "needs process error"),
        ("--timing 0.5 --errors process", "no other timing"),
        ("--depletion-prior 1950=0.2..0.4", "from 1965 to 1987"),
        ("--depletion-prior 1980=20..40", "proportion of K"),
        ("--b-msy-over-k 30..50", "outside 0.15 to 0.8"),
        ("--prior K=-1", "K"),
        ("--initial-depletion virgin", "near_unfished"),
    ],
)
def test_values_that_cannot_be_used_are_refused(line, message):
    with pytest.raises(sb.InputError, match=message):
        model_of(line)


def test_depletion_priors_with_hard_limits_can_be_sampled(hake):
    # About 1 draw in 500 from the priors falls within all three ranges.
    ranges = {1966: (0.8, 1.0), 1975: (0.3, 0.5), 1985: (0.3, 0.5)}
    priors = {
        year: stats.uniform(low, high - low) for year, (low, high) in ranges.items()
    }
    model = sb.Production(hake, errors="observation", depletion_priors=priors)
    posterior = model.sample(seed=1)
    assert posterior.converged
    paths = model.trajectories(posterior.values, posterior.states)["depletion"]
    for year, (low, high) in ranges.items():
        depletion = paths[:, year - model.years[0]]
        assert low < depletion.min() < depletion.max() < high
