"""Score assessments against known truth: simulated stocks, and 106 real ones.

The simulated stocks are age-structured (studies/simulated_stocks), in equal numbers for
each fishing history. The real stocks are from the RAM Legacy database. Their "truth" is
an age-structured assessment's estimate, and their index is its biomass with simulated
noise. They are found through SRBAYES_OUTSIDE_DATA, with SPiCT's results. The defaults
were chosen on the seeds "tuning" and on half of the species: report only "reporting".

    python benchmarks/scorecard.py ROWS.csv [--stocks 40] [--seeds reporting]
    python benchmarks/scorecard.py ROWS.csv --assessments my_module:my_function

An assessment is a function of a stock's table and the class of its true start, such as
"fished". It gives a posterior, or any mapping from "b_over_b_msy", "u_over_u_msy" and
"msy" to draws. ROWS.csv keeps a row for each stock and assessment, so a second run does
only what is missing. Use a new file after any change to the code.
"""

import argparse
import os
import pkgutil
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.inference.posterior import Posterior
from srbayes.models.depletion_priors import START_CLASSES
from srbayes.studies.simulated_stocks import HISTORIES, simulate_stock

# The stocks of seed 2 have been used to check a choice, so they are not for reporting.
SEEDS = {"tuning": 1, "reporting": 3}
QUANTITIES = ("b_over_b_msy", "u_over_u_msy", "msy")
REAL = "real stocks"
WITH_SPICT = "real, where SPiCT converged"


# The stocks


class KnownStock(NamedTuple):
    """A stock's data, and what is true of it."""

    name: str
    history: str
    data: pd.DataFrame
    truth: Mapping[str, float]
    start_class: str


def nearest_class(initial_depletion: float) -> str:
    """The class whose median is nearest, on the log scale."""
    distances = {
        name: abs(np.log(start.median() / initial_depletion))
        for name, start in START_CLASSES.items()
    }
    return min(distances, key=distances.__getitem__)


def simulated_stocks(seeds: str, count: int) -> Iterator[KnownStock]:
    """`count` stocks of each history."""
    for replicate in range(count):
        for number, history in enumerate(HISTORIES):
            rng = np.random.default_rng([SEEDS[seeds], number, replicate])
            stock = simulate_stock(history, rng)
            truth = stock.truth()
            start_class = nearest_class(truth["initial_depletion"])
            name = f"{seeds} {number}-{replicate}"
            yield KnownStock(name, history, stock.data, truth, start_class)


# The real stocks have only their first B/B_MSY, which this turns into a depletion.
REAL_B_MSY_OVER_K = 0.37


def real_folder() -> Path | None:
    """The folder of the real stocks, if it is at hand."""
    folder = Path(os.environ.get("SRBAYES_OUTSIDE_DATA", ""), "assessed-stocks")
    return folder if folder.is_dir() else None


def real_truths(folder: Path, part: str) -> pd.DataFrame:
    """What is known of the real stocks for "tuning" or for "reporting"."""
    truths = pd.read_csv(folder / "truth.csv", index_col="stock_id")
    is_tuning = truths["species"].isin(sorted(set(truths["species"]))[::2])
    return truths[is_tuning == (part == "tuning")]


def real_stocks(folder: Path, part: str) -> Iterator[KnownStock]:
    """The real stocks of one part."""
    series = pd.read_csv(folder / "series.csv").groupby("stock_id")
    for name, truth in real_truths(folder, part).iterrows():
        data = series.get_group(name)
        start_class = nearest_class(truth["first_b_over_b_msy"] * REAL_B_MSY_OVER_K)
        yield KnownStock(name, REAL, data, truth, start_class)


# The assessments


def default(data: pd.DataFrame, start_class: str) -> Posterior:
    """The defaults, with no hint of the truth."""
    return sb.assess(data, seed=1, progress=False).posterior


def start_known(data: pd.DataFrame, start_class: str) -> Posterior:
    """The defaults, told the class of the start."""
    return sb.assess(
        data, initial_depletion=start_class, seed=1, progress=False
    ).posterior


