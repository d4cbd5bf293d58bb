"""The sampler is exact, and says so when it has not converged."""

import gc
import inspect
import pickle
from functools import partial
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from srbayes.inference.example import NormalSample

import srbayes as sb
from srbayes import parallel
from srbayes.inference.posterior import Convergence
from srbayes.parallel import progress_bar, run_jobs
from srbayes.sampler import chains, kernel, moves, tabulation, target, tuning
from srbayes.sampler.proposal import make_mixture

SAMPLE = np.array([2.1, 3.4, 1.2, 4.4, 2.9, 3.8, 0.7, 2.5])
POOR_PROPOSAL = make_mixture(
    weights=np.array([0.8, 0.2]),
    centres=np.array([[2.0, 0.0], [3.5, 0.8]]),
    scales=np.array([np.eye(2) / 20, np.eye(2) / 2]),
)


def distance_from_closed_form(run_chains, **settings):
    """The Kolmogorov distance of the draws from a normal sample's exact posterior."""
    rng = np.random.default_rng(1)
    size = len(SAMPLE)
    trace = run_chains(
        target.compile_target(NormalSample(SAMPLE)),
        kernel.Kernel(POOR_PROPOSAL, thinning=20, **settings),
        target.start_chains(np.tile([2.0, 0.0], (4, 1)), size, rng),
        draws=10_000,
        rng=rng,
    )
    mean, log_sd = trace.coordinates.reshape(-1, 2).T
    exact_mean = stats.t(size - 1, SAMPLE.mean(), stats.sem(SAMPLE))
    exact_variance = stats.invgamma((size - 1) / 2, scale=size * SAMPLE.var() / 2)
    return max(
        stats.kstest(mean, exact_mean.cdf).statistic,
        stats.kstest(np.exp(2 * log_sd), exact_variance.cdf).statistic,
    )


def edited_copy(module, edits, functions):
    """The names in a copy of `module` that has these edits and calls `functions`."""
    source = inspect.getsource(module)
    for term, replacement in edits.items():
        assert source.count(term) == 1
        source = source.replace(term, replacement)
    # Under another name, the copy's machine code stays out of the package's cache.
    names = {"__name__": "__main__", "__package__": module.__package__}
    exec(source, names)
    # numba looks up what a function calls when it compiles it, which is later.
    names.update(functions)
    return names


NO_JACOBIAN = 1
NO_INDEPENDENCE_RATIO = 2
NO_RANDOM_WALK_RATIO = 4
# Correct independence moves would hide most of a fault in the random walk.
NO_INDEPENDENCE_MOVES = 8
NO_SCREENING_RATIO = 16
# An envelope that most of the example's proposals are under, and no other move.
SCREENED = {
    "log_envelope": -20.0,
    "random_walk_probability": 0.0,
    "state_move_probability": 0.0,
}


def switched(term, replacements):
    """An edit that replaces `term` in a run that has one of these faults."""
    # A model with no particle filter has no use for this field, so it holds the faults.
    choices = [
        f"{replacement} if target.process_sd_position & {fault} else"
        for fault, replacement in replacements.items()
    ]
    return {term: f"({' '.join(choices)} {term})"}


def faulty_sampler():
    """`run_chains` with a first argument for its faults. It is compiled only once."""
    jacobian = switched("log_determinant(gaussian) / 2", {NO_JACOBIAN: 0.0})
    independence = switched(
        "current.densities[PROPOSAL_DENSITY] / proposed_density",
        {NO_INDEPENDENCE_RATIO: 1.0, NO_INDEPENDENCE_MOVES: 0.0},
    )
    random_walk = switched(
        "part_there / total_there * total_here / part_here", {NO_RANDOM_WALK_RATIO: 1.0}
    )
    screening = switched(
        "_pass_probability(current, log_envelope) / passing", {NO_SCREENING_RATIO: 1.0}
    )
    names = edited_copy(target, jacobian, functions={})
    functions = {name: names[name] for name in ("evaluate", "update_weight")}
    names = edited_copy(moves, independence | random_walk | screening, functions)
    for name in ("independence_move", "random_walk_move", "block_move"):
        functions[name] = names[name]
    run_chains = edited_copy(kernel, {}, functions)["run_chains"]

    def run_with(faults, compiled_target, *arguments, **keywords):
        with_faults = compiled_target._replace(process_sd_position=faults)
        return run_chains(with_faults, *arguments, **keywords)

    return run_with


def test_the_moves_are_exact():
    assert distance_from_closed_form(kernel.run_chains) < 0.01
    assert distance_from_closed_form(kernel.run_chains, **SCREENED) < 0.01


