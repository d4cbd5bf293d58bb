"""Does a prior from other stocks improve what 10 years of data predict?

Each stock with 20 pairs or more is left out in turn. Its first 10 pairs are fitted with the default prior, and
with one from the other stocks' whole series: all of them, or those of its group if there are enough. The scores are
the mean log predictive density of its later years, and the squared error of the posterior mean against the estimate
from the later years alone. Standard errors treat stocks as independent, so they are on the small side.

SRBAYES_OUTSIDE_DATA names a folder that holds collections/<file>, as for real_stocks.py.

    python benchmarks/borrowed_priors.py
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import srbayes as sb
from srbayes.studies import borrowing
from srbayes.studies.stocks import split_stocks

YEARS = 10


def scores(name: str, pairs: pd.DataFrame, target: float, priors: dict) -> dict:
    """Both scores for each prior, on a grid of the regression's slope, height and sd."""
    cushing = name == "exponent"
    defaults = sb.Recruitment(pairs[:YEARS], "cushing" if cushing else "ricker").priors
    spawners, recruits = pairs["spawners"].to_numpy(), pairs["recruits"].to_numpy()
    x, y = (
        (np.log(spawners), np.log(recruits))
        if cushing
        else (-spawners, np.log(recruits / spawners))
    )
    centre = x[:YEARS].mean()
    x = x - centre
    slopes = (
        (np.arange(40) + 0.5) / 40
        if cushing
        else np.geomspace(*defaults["beta"].ppf([1e-4, 1 - 1e-4]), 150)
    )
    scatter = max(np.std(y[:YEARS] - slopes[:, None] * x[:YEARS], axis=1).min(), 1e-3)
    heights = y[:YEARS].mean() + scatter * np.linspace(-2.5, 2.5, 25)
    slope, height, sd = (
        axis.ravel()
        for axis in np.meshgrid(slopes, heights, scatter * np.geomspace(0.5, 5, 16))
    )
    logs = -(((y[:, None] - height - slope * x[:, None]) / sd) ** 2) / 2 - np.log(
        sd * np.sqrt(2 * np.pi)
    )
    theta = slope if cushing else height - slope * centre
    other, value = ("recruits_typical", np.exp(height)) if cushing else ("beta", slope)
    rest = (
        logs[:YEARS].sum(axis=0)
        + defaults["sigma"].logpdf(sd)
        + defaults[other].logpdf(value)
        + np.log(sd * value)
    )
    peaks = logs[YEARS:].max(axis=1)
    later, found = np.exp(logs[YEARS:] - peaks[:, None]), {}
    for label, prior in ({"default": defaults[name]} | priors).items():
        with np.errstate(over="ignore"):
            weights = special.softmax(
                rest
                + (
                    prior.logpdf(theta)
                    if cushing
                    else prior.logpdf(np.exp(theta)) + theta
                )
            )
        found["log density", label] = np.mean(np.log(later @ weights) + peaks)
        found["squared error", label] = (weights @ theta - target) ** 2
    return found


def leave_out(name: str, data: pd.DataFrame, groups: pd.Series) -> None:
    stocks, options = (
        split_stocks(data),
        {"curve": "cushing" if name == "exponent" else "ricker"},
    )
    found = {
        stock: borrowing.stock_likelihood(name, options, 1, table)
        for stock, table in stocks.items()
    }
    used = {stock: each for stock, each in found.items() if not isinstance(each, str)}
    means, evidence = borrowing.log_evidence(list(used.values()))
    labels, total, rows = groups[list(used)].to_numpy(), evidence.sum(axis=2), []
    totals = {
        label: evidence[..., labels == label].sum(axis=2) for label in set(labels)
    }
    for i, stock in enumerate(used):
        pairs = sb.Recruitment(stocks[stock], **options).pairs()
        if len(pairs) < 2 * YEARS:
            continue
        early, later = (
            borrowing.stock_likelihood(name, options, 1, part)
            for part in (pairs[:YEARS], pairs[YEARS:])
        )
        if isinstance(early, str) or isinstance(later, str):
            continue
        enough, priors = (labels == labels[i]).sum() > borrowing.FEWEST, {}
        for label, summed in {
            "all stocks": total,
            "own group": totals[labels[i]] if enough else total,
        }.items():
            mean, _, sd = borrowing.pool(means, summed - evidence[..., i])
            priors[label] = borrowing.new_stock(name, mean, sd, (-np.inf, np.inf))[0]
        target = later.quantile(0.5)
        rows.append(
            scores(
                name,
                pairs,
                np.clip(target, 0, 1) if name == "exponent" else target,
                priors,
            )
        )
    mean, between, _ = borrowing.pool(means, total)
    naive = np.std([each.quantile(0.5) for each in used.values()], ddof=1)
    print(f"\n{name}: {len(used)} of {len(stocks)} stocks usable, {len(rows)} scored")
    print(
        f"mean {mean:.3f}, between-stock sd {between:.3f}, sd of the estimates {naive:.3f}"
    )
    table = pd.DataFrame(rows)
    for score, label in table:
        if label != "default":
            change = table[score, label] - table[score, "default"]
            print(
                f"{score}, {label}: {table[score, 'default'].mean():.4f} by default, change {change.mean():+.4f} "
                f"(se {change.sem():.4f}), higher in {(change > 0).mean():.0%} of stocks"
            )


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections")
    orders = pd.read_csv(folder / "ram_v441_stocks.csv", index_col="stockid")[
        "order"
    ].fillna("unknown")
    leave_out("exponent", sb.read(folder / "ram_v441_timeseries.csv"), orders)
    sockeye = folder / "sockeye_ne_pacific_brood.csv"
    leave_out(
        "alpha",
        sb.read(sockeye),
        pd.read_csv(sockeye).groupby("stockid")["region"].first(),
    )


if __name__ == "__main__":
    main()
