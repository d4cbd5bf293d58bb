"""The state-space Schaefer posterior by importance sampling and a particle filter.

It shares no code or method with srbayes. There is no Markov chain to get stuck and no
Gaussian approximation to the biomass: the filter's likelihood is unbiased, so separate
modes get their weight directly. A tenth of the proposals come from the prior. A mode
that is too narrow for those to find can still be missed.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
import pandas as pd
from scipy import special

FLOOR = 0.001
NAMES = ["r", "K", "initial_depletion", "sigma", "tau"]
PRIOR_SHARE = 0.1
# The columns of the filter's table, which has a row a particle.
COLUMNS = 6
MEDIAN, LEVEL, ALLOWED, LOWEST, HIGHEST, DEPLETION = range(COLUMNS)
compiled = numba.njit(error_model="numpy", fastmath={"arcp", "contract", "reassoc"})


def from_scores(scores: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """Rows of parameters. Standard normal scores give the textbook priors."""
    least, most = special.ndtr(np.log(np.array([0.01, 2]) / 0.3))
    r = 0.3 * np.exp(special.ndtri(least + (most - least) * special.ndtr(scores[:, 0])))
    capacity = 8 * catch.max() * np.exp(1.25 * scores[:, 1])
    start = 0.01 + 0.99 * special.ndtr(scores[:, 2])
    return np.column_stack(
        [r, capacity, start, [0.1, 0.15] * np.exp(0.75 * scores[:, 3:])]
    )


def log_q_range(catch: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The ends of the default prior on ln q, which is uniform."""
    least_biomass = max(catch[~np.isnan(index)].mean() / 2, catch.max() / 1000)
    return np.log(np.nanmean(index) / np.array([1e5 * catch.max(), least_biomass]))


@compiled
def below(score: float) -> float:
    """The standard normal distribution function, rounded off in its far tails."""
    if score > 7:
        return 1.0
    if score < -9:
        return 0.0
    return math.erfc(-score / math.sqrt(2)) / 2


@compiled
def resample(
    weights: np.ndarray, parents: np.ndarray, rng: np.random.Generator
) -> None:
    """Fill `parents` by systematic resampling."""
    step = weights.sum() / len(parents)
    parent = 0
    reached = weights[0]
    mark = step * rng.random()
    for i in range(len(parents)):
        while reached <= mark + i * step and parent < len(weights) - 1:
            parent += 1
            reached += weights[parent]
        parents[i] = parent


