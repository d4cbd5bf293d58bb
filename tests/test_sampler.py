"""The sampler is exact, and says so when it has not converged."""

import gc
import pickle
from functools import cache, partial
from unittest import mock

import joblib
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes import parallel
from srbayes.inference.posterior import Convergence
from srbayes.parallel import progress_bar, run_jobs
from srbayes.sampler import chains, moves
from srbayes.sampler.runner import Runner
from srbayes.sampler.target import Point, make_target
from srbayes.sampler.warm_up import evaluated_chains, fit_kernel, temper

# Small stocks, whose posteriors can be found by brute force

CATCHES = [20, 30, 35, 0, 25, 10]
ONE_INDEX = {"index": [1, np.nan, 0.7, 0.5, 0.6, 0.6]}
# The second is the longest series, so the sampler takes them in another order.
THREE_INDICES = {
    "index_a": [np.nan, np.nan, np.nan, 0.5, 0.5, 0.7],
    "index_b": ONE_INDEX["index"],
    "index_c": [1.1, 0.8, np.nan, np.nan, 0.5, np.nan],
}
PRIORS = {
    "r": stats.gamma(6, scale=0.07),
    "K": stats.uniform(100, 80),
    "sigma": stats.triang(0.5, 0.05, 0.4),
    "initial_depletion": stats.beta(6, 2),
}
LOGNORMAL = stats.lognorm(0.25, scale=0.5)
STOCKS = {
    "plain": {},
    "timing and catch error": {"timing": 0.5, "catch_cv": 0.5},
    "lognormal depletion": {"depletion_priors": {3: LOGNORMAL}},
    "bounded depletion": {"depletion_priors": {1: stats.beta(2, 1, 0.3, 0.5)}},
    "process error": {"errors": "process"},
    "robust, creep and ceiling": {
        "indices": {"index": [1, np.nan, 2.0, 0.5, 0.6, 0.6]},
        "robust": True,
        "catchability_creep": 0.1,
        "depletion_ceiling": 1.0,
    },
    "three indices": {"indices": THREE_INDICES},
    "three, observation error": {"indices": THREE_INDICES, "errors": "observation"},
}


def small_model(indices=ONE_INDEX, errors="both", **options):
    priors = dict(PRIORS)
    for place, column in enumerate(indices):
        suffix = column.removeprefix("index")
        priors[f"q{suffix}"] = stats.lognorm(0.2 + 0.05 * place, scale=0.008)
        if errors != "process":
            priors[f"tau{suffix}"] = stats.uniform(0.2 + 0.05 * place, 0.5)
    if errors == "observation":
        del priors["sigma"]
    data = pd.DataFrame({"year": range(len(CATCHES)), "catch": CATCHES, **indices})
    options = {"robust": False, "depletion_ceiling": None} | options
    return sb.Production(data, "schaefer", errors, priors=priors, **options)


def log_normal_density(error, sd):
    return -((error / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))


def simulate(drawn, indices=ONE_INDEX, errors="both", **options):
    """A path of the depletion for each draw, and its log weight by the data.

    This has no Gaussian approximation, no filter and no Markov chain.
    """
    rng = np.random.default_rng(2)
    count = len(drawn["r"])
    sigma = drawn.get("sigma", 0)
    catch_sd = np.sqrt(np.log1p(options.get("catch_cv", 0) ** 2))
    log_weights = np.zeros(count)
    median = drawn["initial_depletion"]
    path = []
    for year, catch in enumerate([*CATCHES, 0]):
        depletion = median * rng.lognormal(0, sigma, count)
        if errors == "process" and year in np.flatnonzero(
            np.isfinite(indices["index"])
        ):
            depletion = indices["index"][year] / (drawn["q"] * drawn["K"])
            log_weights += log_normal_density(np.log(depletion / median), sigma)
        path.append(depletion)
        growth = drawn["r"] * depletion * (1 - depletion)
        if "depletion_ceiling" in options:
            growth = np.where(depletion > 1, np.maximum(growth, 1 - depletion), growth)
        caught = catch * rng.lognormal(0, catch_sd, count)
        median = np.maximum(depletion + growth - caught / drawn["K"], 0.001)

    for year, prior in options.get("depletion_priors", {}).items():
        log_weights += prior.logpdf(path[year]) + np.log(path[year])
    timing = options.get("timing", 0)
    for column, series in ({} if errors == "process" else indices).items():
        suffix = column.removeprefix("index")
        for year in np.flatnonzero(np.isfinite(series)):
            then = (1 - timing) * path[year] + timing * path[year + 1]
            then = then * (1 + options.get("catchability_creep", 0)) ** year
            error = np.log(series[year] / (drawn[f"q{suffix}"] * drawn["K"] * then))
            tau = drawn[f"tau{suffix}"]
            if options.get("robust"):
                log_weights += stats.t.logpdf(error, 4, scale=tau)
            else:
                log_weights += log_normal_density(error, tau)
    if "depletion_ceiling" in options:
        excess = np.log(np.maximum(path[:-1], options["depletion_ceiling"]))
        log_weights -= ((excess / 0.15) ** 2).sum(axis=0) / 2
    return np.column_stack(path[:-1]), log_weights


