"""How often the forecast of next year's run holds the real one, on 47 sockeye stocks.

Each of a stock's last ten broods is forecast from what was known the year before its
return: the spawners up to then, and the recruits of earlier broods. All fish are taken
to return at age 4, so a "run" is one brood's whole return. It takes about 5 minutes:

    SRBAYES_OUTSIDE_DATA=path/to/data python benchmarks/run_forecasts.py
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import srbayes as sb

AGE = 4
BROODS = 10
FEWEST_PAIRS = 15
MODELS = {
    "independent": {},
    "AR(1)": {"autocorrelation": True},
    "random walk": {"productivity": "random_walk"},
}


def forecast(table: pd.DataFrame, brood_year: int, options: dict) -> np.ndarray:
    """Draws of the return of one brood, from the data of the year before it."""
    known = table[table["year"] < brood_year + AGE].copy()
    known.loc[known["year"] >= brood_year, "recruits"] = np.nan
    model = sb.Recruitment(
        known, spawners_per_recruit=1, adult_survival=0, recruitment_age=AGE, **options
    )
    posterior = model.sample(500, seed=1, progress=False)
    rng = np.random.default_rng(1)
    population = model.population(
        posterior.values, posterior.states, 1, "lognormal", rng
    )
    assert population.first_year == brood_year + AGE
    no_history = np.empty((0, len(posterior.values)))
    return population.available(0, no_history, no_history)


def scores(table: pd.DataFrame) -> Iterator[dict]:
    """For each model and brood, the real run's quantile and the forecast's error."""
    recruits = table.dropna().set_index("year")["recruits"]
    can_be_forecast = (recruits.index + AGE - 1).isin(recruits.index)
    can_be_forecast[:FEWEST_PAIRS] = False
    for year, run in recruits[can_be_forecast].tail(BROODS).items():
        for name, options in MODELS.items():
            draws = forecast(table, year, options)
            yield {
                "model": name,
                "quantile": np.mean(draws < run),
                "error": np.log(run / np.median(draws)),
                "stated": np.log(draws).std(),
            }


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
            "mean log error": rows["error"].mean(),
            "rms log error": np.sqrt(np.mean(rows["error"] ** 2)),
            "stated log-sd": np.sqrt(np.mean(rows["stated"] ** 2)),
        }
    )


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"])
    stocks = pd.read_csv(folder / "collections" / "sockeye_ne_pacific_brood.csv")
    rows = []
    for _, table in stocks.groupby("stockid"):
        rows += scores(table[["year", "spawners", "recruits"]])
    by_model = pd.DataFrame(rows).groupby("model", sort=False)
    print(by_model.apply(summary, include_groups=False).round(2).to_string())


if __name__ == "__main__":
    main()
