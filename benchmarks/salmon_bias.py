"""How much of a brood table's bias the state-space model removes, and what remains.

Each stock has 30 years of runs, three ages and a harvest rate near 35%. Its spawners
come from its own recruits, so there is time-series feedback. The first set has exact
counts and ages, and the others have more and more error in the escapement. The control
gives the exact spawners new recruits, which breaks the feedback.

Both posteriors have the default priors of `sb.SalmonRun`, and AR(1) errors. The table
has the median relative error of each estimate, and how often the 95% interval for S_MSY
holds the truth. It takes about 5 minutes:

    python benchmarks/salmon_bias.py [STOCKS]

With --example, it prints the bundled data set simulated_sockeye_run instead.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.inference.results import Result
from srbayes.models.salmon_equations import simulate_history, simulate_runs

UNPRODUCTIVE = {"alpha": 2.5, "beta": 0.01, "sigma": 0.6, "rho": 0.3, "rate": 0.35}
EXAMPLE = {"alpha": 5, "beta": 0.02, "sigma": 0.45, "rho": 0.3, "rate": 0.55}
# The CVs of the escapement and the harvest, and the fish that are aged each year.
MONITORING = {
    "exact": (0, 0, 100_000),
    "CV 0.25": (0.25, 0.1, 100),
    "CV 0.5": (0.5, 0.1, 100),
}
YEARS = 30
DRAWS = 500


def run_table(
    stock: dict[str, float],
    cvs: np.ndarray,
    sample_size: int,
    rng: np.random.Generator,
    harvest_concentration: float = 20,
) -> pd.DataFrame:
    """A stock with ages 4 to 6. `cvs` are those of escapement and harvest, by year."""
    escaped = 1 - stock["rate"]
    equilibrium_run = np.log(stock["alpha"] * escaped) / stock["beta"] / escaped
    curve = [stock[name] for name in ("alpha", "beta", "sigma", "rho")]
    fishery = [stock["rate"], harvest_concentration]
    maturity = [25, 0.3, 6 / 7]  # a mean schedule of 30%, 60% and 10%
    years = cvs.shape[1]
    ages = ["age_4", "age_5", "age_6"]
    table = pd.DataFrame(
        {
            "year": np.arange(2025 - years, 2025),
            "spawners": 1e7,
            "cv_spawners": cvs[0],
            "catch": 1e7,
            "cv_catch": cvs[1],
            **dict.fromkeys(ages, 10),
        }
    )
    # This model only gives the simulation its years, its ages and its precision.
    like = sb.SalmonRun(table, sample_size=sample_size)
    early = [equilibrium_run, stock["sigma"]]
    values = like.values_from([*curve, *early, *fishery, *maturity])
    true = simulate_history(values, like.runs, rng)
    rng.standard_normal()  # the bundled table's random numbers skip one here
    runs = simulate_runs(true, like.runs, np.empty(0), rng)
    table[ages] = runs.samples
    return table.assign(
        spawners=np.exp(runs.counts.logs[0]), catch=np.exp(runs.log_catch)
    )


def example() -> str:
    """Forty years, with surveys before a weir was built, and some gaps."""
    cvs = np.array([[0.3] * 15 + [0.05] * 25, [0.15] * 40])
    table = run_table(EXAMPLE, cvs, 120, np.random.default_rng(1), 8).set_index("year")
    table.loc[1996, ["spawners", "cv_spawners"]] = np.nan
    table.loc[[1985, 1986], ["catch", "cv_catch"]] = np.nan
    table.loc[[1985, 1986, 1991, 2006, 2020], "age_4":] = np.nan
    return table.round(2).to_csv(float_format="%g")


def errors(result: Result) -> dict[str, float]:
    """The relative errors of a fit or of a posterior's medians."""
    truth = UNPRODUCTIVE | sb.ricker_points(UNPRODUCTIVE["alpha"], UNPRODUCTIVE["beta"])
    row = {
        name: np.median(result[name]) / truth[name] - 1
        for name in ("alpha", "u_msy", "s_msy")
    }
    if np.size(result["s_msy"]) > 1:
        lower, upper = np.quantile(result["s_msy"], [0.025, 0.975])
        row |= {"held": lower < truth["s_msy"] < upper, "converged": result.converged}
    return row


def without_feedback(broods: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The same spawners, with recruits that have new residuals."""
    alpha, beta, sigma, rho, _ = UNPRODUCTIVE.values()
    residuals = [sigma / np.sqrt(1 - rho**2) * rng.standard_normal()]
    while len(residuals) < len(broods):
        residuals.append(rho * residuals[-1] + sigma * rng.standard_normal())
    spawners = broods["spawners"]
    recruits = alpha * spawners * np.exp(residuals - beta * spawners)
    return broods.assign(recruits=recruits.where(broods["complete"]))


def one_stock(monitoring: str, seed: int) -> list[dict[str, object]]:
    rng = np.random.default_rng(seed)
    *cvs, sample_size = MONITORING[monitoring]
    table = run_table(UNPRODUCTIVE, np.tile(cvs, (YEARS, 1)).T, sample_size, rng)
    model = sb.SalmonRun(table)
    broods = {monitoring: sb.brood_table(table)}
    if monitoring == "exact":
        broods["control"] = without_feedback(broods[monitoring], rng)

    results = {(monitoring, "SalmonRun"): model.sample(DRAWS, seed=seed)}
    priors = {name: model.priors[name] for name in ("alpha", "beta", "sigma", "rho")}
    for name, data in broods.items():
        simple = sb.Recruitment(data, spawners_per_recruit=1, adult_survival=0)
        bayesian = simple.replace(autocorrelation=True, priors=priors)
        results[name, "brood table, least squares"] = simple.fit()
        results[name, "brood table, posterior"] = bayesian.sample(DRAWS, seed=seed)
    return [
        {"data": name, "method": method, **errors(result)}
        for (name, method), result in results.items()
    ]


def main(stocks: int) -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    rows = []
    for monitoring in MONITORING:
        for seed in range(stocks):
            rows += one_stock(monitoring, seed)
    groups = pd.DataFrame(rows).groupby(["data", "method"])
    medians = groups[["alpha", "u_msy", "s_msy"]].median()
    shares = groups[["held", "converged"]].mean()
    print(medians.join(shares).astype(float).round(2).to_string())


if __name__ == "__main__":
    if sys.argv[1:] == ["--example"]:
        print(example(), end="")
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 150)
