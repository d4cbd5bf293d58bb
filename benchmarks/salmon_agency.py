"""The salmon models against the Alaska Department of Fish and Game, and against JAGS.

Speel Lake and Chilkat Lake sockeye get the agency's priors, with bounds that make the
flat ones proper. Chilkat is then run with each kind of drift, a made-up covariate with
gaps, and a prior on S_max. The last case is the default model of a brood table.

The difference of each median from that of JAGS is in Monte Carlo standard errors. Speed
is the smallest effective sample size (ESS) of any parameter per CPU second, warm-up
included.

SRBAYES_OUTSIDE_DATA names a folder that holds the two stocks' files in salmon/, and
`jags` must be on the path. It takes about 20 minutes:

    python benchmarks/salmon_agency.py
"""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from peers.jags import run_jags
from scipy import stats
from sockeye import SALMON

import srbayes as sb
from srbayes.inference.posterior import Posterior, measure_convergence

AGENCY_PRIORS = {
    "alpha": stats.loguniform(1, 1000),
    "beta": stats.uniform(0, 0.01),
    "sigma": stats.loguniform(0.02, 20),
    "rho": stats.uniform(-1, 2),
    "early_recruits": stats.loguniform(1, 1e8),
    "early_sigma": stats.gengamma(0.1, -2, scale=0.1**0.5),  # a gamma precision
    "harvest_mean": stats.beta(0.1, 0.1),
    "harvest_concentration": stats.pareto(0.5),  # its power -1/2 is uniform
    "maturity_concentration": stats.pareto(0.5),
    "maturation_4": stats.beta(1, 2),
    "maturation_5": stats.beta(1, 1),
}
CHILKAT_PRIORS = AGENCY_PRIORS | {
    "alpha": stats.loguniform(1, np.exp(3)),
    "beta": stats.uniform(0, 1e-4),
    "harvest_mean": 0.5,  # with the next, a flat prior on each harvest rate
    "harvest_concentration": 2,
    "q_weir": stats.lognorm(1),
    "q_mr": stats.lognorm(1),
}
COLUMNS = {
    "speel": {"spawners": "w", "catch": "h.b"},
    "chilkat": {
        "spawners": "DS",
        "catch": "hbelow",
        "escapement_index_weir": "weir",
        "escapement_index_mr": "mr",
    },
}
# The medians of the agency's own runs, and their 95% intervals of S_MSY.
PUBLISHED = {
    "speel": {"alpha": 3.43, "sigma": 0.459, "u_msy": 0.554, "s_msy": 5940},
    "chilkat": {"q_weir": 0.742, "q_mr": 1.602, "u_msy": 0.523, "s_msy": 96_257},
}
INTERVALS = {"speel": (4014, 12_596), "chilkat": (65_566, 260_869)}
PEERS = Path(__file__).with_name("peers")
JAGS_ITERATIONS = 40_000
JAGS_THINNING = 10  # its neighbouring draws are much alike, and slow to read back


def option_data(model: sb.SalmonRun) -> dict[str, object]:
    """The flags, the bounds and the covariate that salmon_run.bug reads."""
    is_walk = model.productivity == "random_walk"
    covariate = model.past_covariates.sum(axis=1, min_count=1)
    return {
        "has_drift": model.has_drift,
        "is_walk": is_walk,
        "persistence": 1 if is_walk else 0.9,
        "has_s_max": "s_max" in model.priors,
        "has_flat_rates": "harvest_mean" in model.fixed,
        "most_log_alpha": np.log(model.priors["alpha"].support()[1]),
        "most_beta": model.priors.get("beta", AGENCY_PRIORS["beta"]).support()[1],
        "covariate": (covariate - covariate.mean()).astype(float).fillna(0),
    }


def jags_data(data: pd.DataFrame) -> dict[str, object]:
    """The checked table of a model, as salmon_run.bug reads it."""
    is_sampled = data["sample_size"] > 0
    names = ["spawners", "escapement_index_weir", "escapement_index_mr"]
    counts = data.reindex(columns=names).to_numpy()
    cvs = data.reindex(columns=[f"cv_{name}" for name in names]).to_numpy()
    years, series = np.nonzero(~np.isnan(counts))
    fished = data.dropna(subset="catch")
    return {
        "years": len(data),
        "ages": 3,
        "oldest": 6,
        "broods": len(data) + 2,
        "sampled": np.flatnonzero(is_sampled) + 1,
        "samples": data.loc[is_sampled, ["age_4", "age_5", "age_6"]],
        "sample_size": data.loc[is_sampled, "sample_size"],
        "counted": years + 1,
        "series": series + 1,
        "log_spawners": np.log(counts[years, series]),
        "spawners_precision": 1 / np.log1p(cvs[years, series] ** 2),
        "fished": fished.index + 1,
        "log_catch": np.log(fished["catch"]),
        "catch_precision": 1 / np.log1p(fished["cv_catch"] ** 2),
    }


