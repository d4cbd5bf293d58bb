"""How often each caution of a production model fires, with and without a fault.

Run `python benchmarks/production_cautions.py`. It prints its table in Markdown. The
stocks follow the fitted model, so each has only the one fault that it is given. The
cautions' thresholds were chosen on the stocks of `--seed 1`, so the default is another.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import srbayes as sb
from srbayes.models.biomass_cautions import data_cautions

YEARS = 35
CAPACITY = 1000
STOCKS_PER_CASE = 20
SAMPLING = {"draws": 1000, "max_iterations": 6000, "progress": False}
# The harvest rate over u_MSY at the start, at its peak, after the cut, and at the end.
RECOVERY = (0.1, 1.7, 0.4, 0.8)
ONE_WAY_TRIP = (0.1, 1.2, 1.5, 1.9)
NO_CONTRAST = (0.6, 0.6, 0.6, 0.6)
TURNING_YEARS = (0, 14, 20, YEARS)
CODES = {
    "Piled against a bound": "results.piled",
    "Edge of a prior": "results.prior_conflict",
    "Cannot supply the catch": "production.shortfall",
    "Index starts late": "production.late_index",
    "Unstable": "production.unstable",
    "Spans tenfold": "production.wide_status",
    "One-way trip": "production.one_way_trip",  # only a fit has this one
}


class Stock(NamedTuple):
    """A stock's data, and its true r."""

    data: pd.DataFrame
    r: float


def schaefer_stock(
    rng: np.random.Generator, start: float, history: tuple[float, ...]
) -> Stock:
    """A stock with process error of 0.05, and an index with error of 0.15."""
    r = rng.uniform(0.25, 0.6)
    rates = r / 2 * np.interp(range(YEARS), TURNING_YEARS, history)
    biomass = np.full(YEARS, start * CAPACITY)
    for t in range(1, YEARS):
        growth = r * (1 - biomass[t - 1] / CAPACITY) - rates[t - 1]
        biomass[t] = biomass[t - 1] * (1 + growth) * rng.lognormal(0, 0.05)
    columns = {
        "year": 1980 + np.arange(YEARS),
        "catch": rates * biomass,
        "index": biomass * rng.lognormal(0, 0.15, YEARS),
    }
    return Stock(pd.DataFrame(columns), r)


CASES = (
    "none",
    "none; began at the cap, K",
    "none; r has a bound that holds",
    "began at 1.5 K, above the cap",
    "r has a bound that is wrong",
    "prior on K in the wrong unit",
    "a middle catch typed tenfold",
    "index lacks its first 22 years",
    "last catch typed tenfold",
    "B_MSY stated as 0.8 K",
    "one-way trip",
    "no contrast",
)


def model_with(case: str, rng: np.random.Generator) -> sb.Production:
    """The model of a stock that has this fault."""
    starts = {"none; began at the cap, K": 1.0, "began at 1.5 K, above the cap": 1.5}
    histories = {"one-way trip": ONE_WAY_TRIP, "no contrast": NO_CONTRAST}
    data, r = schaefer_stock(rng, starts.get(case, 0.7), histories.get(case, RECOVERY))
    options: dict[str, Any] = {}
    if "cap" in case:  # only this start has a bound
        options = {"shape": "schaefer", "initial_depletion": "free"}
    if case == "none; r has a bound that holds":
        options["priors"] = {"r": stats.loguniform(r / 3, 2 * r)}
    if case == "r has a bound that is wrong":
        options["priors"] = {"r": stats.loguniform(r / 10, 0.6 * r)}
    if case == "prior on K in the wrong unit":
        options["priors"] = {"K": stats.lognorm(0.5, scale=CAPACITY / 10)}
    if case == "a middle catch typed tenfold":
        data.loc[rng.integers(10, 18), "catch"] *= 10
    if case == "last catch typed tenfold":
        data.loc[YEARS - 1, "catch"] *= 10
    if case == "index lacks its first 22 years":
        data.loc[:21, "index"] = np.nan
    if case == "B_MSY stated as 0.8 K":
        options = {"shape": "pella_tomlinson", "b_msy_over_k": 0.8}
        options["resilience"] = "medium"
    return sb.Production(data, **options)


def cautions_fired(model: sb.Production, rng: np.random.Generator) -> dict[str, bool]:
    """Which cautions the posterior has, and whether a fit would find a one-way trip."""
    posterior = model.sample(seed=rng, **SAMPLING)
    of_fit = data_cautions(model.years, model.catches(), model.indices, is_fit=True)
    codes = {caution.code for caution in [*posterior.cautions, *of_fit]}
    return {name: code in codes for name, code in CODES.items()}


def main() -> None:
    """Print the share of each case's stocks that get each caution."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--stocks", type=int, default=STOCKS_PER_CASE)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    print(f"| Fault | {' | '.join(CODES)} |")
    for number, case in enumerate(CASES):
        rows = []
        for stock in range(options.stocks):
            rng = np.random.default_rng([options.seed, number, stock])
            rows.append(cautions_fired(model_with(case, rng), rng))
        shares = pd.DataFrame(rows).mean().map("{:.0%}".format)
        print(f"| {case} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