def test_that_check_fails_without_a_jacobian_or_a_hastings_ratio():
    run_with = faulty_sampler()

    def distance(faults, **settings):
        return distance_from_closed_form(partial(run_with, faults), **settings)

    assert distance(NO_INDEPENDENCE_MOVES) < 0.01  # the random walk is exact alone
    assert distance(NO_JACOBIAN) > 0.02
    assert distance(NO_INDEPENDENCE_RATIO) > 0.02
    assert distance(NO_INDEPENDENCE_MOVES | NO_RANDOM_WALK_RATIO) > 0.02
    assert distance(NO_SCREENING_RATIO, **SCREENED) > 0.02


def test_that_check_fails_without_the_priors_jacobian(monkeypatch):
    with_jacobian = tabulation.coordinate_log_density

    def without_jacobian(parameter, prior, coordinates):
        log_density = with_jacobian(parameter, prior, coordinates)
        return log_density - coordinates if parameter.positive else log_density

    monkeypatch.setattr(tabulation, "coordinate_log_density", without_jacobian)
    assert distance_from_closed_form(kernel.run_chains) > 0.02


SMALL_STOCK = pd.DataFrame(
    {
        "year": range(7),
        "catch": [20, 30, 35, 0, 25, 10, 10],
        "index": [1, np.nan, 0.7, 0.4, np.nan, 0.6, 0.7],
    }
)
SMALL_STOCK_PRIORS = {
    "r": stats.gamma(6, scale=0.07),
    "K": stats.uniform(80, 120),
    "q": stats.lognorm(0.3, scale=0.008),
    "sigma": stats.triang(0.5, 0.05, 0.4),
    "tau": stats.uniform(0.2, 0.2),
    "initial_depletion": stats.beta(6, 2),
}


def importance_sample(data, priors):
    """A small stock's draws from the priors, and their weights by the indices.

    This has no Gaussian approximation and no Markov chain.
    """
    rng = np.random.default_rng(1)
    count = 2_000_000
    drawn = {name: prior.rvs(count, random_state=rng) for name, prior in priors.items()}
    median = drawn["initial_depletion"]
    log_weights = np.zeros(count)
    for _, row in data.iterrows():
        depletion = median * np.exp(drawn.get("sigma", 0) * rng.standard_normal(count))
        for column, index in row.filter(like="index").dropna().items():
            suffix = column.removeprefix("index")
            expected = np.log(drawn[f"q{suffix}"] * drawn["K"] * depletion)
            tau = drawn[f"tau{suffix}"]
            log_weights -= ((np.log(index) - expected) / tau) ** 2 / 2 + np.log(tau)
        growth = drawn["r"] * depletion * (1 - depletion)
        median = np.maximum(depletion + growth - row["catch"] / drawn["K"], 0.001)
    drawn["depletion"] = depletion
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    effective_size = 1 / (weights @ weights)
    assert effective_size > 30_000
    return drawn, weights


@pytest.fixture(scope="module")
def brute_force():
    return importance_sample(SMALL_STOCK, SMALL_STOCK_PRIORS)


def assert_matches(posterior, drawn, weights):
    levels = [0.05, 0.5, 0.95]
    for name, values in drawn.items():
        quantiles = np.quantile(posterior[name], levels)
        shares_below = [weights @ (values < quantile) for quantile in quantiles]
        assert_allclose(shares_below, levels, atol=0.01, err_msg=name)


EVERY_MOVE = {
    "random_walk_probability": 1.0,
    "state_move_probability": 1.0,
    "particle_move_probability": 1.0,
}


@pytest.mark.parametrize("follows_dynamics", [False, True])
@pytest.mark.parametrize(
    "settings",
    [{}, EVERY_MOVE],
    ids=["as tuned", "with every move"],
)
def test_a_small_stock_matches_brute_force(
    settings, follows_dynamics, brute_force, monkeypatch
):
    tune_kernel = chains.tune_kernel

    def tune_and_override(*arguments):
        return tune_kernel(*arguments)._replace(**settings)

    monkeypatch.setattr(chains, "tune_kernel", tune_and_override)
    limit = -1 if follows_dynamics else 2
    monkeypatch.setattr(tuning, "REJECTIONS_FOR_DYNAMICS", limit)
    model = sb.Production(SMALL_STOCK, priors=SMALL_STOCK_PRIORS)
    assert_matches(model.sample(12_000, seed=1), *brute_force)