LEVELS = np.array([0.1, 0.5, 0.9])


@cache
def brute_force(stock):
    """The posterior quantiles of the parameters and depletions, and their ESS."""
    rng = np.random.default_rng(1)
    priors = small_model(**STOCKS[stock]).priors
    drawn = {name: x.rvs(700_000, random_state=rng) for name, x in priors.items()}
    path, log_weights = simulate(drawn, **STOCKS[stock])
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    matters = weights > weights.mean() / 1000
    columns = np.column_stack([*drawn.values(), path])[matters].T
    settings = {"weights": weights[matters], "method": "inverted_cdf"}
    quantiles = [np.quantile(column, LEVELS, **settings) for column in columns]
    return np.array(quantiles), 1 / (weights @ weights)


def assert_matches(stock, model, values, states, chain_count):
    """Compare the shares of draws below the true quantiles, in standard errors."""
    quantiles, effective_size = brute_force(stock)
    parameters = [parameter.column(values) for parameter in model.parameters]
    path = np.exp(states[:, model.density.data.years.state])
    is_below = np.column_stack([*parameters, path])[:, :, None] < quantiles
    by_chain = is_below.reshape(chain_count, -1, *quantiles.shape).mean(axis=1)
    errors = np.sqrt(stats.sem(by_chain) ** 2 + LEVELS * (1 - LEVELS) / effective_size)
    assert errors.max() < 0.01  # or the comparison would show little
    assert np.abs((by_chain.mean(axis=0) - LEVELS) / errors).max() < 4


# Each kind of move

NO_MOVES = {"walk_probability": 0.0, "state_probability": 0.0, "log_envelope": np.inf}
MOVES = {
    "independence": {"log_envelope": -np.inf, "thinning": 8},
    "states": {"state_probability": 1.0, "thinning": 2},
    "particle": {"particle_probability": 1.0},
    "indices": {"walk_probability": 1.0, "state_probability": 1.0, "thinning": 2},
}


