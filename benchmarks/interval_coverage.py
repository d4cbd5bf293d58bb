"""How often nominal 95% profile, bootstrap and posterior intervals hold a known truth.

    python benchmarks/interval_coverage.py [--ricker 200] [--schaefer 100] [--workers N]

Ricker, for beta. The truth is alpha = 4, beta = 0.001 and sigma = 0.6, with spawners counted exactly. Each year
half of the recruits are caught and the rest are the next spawners, from an equilibrium start. The spawners
therefore depend on past errors, which the fit and its bootstrap ignore: this is the time-series bias. An
interval is open if it reaches beta = 0, and so sets no limit on the stock.

Schaefer, for MSY. The truth is r = 0.4 and K = 1,000, unfished at the start, with no process error and an index
of log-sd 0.2. The harvest rate swings between 0.1 and 1.9 times u_MSY every 25 years, so 13 years are a one-way
trip. The fit has errors="observation" and the true initial depletion. An interval is open if an end is more
than 100 times from the truth.

Both fitted models have the true form. The bootstrap is parametric, with percentile intervals, and the posterior
has the default priors. Every replicate counts, converged or not. The figure after ± is a standard error.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import srbayes as sb
from srbayes.inference.fit import Fit
from srbayes.inference.problem import to_coordinates
from srbayes.inference.profile import Track
from srbayes.parallel import progress_bar, run_jobs
from srbayes.stock.protocol import StockModel

YEARS = 13, 25, 50
ALPHA, BETA = 4.0, 0.001
R, K = 0.4, 1000.0


def ricker(years: int, rng: np.random.Generator) -> sb.Recruitment:
    spawners, rows = np.log(ALPHA / 2) / BETA, []
    for year in range(years):
        recruits = ALPHA * spawners * np.exp(-BETA * spawners) * rng.lognormal(0, 0.6)
        rows.append((1970 + year, spawners, recruits))
        spawners = recruits / 2
    return sb.Recruitment(pd.DataFrame(rows, columns=["year", "spawners", "recruits"]))


def schaefer(years: int, rng: np.random.Generator) -> sb.Production:
    biomass, rows = K, []
    for year in range(years):
        catch = biomass * R / 2 * (1 - 0.9 * np.cos(2 * np.pi * year / 25))
        rows.append((1970 + year, catch, 0.01 * biomass * rng.lognormal(0, 0.2)))
        biomass += R * biomass * (1 - biomass / K) - catch
    data = pd.DataFrame(rows, columns=["year", "catch", "index"])
    return sb.Production(data, errors="observation", initial_depletion=1.0)


class Study(NamedTuple):
    simulate: Callable[[int, np.random.Generator], StockModel]
    quantity: str
    truth: float
    limits: tuple[float, float]  # an interval that reaches either is open
    refits: int  # one less than a multiple of 40, so that the 2.5% and 97.5% ranks are exact


STUDIES = {
    "ricker": Study(ricker, "beta", BETA, (0, np.inf), 1999),
    "schaefer": Study(schaefer, "msy", R * K / 4, (R * K / 400, 25 * R * K), 79),
}


def judge(study: Study, lower: float, upper: float, converged: bool) -> dict[str, bool]:
    return {
        "too low": upper < study.truth,
        "too high": lower > study.truth,
        "open": lower <= study.limits[0] or upper >= study.limits[1],
        "not converged": not converged,
    }


def judge_beta_profile(fit: Fit) -> dict[str, bool]:
    """The profile of beta has one valley, so two refits tell whether its interval holds the truth, and 0."""
    track, start = Track(fit.model, "beta"), to_coordinates(fit.model, fit.values)[0]
    refits = [track.refit(np.arcsinh(beta / track.unit), start) for beta in (BETA, 0)]
    holds_truth, holds_zero = (
        2 * (refit.nll - fit.nll) < stats.chi2(1).ppf(0.95) for refit in refits
    )
    return {
        "too low": not holds_truth and fit["beta"] < BETA,
        "too high": not holds_truth and fit["beta"] > BETA,
        "open": holds_zero or fit["beta"] <= 0,
        "not converged": not all(refit.settled for refit in refits),
    }


def replicate(job: tuple[str, int, int]) -> list[dict[str, object]]:
    """A row for each kind of interval, from one simulated series."""
    name, years, number = job
    study, rng = STUDIES[name], np.random.default_rng([years, number])
    model, seed = study.simulate(years, rng), int(rng.integers(2**32))
    fit = model.fit()
    if study.quantity == "beta":
        verdicts = {"profile": judge_beta_profile(fit)}
    else:
        profile = fit.profile(study.quantity)
        verdicts = {"profile": judge(study, *profile.interval, profile.converged)}
    estimates = {"profile": fit[study.quantity]}
    for method, draws in {
        "bootstrap": fit.bootstrap(study.refits, seed=seed, progress=False),
        "posterior": model.sample(2000, seed=seed, progress=False),
    }.items():
        lower, estimates[method], upper = draws.summary().loc[
            study.quantity, ["lower", "median", "upper"]
        ]
        verdicts[method] = judge(study, lower, upper, draws.converged)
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
    return table.round(1).assign(
        **{"estimate / truth": groups["ratio"].median().round(2)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--ricker", type=int, default=200, help="replicates at each length"
    )
    parser.add_argument(
        "--schaefer", type=int, default=100, help="replicates at each length"
    )
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name, study in STUDIES.items():
        if not (count := getattr(arguments, name)):
            continue
        jobs = [(name, years, number) for years in YEARS for number in range(count)]
        with progress_bar(len(jobs), name, None) as bar:
            rows = [
                row
                for found in run_jobs(replicate, jobs, arguments.workers, bar)
                for row in found
            ]
        print(
            f"\n{name.title()}, {study.quantity}: % of {count} replicates, {study.refits:,} refits a bootstrap"
        )
        print(tabulate(pd.DataFrame(rows)).to_string(), flush=True)


if __name__ == "__main__":
    main()
