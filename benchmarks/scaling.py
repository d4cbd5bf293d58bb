"""How the time and memory of sample() grow with ten times the draws, or the years.

    python benchmarks/scaling.py

Linear growth is a ratio of 10, and fixed costs such as the warm-up make it less. The
first three columns are for a call capped at two iterations a draw, which is all that an
easy posterior needs: its CPU time (the least of three runs), that time over the
iterations of all chains, and its peak allocation under tracemalloc. The rest are for
the whole call, which runs on until its chains converge, so that harder mixing shows.
"""

import time
import timeit
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.models.base import StockModel


def schaefer(years: int) -> sb.Production:
    """r = 0.4, K = 1,000 and both errors; fished down and rebuilt every 25 years."""
    rng = np.random.default_rng(1)
    biomass = 900.0
    rows = []
    for year in range(years):
        catch = biomass * 0.2 * (1 - 0.9 * np.cos(2 * np.pi * year / 25))
        rows.append((1770 + year, catch, 0.01 * biomass * rng.lognormal(0, 0.15)))
        biomass = (
            biomass + 0.4 * biomass * (1 - biomass / 1000) - catch
        ) * rng.lognormal(0, 0.08)
    return sb.Production(pd.DataFrame(rows, columns=["year", "catch", "index"]))


def ricker(years: int) -> sb.Recruitment:
    """A stock with alpha = 4 and beta = 0.001, half of whose recruits are caught."""
    rng = np.random.default_rng(1)
    spawners = 700.0
    rows = []
    for year in range(years):
        recruits = 4 * spawners * np.exp(-spawners / 1000) * rng.lognormal(0, 0.6)
        rows.append((1770 + year, spawners, recruits))
        spawners = recruits / 2
    return sb.Recruitment(pd.DataFrame(rows, columns=["year", "spawners", "recruits"]))


def measure(model: StockModel, draws: int) -> dict[str, float]:
    one_round = partial(
        model.sample, draws, seed=1, max_iterations=2 * draws, progress=False
    )
    seconds = min(timeit.repeat(one_round, timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    first = one_round()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()
    whole = model.sample(draws, seed=1, progress=False)
    return {
        "capped: s": seconds,
        "µs per iteration": 1e6 * seconds / (first.iterations * first.chains),
        "peak MB": peak / 1e6,
        "whole: s": time.process_time() - start,
        "iterations": whole.iterations,
        "least ESS": whole.summary()["ess"].min(),
        "converged": whole.converged,
    }


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    for name, simulate in {"State-space Schaefer": schaefer, "Ricker": ricker}.items():
        sizes = {
            "usual": (25, 5000),
            "10 x draws": (25, 50_000),
            "10 x years": (250, 5000),
        }
        rows = {
            label: measure(simulate(years), draws)
            for label, (years, draws) in sizes.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        costs = table.drop(columns="converged")
        print(
            f"\n{name}; the usual is 25 years and 4 chains of 5,000 "
            f"draws\n{table.round(3).to_string()}"
        )
        print(
            "Ratios to the "
            f"usual\n{(costs / costs.iloc[0]).iloc[1:].round(1).to_string()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
