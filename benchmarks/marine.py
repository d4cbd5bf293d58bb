"""Marine stocks: the comparison with EqSim, regimes, and the bundled simulated stocks.

python benchmarks/marine.py eqsim      needs SRBAYES_OUTSIDE_DATA
python benchmarks/marine.py regimes    how often regimes are found, and a self-test
python benchmarks/marine.py example    writes the bundled stocks, and prints their truth
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.studies.simulated_stocks import BevertonHoltStock, Variation

DATA = Path(__file__).parents[1] / "data"
YEARS = pd.RangeIndex(1950, 2026, name="year")

# North Sea saithe, from the README of ICES's R package msy.
EQSIM = {"f_msy_stochastic": 0.308, "f_msy_lower": 0.193, "f_msy_upper": 0.410}
EQSIM |= {"f_p05": 0.375, "MSY": 129_109, "spawning biomass": 268_597}


def eqsim() -> None:
    """The saithe under EqSim's settings, and by default."""
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "marine")
    data = sb.read(folder / "saithe_north_sea.csv")
    life = sb.LifeHistory(folder / "saithe_north_sea_at_age.csv")
    ricker = sb.Recruitment(data, life_history=life, b_lim=106_000)
    models = [ricker, ricker.replace(curve="hockey_stick")]
    # EqSim's error in F has innovations with an sd of 0.24, and a correlation of 0.42.
    sd = 0.24 / np.sqrt(1 - 0.42**2)
    errors = {"measurement": sd, "measurement_autocorrelation": 0.42}
    columns = {"EqSim": EQSIM}
    for method, results in {
        "bootstrap": [model.fit().bootstrap(seed=1) for model in models],  # as in EqSim
        "posterior": [model.sample(seed=1) for model in models],
    }.items():
        average = sb.average(results, weights=[0.13, 0.87], seed=1)
        projection = sb.project(average, sb.rules.ConstantCatch(0), seed=1, **errors)
        points = sb.f_reference_points(projection)
        best = points.loc["f_msy_stochastic"]
        columns[method] = dict(points["f"]) | {
            "MSY": best["median_catch"],
            "spawning biomass": best["median_stock"],
            "catch": best["first_catch"],
        }
    table = pd.DataFrame(columns).loc[[*EQSIM, "catch"]]
    print(table.round(3), table.div(table["EqSim"], axis=0).round(3), sep="\n")

    start = time.perf_counter()
    advice = sb.assess(data, life_history=life, seed=1).advice
    print(advice, sb.f_reference_points(advice.projection).to_string(), sep="\n")
    print(f"{time.perf_counter() - start:.1f} s")


def broods(
    years: int, gap: float, rho: float, rng: np.random.Generator
) -> pd.DataFrame:
    """A Ricker stock with a sigma of 0.5, whose regimes last ten years on average."""
    spawners = 1000 * Variation(0.6, autocorrelation=0.7).factors(years, rng)
    is_good = (rng.integers(2) + np.cumsum(rng.random(years) < 0.1)) % 2
    factors = np.exp(gap * is_good) * Variation(0.5, rho).factors(years, rng)
    recruits = 3 * spawners * np.exp(-spawners / 1500) * factors
    columns = {"spawners": spawners, "recruits": recruits, "is_good": is_good}
    return pd.DataFrame(columns, index=pd.RangeIndex(1960, 1960 + years, name="year"))


def regimes() -> None:
    """The share of 200 stocks with no caution against regimes, and the self-test."""
    cases = [
        (30, 0, 0),
        (60, 0, 0),
        (30, 0, 0.5),
        (60, 0, 0.5),
        (30, 1.5, 0),
        (60, 1.5, 0),
    ]
    for case, (years, gap, rho) in enumerate(cases):
        rng = np.random.default_rng(case)
        found = []
        right = []
        for _ in range(200):
            data = broods(years, gap, rho, rng)
            truth = data.pop("is_good")
            posterior = sb.Recruitment(data, productivity="regimes").sample(
                1000, seed=1
            )
            codes = [caution.code for caution in posterior.cautions]
            found.append("recruitment.no_regimes" not in codes)
            chances = posterior.trajectory("p_good_regime").mean()
            right.append(np.mean((chances > 0.5) == truth))
        print(
            f"{years} years, gap {gap}, rho {rho}: found in {np.mean(found):.1%}",
            end="",
        )
        print(f", and right about {np.mean(right):.0%} of years" if gap else "")
    model = sb.Recruitment(data[:40], productivity="regimes")
    print(sb.self_test(model, replicates=400, seed=1))


def write_example(
    name: str,
    stock: BevertonHoltStock,
    f: np.ndarray,
    factors: np.ndarray,
    scale: float,
) -> None:
    """Write the last 45 years of a stock's summary table, and print its truth."""
    life = stock.life
    numbers = stock.equilibrium(f[0])
    rows = []
    for of_year, factor in zip(f, factors, strict=True):
        rows.append(
            [life.spawning_biomass(numbers), numbers[0], life.catch(numbers, of_year)]
        )
        numbers = stock.next_numbers(numbers, of_year, factor)
    columns = ["spawners", "recruits", "catch"]
    table = scale * pd.DataFrame(rows, YEARS, columns, float)
    table[-45:].round().astype(int).to_csv(DATA / f"{name}.csv")
    print(name, {"f_msy": stock.points["f_msy"], "f": f[-1]})
    print({point: scale * stock.points[point] for point in ("msy", "b_msy")})


def example() -> None:
    """A cod that was overfished and is recovering, and a sardine with two regimes."""
    life = sb.LifeHistory.from_growth(
        natural_mortality=0.2,
        growth_rate=0.2,
        asymptotic_weight=14,
        maturity_age=4,
        selection_age=3.2,
    )
    at_age = life.to_frame().drop(columns="catch_weight")[:12].round(2)
    at_age.to_csv(DATA / "simulated_cod_at_age.csv", index=False)
    rng = np.random.default_rng(1)
    f = np.interp(YEARS, [1950, 1980, 1998, 2006, 2025], [0.05, 0.12, 0.6, 0.5, 0.2])
    f *= Variation(0.1).factors(len(YEARS), rng)
    factors = Variation(0.45).factors(len(YEARS), rng)
    cod = BevertonHoltStock(sb.LifeHistory(at_age), steepness=0.75)
    write_example("simulated_cod", cod, f, factors, scale=40)

    life = sb.LifeHistory.from_growth(
        natural_mortality=0.8,
        growth_rate=0.6,
        asymptotic_weight=60,
        maturity_age=1.5,
        selection_age=0.9,
    )
    f = 0.5 * Variation(0.3, autocorrelation=0.7).factors(len(YEARS), rng)
    is_poor = ((YEARS >= 1990) & (YEARS < 2001)) | (YEARS >= 2016)  # brood years
    factors = np.where(is_poor, 1 / 3, 1) * Variation(0.35).factors(len(YEARS), rng)
    sardine = BevertonHoltStock(life, steepness=0.75)
    write_example("simulated_sardine", sardine, f, factors, scale=60)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    {"eqsim": eqsim, "regimes": regimes, "example": example}[sys.argv[1]]()
