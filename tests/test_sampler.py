"""The sampler is exact, and says so when it has not converged."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srbayes as sb
from srbayes.inference.example import NormalSample
from srbayes.sampler import chains as sampler
from srbayes.sampler import moves, tabulation
from srbayes.sampler.mixture import mixture

SAMPLE = np.array([2.1, 3.4, 1.2, 4.4, 2.9, 3.8, 0.7, 2.5])


def distance_from_closed_form(code):
    """How far the moves in `code`, on a poor proposal, land from the posterior of a normal sample."""
    rng, n, variance = np.random.default_rng(1), len(SAMPLE), SAMPLE.var(ddof=1)
    scales = np.array([np.eye(2) / 20, np.eye(2) / 2])
    poor = mixture(np.array([0.8, 0.2]), np.array([[2.0, 0.0], [3.5, 0.8]]), scales)
    target = code["compile_target"](NormalSample(SAMPLE))
    walkers = code["new_walkers"](np.tile([2.0, 0.0], (4, 1)), n, rng)
    points, _, _ = code["advance"](
        target, code["Schedule"](poor, 1.0, 1.0, 20), walkers, 10_000, rng
    )
    mean = stats.t(n - 1, SAMPLE.mean(), np.sqrt(variance / n))
    spread = stats.invgamma((n - 1) / 2, scale=(n - 1) * variance / 2)
    return max(
        stats.kstest(points[..., 0].ravel(), mean.cdf).statistic,
        stats.kstest(np.exp(2 * points[..., 1]).ravel(), spread.cdf).statistic,
    )


def moves_with(*changes):
    source = inspect.getsource(moves)
    for term, replacement in changes:
        assert source.count(term) == 1
        source = source.replace(term, replacement)
    code = {"__name__": "__main__", "__package__": moves.__package__}
    exec(source, code)
    return code


JACOBIAN = "- log_determinant(chain) / 2"
JUMP_RATIO = "float(old.scores[PROPOSAL] / new.scores[PROPOSAL])"
WALK_RATIO = "float(there / new.scores[PROPOSAL] * old.scores[PROPOSAL] / here)"
NO_JUMPS = (JUMP_RATIO, "0.0")  # correct jumps would hide most of a fault in the walk


def test_the_moves_are_exact():
    assert distance_from_closed_form(vars(moves)) < 0.01


def test_the_walk_is_exact_by_itself():
    assert distance_from_closed_form(moves_with(NO_JUMPS)) < 0.01


@pytest.mark.parametrize(
    "changes",
    [[(JACOBIAN, "")], [(JUMP_RATIO, "1.0")], [NO_JUMPS, (WALK_RATIO, "1.0")]],
    ids=["the states' Jacobian", "the jump's ratio", "the walk's ratio"],
)
def test_that_check_fails_without(changes):
    assert distance_from_closed_form(moves_with(*changes)) > 0.02


def test_that_check_fails_without_the_priors_jacobian(monkeypatch):
    right = tabulation.log_density
    monkeypatch.setattr(
        tabulation,
        "log_density",
        lambda p, prior, c: right(p, prior, c) - p.positive * c,
    )
    assert distance_from_closed_form(vars(moves)) > 0.02


@pytest.mark.parametrize(
    "moves_used", [{}, {"care": 1.0, "rescue": 1.0}], ids=["as tuned", "with rescues"]
)
def test_a_small_stock_matches_brute_force(moves_used, monkeypatch):
    """Simulate from the priors and weigh by the index: no state approximation, and no Markov chain."""
    data = pd.DataFrame(
        {
            "year": range(7),
            "catch": [20, 30, 35, 0, 25, 10, 10],
            "index": [1, np.nan, 0.7, 0.4, np.nan, 0.6, 0.7],
        }
    )
    priors = {
        "r": stats.gamma(6, scale=0.07),
        "K": stats.uniform(80, 120),
        "q": stats.lognorm(0.3, scale=0.008),
        "sigma": stats.triang(0.5, 0.05, 0.4),
        "tau": stats.uniform(0.2, 0.2),
        "initial_depletion": stats.beta(6, 2),
    }
    rng, count = np.random.default_rng(1), 2_000_000
    drawn = {name: prior.rvs(count, random_state=rng) for name, prior in priors.items()}
    median, log_weight = drawn["initial_depletion"], 0
    for catch, index in zip(data["catch"], data["index"], strict=True):
        p = drawn["depletion"] = median * np.exp(
            drawn["sigma"] * rng.standard_normal(count)
        )
        if not np.isnan(index):
            log_weight += stats.norm.logpdf(
                np.log(index), np.log(drawn["q"] * drawn["K"] * p), drawn["tau"]
            )
        median = np.maximum(p + drawn["r"] * p * (1 - p) - catch / drawn["K"], 0.001)
    weights = np.exp(log_weight) / np.exp(log_weight).sum()
    assert 1 / (weights @ weights) > 30_000

    tune = sampler.tune
    monkeypatch.setattr(
        sampler, "tune", lambda *arguments: tune(*arguments)._replace(**moves_used)
    )
    posterior = sb.Production(data, priors=priors).sample(20_000, seed=1)
    for name, values in drawn.items():
        shares = [
            weights @ (values < point)
            for point in np.quantile(posterior[name], [0.05, 0.5, 0.95])
        ]
        assert_allclose(shares, [0.05, 0.5, 0.95], atol=0.01, err_msg=name)


def test_chains_stuck_apart_are_not_converged(hake, monkeypatch):
    """Each chain mixes well, but one of them around another K."""
    run = sampler._round

    def stuck(*arguments):
        points, states = run(*arguments)
        points[: len(points) // 4, 1] += 1
        return points, states

    monkeypatch.setattr(sampler, "_round", stuck)
    with pytest.warns(
        sb.AssessmentWarning, match=r"did not converge for K.*max_iterations"
    ):
        posterior = sb.Production(hake, initial_depletion=1.0).sample(
            1000, seed=1, max_iterations=10_000
        )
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
    posterior = sampler.sample_posterior(problem, 2500, 4, 1, 10**5, None)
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
    with sampler.progress_bar(10, "Sampling", True) as bar:
        bar.start_t, bar.last_print_t = bar.start_t - 5, bar.last_print_t - 5
        bar.update(5)
    assert "Sampling:  50%" in capsys.readouterr().err
