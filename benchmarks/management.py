"""Management strategy evaluation of the default rule, on age-structured stocks.

Each stock is managed for 21 years, reassessed every third year as by `sb.assess`, and
scored on the last 12. The default rule was chosen on the seeds "tuning", so report only
the seeds "reporting".

    python benchmarks/management.py ROWS.csv [--stocks 55] [--seeds reporting]
    python benchmarks/management.py ROWS.csv --rules my_module:my_rule
    python benchmarks/management.py ROWS.csv --rules default --flaws interim creep
    python benchmarks/management.py ROWS.csv --marine ricker --rules default

With --marine, a stock is instead assessed every year from its spawning biomass,
recruits and catches, with that curve and its true life history. The first two then
have an error of log-sd 0.2 and autocorrelation 0.7.

ROWS.csv keeps a row for each stock and rule, so a second run does only what is missing.
Use a new file after any change to the code. A rule takes about 2 CPU seconds a stock.
"""

import argparse
import pkgutil
import warnings
from collections import ChainMap
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes import defaults
from srbayes.advice.operating_model import Futures, repeatable_seed, simulate
from srbayes.advice.projection import futures_under
from srbayes.advice.quota import NAMED_RULES, advice_settings, rule_from_text
from srbayes.advice.risk import COLLAPSE, average_annual_variation, projected_trajectory
from srbayes.models.marine_projection import ASSESSMENT_SD
from srbayes.parallel import progress_bar, run_jobs
from srbayes.rules import Rule
from srbayes.studies.reassessment import FAILED_REFIT, Reassessment, resample
from srbayes.studies.simulated_stocks import (
    HISTORIES,
    AgeStructuredPopulation,
    TrueFMsy,
    Variation,
    age_structured_operating_model,
)

SEEDS = {"tuning": 100, "reporting": 200}
MAIN_HISTORIES = ("one-way trip", "recovery", "light fishing", "depleted start")
YEARS = 21
EVERY = 3
SCORED = slice(-12, None)
LIMIT = 0.5  # of B_MSY
RULES = {
    "default": sb.rules.RiskAverse(),
    "precautionary": sb.rules.Precautionary(),
    "ICES": sb.rules.Ices(),
}
# Each flaw is an option of the stocks, or of the loop.
FLAWS = {
    "interim": {"interim": True},
    "creep": {"catchability_creep": 0.01},
    "implementation": {"implementation": 0.2},
}


class RecentCatch(NamedTuple):
    """The procedure that holds each stock at the mean of its last three catches."""

    population: AgeStructuredPopulation

    def set_quota(
        self, t: int, available: np.ndarray, catch: np.ndarray, last_quota: np.ndarray
    ) -> np.ndarray:
        """The same quotas every year."""
        tables = [stock.data(np.empty(0)) for stock in self.population.stocks]
        return np.array([table["catch"].iloc[-3:].mean() for table in tables])


def assess_summary(job: tuple[pd.DataFrame, sb.LifeHistory, str]) -> Reassessment:
    """The assessment of one summary table."""
    table, life, curve = job
    try:
        model = sb.Recruitment(table, curve, life_history=life)
    except sb.InputError:
        return Reassessment(FAILED_REFIT)
    return resample(model, 1, table)


class FromSummary:
    """The procedure that applies a rule to a yearly assessment with a life history."""

    def __init__(
        self, population: AgeStructuredPopulation, rule: Rule, curve: str, seed: int
    ) -> None:
        self.stocks = population.stocks
        self.rule = rule
        self.curve = curve
        self.failed = 0
        rng = np.random.default_rng(seed)
        error = Variation(ASSESSMENT_SD, defaults.MEASUREMENT_AUTOCORRELATION)
        self.errors = [error.factors(100, rng) for _ in self.stocks]

    def table(self, number: int, catch: np.ndarray) -> pd.DataFrame:
        """One stock's summary table, in units of its MSY, to the end of `catch`."""
        managed = self.stocks[number]
        biology = managed.stock.biology
        numbers = np.vstack([managed.stock.numbers[:-1], managed.numbers[: len(catch)]])
        seen = numbers.T * self.errors[number][: len(numbers)] / biology.points["msy"]
        table = managed.data(catch).drop(columns="index")
        return table.assign(
            spawners=biology.life.spawning_biomass(seen), recruits=seen[0]
        )

    def set_quota(
        self, t: int, available: np.ndarray, catch: np.ndarray, last_quota: np.ndarray
    ) -> np.ndarray:
        """Each stock's quota; its last catch, if the assessment fails."""
        jobs = [
            (self.table(number, catch[:t, number]), each.stock.biology.life, self.curve)
            for number, each in enumerate(self.stocks)
        ]
        with progress_bar(len(jobs), "Assessing", False) as bar:
            assessments = list(run_jobs(assess_summary, jobs, None, bar, rounds=YEARS))
        quotas = np.array([table["catch"].iloc[-1] for table, _, _ in jobs])
        for number, each in enumerate(assessments):
            self.failed += each.estimate is None
            if each.estimate is not None:
                quotas[number] = np.ravel(self.rule(each.estimate))[0]
        return quotas