def jags_start(data: pd.DataFrame, log_alpha: float) -> dict[str, object]:
    run = 2 * data["spawners"].median()
    return {
        "log_alpha": log_alpha,
        "flat_beta": log_alpha / run,
        "log_sigma": -0.5,
        "log_early": np.log(run),
        "early_precision": 4,
        "maturity_spread": 0.25,
        "harvest_spread": 0.3,
        "free_harvest_mean": 0.5,
        "log_recruits": np.full(len(data) + 2, np.log(run)),
        "rate": np.full(len(data), 0.5),
        "weight": np.tile([6, 9, 1], (len(data) + 2, 1)),
    }


def timed_sample(model: sb.SalmonRun | sb.Recruitment) -> tuple[Posterior, float]:
    model.sample(10, max_iterations=10, seed=1)  # loads the compiled code
    start = time.process_time()
    return model.sample(seed=1), time.process_time() - start


def against_jags(
    model: sb.SalmonRun | sb.Recruitment, file: str, given: dict, starts: list[dict]
) -> None:
    """Print each parameter's medians and effective sample sizes, and the speeds."""
    posterior, seconds = timed_sample(model)
    monitored = list(model.priors)
    if isinstance(model, sb.Recruitment):
        monitored.append("alpha_current")
    length = {"iterations": JAGS_ITERATIONS, "warm_up": 4000, "thin": JAGS_THINNING}
    draws, jags_seconds = run_jags(PEERS / file, given, starts, monitored, **length)
    rows = {}
    for name, theirs in draws.items():
        ours = posterior[name]
        errors = [array_stats.mcse(each, method="median") for each in (ours, theirs)]
        rows[name] = {
            "median": np.median(ours),
            "JAGS": np.median(theirs),
            "difference": (np.median(ours) - np.median(theirs)) / np.hypot(*errors),
            "sd ratio": ours.std() / theirs.std(),
            "ESS": measure_convergence(ours).ess,
            "JAGS ESS": measure_convergence(theirs).ess,
        }
    table = pd.DataFrame(rows).T
    print(*model.describe(), table.to_string(float_format="%.4g"), sep="\n")
    speed = table["ESS"].min() / seconds
    jags_speed = table["JAGS ESS"].min() / jags_seconds
    print(f"ESS per CPU second: {speed:,.0f} in {seconds:.1f} s", end=", ")
    print(f"JAGS {jags_speed:.1f} in {jags_seconds:.0f} s\n", flush=True)


def against_agency(stock: str, priors: dict) -> sb.SalmonRun:
    """Print the estimates under our priors and the agency's, and return its model."""
    path = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "salmon", f"{stock}_sockeye.csv")
    default = sb.SalmonRun(sb.read(path, columns=COLUMNS[stock]), expectation="mean")
    models = {"our priors": default, "its priors": default.replace(priors=priors)}
    rows = {"agency": [*PUBLISHED[stock].values(), *INTERVALS[stock], np.nan]}
    for name, model in models.items():
        posterior, seconds = timed_sample(model)
        medians = [np.median(posterior[each]) for each in PUBLISHED[stock]]
        rows[name] = [
            *medians,
            *np.quantile(posterior["s_msy"], [0.025, 0.975]),
            seconds,
        ]
    table = pd.DataFrame(rows, index=[*PUBLISHED[stock], "lower", "upper", "CPU s"])
    print(stock, table.T.to_string(float_format="%.6g"), "", sep="\n", flush=True)
    return models["its priors"]


def with_options(chilkat: sb.SalmonRun) -> list[sb.SalmonRun]:
    """Chilkat with each kind of drift, a covariate with gaps, and a prior on S_max."""
    made_up = np.random.default_rng(1).standard_normal(len(chilkat.data))
    made_up[::7] = np.nan
    priors = {x: p for x, p in CHILKAT_PRIORS.items() if x not in ("beta", "rho")}
    priors["s_max"] = stats.lognorm(0.5, scale=2e5)
    priors["sigma_walk"] = stats.lognorm(0.5, scale=0.2)
    priors["effect_made_up"] = stats.norm(0, 1)
    data = chilkat.data.assign(made_up=made_up)
    return [
        chilkat.replace(data=data, priors=priors, covariates="made_up", productivity=x)
        for x in ("mean_reverting", "random_walk")
    ]


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    speel = against_agency("speel", AGENCY_PRIORS)
    chilkat = against_agency("chilkat", CHILKAT_PRIORS)
    for model in speel, chilkat, *with_options(chilkat):
        starts = [jags_start(model.data, log_alpha) for log_alpha in (0.5, 1, 1.5, 2)]
        given = jags_data(model.data) | option_data(model)
        against_jags(model, "salmon_run.bug", given, starts)

    broods = sb.datasets.load("skeena_sockeye")
    model = sb.Recruitment(
        broods, **SALMON, priors={"alpha": stats.lognorm(1, scale=3)}
    )
    given = {"spawners": broods["spawners"], "log_recruits": np.log(broods["recruits"])}
    against_jags(
        model, "salmon_broods.bug", given, [{"alpha": x} for x in (1, 2, 4, 8)]
    )


if __name__ == "__main__":
    main()
