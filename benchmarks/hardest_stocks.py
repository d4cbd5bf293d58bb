"""The ten European stocks that needed the most iterations, against another sampler.

Chains can agree with each other and all miss a mode. peers/importance.py samples the
textbook model of textbook.py by an independent method. It is tried first on the hake,
which is easy.

    python benchmarks/real_stocks.py europe --schaefer --out DIR
    python benchmarks/hardest_stocks.py DIR/europe.csv [--stocks ID ...]
        [--repeats 4] [--workers N]

For each quantity, "share below" is the peer's probability below the lower end, median
and upper end that srbayes gave, ideally 2.5, 50 and 97.5%. After it comes the peer's
standard error: from its weights or from the spread of its repeats, whichever is larger.
"z" is the largest of the three misses, in standard errors of both samplers together;
that of srbayes is taken from its smallest effective sample size.
"""

import argparse
import os
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from peers import importance
from real_stocks import COLLECTIONS
from textbook import textbook_options

import srbayes as sb
from srbayes.parallel import progress_bar, run_jobs
from srbayes.studies.stocks import RunSettings, assess_stock
from srbayes.tables.standard import split_stocks

STOCK_COUNT = 10
# The probability below each of a quantity's columns, by the suffix of its name.
LEVELS = {"_lower": 0.025, "": 0.5, "_upper": 0.975}
QUANTITIES = ["r", "msy", "b_over_b_msy", "sigma"]
# Remote parts of the posterior, by the test of the peer's draws that finds them.
REGIONS = {
    "on the floor in some year": f"lowest <= {importance.FLOOR}",
    "above 1.5 K in some year": "highest > 1.5",
    "r above 1.5": "r > 1.5",
}


class Case(NamedTuple):
    """A stock's data, and the row of results that srbayes gave for it."""

    data: pd.DataFrame
    row: pd.Series


class Probability(NamedTuple):
    """The peer's estimate of a probability, and its standard error."""

    estimate: float
    error: float


def run_peer(options: argparse.Namespace, data: pd.DataFrame) -> pd.DataFrame:
    """The draws of all repeats, with weights that sum to 1."""
    # Only the last catch can be missing, and it comes after the last biomass.
    catch = data["catch"].fillna(0).to_numpy(copy=True)
    index = data["index"].to_numpy(copy=True)
    runs = []
    for seed in range(options.repeats):
        run = importance.sample(catch, index, options.draws, options.particles, seed)
        runs.append(run.assign(repeat=seed))
    draws = pd.concat(runs, ignore_index=True)
    weights = np.exp(draws["log_weight"] - draws["log_weight"].max())
    return draws.assign(weight=weights / weights.sum()).query("weight > 0")


def peer_probability(draws: pd.DataFrame, event: pd.Series) -> Probability:
    """The probability of an event, given whether it holds in each draw."""
    estimate = draws["weight"][event].sum()
    deviations = draws["weight"] * (event - estimate)
    by_repeat = deviations.groupby(draws["repeat"]).sum()
    variance_from_weights = (deviations**2).sum()
    variance_from_repeats = len(by_repeat) * by_repeat.var()
    variance = max(variance_from_weights, variance_from_repeats)
    return Probability(estimate, np.sqrt(variance))


def compare(row: pd.Series, draws: pd.DataFrame, name: str) -> dict[str, str]:
    """One quantity's quantiles by both samplers, and how far apart they are."""
    levels = np.array(list(LEVELS.values()))
    quantiles = [row[name + suffix] for suffix in LEVELS]
    shares = [peer_probability(draws, draws[name] < value) for value in quantiles]
    estimates, errors = np.transpose(shares)
    srbayes_variance = levels * (1 - levels) / row["ess"]
    z_scores = (estimates - levels) / np.sqrt(errors**2 + srbayes_variance)
    ranked = draws.sort_values(name)
    positions = np.searchsorted(ranked["weight"].cumsum(), levels)
    peer_quantiles = ranked[name].iloc[positions]
    return {
        "srbayes": " ".join(f"{value:9.4g}" for value in quantiles),
        "peer": " ".join(f"{value:9.4g}" for value in peer_quantiles),
        "share below, %": "  ".join(
            f"{100 * share.estimate:4.1f} ± {100 * share.error:.1f}" for share in shares
        ),
        "z": f"{max(z_scores, key=abs):+.1f}",
    }


def print_comparison(name: str, row: pd.Series, draws: pd.DataFrame) -> None:
    """Print how the two samplers compare on one stock."""
    peer_ess = 1 / (draws["weight"] ** 2).sum()
    print(
        f"\n{name}: srbayes {row['outcome']}, {row['iterations']:,.0f} iterations, "
        f"ESS {row['ess']:.0f}; peer ESS {peer_ess:.0f}"
    )
    comparisons = {quantity: compare(row, draws, quantity) for quantity in QUANTITIES}
    print(pd.DataFrame(comparisons).T.to_string())
    regions = []
    for region, test in REGIONS.items():
        share = peer_probability(draws, draws.eval(test))
        regions.append(f"{region} {share.estimate:.1%} ± {share.error:.1%}")
    print("Peer: " + "; ".join(regions), flush=True)


def parse_options() -> argparse.Namespace:
    """The options on the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", type=Path, help="europe.csv, from real_stocks.py")
    parser.add_argument(
        "--stocks", nargs="+", help="these, in place of the hardest ten"
    )
    parser.add_argument(
        "--repeats",
        type=int,
        default=4,
        help="independent runs of the peer, at least 2",
    )
    parser.add_argument("--draws", type=int, default=16_000, help="in each repeat")
    parser.add_argument("--particles", type=int, default=100)
    parser.add_argument("--workers", type=int)
    return parser.parse_args()


def load_cases(options: argparse.Namespace) -> dict[str, Case]:
    """The hake, and then the stocks to check, by name."""
    table = pd.read_csv(options.table, index_col="stock_id")
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections")
    stocks = split_stocks(sb.read(folder / COLLECTIONS["europe"][0]))
    hake = sb.datasets.load("namibian_hake")
    settings = RunSettings(family="production", options=textbook_options(hake), seed=1)
    hake_row = assess_stock(hake, settings)
    cases = {"Namibian hake": Case(data=hake, row=pd.Series(hake_row))}
    for name in options.stocks or table.nlargest(STOCK_COUNT, "iterations").index:
        cases[name] = Case(data=sb.Production(stocks[name]).data, row=table.loc[name])
    return cases


def main() -> None:
    """Run the peer on each stock, and print the comparisons as they finish."""
    options = parse_options()
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    cases = load_cases(options)
    tables = [case.data for case in cases.values()]
    with progress_bar(len(cases), "Stocks", None) as bar:
        runs = run_jobs(partial(run_peer, options), tables, options.workers, bar)
        for (name, case), draws in zip(cases.items(), runs, strict=True):
            print_comparison(name, case.row, draws)


if __name__ == "__main__":
    main()
