"""How well the forecast of next year's run holds the real one, on sockeye stocks.

    python benchmarks/run_forecasts.py {tuning,reporting} [--ages]

Each of a stock's last ten broods is forecast from what was known the year before its
return: the spawners up to then, and the recruits of earlier broods. All fish are taken
to return at age 4, so a "run" is one brood's whole return.

These stocks have no age samples. With --ages, each one's real series of residuals
drives a simulated run with ages 4 to 6, whose last ten runs `sb.SalmonRun` forecasts.

The log score is the mean log density of the log run, and higher is better.
It takes about 2 minutes, or 8 with --ages.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import special, stats
from sockeye import SALMON, brood_tables

import srbayes as sb
from srbayes.inference.posterior import Posterior
from srbayes.models.salmon_equations import simulate_history, simulate_runs
from srbayes.parallel import progress_bar, run_jobs

AGE = SALMON["recruitment_age"]
FORECASTS = 10
FEWEST_PAIRS = 15
OF_BROODS = {
    "Independent": {"productivity": "constant"},
    "AR(1)": {"autocorrelation": True},
    "Random walk": {"productivity": "random_walk"},
    "Mean-reverting": {"productivity": "mean_reverting"},
}
OF_RUNS = {
    "AR(1)": {"productivity": "constant"},
    "Mean-reverting": {"productivity": "mean_reverting"},
}


def scores(posterior: Posterior, run: float, process: str) -> dict[str, float]:
    """The real run's quantile, and the log score and the error of its forecast."""
    values = posterior.values.repeat(20)
    states = posterior.states.repeat(20, axis=0)
    rng = np.random.default_rng(1)
    population = posterior.model.population(values, states, 1, process, rng)
    no_history = np.empty((0, len(values)))
    errors = np.log(run / population.available(0, no_history, no_history))
    # A kernel with a quarter of the forecast's sd, and of Student's shape, keeps one
    # run beyond all the draws from deciding the mean.
    kernel = stats.t(4, scale=errors.std() / 4)
    return {
        "quantile": np.mean(errors > 0),
        "log score": special.logsumexp(kernel.logpdf(errors), b=1 / len(errors)),
        "error": np.median(errors),
    }


def forecasts(
    model: sb.Recruitment | sb.SalmonRun, name: str, run: float
) -> list[dict]:
    """The scores of a model's default forecast and of any other as fitted."""
    posterior = model.sample(500, seed=1, max_iterations=2000, progress=False)
    rows = [{"model": name, **scores(posterior, run, "lognormal")}]
    if model.has_wider_future:
        as_fitted = scores(posterior, run, "as_fitted")
        rows.append({"model": f"{name}, as fitted", **as_fitted})
    return rows


def from_broods(table: pd.DataFrame) -> list[dict]:
    """The scores of each model's forecasts of one stock's last broods."""
    recruits = table.dropna().set_index("year")["recruits"]
    can_be_forecast = (recruits.index + AGE - 1).isin(recruits.index)
    can_be_forecast[:FEWEST_PAIRS] = False
    rows = []
    for year, run in recruits[can_be_forecast].tail(FORECASTS).items():
        known = table[table["year"] < year + AGE].copy()
        known.loc[known["year"] >= year, "recruits"] = np.nan
        for name, options in OF_BROODS.items():
            rows += forecasts(sb.Recruitment(known, **SALMON, **options), name, run)
    return rows


def with_ages(broods: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """A run table with a real stock's curve and residuals, and its true runs."""
    fit = sb.Recruitment(broods).fit()
    residuals = fit.trajectory("residual").dropna().to_numpy()
    ages = ["age_4", "age_5", "age_6"]
    table = pd.DataFrame({"real": np.append(residuals, np.zeros(AGE))})
    table = table.assign(year=table.index + 1950, **dict.fromkeys(ages, 40))
    table = table.assign(spawners=table["year"], cv_spawners=0.1, catch=1, cv_catch=0.1)
    like = sb.SalmonRun(table, covariates="real")

    # The residuals enter as a covariate, and the harvest rate is near 0.8 u_MSY.
    alpha = max(fit["alpha"], 2)
    points = sb.ricker_points(alpha, 0.001)
    curve = [alpha, 0.001, 1e-6, 0, points["recruits_at_msy"], fit["sigma"]]
    values = like.values_from([*curve, 0.8 * points["u_msy"], 10, 25, 0.3, 6 / 7, 1])
    rng = np.random.default_rng(len(residuals))
    true = simulate_history(values, like.runs, rng)
    runs = simulate_runs(true, like.runs, np.empty(0), rng)
    table[ages] = runs.samples
    table["spawners"] = np.exp(runs.counts.logs[0])
    table["catch"] = np.exp(runs.log_catch)
    return table.drop(columns="real"), np.exp(true.log_spawners) + np.exp(
        true.log_catch
    )


def from_runs(broods: pd.DataFrame) -> list[dict]:
    """The scores of each model's forecasts of one simulated stock's last runs."""
    table, runs = with_ages(broods)
    rows = []
    for row in range(FEWEST_PAIRS + AGE, len(table))[-FORECASTS:]:
        for name, options in OF_RUNS.items():
            rows += forecasts(sb.SalmonRun(table[:row], **options), name, runs[row])
    return rows


def summary(rows: pd.DataFrame) -> pd.Series:
    """The coverage and the errors of one model's forecasts."""
    from_middle = (rows["quantile"] - 0.5).abs()
    return pd.Series(
        {
            "forecasts": len(rows),
            "in 50%": np.mean(from_middle <= 0.25),
            "in 80%": np.mean(from_middle <= 0.4),
            "in 90%": np.mean(from_middle <= 0.45),
            "below 90%": np.mean(rows["quantile"] < 0.05),
            "log score": rows["log score"].mean(),
            "mean log error": rows["error"].mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("half", choices=["tuning", "reporting"])
    parser.add_argument("--ages", action="store_true")
    arguments = parser.parse_args()
    job = from_runs if arguments.ages else from_broods
    tables = brood_tables(arguments.half)
    with progress_bar(len(tables), "Stocks", None) as bar:
        by_stock = list(run_jobs(job, tables, 2, bar))
    rows = pd.DataFrame([row for rows in by_stock for row in rows])
    by_model = rows.groupby("model", sort=False)
    print(by_model.apply(summary, include_groups=False).round(3).to_string())


if __name__ == "__main__":
    main()
