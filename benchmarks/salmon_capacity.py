"""The default prior on Ricker's beta for salmon, against other priors.

    python benchmarks/salmon_capacity.py {tuning,reporting}

Each prior is on beta times the largest escapement. A stock is sampled once, under a
wide prior, and its draws are weighted to give the posterior under each of the others.

The simulated stocks have 20 to 45 broods, AR(1) errors and one of five histories of
fishing, and their spawners come from their own recruits. Their table has the median log
error of S_MSY, and how often its 90% interval holds the truth. It then has the share of
stocks with no escapement goal, and with one that is too low, in that its middle yields
under 80% of MSY. "Yield" is the mean share of MSY at that middle.

The real stocks give the mean log marginal likelihood, less that under the wide prior.
It takes about 2 minutes.
"""

import argparse
from dataclasses import replace
from itertools import chain, product

import numpy as np
import pandas as pd
from scipy import stats
from sockeye import SALMON, brood_tables

import srbayes as sb
from srbayes.advice.quota import goal_or_none
from srbayes.inference.posterior import Posterior
from srbayes.parallel import progress_bar, run_jobs

WIDE = stats.lognorm(1.5, scale=1)
PRIORS = {
    "Lognormal(1, 1.25)": stats.lognorm(1.25, scale=1),
    "Gamma(2, 1)": stats.gamma(2),
    "Half-normal(2.5)": stats.halfnorm(scale=2.5),
    "Uniform(0, 20)": stats.uniform(0, 20),
}
# The fishery lets 1 / alpha^x of a run escape, where x is about 0.6 at MSY and 1 at
# collapse. With None, it aims at an escapement of S_MSY.
HISTORIES = {
    "light": 0.2,
    "near MSY": 0.55,
    "heavy": 0.75,
    "very heavy": 0.9,
    "goal": None,
}
ERRORS = {
    "mean-reverting": {},  # the default for a brood table
    "AR(1)": {"autocorrelation": True},  # and for a run table
}
STOCKS = 80  # of each history
AGE = SALMON["recruitment_age"]


def weighted_draws(
    table: pd.DataFrame, errors: str
) -> tuple[Posterior, dict[str, np.ndarray]]:
    """The posterior, and the ratio of each prior to the wide one at its draws."""
    largest = table.dropna()["spawners"].max()
    prior = stats.lognorm(*WIDE.args, scale=WIDE.median() / largest)
    model = sb.Recruitment(table, **SALMON, **ERRORS[errors], priors={"beta": prior})
    posterior = model.sample(2000, seed=1, progress=False)
    scaled = posterior["beta"].ravel() * largest
    weights = {name: x.pdf(scaled) / WIDE.pdf(scaled) for name, x in PRIORS.items()}
    return posterior, weights


def simulated_stock(
    history: str, rng: np.random.Generator
) -> tuple[pd.DataFrame, float]:
    """A brood table with a beta of 1, less its first 20 years, and its alpha."""
    alpha = np.exp(rng.uniform(0.9, 2.3))
    sigma = rng.uniform(0.4, 0.9)
    rho = rng.uniform(0, 0.6)
    points = sb.ricker_points(alpha, 1)
    years = 20 + rng.integers(20, 46)
    recruits = [points["recruits_at_msy"]] * AGE
    spawners = []
    error = 0
    for _ in range(years):
        run = recruits[-AGE]
        power = HISTORIES[history]
        aim = points["s_msy"] if power is None else run / alpha**power
        spawners.append(min(aim * rng.lognormal(0, 0.3), run))
        error = rho * error + rng.normal(0, sigma * np.sqrt(1 - rho**2))
        recruits.append(alpha * spawners[-1] * np.exp(error - spawners[-1]))
    columns = {"year": range(years), "spawners": spawners, "recruits": recruits[AGE:]}
    return pd.DataFrame(columns)[20:], alpha


def goal_scores(posterior: Posterior, alpha: float) -> dict[str, float]:
    """Whether there is a goal, and what its middle yields from the true stock."""
    goal = goal_or_none(posterior)
    if goal is None:
        return {"no goal": 1, "too low": 0}
    truth = sb.ricker_points(alpha, 1)
    share = max(goal.target * (alpha * np.exp(-goal.target) - 1), 0) / truth["msy"]
    is_low = share < 0.8 and goal.target < truth["s_msy"]
    return {"no goal": 0, "too low": int(is_low), "yield": share}


def simulated_scores(case: tuple[str, str, int]) -> list[dict]:
    """The scores under each prior, for one model, history and seed."""
    errors, history, seed = case
    rng = np.random.default_rng(seed)
    table, alpha = simulated_stock(history, rng)
    truth = sb.ricker_points(alpha, 1)["s_msy"]
    wide, weights = weighted_draws(table, errors)
    rows = []
    for name, each in weights.items():
        chosen = rng.choice(len(each), 2000, p=each / each.sum())
        posterior = replace(
            wide, values=wide.values[chosen], states=wide.states[chosen]
        )
        lower, median, upper = np.quantile(posterior["s_msy"], [0.05, 0.5, 0.95])
        row = {
            "error": np.log(max(median / truth, 0.01)),
            "held": int(lower < truth < upper),
        }
        row |= goal_scores(posterior, alpha)
        rows.append({"errors": errors, "prior": name, "history": history, **row})
    return rows


def log_evidence(case: tuple[str, pd.DataFrame]) -> list[dict]:
    """One real stock's log marginal likelihood under each prior, less the wide's."""
    errors, table = case
    _, weights = weighted_draws(table, errors)
    return [
        {"errors": errors, "prior": name, "real": np.log(each.mean())}
        for name, each in weights.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("half", choices=["tuning", "reporting"])
    half = parser.parse_args().half
    first = {"tuning": 0, "reporting": 10_000}[half]
    stocks = enumerate(list(HISTORIES) * STOCKS, first)
    simulated = [(x, history, seed) for seed, history in stocks for x in ERRORS]
    real = list(product(ERRORS, brood_tables(half)))
    with progress_bar(len(simulated) + len(real), "Stocks", None) as bar:
        rows = [*run_jobs(simulated_scores, simulated, 2, bar)]
        rows += run_jobs(log_evidence, real, 2, bar)
    scores = pd.DataFrame(chain.from_iterable(rows))
    means = dict.fromkeys(["held", "no goal", "too low", "yield", "real"], "mean")
    by_prior = scores.groupby(["errors", "prior"])
    print(by_prior.agg({"error": "median", **means}).round(3).to_string())
    for name, statistic in ("error", "median"), ("too low", "mean"):
        by_history = scores.pivot_table(name, ["errors", "prior"], "history", statistic)
        print(name, by_history.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