# The second of these is the longest series, so the sampler takes them in another order.
OTHER_INDICES = {
    "a": [np.nan, np.nan, np.nan, 0.5, 0.5, 0.7, np.nan],
    "c": [1.1, 0.8, np.nan, np.nan, 0.5, np.nan, 0.8],
}


@pytest.mark.parametrize(
    ("errors", "follows_dynamics"),
    [("both", False), ("both", True), ("observation", False)],
)
def test_three_indices_match_brute_force(errors, follows_dynamics, monkeypatch):
    limit = -1 if follows_dynamics else 2
    monkeypatch.setattr(tuning, "REJECTIONS_FOR_DYNAMICS", limit)
    data = SMALL_STOCK[["year", "catch"]].assign(
        index_a=OTHER_INDICES["a"],
        index_b=SMALL_STOCK["index"],
        index_c=OTHER_INDICES["c"],
    )
    priors = dict(SMALL_STOCK_PRIORS)
    del priors["q"], priors["tau"]
    priors["K"] = stats.uniform(120, 60)
    if errors == "observation":
        del priors["sigma"]
    for place, name in enumerate("abc"):
        priors[f"q_{name}"] = stats.lognorm(0.15 + 0.05 * place, scale=0.008)
        priors[f"tau_{name}"] = stats.uniform(0.3 + 0.05 * place, 0.6)
    model = sb.Production(data, errors=errors, priors=priors, initial_depletion="free")
    assert_matches(model.sample(20_000, seed=1), *importance_sample(data, priors))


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
        data, shape="pella_tomlinson", b_msy_over_k=0.8, resilience="medium"
    )
    with pytest.warns(sb.AssessmentWarning):
        posterior = steep.sample(1000, max_iterations=6000, seed=1)
    expected = posterior["q"].reshape(-1, 1) * posterior.trajectory("biomass")
    errors = np.log(data["index"].to_numpy() / np.asarray(expected))
    # Among this many normal errors, the chance of one beyond 6 is below 1 in 1,000.
    assert np.abs(errors / posterior["tau"].reshape(-1, 1)).max() < 6


def test_the_draws_do_not_depend_on_the_number_of_threads(hake, monkeypatch):
    two_indices = hake.assign(
        index_late=hake["index"].where(hake["year"] > 1975) ** 0.9
    )
    run = sb.SalmonRun(sb.datasets.load("simulated_sockeye_run"))
    for model in sb.Production(hake), sb.Production(two_indices), run:
        results = []
        for cores in 1, 3:
            monkeypatch.setattr(parallel, "usable_cores", lambda cores=cores: cores)
            results.append(model.sample(200, chains=5, seed=1, max_iterations=200))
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
    draw_round = chains.draw_round

    def with_first_chain_stuck(*arguments):
        coordinates, states = draw_round(*arguments)
        coordinates[: len(coordinates) // 4, 1] += 1
        return coordinates, states

    monkeypatch.setattr(chains, "draw_round", with_first_chain_stuck)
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
    sample = partial(chains.sample_posterior, NormalSample(SAMPLE), draws, 4, 1, 10**5)
    one_round = sample(progress=None).iterations
    diagnose = chains.convergence_diagnostics
    failures = [{"mean": Convergence(ess=size, r_hat=1.0)} for size in sizes]

    def fail_at_first(*arguments):
        return failures.pop(0) if failures else diagnose(*arguments)

    def same_kernel(_, failed, *rest):
        return failed

    retune = mock.Mock(side_effect=same_kernel)
    monkeypatch.setattr(chains, "convergence_diagnostics", fail_at_first)
    monkeypatch.setattr(chains, "retune_kernel", retune)
    posterior = sample(progress=None)
    assert posterior.converged
    assert retune.call_count == retunings
    assert posterior.iterations == pytest.approx(cost * one_round, rel=0.001)
    assert posterior["mean"].shape == (4, draws)
    exact = stats.t(len(SAMPLE) - 1, SAMPLE.mean(), stats.sem(SAMPLE))
    assert stats.kstest(posterior["mean"].ravel(), exact.cdf).statistic < 0.015


def test_a_posterior_far_in_its_priors_tail_is_not_cut_off():
    sample = np.random.default_rng(1).normal(30, 1, 400)
    problem = NormalSample(
        sample, mean=stats.norm(0, 1), sd=stats.uniform(0.99999, 2e-5)
    )
    posterior = chains.sample_posterior(
        problem, draws=2500, chains=4, seed=1, max_iterations=10**5, progress=None
    )
    assert_allclose(posterior["mean"].mean(), sample.sum() / 401, atol=0.003)
    assert any("pull mean to the edge" in caution for caution in posterior.cautions)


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
