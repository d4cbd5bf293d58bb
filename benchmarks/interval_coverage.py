"""How often nominal 95% profile, bootstrap and posterior intervals hold a known truth.

    python benchmarks/interval_coverage.py [--ricker 200] [--schaefer 100] [--workers N]

Ricker, for beta. The truth is alpha = 4, beta = 0.001 and sigma = 0.6, with spawners
counted exactly. Each year half of the recruits are caught and the rest are the next
spawners, from an equilibrium start. The spawners therefore depend on past errors, which
the fit and its bootstrap ignore: this is the time-series bias. An interval is open if
it reaches beta = 0, and so sets no limit on the stock.

Schaefer, for MSY. The truth is r = 0.4 and K = 1,000, unfished at the start, with no
process error and an index of log-sd 0.2. The harvest rate swings between 0.1 and 1.9
times u_MSY every 25 years, so 13 years are a one-way trip. The fit has
errors="observation" and the true initial depletion. An interval is open if an end is
more than 100 times from the truth.

Both fitted models have the true form. The bootstrap is parametric, with percentile
intervals, and the posterior has the default priors. Every replicate counts, converged
or not. The figure after ± is a standard error.
"""

import argparse
from collections.abc import Callable
from itertools import chain, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import srbayes as sb
from srbayes.inference.fit import Fit
from srbayes.inference.optimiser import Optimum
from srbayes.inference.profile import ProfiledQuantity
from srbayes.models.base import StockModel
from srbayes.parallel import progress_bar, run_jobs

SERIES_LENGTHS = 13, 25, 50
ALPHA = 4.0
BETA = 0.001
R = 0.4
K = 1000.0
MSY = R * K / 4


def ricker(years: int, rng: np.random.Generator) -> sb.Recruitment:
    """A Ricker model of a simulated series."""
    spawners = np.log(ALPHA / 2) / BETA
    rows = []
    for year in range(years):
        recruits = ALPHA * spawners * np.exp(-BETA * spawners) * rng.lognormal(0, 0.6)
        rows.append((1970 + year, spawners, recruits))
        spawners = recruits / 2
    return sb.Recruitment(pd.DataFrame(rows, columns=["year", "spawners", "recruits"]))


def schaefer(years: int, rng: np.random.Generator) -> sb.Production:
    """A Schaefer model of a simulated series."""
    biomass = K
    rows = []
    for year in range(years):
        catch = biomass * R / 2 * (1 - 0.9 * np.cos(2 * np.pi * year / 25))
        rows.append((1970 + year, catch, 0.01 * biomass * rng.lognormal(0, 0.2)))
        biomass += R * biomass * (1 - biomass / K) - catch
    data = pd.DataFrame(rows, columns=["year", "catch", "index"])
    return sb.Production(data, "schaefer", "observation", initial_depletion=1.0)


class Study(NamedTuple):
    """How to simulate a model, and the quantity whose intervals are judged."""

    simulate: Callable[[int, np.random.Generator], StockModel]
    quantity: str
    truth: float
    limits: tuple[float, float]  # an interval that reaches either is open
    # One less than a multiple of 40, so that the 2.5% and 97.5% ranks are exact.
    refits: int


STUDIES = {
    "ricker": Study(ricker, "beta", BETA, limits=(0, np.inf), refits=1999),
    "schaefer": Study(schaefer, "msy", MSY, limits=(MSY / 100, MSY * 100), refits=79),
}


def judge(study: Study, lower: float, upper: float, converged: bool) -> dict[str, bool]:
    """The ways in which an interval failed."""
    lowest, highest = study.limits
    return {
        "too low": upper < study.truth,
        "too high": lower > study.truth,
        "open": lower <= lowest or upper >= highest,
        "not converged": not converged,
    }


def judge_beta_profile(fit: Fit) -> dict[str, bool]:
    """The same for the profile interval of beta, without tracing the profile.

    It has one optimum, so two refits tell whether the interval holds the truth, and 0.
    """
    beta = ProfiledQuantity(fit.model, "beta")
    (start,) = fit.model.to_coordinates(fit.values)
    box = fit.model.search_box

    def is_in_interval(refit: Optimum) -> bool:
        return 2 * (refit.nll - fit.nll) < stats.chi2(1).ppf(0.95)

    at_truth = beta.refit(float(beta.position(BETA)), start, box)
    at_zero = beta.refit(float(beta.position(0)), start, box)
    return {
        "too low": not is_in_interval(at_truth) and fit["beta"] < BETA,
        "too high": not is_in_interval(at_truth) and fit["beta"] > BETA,
        "open": is_in_interval(at_zero) or fit["beta"] <= 0,
        "not converged": not (at_truth.settled and at_zero.settled),
    }


def replicate(job: tuple[str, int, int]) -> list[dict[str, object]]:
    """A row for each kind of interval, from one simulated series."""
    name, years, number = job
    study = STUDIES[name]
    rng = np.random.default_rng([years, number])
    model = study.simulate(years, rng)
    seed = int(rng.integers(2**32))

    fit = model.fit()
    if study.quantity == "beta":
        verdicts = {"profile": judge_beta_profile(fit)}
    else:
        profile = fit.profile(study.quantity)
        verdicts = {"profile": judge(study, *profile.interval, profile.converged)}
    estimates = {"profile": fit[study.quantity]}

    draws_by_method = {
        "bootstrap": fit.bootstrap(study.refits, seed=seed, progress=False),
        "posterior": model.sample(2000, seed=seed, progress=False),
    }
    for method, draws in draws_by_method.items():
        row = draws.summary().loc[study.quantity]
        estimates[method] = row["median"]
        verdicts[method] = judge(study, row["lower"], row["upper"], draws.converged)
    return [
        {"years": years, "interval": method, "ratio": estimates[method] / study.truth}
        | verdict
        for method, verdict in verdicts.items()
    ]


def tabulate(rows: pd.DataFrame) -> pd.DataFrame:
    """Percentages of replicates, and the median ratio of the estimate to the truth."""
    groups = rows.groupby(["years", "interval"], sort=False)
    table = 100 * groups[["too low", "too high", "open", "not converged"]].mean()
    covered = 100 - table["too low"] - table["too high"]
    table.insert(0, "coverage", covered)
    table.insert(1, "±", np.sqrt(covered * (100 - covered) / groups.size()))
    table = table.round(1)
    table["estimate / truth"] = groups["ratio"].median().round(2)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    count_help = "replicates at each length"
    parser.add_argument("--ricker", type=int, default=200, help=count_help)
    parser.add_argument("--schaefer", type=int, default=100, help=count_help)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name, study in STUDIES.items():
        count = getattr(arguments, name)
        if count == 0:
            continue
        jobs = list(product([name], SERIES_LENGTHS, range(count)))
        with progress_bar(len(jobs), name, None) as bar:
            rows_by_job = run_jobs(replicate, jobs, arguments.workers, bar)
            rows = list(chain.from_iterable(rows_by_job))
        print(
            f"\n{name.title()}, {study.quantity}: % of {count} replicates, "
            f"{study.refits:,} refits a bootstrap"
        )
        print(tabulate(pd.DataFrame(rows)).to_string(), flush=True)


if __name__ == "__main__":
    main()
