"""Does a prior from other stocks improve what 10 years of data predict?

Each stock with 20 pairs or more is left out in turn. Its first 10 pairs are fitted with
the default prior, and with one from the other stocks' whole series: all of them, or
those of its group if there are enough. The scores are the mean log predictive density
of its later years, and the squared error of the posterior mean against the estimate
from the later years alone. Standard errors treat stocks as independent, so they are on
the small side.

SRBAYES_OUTSIDE_DATA names a folder that holds collections/<file>, as for
real_stocks.py.

    python benchmarks/borrowed_priors.py
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import srbayes as sb
from srbayes.models.base import MarginalLikelihood
from srbayes.priors import Distribution
from srbayes.studies.borrowing import (
    FEWEST_STOCKS,
    likelihood_grid,
    new_stock_prior,
    pool,
    stock_likelihood,
)
from srbayes.tables.standard import split_stocks

FITTED_YEARS = 10
CURVE_OF = {"exponent": "cushing", "alpha": "ricker"}

# The posterior is found on a grid, which is chosen to cover what ten pairs allow.
EXPONENTS = (np.arange(40) + 0.5) / 40  # the midpoints of equal cells from 0 to 1
BETA_COUNT = 150
BETA_QUANTILES = [1e-4, 1 - 1e-4]  # of its default prior
HEIGHTS_IN_SCATTERS = np.linspace(-2.5, 2.5, 25)
SDS_IN_SCATTERS = np.geomspace(0.5, 5, 16)
LEAST_SCATTER = 1e-3  # keeps the grid from shrinking to a point


class Grid(NamedTuple):
    """One stock's regression, at each point of a grid of its slope, height and sd."""

    theta: np.ndarray  # the exponent, or ln alpha
    log_densities: np.ndarray  # by (year, point)
    other_log_priors: np.ndarray  # of the two parameters that are not borrowed


