"""Do projected bands hold what real stocks then did?

Each European stock is assessed, with the defaults of `sb.assess`, without its last
eight years. It is then projected with its real catches, and each later index is
compared with its 90% predictive band, observation error included.

The usable stocks, in order of their ids, go in turn to a tuning half and a reporting
half. `--tune` tries autocorrelations of the process error on the first, and the best is
the one whose coverage is nearest 90% over the eight horizons, by least squares. Without
it, the default is set beside `process="as_fitted"` on the second.

SRBAYES_OUTSIDE_DATA names a folder that holds collections/cmsy_europe_catch_index.csv.
`--cache` names one in which to keep the posteriors: empty it when the model changes.

    python benchmarks/projection_coverage.py [--tune] [--cache DIR]
"""

import argparse
import os
import pickle
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.advice.operating_model import choose_draws
from srbayes.advice.projection import projection_settings
from srbayes.inference.posterior import Posterior
from srbayes.models import biomass_projection

HELD_OUT = 8  # years
FEWEST_INDICES = 12  # in the years that are assessed
LEVEL = 0.9
AUTOCORRELATIONS = np.arange(10) / 10
SAMPLING = {"draws": 1000, "max_iterations": 6000, "seed": 1, "progress": False}


def split(stock: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The years to assess and those to hold out; None if the stock cannot be used."""
    complete = stock.dropna(subset=["catch", "index"])
    if complete.empty:
        return None
    first = stock.dropna(subset="catch")["year"].min()
    last = complete["year"].max()
    stock = stock[stock["year"].between(first, last)]
    has_every_catch = stock["catch"].count() == last - first + 1
    if not has_every_catch or (stock["index"] <= 0).any():
        return None
    past = stock[stock["year"] <= last - HELD_OUT]
    if past["index"].count() < FEWEST_INDICES:
        return None
    return past, stock[stock["year"] > last - HELD_OUT].set_index("year")


def usable_stocks() -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Each usable stock's past and held-out years, in order of their ids."""
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections")
    table = pd.read_csv(folder / "cmsy_europe_catch_index.csv")
    stocks = {
        name: split(stock.drop(columns="stockid"))
        for name, stock in table.groupby("stockid")
    }
    return {name: parts for name, parts in stocks.items() if parts is not None}


def posterior_of(name: str, past: pd.DataFrame, cache: Path | None) -> Posterior:
    """The default posterior of a stock's past, from the cache if it is there."""
    if cache is None:
        return sb.assess(past, **SAMPLING).posterior
    path = cache / f"{name}.pickle"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(sb.assess(past, **SAMPLING).posterior))
    return pickle.loads(path.read_bytes())


def predictions(
    posterior: Posterior, later: pd.DataFrame, process: str
) -> pd.DataFrame:
    """How each later index lies to its band, by the years since the last assessed."""
    rules = {"real": lambda estimate: later.loc[estimate.year, "catch"]}
    projection = sb.project(posterior, rules, HELD_OUT, process=process, seed=1)
    ((model, values, _),), _ = choose_draws(posterior, projection_settings(projection))
    biomass = projection.trajectory("real")[later.index].to_numpy()
    log_sd = np.sqrt(values.groups.tau**2 + model.indices.variance[0, -1])
    errors = np.random.default_rng(2).lognormal(0, log_sd, biomass.shape)
    indices = values.groups.q * biomass * errors
    lower, upper = np.quantile(indices, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    rows = pd.DataFrame(
        {
            "years_ahead": np.arange(1, HELD_OUT + 1),
            "below": later["index"] < lower,
            "above": later["index"] > upper,
            "upper_over_lower": upper / lower,
        }
    )
    return rows[later["index"].notna()]


def coverage(cases: list, process: str) -> pd.DataFrame:
    """The counts, the share inside the band, and its median width, by years ahead."""
    rows = pd.concat(predictions(*case, process) for case in cases)
    table = rows.groupby("years_ahead").agg(
        indices=("below", "size"),
        below=("below", "sum"),
        above=("above", "sum"),
        upper_over_lower=("upper_over_lower", "median"),
    )
    table.insert(1, "inside", table["indices"] - table["below"] - table["above"])
    table.insert(2, "share", table["inside"] / table["indices"])
    return table


def tune(cases: list) -> None:
    """Print the coverage under each autocorrelation, and the best of them."""
    shares = {}
    for rho in AUTOCORRELATIONS:
        with patch.object(biomass_projection, "PROCESS_AUTOCORRELATION", rho):
            shares[rho] = coverage(cases, "lognormal")["share"]
    table = pd.DataFrame(shares).T.rename_axis("autocorrelation")
    table["rms_miss"] = ((table - LEVEL) ** 2).mean(axis=1) ** 0.5
    print(table.round(3).to_string())
    print(f"Nearest {LEVEL:.0%}: {table['rms_miss'].idxmin()}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--tune", action="store_true", help="use the tuning half")
    parser.add_argument("--cache", type=Path, help="a folder for the posteriors")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)

    stocks = usable_stocks()
    names = list(stocks)[0::2] if arguments.tune else list(stocks)[1::2]
    cases = []
    for name in names:
        past, later = stocks[name]
        cases.append((posterior_of(name, past, arguments.cache), later))
    converged = sum(posterior.converged for posterior, _ in cases)
    print(f"{len(cases)} of {len(stocks)} usable stocks; {converged} converged")
    if arguments.tune:
        tune(cases)
        return
    for process in "lognormal", "as_fitted":
        print(f"\nprocess={process!r}")
        print(coverage(cases, process).round(3).to_string())


if __name__ == "__main__":
    main()