def student_t(data: pd.DataFrame, start_class: str) -> Posterior:
    """The defaults, with Student-t errors."""
    return sb.assess(data, robust=True, seed=1, progress=False).posterior


def no_ratio(data: pd.DataFrame, start_class: str) -> Posterior:
    """The defaults, without the productivity ratio."""
    priors = {"productivity_ratio": 1}
    return sb.assess(data, priors=priors, seed=1, progress=False).posterior


ASSESSMENTS = {
    each.__name__: each for each in (default, start_known, student_t, no_ratio)
}

CAUTIONS = {
    "verdict turns on the start": "production.turns_on_start",
    "verdict turns on the shape": "production.turns_on_shape",
    "piled against a bound": "results.piled",
    "at the edge of a prior": "results.prior_conflict",
    "cannot supply the catch": "production.shortfall",
    "unstable": "production.unstable",
    "outlying value": "production.outlier",
}
WIDE_RATIOS = {"B/B_MSY spans tenfold": "B/B_MSY", "u/u_MSY spans tenfold": "u/u_MSY"}
CHECKS = ("prior_sensitivity", "one_step")


def warnings_of(posterior: Posterior) -> dict[str, bool]:
    """Which cautions a posterior has, and which checks it does not pass."""
    by_code = {caution.code: caution.values for caution in posterior.cautions}
    spans = by_code.get("production.wide_status", {}).get("spans", {})
    fired = {name: code in by_code for name, code in CAUTIONS.items()}
    fired |= {name: symbol in spans for name, symbol in WIDE_RATIOS.items()}
    verdicts = sb.diagnose(posterior, refit=False, seed=1).summary()["verdict"]
    return fired | {name: verdicts[name] in ("caution", "fail") for name in CHECKS}


def assess_one(stock: KnownStock, assessment: Callable[..., Any]) -> dict[str, Any]:
    """The row of one stock under one assessment."""
    started = time.process_time()
    result = assessment(stock.data, stock.start_class)
    row = {"history": stock.history, "seconds": time.process_time() - started}
    for name in QUANTITIES:
        lower, median, upper = np.quantile(result[name], [0.025, 0.5, 0.975])
        row[f"{name} truth"] = stock.truth[name]
        row |= {f"{name} lower": lower, f"{name} median": median}
        row |= {f"{name} upper": upper, f"{name} above 1": np.mean(result[name] > 1)}
    if isinstance(result, Posterior):
        row |= {"converged": result.converged, **warnings_of(result)}
    return row


def spict_rows(folder: Path, part: str) -> pd.DataFrame:
    """SPiCT's estimates for the real stocks on which it converged."""
    truths = real_truths(folder, part).query("spict_converged").reset_index()
    rows = pd.DataFrame({"stock": truths["stock_id"], "history": REAL})
    for name, prefix in zip(
        QUANTITIES, ("spict_b", "spict_u", "spict_msy"), strict=True
    ):
        rows[f"{name} truth"] = truths[name]
        for point in "lower", "median", "upper":
            rows[f"{name} {point}"] = truths[f"{prefix}_{point}"]
    return rows.assign(assessment="SPiCT")


# The scores

MISS_PENALTY = 40  # 2 / 0.05, which makes the interval score a proper scoring rule
CONFIDENT = 0.9


def scores(rows: pd.DataFrame, name: str) -> pd.Series:
    """How well one quantity is estimated, on the log scale."""
    points = [f"{name} {point}" for point in ("truth", "lower", "median", "upper")]
    rows = rows.dropna(subset=points)
    with np.errstate(divide="ignore"):  # SPiCT's interval for MSY often reaches below 0
        truth, lower, median, upper = (np.log(rows[each].clip(0)) for each in points)
    miss = (lower - truth).clip(lower=0) + (truth - upper).clip(lower=0)
    result = {
        "stocks": len(rows),
        "coverage": (miss == 0).mean(),
        "error": (median - truth).abs().median(),
        "bias": (median - truth).median(),
        "interval score": (upper - lower + MISS_PENALTY * miss).mean(),
    }
    above = rows[f"{name} above 1"]
    if name != "msy" and above.notna().any():
        result["wrongly above 1"] = (above[truth < 0] > CONFIDENT).mean()
        result["wrongly below 1"] = (above[truth > 0] < 1 - CONFIDENT).mean()
    return pd.Series(result)


