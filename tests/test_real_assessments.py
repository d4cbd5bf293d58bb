"""Real production assessments, which must converge with default settings."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb


def assert_converged(posterior):
    table = posterior.summary()
    assert posterior.converged
    assert (table["r_hat"] < 1.01).all()
    assert (table["ess"] > 400).all()


def test_the_swordfish_converges_with_seven_indices(outside):
    file = outside / "series" / "swordfish_south_atlantic_jabba.csv"
    posterior = sb.Production(sb.read(file)).sample(seed=1)
    indices = pd.read_csv(file).filter(like="cpue_")
    assert_converged(posterior)
    assert posterior.model.observations == indices.count().sum()
    scales = [name for name in posterior.summary().index if name.startswith("q_")]
    assert len(scales) == 7
    biomass = posterior.trajectory("biomass").median().to_numpy()
    # Each q belongs to its own index.
    for name, column in zip(scales, indices, strict=True):
        ratio = np.exp(np.log(indices[column] / biomass).mean())
        assert_allclose(np.median(posterior[name]), ratio, rtol=0.15)


def test_the_rock_lobster_converges_and_is_found_depleted(outside):
    posterior = sb.Production(
        sb.read(outside / "series" / "rock_lobster_nz.csv")
    ).sample(seed=1)
    assert_converged(posterior)
    # Its index ends near a fifth of its first value.
    assert (posterior["b_over_b_msy"] < 1).mean() > 0.95


def textbook(data):
    """Schaefer's model with vague priors, in which the stock can overshoot K."""
    priors = {
        "r": sb.priors.truncated(stats.lognorm(1, scale=0.3), 0.01, 2),
        "K": stats.lognorm(1.25, scale=8 * sb.Production(data).catches().max()),
    }
    return sb.Production(
        data, "schaefer", "both", "free", priors, robust=False, depletion_ceiling=None
    )


def test_a_mode_that_only_the_particle_move_reaches_is_found(outside):
    """Without that move the chains agree, and put half of r below 0.42."""
    stocks = pd.read_csv(outside / "collections" / "cmsy_europe_catch_index.csv")
    dogfish = stocks.query("stockid == 'SQUAACA_AL'").drop(columns="stockid")
    posterior = textbook(dogfish).sample(seed=2)
    by_importance_sampling = 0.433  # from benchmarks/peers/importance.py, ESS 5,000
    assert posterior.converged
    assert_allclose((posterior["r"] < 0.42).mean(), by_importance_sampling, atol=0.035)


def test_chains_that_have_yet_to_find_a_second_mode_do_not_pass(outside):
    """With this seed, two short rounds would both stay where r has a median of 0.31."""
    stocks = pd.read_csv(outside / "collections" / "cmsy_europe_catch_index.csv")
    pouting = stocks.query("stockid == 'TRISLUS_BA'").drop(columns="stockid")
    posterior = textbook(pouting).sample(seed=1, max_iterations=40_000)
    by_importance_sampling = 0.42
    is_right = abs(np.median(posterior["r"]) - by_importance_sampling) < 0.05
    assert is_right or not posterior.converged