@pytest.mark.parametrize(
    ("move", "stock", "bends"),
    [
        ("independence", "plain", False),
        ("independence", "timing and catch error", True),
        ("states", "plain", False),
        ("states", "lognormal depletion", True),
        ("states", "robust, creep and ceiling", True),
        ("particle", "plain", False),
        ("particle", "robust, creep and ceiling", False),
        ("particle", "timing and catch error", True),
        ("particle", "lognormal depletion", False),
        ("particle", "bounded depletion", False),
        ("particle", "process error", False),
        ("particle", "three indices", False),
        ("indices", "three indices", True),
        ("indices", "three, observation error", False),
    ],
)
def test_each_move_is_exact(move, stock, bends, monkeypatch):
    """An infinite envelope stops the independence move, which would hide a fault."""
    # Any number of particles is exact, and with many a wrong filter is nearly so.
    monkeypatch.setattr("srbayes.sampler.particles.PARTICLES", 2)
    model = small_model(**STOCKS[stock])
    runner = Runner(model, np.random.default_rng(1))
    runner.target = runner.target._replace(bends=bends)
    particles, _ = temper(runner)
    # A good proposal would hide a wrong Hastings ratio too, so this one is off centre.
    points = particles.coordinates + 0.3 * particles.coordinates.std(axis=0)
    kernel = fit_kernel(runner, points, components=2, em_steps=4)
    kernel = kernel._replace(**NO_MOVES | MOVES[move])

    started = Point(*(array[:: len(array) // 100].copy() for array in particles))
    runner.run(kernel, started, draws=40)
    trace = runner.run(kernel, started, draws=500)
    values = model.to_values(np.vstack(trace.coordinates)[:, np.argsort(runner.order)])
    assert_matches(stock, model, values, np.vstack(trace.states), chain_count=100)


@pytest.mark.parametrize("stock", ["plain", "three indices"])
def test_a_whole_run_is_exact(stock):
    model = small_model(**STOCKS[stock])
    posterior = model.sample(2000, chains=32, seed=1)
    assert_matches(stock, model, posterior.values, posterior.states, chain_count=32)


@numba.njit
def run_filters(target, states, rng, log_estimates):
    for i in range(len(log_estimates)):
        arguments = (target.particles, states, bool(i < 0), bool(i < 0), rng)
        log_estimates[i] = target.filter(target.values, target.data, arguments)


def filter_estimates(model, values, count):
    """The logs of the filter's estimates of the likelihood, at values by name."""
    target = make_target(model, list(range(len(model.priors))), has_filter=True)
    target.values[0, target.slots.place] = [values[name] for name in model.priors]
    log_estimates = np.empty(count)
    states = np.zeros(model.density.state_count)
    run_filters(target, states, np.random.default_rng(1), log_estimates)
    return log_estimates


@pytest.mark.parametrize(
    "stock",
    [
        "timing and catch error",
        "lognormal depletion",
        "process error",
        "three indices",
        "robust, creep and ceiling",
    ],
)
def test_the_filter_is_unbiased(stock):
    model = small_model(**STOCKS[stock])
    medians = {name: prior.median() for name, prior in model.priors.items()}
    drawn = {name: np.full(200_000, median) for name, median in medians.items()}
    exact = np.exp(simulate(drawn, **STOCKS[stock])[1])
    estimates = np.exp(filter_estimates(model, medians, 10_000))
    error = np.hypot(stats.sem(exact), stats.sem(estimates))
    assert abs(estimates.mean() - exact.mean()) < 4 * error < 0.04 * exact.mean()


def test_particles_that_overflow_do_not_spoil_the_others():
    model = small_model()
    medians = {name: prior.median() for name, prior in model.priors.items()}
    # In the year with no index, about a tenth of the particles have an infinite size.
    log_estimates = filter_estimates(model, medians | {"sigma": 550.0}, 100)
    assert np.isfinite(log_estimates).all()


def test_a_move_to_a_point_that_cannot_be_weighed_is_undone():
    runner = Runner(small_model(), np.random.default_rng(1))
    particles, _ = temper(runner)
    kernel = fit_kernel(runner, particles.coordinates, components=1, em_steps=1)
    points = evaluated_chains(runner, particles.coordinates[:3], kernel.mixture)
    before = points.coordinates[0].copy()
    failing = runner.target._replace(
        weigh=lambda *_: np.nan, given_states=lambda *_: 0.0, filter=lambda *_: 0.0
    )
    rows = [Point(*(array[row] for array in points)) for row in range(3)]
    chain = moves.Chain(failing, kernel, *rows, runner.rng)
    for move in moves.gibbs_move, moves.particle_move, moves.series_move:
        move(chain)
        assert_array_equal(chain.current.coordinates, before)
        assert np.isfinite(chain.current.scores.log_weight)


def recovered_stock(rng):
    """A Schaefer stock that was fished down and then rebuilt, with a noisy index."""
    rates = 0.2 * np.interp(range(35), (0, 14, 20, 35), (0.1, 1.7, 0.4, 0.8))
    biomass = [700.0]
    for rate in rates[:-1]:
        growth = 0.4 * (1 - biomass[-1] / 1000) - rate
        biomass.append(biomass[-1] * (1 + growth) * rng.lognormal(0, 0.05))
    columns = {
        "year": range(1980, 2015),
        "catch": rates * biomass,
        "index": biomass * rng.lognormal(0, 0.15, len(rates)),
    }
    return pd.DataFrame(columns)


def test_every_path_fits_the_index_where_the_search_for_the_mode_fails():
    data = recovered_stock(np.random.default_rng(1))
    steep = sb.Production(
        data,
        shape="pella_tomlinson",
        b_msy_over_k=0.8,
        resilience="medium",
        depletion_ceiling=None,
    )
    with pytest.warns(sb.AssessmentWarning):
        posterior = steep.sample(1000, max_iterations=6000, seed=1)
    expected = posterior["q"].reshape(-1, 1) * posterior.trajectory("biomass")
    errors = np.log(data["index"].to_numpy() / np.asarray(expected))
    # Among this many normal errors, the chance of one beyond 6 is below 1 in 1,000.
    assert np.abs(errors / posterior["tau"].reshape(-1, 1)).max() < 6


# Running the chains


def test_the_draws_do_not_depend_on_the_number_of_threads(hake, monkeypatch):
    late = hake["index"].where(hake["year"] > 1975) ** 0.9
    run = sb.SalmonRun(sb.datasets.load("simulated_sockeye_run")[:20])
    for model in sb.Production(hake.assign(index_late=late)), run:
        results = []
        for cores in 1, 3:
            monkeypatch.setattr(parallel, "usable_cores", lambda cores=cores: cores)
            results.append(model.sample(50, chains=5, seed=1, max_iterations=50))
        assert_array_equal(results[0].values, results[1].values)
        assert_array_equal(results[0].states, results[1].states)


def test_sampling_again_leaves_no_more_generators_behind(hake):
    def generators_after_sampling():
        sb.Production(hake).sample(10, max_iterations=10, seed=1)
        gc.collect()
        return sum(type(each) is np.random.Generator for each in gc.get_objects())

    first = generators_after_sampling()
    assert generators_after_sampling() == first


def test_a_worker_process_starts_no_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")

    def cores(_):
        return parallel.usable_cores()

    with joblib.parallel_config("threading"), progress_bar(2, "", shown=False) as bar:
        assert list(run_jobs(cores, range(2), 2, bar)) == [1, 1]


def test_chains_stuck_apart_are_not_converged(hake, monkeypatch):
    """Each chain mixes well, but one of them around another K."""
    draw_round = chains._draw_round

    def with_first_chain_stuck(*arguments):
        coordinates, states = draw_round(*arguments)
        coordinates[0, :, 1] += 1
        return coordinates, states

    monkeypatch.setattr(chains, "_draw_round", with_first_chain_stuck)
    model = sb.Production(hake, initial_depletion=1.0)
    message = r"did not converge for K.*max_iterations"
    with pytest.warns(sb.AssessmentWarning, match=message):
        posterior = model.sample(1000, seed=1, max_iterations=10_000)
    assert not posterior.converged
    assert posterior.iterations <= 10_000
    for table in (
        posterior.summary(),
        posterior.to_frame(),
        posterior.trajectory("biomass"),
    ):
        assert "NOT CONVERGED" in str(table)
    assert sb.plot.kobe(posterior).get_title("right") == "NOT CONVERGED"


@pytest.mark.parametrize(
    ("sizes", "cost", "retunings"),
    [([300], 2, 0), ([100], 2, 1), ([300, 300], 4, 1)],
    ids=["a near miss", "a wide miss", "a near miss twice"],
)
def test_a_round_is_doubled_once_and_only_after_a_near_miss(
    sizes, cost, retunings, monkeypatch
):
    """The first tests of convergence are given these ESS, and the rest are real."""
    draws = 5001  # an odd number, which has no equal halves
    model = small_model()
    sample = partial(model.sample, draws, chains=4, seed=1, max_iterations=10**5)
    one_round = sample()
    failed_quantities = chains.failed_quantities
    failures = [{"r": Convergence(ess=size, r_hat=1.0)} for size in sizes]

    def fail_at_first(*arguments):
        return failures.pop(0) if failures else failed_quantities(*arguments)

    retune = mock.Mock(side_effect=lambda runner, failed, draws: failed)
    monkeypatch.setattr(chains, "failed_quantities", fail_at_first)
    monkeypatch.setattr(chains, "retune", retune)
    posterior = sample()
    assert posterior.converged
    assert retune.call_count == retunings
    assert posterior.iterations == pytest.approx(cost * one_round.iterations, rel=0.001)
    assert posterior["r"].shape == (4, draws)
    if not retunings:  # each chain went on from its own draws
        assert_array_equal(posterior["r"][:, :2501], one_round["r"][:, ::2])


def test_a_posterior_far_in_its_priors_tail_is_not_cut_off():
    """With beta and sigma fixed, a lognormal prior on alpha is conjugate."""
    rng = np.random.default_rng(1)
    spawners = rng.uniform(1, 2, 400)
    log_alphas = rng.normal(3, 0.1, 400)
    recruits = spawners * np.exp(log_alphas - spawners)
    data = pd.DataFrame(
        {"year": range(400), "spawners": spawners, "recruits": recruits}
    )
    priors = {"alpha": stats.lognorm(0.1), "beta": 1.0, "sigma": 0.1}
    posterior = sb.Recruitment(data, priors=priors).sample(2500, seed=1)
    assert_allclose(
        np.log(posterior["alpha"]).mean(), log_alphas.sum() / 401, atol=3e-4
    )
    assert any("conflict for alpha" in caution for caution in posterior.cautions)


def test_priors_that_cannot_have_given_the_data_are_refused():
    impossible = {0: stats.uniform(0.02, 1e-6)}
    with pytest.raises(sb.InputError, match="Almost no parameter values"):
        small_model(errors="process", depletion_priors=impossible).sample(seed=1)


def test_results_are_seeded_immutable_and_pickle(hake):
    model = sb.Production(hake)
    posterior = model.sample(seed=3)
    assert_array_equal(
        posterior["msy"], model.sample(seed=np.random.default_rng(3))["msy"]
    )
    assert (posterior["msy"] != model.sample(seed=4)["msy"]).all()
    posterior["K"][:] = 0
    assert posterior["K"].min() > 0
    for result in posterior, model.fit():
        pd.testing.assert_frame_equal(
            pickle.loads(pickle.dumps(result)).summary(), result.summary()
        )
        with pytest.raises(AttributeError):
            result.converged = False
    with pytest.raises(AttributeError, match="replace"):
        model.errors = "process"


def test_a_long_run_shows_progress(capsys):
    with progress_bar(10, "Sampling", shown=True) as bar:
        # Pretend that the run began five seconds ago.
        bar.start_t -= 5
        bar.last_print_t -= 5
        bar.update(5)
    assert "Sampling:  50%" in capsys.readouterr().err