def score_table(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The scores of one quantity, by assessment and history."""
    simulated = rows[rows["history"] != REAL].assign(history="all simulated")
    is_shared = rows["stock"].isin(rows["stock"][rows["assessment"] == "SPiCT"])
    shared = rows[is_shared].assign(history=WITH_SPICT)
    groups = pd.concat([simulated, shared, rows]).groupby(["assessment", "history"])
    by_group = {key: scores(group, name) for key, group in groups}
    return pd.DataFrame.from_dict(by_group, orient="index")


WELL_BEHAVED_FACTOR = 1.5
MISLEADING_FACTOR = 2


def caution_table(rows: pd.DataFrame) -> pd.DataFrame:
    """How often each caution fires on simulated stocks, by how the answer turned out.

    A stock is well behaved if the medians of all three quantities are near the truth,
    and misleading if any is far from it. The verdict is the side of B_MSY that the
    median is on.
    """
    rows = rows[(rows["history"] != REAL) & rows["converged"].notna()]
    errors = [rows[f"{name} median"] / rows[f"{name} truth"] for name in QUANTITIES]
    worst_factor = np.exp(np.abs(np.log(errors)).max(axis=0))
    is_right = (rows["b_over_b_msy median"] < 1) == (rows["b_over_b_msy truth"] < 1)
    kinds = {
        "well behaved": worst_factor < WELL_BEHAVED_FACTOR,
        "misleading": worst_factor > MISLEADING_FACTOR,
        "right verdict": is_right,
        "wrong verdict": ~is_right,
    }
    columns = {}
    for assessment in rows["assessment"].unique():
        for kind, is_of_kind in kinds.items():
            chosen = rows[is_of_kind & (rows["assessment"] == assessment)]
            rates = chosen[[*CAUTIONS, *WIDE_RATIOS, *CHECKS]].astype(float).mean()
            columns[assessment, kind] = {"stocks": len(chosen), **rates}
    return pd.DataFrame(columns)


def print_tables(rows: pd.DataFrame) -> None:
    """Print the whole scorecard."""
    pd.set_option("display.width", 200, "display.max_columns", 20)
    for name in QUANTITIES:
        print(f"\n{name}\n{score_table(rows, name).dropna(subset='error').round(2)}")
    print(f"\nCautions\n{caution_table(rows).round(2)}")
    runs = rows.dropna(subset="converged").astype({"converged": float})
    print(f"\n{runs.groupby('assessment')[['converged', 'seconds']].mean().round(3)}")


def main() -> None:
    """Assess what the file of rows lacks, and print the scores."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("--stocks", type=int, default=40, help="of each history")
    parser.add_argument("--seeds", choices=SEEDS, default="reporting")
    parser.add_argument("--assessments", nargs="*", default=list(ASSESSMENTS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.AssessmentWarning)

    stocks = list(simulated_stocks(options.seeds, options.stocks))
    folder = real_folder()
    if folder is not None:
        stocks += real_stocks(folder, options.seeds)
    rows = pd.read_csv(options.rows).to_dict("records") if options.rows.exists() else []
    done = {(row["assessment"], row["stock"]) for row in rows}
    for name in options.assessments:
        assessment = ASSESSMENTS.get(name) or pkgutil.resolve_name(name)
        for stock in stocks:
            if (name, stock.name) in done:
                continue
            row = assess_one(stock, assessment)
            rows.append({"assessment": name, "stock": stock.name, **row})
            pd.DataFrame(rows).to_csv(options.rows, index=False)

    table = pd.DataFrame(rows)
    table = table[table["stock"].isin([stock.name for stock in stocks])]
    if folder is not None:
        table = pd.concat([table, spict_rows(folder, options.seeds)], ignore_index=True)
    print_tables(table)


if __name__ == "__main__":
    main()
