"""Each option of the production model, and all together, against JAGS.

    python benchmarks/production_options.py [--only TEXT ...] [--draws N] [--full]
    python benchmarks/production_options.py --real-stocks timing [--max-iterations N]

`jags` must be on the path. Each difference is in Monte Carlo standard errors, so nearly
all should lie within 3. To show that a fault would be seen, each option is also left
out of srbayes's model while JAGS keeps it. The exit status is 1 if a difference passes
4, if leaving an option out makes none that does, or if a sampler has not converged.

`--real-stocks` instead counts how many of 12 European stocks converge with a timed
index or with error in the catches. It needs SRBAYES_OUTSIDE_DATA, as in real_stocks.py.
"""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from peers.jags import run_jags
from real_stocks import COLLECTIONS
from scipy import stats
from several_indices import statistics
from textbook import PLAIN

import srbayes as sb

OPTIONS = (
    "estimated shape",
    "lognormal depletion prior",
    "beta depletion prior",
    "timing",
    "catch error",
    "fixed numbers",
    "newest index",
)
CASES = {option: {option} for option in OPTIONS} | {"all together": set(OPTIONS)}

# The BUGS file states the same priors.
PRIORS = {
    "schaefer_r": stats.lognorm(0.3, scale=0.4),
    "K": stats.lognorm(0.3, scale=1100),
    "sigma": stats.lognorm(0.3, scale=0.1),
    "initial_depletion": stats.lognorm(0.2, scale=0.8),
    "q_survey": stats.lognorm(1),
    "q_fleet": stats.lognorm(1),
    "tau": stats.lognorm(0.3, scale=0.1),
}
SHAPE_PRIOR = sb.priors.truncated(stats.lognorm(0.3, scale=0.35), 0.15, 0.8)

# The years are numbered from 1, as in BUGS. The last has a survey and no catch.
YEARS = 13
LOGNORMAL = {"lognormal_year": 11, "lognormal_median": 0.35, "lognormal_sd": 0.15}
BETA_YEAR = 3
BETA_A = 4
BETA_B = 2
SURVEY_TIMING = 0.75
CATCH_CV = 0.4
FIXED_Q_FLEET = 1.8
FIXED_SIGMA = 0.07

HEADLINE = ["msy", "b_over_b_msy", "u_over_u_msy"]
SCALARS = ["r", "schaefer_r", "K", "sigma", "initial_depletion", "b_msy_over_k"]
NODES = {name: name for name in SCALARS + HEADLINE} | {
    "q_survey": "q[1]",
    "q_fleet": "q[2]",
    "tau_survey": "tau[1]",
    "tau_fleet": "tau[2]",
}
LARGEST_DIFFERENCE = 4  # chance alone passes it about once in 16,000 differences
LARGEST_R_HAT = 1.01  # as srbayes asks of its own chains
THINNING = 5  # JAGS's neighbouring draws are much alike, and slow to read back
REAL_STOCKS = 12
REAL_STOCK_OPTIONS = {"timing": 0.5, "catch_cv": 0.2}

Draws = Mapping[str, np.ndarray]


def simulate() -> pd.DataFrame:
    """A stock that is fished down, recovers, and is fished hard again at the end."""
    rng = np.random.default_rng(1)
    rates = np.interp(range(YEARS), [0, 4, 6, 9, 11], [0.1, 0.4, 0.05, 0.05, 0.35])
    biomass = np.full(YEARS + 1, 850.0)
    for t, rate in enumerate(rates):
        growth = 0.45 * (1 - biomass[t] / 1000)
        biomass[t + 1] = biomass[t] * (1 + growth - rate) * rng.lognormal(0, 0.08)
    surveyed = biomass[:-1] + SURVEY_TIMING * np.diff(biomass)
    data = pd.DataFrame(
        {
            "year": 1 + np.arange(YEARS),
            "catch": rates * biomass[:-1],
            "index_survey": 0.6 * surveyed * rng.lognormal(0, 0.08, YEARS),
            "index_fleet": 1.5 * biomass[:-1] * rng.lognormal(0, 0.12, YEARS),
        }
    )
    data.loc[data["year"] == 6, "index_survey"] = np.nan
    data.loc[data["year"] > 8, "index_fleet"] = np.nan
    data.loc[data["year"] == YEARS, "catch"] = np.nan
    return data


