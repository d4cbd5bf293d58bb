"""Whether a change alters any result: every number, word and pixel, from fixed seeds.

Record the results of one checkout, and compare another with them on the same machine:

    PYTHONPATH=../old_checkout python benchmarks/same_results.py record FOLDER
    python benchmarks/same_results.py compare FOLDER [--only PATTERN]

It runs each model of tests/test_every_option.py through the public API. A record is
named "model/topic", and PATTERN is a regular expression on that name.
"""

import argparse
import difflib
import hashlib
import io
import re
import runpy
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import srbayes as sb

CASES_FILE = Path(__file__).parents[1] / "tests" / "test_every_option.py"
MOST_ROWS_SHOWN = 60
MOST_DIFFERENCES_SHOWN = 12
RULES = {
    "rate": sb.rules.ConstantRate(0.15),
    "catch": sb.rules.ConstantCatch(50),
    "capped": sb.rules.Capped(sb.rules.HockeyStick()),
    "ICES": sb.rules.Ices(),
}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def as_text(thing: Any) -> str:
    """`thing` in full precision; a long table by its digest and its first rows."""
    if isinstance(thing, pd.DataFrame | pd.Series):
        whole = digest(thing.to_csv().encode())
        head = thing.iloc[:MOST_ROWS_SHOWN].to_csv()
        return f"{whole} {sorted(thing.attrs.items())}\n{head}"
    if isinstance(thing, np.ndarray):
        return repr(thing.tolist())
    return repr(thing)


def attempt(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """What `function` returns, or the error with which it refuses."""
    try:
        return function(*arguments, **options)
    except sb.InputError as error:
        return error


def drawn(plot: Callable[..., Any], *arguments: Any) -> str:
    """The digest of a plot's pixels, with its labels."""
    figure = Figure((6, 3.8), dpi=60)
    axes = attempt(plot, *arguments, ax=figure.add_subplot())
    if isinstance(axes, sb.InputError):
        return f"{plot.__name__}: refused"
    pixels = io.BytesIO()
    figure.savefig(pixels, format="raw")
    labels = f"{axes.get_xlabel()}; {axes.get_ylabel()}"
    return f"{plot.__name__}: {digest(pixels.getvalue())} {labels}"


class Case:
    """One model. Each topic yields the results to record."""

    TOPICS = ("fit", "sample", "advice", "loop", "diagnostics", "plots", "report")

    def __init__(self, family: type, data: pd.DataFrame, options: dict) -> None:
        self.model = family(data, **options)

    @cached_property
    def estimate(self) -> Any:
        return self.model.fit()

    @cached_property
    def posterior(self) -> Any:
        return self.model.sample(500, seed=1)

    @cached_property
    def projection(self) -> Any:
        return sb.project(self.posterior, RULES, 8, draws=300, seed=2)

    @cached_property
    def checks(self) -> Any:
        return sb.diagnose(self.posterior, peels=3, seed=3, workers=1)

    def fit(self) -> Iterator[Any]:
        yield from (self.model, self.model.data, self.estimate)
        yield from (self.estimate.summary(), self.estimate.optima())
        yield self.estimate.profile("msy").to_frame()
        for kind in "parametric", "residual":
            bootstrap = attempt(self.estimate.bootstrap, 20, kind=kind, seed=1)
            yield bootstrap
            if not isinstance(bootstrap, sb.InputError):
                yield bootstrap.to_frame()

    def sample(self) -> Iterator[Any]:
        yield from (self.posterior, self.posterior.to_frame(), self.posterior.summary())

    def advice(self) -> Iterator[Any]:
        yield from (self.projection, self.projection.risk(), self.projection.by_year())
        yield from (self.projection.rebuilding(), self.projection.expected_loss())
        yield self.projection.economics(2, cost=1, demand_slope=0.001)
        yield sb.highest_safe(self.projection)
        yield sb.uncertainty_table(self.projection)
        options = {"process": "resampled", "implementation": 0.1, "draws": 50}
        yield sb.project(self.posterior, RULES, 5, seed=1, **options).risk()
        yield sb.bayes_rate(self.posterior).summary()
        yield sb.decision_table(self.posterior, rates=[0.1, 0.3])
        yield attempt(sb.decision_table, self.posterior, escapements=[300, 600])
        yield attempt(sb.yield_profile, self.posterior)

    def loop(self) -> Iterator[Any]:
        options = {"replicates": 4, "seed": 1, "workers": 1}
        loop = sb.closed_loop(self.posterior, RULES["capped"], 5, **options)
        yield from (loop, loop.risk(), loop.errors())

    def diagnostics(self) -> Iterator[Any]:
        for checks in self.checks, sb.diagnose(self.estimate, peels=3, workers=1):
            yield checks
            yield from map(checks.table, checks.summary().index)

    def plots(self) -> Iterator[Any]:
        plot = sb.plot
        for draw in plot.fit, plot.residuals, plot.trajectory, plot.kobe, plot.surplus:
            yield drawn(draw, self.posterior)
            yield drawn(draw, self.estimate)
        for draw in plot.fan, plot.risk, plot.tradeoff:
            yield drawn(draw, self.projection)
        yield drawn(plot.retrospective, self.checks)
        yield drawn(plot.hindcast, self.checks)
        yield drawn(plot.joint, self.posterior, "msy", "u_msy")
        yield drawn(plot.trace, self.posterior, "msy")
        yield drawn(plot.bayes_rate, sb.bayes_rate(self.posterior))
        yield drawn(plot.profile, self.estimate.profile("u_msy"))

    def report(self) -> Iterator[Any]:
        with tempfile.TemporaryDirectory() as folder:
            page = sb.report(self.posterior, folder, refit=False).read_text("utf-8")
        page = re.sub(r'base64,[^"]*|srbayes \d[\d.]*', "", page)
        yield from page.splitlines()  # its record of files has the digest of each


def several_models() -> Iterator[Any]:
    """Grids, comparisons and averages."""
    salmon = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 2}
    ricker = sb.Recruitment(sb.datasets.load("skeena_sockeye"), **salmon)
    models = {"ricker": ricker, "other": ricker.replace(curve="beverton_holt")}
    grid = ricker.grid(seed=1)
    yield from (grid, grid.cells(), ricker.fit().bias(50, seed=1))
    fits = {name: model.fit() for name, model in models.items()}
    posteriors = {name: model.sample(1000, seed=1) for name, model in models.items()}
    for results in fits, posteriors:
        average = sb.average(results, seed=1)
        yield from (sb.compare(results), average, average.summary())
        yield sb.project(average, RULES, 5, draws=100, seed=1).risk()