def regression_grid(name: str, pairs: pd.DataFrame, defaults: dict) -> Grid:
    """The straight-line form of the curve, on a grid about its first years."""
    spawners = pairs["spawners"].to_numpy()
    recruits = pairs["recruits"].to_numpy()
    if name == "exponent":
        x = np.log(spawners)
        y = np.log(recruits)
        slopes = EXPONENTS
    else:
        x = -spawners
        y = np.log(recruits / spawners)
        slopes = np.geomspace(*defaults["beta"].ppf(BETA_QUANTILES), BETA_COUNT)
    centre = x[:FITTED_YEARS].mean()
    x = x - centre

    less_slopes = y[:FITTED_YEARS] - slopes[:, None] * x[:FITTED_YEARS]
    scatter = max(less_slopes.std(axis=1).min(), LEAST_SCATTER)
    heights = y[:FITTED_YEARS].mean() + scatter * HEIGHTS_IN_SCATTERS
    axes = np.meshgrid(slopes, heights, scatter * SDS_IN_SCATTERS)
    slope, height, sd = (axis.ravel() for axis in axes)

    standardised = (y[:, None] - height - slope * x[:, None]) / sd
    log_densities = -(standardised**2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
    if name == "exponent":
        theta = slope
        other = log_density_of_log(defaults["recruits_typical"], np.exp(height))
    else:
        theta = height - slope * centre
        other = log_density_of_log(defaults["beta"], slope)
    return Grid(theta, log_densities, other + log_density_of_log(defaults["sigma"], sd))


def log_density_of_log(prior: Distribution, values: np.ndarray) -> np.ndarray:
    """The log prior of a parameter whose grid is evenly spaced in its logarithm."""
    return prior.logpdf(values) + np.log(values)


def scores(name: str, pairs: pd.DataFrame, target: float, priors: dict) -> dict:
    """Both scores, by (score, prior), for the default prior and each of `priors`."""
    defaults = sb.Recruitment(pairs[:FITTED_YEARS], CURVE_OF[name]).priors
    grid = regression_grid(name, pairs, defaults)
    log_likelihood = grid.log_densities[:FITTED_YEARS].sum(axis=0)
    # Each later year's densities are taken relative to their peak, against underflow.
    log_peaks = grid.log_densities[FITTED_YEARS:].max(axis=1)
    later_densities = np.exp(grid.log_densities[FITTED_YEARS:] - log_peaks[:, None])

    found = {}
    for label, prior in ({"default": defaults[name]} | priors).items():
        if name == "exponent":
            log_prior = prior.logpdf(grid.theta)
        else:
            with np.errstate(over="ignore"):
                log_prior = prior.logpdf(np.exp(grid.theta)) + grid.theta
        weights = special.softmax(log_likelihood + grid.other_log_priors + log_prior)
        log_predictive = np.log(later_densities @ weights) + log_peaks
        found["log density", label] = log_predictive.mean()
        found["squared error", label] = (weights @ grid.theta - target) ** 2
    return found


def likelihood_of(name: str, data: pd.DataFrame) -> MarginalLikelihood | None:
    """One stock's likelihood for `name`, or None if the stock is not usable."""
    outcome = stock_likelihood(name, {"curve": CURVE_OF[name]}, seed=1, data=data)
    return None if isinstance(outcome, str) else outcome


def later_estimate(name: str, pairs: pd.DataFrame) -> float | None:
    """The estimate from the later years alone; None if the stock cannot be scored."""
    if len(pairs) < 2 * FITTED_YEARS:
        return None
    early = likelihood_of(name, pairs[:FITTED_YEARS])
    later = likelihood_of(name, pairs[FITTED_YEARS:])
    if early is None or later is None:
        return None
    if name == "exponent":
        return np.clip(later.quantile(0.5), 0, 1)
    return later.quantile(0.5)


def print_changes(table: pd.DataFrame) -> None:
    """Print how each borrowed prior changes each score, from a row a stock."""
    for score, label in table:
        if label == "default":
            continue
        by_default = table[score, "default"]
        change = table[score, label] - by_default
        print(
            f"{score}, {label}: {by_default.mean():.4f} by default, "
            f"change {change.mean():+.4f} (se {change.sem():.4f}), "
            f"higher in {(change > 0).mean():.0%} of stocks"
        )


def leave_one_out(name: str, data: pd.DataFrame, group_of: pd.Series) -> None:
    """Score each stock with priors on `name` from the others, and print a summary."""
    stocks = split_stocks(data)
    likelihoods = {}
    for stock, table in stocks.items():
        likelihood = likelihood_of(name, table)
        if likelihood is not None:
            likelihoods[stock] = likelihood
    means, log_likelihoods = likelihood_grid(list(likelihoods.values()))

    groups = group_of[list(likelihoods)].to_numpy()
    of_all = log_likelihoods.sum(axis=2)
    of_group = {}
    for group in set(groups):
        is_member = groups == group
        if is_member.sum() - 1 >= FEWEST_STOCKS:  # less the stock that is left out
            of_group[group] = log_likelihoods[..., is_member].sum(axis=2)

    rows = []
    for position, stock in enumerate(likelihoods):
        pairs = sb.Recruitment(stocks[stock], CURVE_OF[name]).pairs()
        target = later_estimate(name, pairs)
        if target is None:
            continue
        totals = {
            "all stocks": of_all,
            "own group": of_group.get(groups[position], of_all),
        }
        priors = {}
        for label, total in totals.items():
            others = pool(means, total - log_likelihoods[..., position])
            priors[label], _ = new_stock_prior(name, others, (-np.inf, np.inf))
        rows.append(scores(name, pairs, target, priors))

    pooled = pool(means, of_all)
    estimates = [likelihood.quantile(0.5) for likelihood in likelihoods.values()]
    usable = f"{len(likelihoods)} of {len(stocks)} stocks usable"
    print(f"\n{name}: {usable}, {len(rows)} scored")
    print(
        f"mean {pooled.mean:.3f}, between-stock sd {pooled.between_sd:.3f}, "
        f"sd of the estimates {np.std(estimates, ddof=1):.3f}"
    )
    print_changes(pd.DataFrame(rows))


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections")

    ram_stocks = pd.read_csv(folder / "ram_v441_stocks.csv", index_col="stockid")
    orders = ram_stocks["order"].fillna("unknown")
    leave_one_out("exponent", sb.read(folder / "ram_v441_timeseries.csv"), orders)

    sockeye = folder / "sockeye_ne_pacific_brood.csv"
    regions = pd.read_csv(sockeye).groupby("stockid")["region"].first()
    leave_one_out("alpha", sb.read(sockeye), regions)


if __name__ == "__main__":
    main()