def data_for(options: Collection[str]) -> pd.DataFrame:
    data = simulate()
    return data if "newest index" in options else data[:-1]


def srbayes_model(options: Collection[str]) -> sb.Production:
    priors = dict(PRIORS)
    depletion_priors = {}
    if "estimated shape" in options:
        priors["b_msy_over_k"] = SHAPE_PRIOR
    if "fixed numbers" in options:
        priors |= {"q_fleet": FIXED_Q_FLEET, "sigma": FIXED_SIGMA}
    if "lognormal depletion prior" in options:
        depletion_priors[LOGNORMAL["lognormal_year"]] = stats.lognorm(
            LOGNORMAL["lognormal_sd"], scale=LOGNORMAL["lognormal_median"]
        )
    if "beta depletion prior" in options:
        depletion_priors[BETA_YEAR] = stats.beta(BETA_A, BETA_B)
    return sb.Production(
        data_for(options),
        shape="estimated" if "estimated shape" in options else "schaefer",
        priors=priors,
        depletion_priors=depletion_priors,
        timing={"survey": SURVEY_TIMING} if "timing" in options else None,
        catch_cv=CATCH_CV if "catch error" in options else None,
        **PLAIN,
    )


def jags_data(options: Collection[str]) -> dict[str, Any]:
    data = data_for(options)
    indices = data[["index_survey", "index_fleet"]].to_numpy()
    year, series = np.nonzero(~np.isnan(indices))
    given = {
        "years": len(data),
        "last_catch_year": data["catch"].count(),
        # A timed index in a year with no catch yet needs one: the last is repeated.
        "catch": data["catch"].ffill(),
        "index": indices[year, series],
        "year": year + 1,
        "series": series + 1,
        "timing": [SURVEY_TIMING if "timing" in options else 0, 0],
        "uncertain_catches": len(data) if "catch error" in options else 0,
        "catch_cv": CATCH_CV,
        "fixed_q": [0, 0],
        "lognormal_priors": "lognormal depletion prior" in options,
        **LOGNORMAL,
        "beta_priors": "beta depletion prior" in options,
        "beta_year": BETA_YEAR,
        "beta_a": BETA_A,
        "beta_trials": BETA_A + BETA_B - 1,
    }
    if "estimated shape" not in options:
        given["b_msy_over_k"] = 0.5
    if "fixed numbers" in options:
        given |= {"fixed_q": [0, FIXED_Q_FLEET], "sigma": FIXED_SIGMA}
    return given


def jags_draws(options: Collection[str], count: int) -> tuple[Draws, float]:
    """Draws of all that is not fixed, from four chains, and JAGS's CPU seconds."""
    given = jags_data(options)
    survey = data_for(options)["index_survey"].ffill().to_numpy()
    starts = []
    for rate, capacity in [(0.25, 1600), (0.35, 1300), (0.45, 1100), (0.6, 950)]:
        start = {
            "schaefer_r": rate,
            "K": capacity,
            "level": np.log(np.array([0.6, 1.5]) * capacity),
            "X": np.append(survey, survey[-1]),
        }
        if "catch error" in options:
            start["log_catch"] = np.log(given["catch"])
        starts.append(start)
    draws, seconds = run_jags(
        Path(__file__).parent / "peers" / "production_options.bug",
        given,
        starts,
        [*SCALARS, *HEADLINE, "q", "tau"],
        iterations=count * THINNING,
        warm_up=1000,
        thin=THINNING,
    )
    free = {name: draws[node] for name, node in NODES.items() if np.ptp(draws[node])}
    return free, seconds