def dynamic_pool() -> Iterator[Any]:
    data = sb.datasets.load("gulf_of_california_sardine")
    beliefs = [0.4, stats.beta(2, 4), sb.DynamicPool.exponent_posterior(data)]
    for mortality in 0.2, stats.lognorm(0.2, scale=0.2):
        pool = sb.DynamicPool(3.279, mortality)
        for belief in beliefs:
            yield attempt(pool.f_melsy, belief)
            yield attempt(pool.f_bayes, belief, "quadratic")
            yield attempt(pool.risk, [0.1, 0.2], belief)


def studies() -> Iterator[Any]:
    hake = sb.Production(sb.datasets.load("namibian_hake"))
    options = {"seed": 1, "workers": 1}
    yield sb.self_test(hake, 50, draws=200, max_iterations=1000, **options).to_frame()
    rng = np.random.default_rng(1)
    tables = []
    for number in range(8):
        spawners = rng.lognormal(0, 0.7, 25)
        recruits = spawners ** rng.uniform(0.2, 0.8) * rng.lognormal(1, 0.4, 25)
        columns = {"year": range(1990, 2015), "spawners": spawners}
        tables.append(pd.DataFrame(columns).assign(recruits=recruits, stock_id=number))
    stocks = pd.concat(tables, ignore_index=True)
    yield sb.assess_stocks(stocks, **options)
    for name in "exponent", "alpha":
        yield sb.empirical_prior(stocks, name, **options).ppf([0.1, 0.5, 0.9])


def hard_posterior() -> Iterator[Any]:
    """Runs too short to converge, so that the sampler tries every move that it has."""
    for name in "namibian_hake", "south_atlantic_albacore":
        model = sb.Production(sb.datasets.load(name))
        posterior = model.sample(100, seed=1, max_iterations=5000)
        yield from (posterior, posterior.iterations, posterior.to_frame())


def records() -> Iterator[tuple[str, Callable[[], Iterator[Any]]]]:
    """The name of each record, and the function that gives its results."""
    for name, arguments in runpy.run_path(str(CASES_FILE))["CASES"].items():
        case = Case(*arguments)
        slug = re.sub(r"\W+", "_", name)
        for topic in Case.TOPICS:
            yield f"{slug}/{topic}", getattr(case, topic)
    for function in several_models, dynamic_pool, studies, hard_posterior:
        yield f"other/{function.__name__}", function


def main() -> int:
    formatter = partial(argparse.RawDescriptionHelpFormatter, width=88)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="PATTERN")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)

    count = 0
    differing = 0
    for name, results in records():
        if not re.search(arguments.only, name):
            continue
        count += 1
        text = "\n".join(map(as_text, results()))
        path = arguments.folder / f"{name}.txt"
        if arguments.action == "record":
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        elif text != path.read_text("utf-8"):
            differing += 1
            before = path.read_text("utf-8").splitlines()
            lines = list(difflib.unified_diff(before, text.splitlines(), n=0))[2:]
            print(name, *lines[:MOST_DIFFERENCES_SHOWN], sep="\n    ", flush=True)
    print(f"{count} records, {differing} of them different.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
