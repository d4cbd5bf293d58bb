"""How often recruitment's cautions and the one-step-ahead check fire, on known truth.

Run `python benchmarks/recruitment_cautions.py`. It prints its tables in Markdown. The
cautions' thresholds were chosen on the stocks of `--seed 1`, so the default is another.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import srbayes as sb
from srbayes.checks.residuals import check_one_step
from srbayes.inference.results import Result

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}
CURVES = ("ricker", "beverton_holt")
BETA = 0.001
BURN_IN = 10  # generations under a fishing history before its record starts
HIGHEST_RATE = 0.95
# The first is well behaved, and the next three keep the spawners to one part of the
# curve. The last is the first with its recruits recorded in tens.
HISTORIES = (
    "wide range",
    "lightly fished",
    "overfished",
    "fixed escapement",
    "wrong unit",
)
STOCKS_PER_HISTORY = 80
DRAWS = 500
BADLY_WRONG = 1.5  # a factor, either way
PHRASES = {
    "No density dependence": "no density dependence",
    "No surplus": "no surplus",
    "Outside its data": "curve is extrapolated",
    "No clear density dependence": "no clear density dependence",
}


def survival(curve: str, spawners: float) -> float:
    """The recruits per spawner, as a share of those at low density."""
    if curve == "ricker":
        return np.exp(-BETA * spawners)
    return 1 / (1 + BETA * spawners)


def true_points(curve: str, alpha: float) -> tuple[float, float]:
    """S_MSY and u_MSY."""
    if curve == "ricker":
        points = sb.ricker_points(alpha, BETA)
        return float(points["s_msy"]), float(points["u_msy"])
    return (np.sqrt(alpha) - 1) / BETA, 1 - 1 / np.sqrt(alpha)


def salmon_stock(
    curve: str, history: str, rng: np.random.Generator
) -> tuple[pd.DataFrame, float]:
    """A record of 20 to 45 broods, each the parents of the next, and the true S_MSY."""
    alpha = np.exp(rng.uniform(np.log(3), np.log(10)))
    sigma = rng.uniform(0.3, 0.7)
    years = rng.integers(20, 46)
    s_msy, u_msy = true_points(curve, alpha)
    goal = s_msy * np.exp(rng.uniform(np.log(1 / 3), np.log(3)))
    # Nearly the rate that the stock cannot sustain, which is 1 - 1 / alpha.
    heavy_rate = u_msy + 0.7 * (1 - 1 / alpha - u_msy)
    run = s_msy
    rows = []
    for year in range(-BURN_IN, years):
        varied = np.exp(rng.uniform(2 * np.log(1 - u_msy), 0))
        escaping = {
            "wide range": varied,
            "wrong unit": varied,
            "lightly fished": rng.uniform(0.8, 1),
            "overfished": (1 - heavy_rate) * rng.lognormal(0, 0.1),
            "fixed escapement": goal / run * rng.lognormal(0, 0.2),
        }[history]
        spawners = run * np.clip(escaping, 1 - HIGHEST_RATE, 1)
        run = alpha * spawners * survival(curve, spawners) * rng.lognormal(0, sigma)
        rows.append((2000 + year, spawners, run))
    data = pd.DataFrame(rows[BURN_IN:], columns=["year", "spawners", "recruits"])
    if history == "wrong unit":
        data["recruits"] /= 10
    return data, s_msy


def cautions_fired(result: Result) -> dict[str, bool]:
    """Which cautions the result has, and whether it would without a life cycle."""
    text = " ".join(result.cautions)
    fired = {name: phrase in text for name, phrase in PHRASES.items()}
    bare = result.model.replace(spawners_per_recruit=None, adult_survival=None)
    bare_text = " ".join(bare.cautions(result.values, result.states))
    return fired | {
        "Any of these": any(fired.values()),
        "Outside its data, with no life cycle": "curve is extrapolated" in bare_text,
    }


def measure_cautions(seed: int) -> pd.DataFrame:
    """A row for each caution on each result, with the error of that result's S_MSY.

    Nobody knows the true curve, so half of the stocks are fitted with the other one.
    """
    rows = []
    for number, history in enumerate(HISTORIES):
        for stock in range(STOCKS_PER_HISTORY):
            rng = np.random.default_rng([seed, number, stock])
            data, s_msy = salmon_stock(CURVES[stock % 2], history, rng)
            model = sb.Recruitment(data, CURVES[stock // 2 % 2], **SALMON)
            posterior = model.sample(DRAWS, seed=rng, progress=False)
            for method, result in {"fit": model.fit(), "sample": posterior}.items():
                with np.errstate(divide="ignore"):
                    error = abs(np.log(np.median(result["s_msy"]) / s_msy))
                for caution, fired in cautions_fired(result).items():
                    rows.append((caution, method, history, fired, error))
    columns = ["caution", "method", "history", "fired", "error"]
    return pd.DataFrame(rows, columns=columns)


def describe_errors(errors: pd.Series) -> str:
    """The median absolute log error, the share that are badly wrong, and the count."""
    if errors.empty:
        return "none"
    share = (errors > np.log(BADLY_WRONG)).mean()
    return f"{errors.median():.2f}, {share:.0%} of {len(errors)}"


def caution_table(outcomes: pd.DataFrame) -> pd.DataFrame:
    """How often each caution fires in each history, and how wrong S_MSY then is."""
    rows = []
    for caution in outcomes["caution"].unique():
        for method, cases in outcomes[outcomes["caution"] == caution].groupby("method"):
            shares = cases.groupby("history", sort=False)["fired"].mean()
            # A wrong unit leaves no S_MSY at all, which would flatter the cautions.
            cases = cases[cases["history"] != "wrong unit"]
            row = {"caution": caution, "method": method}
            row |= shares.map("{:.0%}".format).to_dict()
            row["error if it fires"] = describe_errors(cases["error"][cases["fired"]])
            row["error if not"] = describe_errors(cases["error"][~cases["fired"]])
            rows.append(row)
    return pd.DataFrame(rows)


YEARS = 35
NO_FAULT = "none"
AUTOCORRELATED = "AR(1) process error, rho 0.7"
CHANGED = "the series doubles from mid-way"
OUTLIER = "one outlier of 5 sds"
RHO = 0.7
OUTLIER_SDS = 5


def process_errors(sd: float, fault: str, rng: np.random.Generator) -> np.ndarray:
    """A process error for each year, with the marginal standard deviation `sd`."""
    errors = rng.normal(0, sd, YEARS)
    if fault == AUTOCORRELATED:
        for t in range(1, YEARS):
            errors[t] = RHO * errors[t - 1] + np.sqrt(1 - RHO**2) * errors[t]
    return errors


def distortion(sd: float, fault: str, rng: np.random.Generator) -> np.ndarray:
    """The factor by which a fault of observation multiplies each year's value."""
    factors = np.ones(YEARS)
    if fault == CHANGED:
        factors[YEARS // 2 :] = 2
    if fault == OUTLIER:
        factors[rng.integers(YEARS)] = np.exp(rng.choice([-1, 1]) * OUTLIER_SDS * sd)
    return factors


def recruitment_model(fault: str, rng: np.random.Generator) -> sb.Recruitment:
    """Ricker's curve with alpha 5 and sigma 0.4, on data with `fault`."""
    spawners = rng.lognormal(np.log(700), 0.6, YEARS)
    recruits = 5 * spawners * np.exp(process_errors(0.4, fault, rng) - BETA * spawners)
    recruits *= distortion(0.4, fault, rng)
    data = {"year": 1980 + np.arange(YEARS), "spawners": spawners, "recruits": recruits}
    return sb.Recruitment(pd.DataFrame(data))


def production_model(fault: str, rng: np.random.Generator) -> sb.Production:
    """A Schaefer stock with r 0.4, sigma 0.1 and tau 0.15, fished down and rebuilt."""
    rates = np.interp(range(YEARS), [0, 14, 20, YEARS], [0.02, 0.35, 0.08, 0.15])
    errors = process_errors(0.1, fault, rng)
    biomass = np.full(YEARS, 1000 * np.exp(errors[0]))
    for t in range(1, YEARS):
        growth = 0.4 * (1 - biomass[t - 1] / 1000) - rates[t - 1]
        biomass[t] = biomass[t - 1] * (1 + growth) * np.exp(errors[t])
    index = biomass * rng.lognormal(0, 0.15, YEARS) * distortion(0.15, fault, rng)
    data = {"year": 1980 + np.arange(YEARS), "catch": rates * biomass, "index": index}
    return sb.Production(pd.DataFrame(data), initial_depletion=1.0)


# The number of data sets with each fault, by what they cost.
ONE_STEP_TRIALS = (
    (recruitment_model, "fit", 100),
    (recruitment_model, "sample", 10),
    (production_model, "fit", 25),
)


def one_step_table(seed: int) -> pd.DataFrame:
    """How often the check cautions or fails, and in brackets how often it fails."""
    rows = []
    for make_model, method, count in ONE_STEP_TRIALS:
        family = make_model.__name__.removesuffix("_model")
        row = {"family": family, "method": method, "data sets": count}
        for number, fault in enumerate([NO_FAULT, AUTOCORRELATED, CHANGED, OUTLIER]):
            verdicts = []
            for trial in range(count):
                rng = np.random.default_rng([seed, number, trial])
                model = make_model(fault, rng)
                if method == "fit":
                    result = model.fit()
                else:
                    result = model.sample(DRAWS, seed=rng, progress=False)
                verdicts.append(check_one_step(result).verdict)
            fired = np.isin(verdicts, ["caution", "fail"]).mean()
            failed = np.isin(verdicts, ["fail"]).mean()
            row[fault] = f"{fired:.0%} ({failed:.0%})"
        rows.append(row)
    return pd.DataFrame(rows)


def print_markdown(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n")
    rule = ["---"] * len(table.columns)
    for cells in [table.columns, rule, *table.to_numpy()]:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    print_markdown(
        f"The share of {STOCKS_PER_HISTORY} stocks with each caution. An error is the "
        "median absolute log error of S_MSY, then the share that are wrong by more "
        f"than a factor of {BADLY_WRONG}.",
        caution_table(measure_cautions(seed)),
    )
    print_markdown(
        f"The one-step-ahead check on {YEARS} years, by fault: caution or fail (fail).",
        one_step_table(seed),
    )
    print(f"\n{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