def compare(options: Collection[str], peer: Draws, draws: int) -> pd.DataFrame:
    """srbayes's posterior under these options beside `peer`, a row a statistic."""
    model = srbayes_model(options)
    posterior = model.sample(draws, seed=1, progress=False)
    rows = {}
    for name in peer:
        if name == "b_msy_over_k" and "estimated shape" not in options:
            continue
        theirs = statistics(peer[name])
        for statistic, (value, error) in statistics(posterior[name]).items():
            other, other_error = theirs[statistic]
            rows[name, statistic] = {
                "srbayes": value,
                "JAGS": other,
                "difference": (value - other) / np.hypot(error, other_error),
            }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.attrs["converged"] = posterior.converged
    return table


def agreement(table: pd.DataFrame, peer: Draws) -> dict[str, Any]:
    sizes = table["difference"].abs()
    return {
        "differences": len(sizes),
        "over 2": (sizes > 2).sum(),
        "largest": sizes.max(),
        "in": " ".join(sizes.idxmax()),
        "converged": table.attrs["converged"],
        "JAGS ESS": int(min(map(array_stats.ess, peer.values()))),
        "JAGS R-hat": float(max(map(array_stats.rhat, peer.values()))),
    }


def power(table: pd.DataFrame) -> dict[str, float]:
    """The largest difference in each headline quantity, and in any quantity."""
    sizes = table["difference"].abs()
    return {name: sizes[name].max() for name in HEADLINE} | {"any": sizes.max()}


def count_converged(option: str, max_iterations: int | None) -> None:
    """Sample some European stocks with an estimated shape and one more option."""
    file, family = COLLECTIONS["europe"]
    data = sb.read(Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections", file))
    stock_ids = sorted(data["stock_id"].unique())
    chosen = np.random.default_rng(1).choice(stock_ids, REAL_STOCKS, replace=False)
    outcomes = []
    for stock_id in chosen:
        start = time.process_time()
        table = sb.assess_stocks(
            data[data["stock_id"] == stock_id],
            family,
            seed=1,
            max_iterations=max_iterations,
            workers=1,
            shape="estimated",
            **{option: REAL_STOCK_OPTIONS[option]},
        )
        seconds = time.process_time() - start
        outcomes.append(table["outcome"].item())
        row = table.filter(["outcome", "iterations", "r_hat", "ess"])
        line = row.rename_axis(None).round(3).to_string(header=False)
        print(f"{line}  {seconds:.1f} CPU seconds", flush=True)
    print(pd.Series(outcomes).value_counts().to_dict())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--only", nargs="+", default=[""], help="run the cases whose name holds a text"
    )
    parser.add_argument("--draws", type=int, default=7000, help="from each chain")
    parser.add_argument("--full", action="store_true", help="print every statistic")
    parser.add_argument("--real-stocks", choices=REAL_STOCK_OPTIONS)
    parser.add_argument("--max-iterations", type=int, help="for each real stock")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    if arguments.real_stocks:
        count_converged(arguments.real_stocks, arguments.max_iterations)
        return 0
    agreements = {}
    powers = {}
    for case, options in CASES.items():
        if not any(text in case for text in arguments.only):
            continue
        peer, seconds = jags_draws(options, arguments.draws)
        table = compare(options, peer, arguments.draws)
        agreements[case] = agreement(table, peer)
        shown = table if arguments.full else table.loc[HEADLINE]
        print(f"\n{case} (JAGS took {seconds:.0f} CPU seconds)")
        print(shown.to_string(float_format="{:.4g}".format), flush=True)
        for option in sorted(options, key=OPTIONS.index):
            without = compare(options - {option}, peer, arguments.draws)
            powers[case, option] = power(without)
    agreed = pd.DataFrame.from_dict(agreements, orient="index")
    missed = pd.DataFrame.from_dict(powers, orient="index")
    print(f"\nThe same model in both\n{agreed.round(3).to_string()}")
    print(f"\nWith an option left out of srbayes's\n{missed.round(1).to_string()}")
    passed = (
        agreed["converged"].all()
        and agreed["JAGS R-hat"].max() < LARGEST_R_HAT
        and agreed["largest"].max() < LARGEST_DIFFERENCE
        and missed["any"].min() > LARGEST_DIFFERENCE
    )
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