# These need no assessment.
YARDSTICKS = {"constant catch": RecentCatch, "true F_MSY": TrueFMsy}


def rule_of(name: str) -> Rule:
    """One of RULES, a rule as the command takes it, or a function in a module."""
    if name in RULES:
        return RULES[name]
    if name.partition(":")[0] in NAMED_RULES:
        return rule_from_text(name)
    return pkgutil.resolve_name(name)


def run(name: str, history: str, options: argparse.Namespace) -> Futures:
    """The futures of the stocks of one history. Every rule meets the same ones."""
    count = options.stocks
    seed = SEEDS[options.seeds] + list(HISTORIES).index(history)
    flaws = dict(ChainMap(*(FLAWS[flaw] for flaw in options.flaws)))
    implementation = flaws.pop("implementation", 0)
    stocks = sb.AgeStructured(history, **flaws)
    settings = advice_settings(years=YEARS, draws=count, seed=repeatable_seed(seed))
    settings = replace(settings, implementation=implementation)
    if name in YARDSTICKS:
        operating_model = age_structured_operating_model(stocks, settings)
        return simulate(operating_model, YARDSTICKS[name](*operating_model.populations))
    rule = rule_of(name)
    if options.marine:
        operating_model = age_structured_operating_model(stocks, settings)
        procedure = FromSummary(
            *operating_model.populations, rule, options.marine, seed
        )
        futures = simulate(operating_model, procedure)
        print(name, history, procedure.failed, "failed", flush=True)
        return futures
    loop = sb.closed_loop(
        stocks,
        {name: rule},
        YEARS,
        every=EVERY,
        replicates=count,
        seed=seed,
        implementation=implementation,
        workers=options.workers,
    )
    print(name, history, loop.errors().loc[name, "failed"], "failed", flush=True)
    return futures_under(loop, name)


def scores(futures: Futures) -> pd.DataFrame:
    """A row a stock."""
    status = projected_trajectory(futures, "b_over_b_msy")[SCORED]
    depletion = projected_trajectory(futures, "depletion")
    catch = futures.catch[SCORED]
    return pd.DataFrame(
        {
            "below limit": (status < LIMIT).mean(axis=0),
            "yield": catch.mean(axis=0),
            "B/B_MSY": status.mean(axis=0),
            "collapsed": (depletion < COLLAPSE).any(axis=0).astype(float),
            "variation": [average_annual_variation(each) for each in catch.T],
        }
    )


def print_tables(rows: pd.DataFrame) -> None:
    """Print the means over stocks, and the standard errors of the first two."""
    main = rows[rows["history"].isin(MAIN_HISTORIES)].assign(history="the main four")
    groups = pd.concat([main, rows]).groupby(["rule", "history"], sort=False)
    errors = groups[["below limit", "yield"]].sem().add_prefix("se ")
    table = groups.mean().join(errors).assign(stocks=groups.size())
    print(table.sort_index().round(3).to_string())


def main() -> None:
    """Run what the file of rows lacks, and print the scores."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("--stocks", type=int, default=55, help="of each history")
    parser.add_argument("--seeds", choices=SEEDS, default="reporting")
    parser.add_argument("--rules", nargs="*", default=[*RULES, *YARDSTICKS])
    parser.add_argument("--histories", nargs="*", default=MAIN_HISTORIES)
    parser.add_argument("--flaws", nargs="*", choices=FLAWS, default=[])
    parser.add_argument("--marine", metavar="CURVE")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)

    rows = pd.DataFrame()
    done = set()
    if options.rows.exists():
        rows = pd.read_csv(options.rows)
        done = set(zip(rows["rule"], rows["history"], strict=True))
    for name in options.rules:
        label = ", ".join(filter(None, [name, options.marine, *options.flaws]))
        for history in options.histories:
            if (label, history) in done:
                continue
            scored = scores(run(name, history, options))
            rows = pd.concat([rows, scored.assign(rule=label, history=history)])
            rows.to_csv(options.rows, index=False)
    print_tables(rows)


if __name__ == "__main__":
    main()
