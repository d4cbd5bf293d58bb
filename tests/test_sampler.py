"""The sampler is exact, and says so when it has not converged."""

import inspect
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.inference.example import NormalSample
from srbayes.parallel import progress_bar
from srbayes.sampler import chains, kernel, moves, tabulation, target
from srbayes.sampler.mixture import make_mixture

SAMPLE = np.array([2.1, 3.4, 1.2, 4.4, 2.9, 3.8, 0.7, 2.5])
POOR_PROPOSAL = make_mixture(
    weights=np.array([0.8, 0.2]),
    centres=np.array([[2.0, 0.0], [3.5, 0.8]]),
    scales=np.array([np.eye(2) / 20, np.eye(2) / 2]),
)


def distance_from_closed_form(run_chains):
    """The Kolmogorov distance of the draws from a normal sample's exact posterior."""
    rng = np.random.default_rng(1)
    size = len(SAMPLE)
    trace = run_chains(
        target.compile_target(NormalSample(SAMPLE)),
        kernel.Kernel(POOR_PROPOSAL, thinning=20),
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
    names = edited_copy(target, jacobian, functions={})
    functions = {name: names[name] for name in ("evaluate", "update_weight")}
    names = edited_copy(moves, independence | random_walk, functions)
    for name in ("independence_move", "random_walk_move", "block_move"):
        functions[name] = names[name]
    run_chains = edited_copy(kernel, {}, functions)["run_chains"]

    def run_with(faults, compiled_target, *arguments, **keywords):
        with_faults = compiled_target._replace(process_sd_position=faults)
        return run_chains(with_faults, *arguments, **keywords)

    return run_with


def test_the_moves_are_exact():
    assert distance_from_closed_form(kernel.run_chains) < 0.01


def test_that_check_fails_without_a_jacobian_or_a_hastings_ratio():
    run_with = faulty_sampler()

    def distance(faults):
        return distance_from_closed_form(partial(run_with, faults))

    assert distance(NO_INDEPENDENCE_MOVES) < 0.01  # the random walk is exact alone
    assert distance(NO_JACOBIAN) > 0.02
    assert distance(NO_INDEPENDENCE_RATIO) > 0.02
    assert distance(NO_INDEPENDENCE_MOVES | NO_RANDOM_WALK_RATIO) > 0.02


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


@pytest.fixture(scope="module")
def brute_force():
    """The small stock's draws from the priors, and their weights by the index.

    This is importance sampling, with no Gaussian approximation and no Markov chain.
    """
    rng = np.random.default_rng(1)
    count = 2_000_000
    drawn = {
        name: prior.rvs(count, random_state=rng)
        for name, prior in SMALL_STOCK_PRIORS.items()
    }
    median = drawn["initial_depletion"]
    log_weights = np.zeros(count)
    for catch, index in zip(SMALL_STOCK["catch"], SMALL_STOCK["index"], strict=True):
        depletion = median * np.exp(drawn["sigma"] * rng.standard_normal(count))
        if not np.isnan(index):
            expected = np.log(drawn["q"] * drawn["K"] * depletion)
            log_weights += stats.norm.logpdf(np.log(index), expected, drawn["tau"])
        growth = drawn["r"] * depletion * (1 - depletion)
        median = np.maximum(depletion + growth - catch / drawn["K"], 0.001)
    drawn["depletion"] = depletion
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    effective_size = 1 / (weights @ weights)
    assert effective_size > 30_000
    return drawn, weights


@pytest.mark.parametrize(
    "settings",
    [{}, {"full_sweep_probability": 1.0, "particle_move_probability": 1.0}],
    ids=["as tuned", "with every move"],
)
def test_a_small_stock_matches_brute_force(settings, brute_force, monkeypatch):
    tune_kernel = chains.tune_kernel

    def tune_and_override(*arguments):
        return tune_kernel(*arguments)._replace(**settings)

    monkeypatch.setattr(chains, "tune_kernel", tune_and_override)
    model = sb.Production(SMALL_STOCK, priors=SMALL_STOCK_PRIORS)
    posterior = model.sample(20_000, seed=1)

    drawn, weights = brute_force
    levels = [0.05, 0.5, 0.95]
    for name, values in drawn.items():
        quantiles = np.quantile(posterior[name], levels)
        shares_below = [weights @ (values < quantile) for quantile in quantiles]
        assert_allclose(shares_below, levels, atol=0.01, err_msg=name)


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