@compiled
def run_filter(
    row: np.ndarray,
    catch: np.ndarray,
    log_index: np.ndarray,
    log_q: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[float, float, float, float]:
    """The log-likelihood, up to a constant, and three measures of one path.

    They are its last, lowest median and highest depletion. q is integrated out. Given a
    path, ln qK is normal about LEVEL, the mean of ln(index / depletion) so far, and
    ALLOWED is its probability of lying in the prior's range.
    """
    r, capacity, start, sigma, tau = row
    lower = log_q[0] + math.log(capacity)
    upper = log_q[1] + math.log(capacity)
    now = np.zeros((count, COLUMNS))
    spare = np.zeros((count, COLUMNS))
    now[:, MEDIAN] = start
    now[:, ALLOWED] = 1.0
    now[:, LOWEST] = start
    weights = np.ones(count)
    surprise = np.zeros(count)
    parents = np.arange(count)
    log_likelihood = 0.0
    seen = 0
    for t in range(len(catch)):
        observed = not math.isnan(log_index[t])
        gain = 0.0
        if observed and seen:  # choose the parents in the light of this year's index
            variance = sigma**2 + tau**2 * (1 + 1 / seen)
            for i in range(count):
                surprise[i] = log_index[t] - now[i, LEVEL] - math.log(now[i, MEDIAN])
                weights[i] *= math.exp(-(surprise[i] ** 2) / (2 * variance))
            if not weights.sum() > 1e-290:
                return -math.inf, math.nan, math.nan, math.nan
            log_likelihood += math.log(weights.mean()) - math.log(variance) / 2
            resample(weights, parents, rng)
            for i in range(count):
                for j in range(COLUMNS):
                    spare[i, j] = now[parents[i], j]
            now, spare = spare, now
            gain = sigma**2 / variance
        seen += observed
        spread = sigma * math.sqrt(1 - gain)
        sharpness = math.sqrt(seen) / tau
        taken = catch[t] / capacity
        for i in range(count):
            miss = surprise[parents[i]]
            shock = gain * miss + spread * rng.standard_normal()
            stock = now[i, DEPLETION] = now[i, MEDIAN] * math.exp(shock)
            if observed:
                now[i, LEVEL] += (
                    (miss - shock) / seen
                    if seen > 1
                    else log_index[t] - math.log(stock)
                )
                inside = below((upper - now[i, LEVEL]) * sharpness) - below(
                    (lower - now[i, LEVEL]) * sharpness
                )
                weights[i] = inside / max(now[i, ALLOWED], 1e-300)
                now[i, ALLOWED] = inside
            now[i, LOWEST] = min(now[i, LOWEST], now[i, MEDIAN])
            now[i, HIGHEST] = max(now[i, HIGHEST], stock)
            now[i, MEDIAN] = max(stock + r * stock * (1 - stock) - taken, FLOOR)
    if not weights.sum() > 1e-290:
        return -math.inf, math.nan, math.nan, math.nan
    resample(weights, parents[:1], rng)
    path = now[parents[0]]
    return (
        log_likelihood + math.log(weights.mean()),
        path[DEPLETION],
        path[LOWEST],
        path[HIGHEST],
    )


@compiled
def filter_rows(
    rows: np.ndarray,
    catch: np.ndarray,
    log_index: np.ndarray,
    log_q: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    filtered = np.empty((len(rows), 4))
    for i in range(len(rows)):
        filtered[i] = run_filter(rows[i], catch, log_index, log_q, count, rng)
    return filtered


Proposal = Callable[[int], tuple[np.ndarray, np.ndarray]]


def proposal(centres: np.ndarray, rng: np.random.Generator) -> Proposal:
    """Draws from the proposal, and their log of prior over proposal.

    The proposal is the prior mixed with a normal about each centre. Each normal has the
    shape of its centre's neighbours, and every fourth is twice as wide.
    """
    size = len(NAMES)
    means = [np.zeros(size)]
    factors = [np.eye(size)]
    scaled = centres / centres.std(axis=0) if len(centres) else centres
    for i in range(0, len(centres), 4):
        nearest = np.argsort(((scaled - scaled[i]) ** 2).sum(axis=1))[:40]
        means.append(centres[i])
        factors.append(
            np.linalg.cholesky(np.cov(centres[nearest].T)) * (1 if i % 16 else 2)
        )
    shares = np.append(
        PRIOR_SHARE, np.full(len(means) - 1, (1 - PRIOR_SHARE) / max(len(means) - 1, 1))
    )
    shares /= shares.sum()

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = rng.choice(len(means), count, p=shares)
        noise = rng.standard_normal((count, size))
        scores = np.array(means)[chosen] + np.einsum(
            "nij,nj->ni", np.array(factors)[chosen], noise
        )
        density = np.zeros(count)
        for share, mean, factor in zip(shares, means, factors, strict=True):
            white = (scores - mean) @ np.linalg.inv(factor).T
            density += (
                share
                * np.exp(-np.einsum("ni,ni->n", white, white) / 2)
                / np.diag(factor).prod()
            )
        return scores, -(scores**2).sum(axis=1) / 2 - np.log(density)

    return draw


def sample(
    catch: np.ndarray, index: np.ndarray, draws: int, particles: int, seed: int
) -> pd.DataFrame:
    """Draws with a `log_weight`, on a scale that all runs on the same data share.

    Four rounds, which start from the prior and are then thrown away, shape the
    proposal.
    """
    rng = np.random.default_rng(seed)
    data = (catch, np.log(index), log_q_range(catch, index))
    centres = np.empty((0, len(NAMES)))
    tried = []
    merits = []
    for count in [draws // 8] * 4 + [draws]:
        scores, log_ratio = proposal(centres, rng)(count)
        rows = from_scores(scores, catch)
        filtered = filter_rows(rows, *data, particles, rng)
        tried.append(scores)
        merits.append(filtered[:, 0] + log_ratio)
        # A weighted draw without replacement, so that a few heavy points cannot narrow
        # the proposal.
        keys = np.concatenate(merits) + rng.gumbel(size=sum(map(len, merits)))
        centres = np.vstack(tried)[rng.permutation(np.argsort(-keys)[:400])]
    table = pd.DataFrame(
        np.column_stack([rows, filtered[:, 1:]]),
        columns=[*NAMES, "depletion", "lowest", "highest"],
    )
    return table.assign(
        msy=table["r"] * table["K"] / 4,
        b_over_b_msy=2 * table["depletion"],
        log_weight=merits[-1],
    )
