"""The ten European stocks that needed the most iterations, against an independent sampler.

Chains can agree with each other and all miss a mode. peers/importance.py samples the same model and default
priors by another method. It is tried first on the hake, which is easy.

    python benchmarks/real_stocks.py europe --out DIR
    python benchmarks/hardest_stocks.py DIR/europe.csv [--stocks ID ...] [--repeats 4] [--workers N]

For each quantity, "share below" is the peer's probability below the lower end, median and upper end that
srbayes gave, ideally 2.5, 50 and 97.5%. After it comes the peer's standard error: from its weights or from the
spread of its repeats, whichever is larger. "z" is the largest of the three misses, in standard errors of both
samplers together; that of srbayes is taken from its smallest effective sample size.
"""

import argparse
import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peers import importance
from real_stocks import COLLECTIONS

import srbayes as sb
from srbayes.parallel import progress_bar, run_jobs
from srbayes.studies.stocks import assess_one, split_stocks

LEVELS = {"_lower": 0.025, "": 0.5, "_upper": 0.975}
QUANTITIES = ["r", "msy", "b_over_b_msy", "sigma"]
REGIONS = {
    "on the floor in some year": f"lowest <= {importance.FLOOR}",
    "above 1.5 K in some year": "highest > 1.5",
    "r above 1.5": "r > 1.5",
}


def run_peer(options: argparse.Namespace, data: pd.DataFrame) -> pd.DataFrame:
    """The draws of all repeats, with weights that sum to 1."""
    series = data["catch"].to_numpy(copy=True), data["index"].to_numpy(copy=True)
    runs = [
        importance.sample(*series, options.draws, options.particles, seed).assign(
            repeat=seed
        )
        for seed in range(options.repeats)
    ]
    draws = pd.concat(runs, ignore_index=True)
    weights = np.exp(draws["log_weight"] - draws["log_weight"].max())
    return draws.assign(weight=weights / weights.sum()).query("weight > 0")


def share(draws: pd.DataFrame, inside: pd.Series) -> tuple[float, float]:
    """The peer's probability of an event, and its standard error."""
    estimate = draws["weight"][inside].sum()
    misses = draws["weight"] * (inside - estimate)
    by_repeat = misses.groupby(draws["repeat"]).sum()
    return estimate, np.sqrt(max((misses**2).sum(), len(by_repeat) * by_repeat.var()))


def compare(ours: pd.Series, draws: pd.DataFrame, name: str) -> dict[str, str]:
    ends, levels = (
        [ours[name + suffix] for suffix in LEVELS],
        np.array(list(LEVELS.values())),
    )
    below, errors = np.transpose([share(draws, draws[name] < end) for end in ends])
    scores = (below - levels) / np.sqrt(errors**2 + levels * (1 - levels) / ours["ess"])
    ranked = draws.sort_values(name)
    theirs = ranked[name].iloc[np.searchsorted(ranked["weight"].cumsum(), levels)]
    return {
        "srbayes": " ".join(f"{end:9.4g}" for end in ends),
        "peer": " ".join(f"{end:9.4g}" for end in theirs),
        "share below, %": "  ".join(
            f"{100 * p:4.1f} ± {100 * e:.1f}"
            for p, e in zip(below, errors, strict=True)
        ),
        "z": f"{max(scores, key=abs):+.1f}",
    }


def report(name: str, ours: pd.Series, draws: pd.DataFrame) -> None:
    print(
        f"\n{name}: srbayes {ours['outcome']}, {ours['iterations']:,.0f} iterations, ESS {ours['ess']:.0f}; "
        f"peer ESS {1 / (draws['weight'] ** 2).sum():.0f}"
    )
    print(
        pd.DataFrame(
            {quantity: compare(ours, draws, quantity) for quantity in QUANTITIES}
        ).T.to_string()
    )
    shares = {
        region: share(draws, draws.eval(test)) for region, test in REGIONS.items()
    }
    print(
        "Peer: "
        + "; ".join(f"{text} {p:.1%} ± {e:.1%}" for text, (p, e) in shares.items()),
        flush=True,
    )


def main() -> None:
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
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    table = pd.read_csv(options.table, index_col="stock_id")
    stocks = split_stocks(
        sb.read(
            Path(
                os.environ["SRBAYES_OUTSIDE_DATA"],
                "collections",
                COLLECTIONS["europe"][0],
            )
        )
    )
    hake = sb.datasets.load("namibian_hake")
    cases = {
        "Namibian hake": (
            pd.Series(assess_one("production", {}, 1, {}, ("", hake))),
            hake,
        )
    }
    for name in options.stocks or table.nlargest(10, "iterations").index:
        cases[name] = table.loc[name], sb.Production(stocks[name]).data
    with progress_bar(len(cases), "Stocks", None) as bar:
        runs = run_jobs(
            partial(run_peer, options),
            [data for _, data in cases.values()],
            options.workers,
            bar,
        )
        for (name, (ours, _)), draws in zip(cases.items(), runs, strict=True):
            report(name, ours, draws)


if __name__ == "__main__":
    main()
