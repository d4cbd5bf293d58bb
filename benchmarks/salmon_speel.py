"""`sb.SalmonRun` on Speel Lake sockeye, against the agency's results and against JAGS.

Both programs get the agency's priors, with bounds that make the flat ones proper. The
difference of each median is in Monte Carlo standard errors. Speed is the smallest
effective sample size (ESS) of any parameter per CPU second, warm-up included.

SRBAYES_OUTSIDE_DATA names a folder that holds salmon/speel_sockeye.csv, and `jags` must
be on the path. It takes about 5 minutes:

    python benchmarks/salmon_speel.py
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
# From the Alaska Department of Fish and Game's own run.
PUBLISHED = {
    ("alpha", "median"): 3.43,
    ("sigma", "median"): 0.459,
    ("u_msy", "median"): 0.554,
    ("s_msy", "median"): 5940,
    ("s_msy", "lower"): 4014,
    ("s_msy", "upper"): 12596,
}
JAGS_ITERATIONS = 40_000
JAGS_THINNING = 10  # its neighbouring draws are much alike, and slow to read back


def jags_data(data: pd.DataFrame) -> dict[str, object]:
    """The checked table of a model, as salmon_run.bug reads it."""
    samples = data.filter(like="age_")
    is_sampled = data["sample_size"] > 0
    given = {
        "years": len(data),
        "ages": 3,
        "oldest": 6,
        "broods": len(data) + 2,
        "sampled": np.flatnonzero(is_sampled) + 1,
        "samples": samples[is_sampled],
        "sample_size": data.loc[is_sampled, "sample_size"],
    }
    for name, rows in ("spawners", "counted"), ("catch", "fished"):
        known = data.dropna(subset=name)
        given[rows] = known.index + 1
        given[f"log_{name}"] = np.log(known[name])
        given[f"{name}_precision"] = 1 / np.log1p(known[f"cv_{name}"] ** 2)
    return given


def jags_start(years: int, log_alpha: float) -> dict[str, object]:
    return {
        "log_alpha": log_alpha,
        "beta": log_alpha / 15_000,
        "log_sigma": -0.5,
        "log_early": 9.5,
        "early_precision": 4,
        "maturity_spread": 0.25,
        "harvest_spread": 0.3,
        "harvest_mean": 0.5,
        "log_recruits": np.full(years + 2, 9.5),
        "rate": np.full(years, 0.5),
        "weight": np.tile([6, 9, 1], (years + 2, 1)),
    }


def timed_sample(model: sb.SalmonRun) -> tuple[Posterior, float]:
    start = time.process_time()
    return model.sample(seed=1), time.process_time() - start


def against_jags(model: sb.SalmonRun, posterior: Posterior, seconds: float) -> None:
    data = model.data
    draws, jags_seconds = run_jags(
        Path(__file__).parent / "peers" / "salmon_run.bug",
        jags_data(data),
        [jags_start(len(data), log_alpha) for log_alpha in (0.5, 1, 1.5, 2)],
        list(model.priors),
        iterations=JAGS_ITERATIONS,
        warm_up=4000,
        thin=JAGS_THINNING,
    )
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
    print(table.to_string(float_format="%.4g"))
    speed = table["ESS"].min() / seconds
    jags_speed = table["JAGS ESS"].min() / jags_seconds
    print(f"ESS per CPU second: {speed:,.0f} in {seconds:.1f} s", end=", ")
    print(
        f"JAGS {jags_speed:.1f} in {jags_seconds:.0f} s: {speed / jags_speed:.0f} times"
    )


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    path = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "salmon", "speel_sockeye.csv")
    data = sb.read(path, columns={"spawners": "w", "catch": "h.b"})
    default = sb.SalmonRun(data, expectation="mean")
    default.sample(10, max_iterations=10, seed=1)  # loads the compiled code
    posterior, seconds = timed_sample(default)
    print(f"Default priors: converged {posterior.converged} in {seconds:.1f} s")
    names = ["alpha", "sigma", "u_msy", "s_msy"]
    print(posterior.summary().loc[names, ["lower", "median", "upper"]].round(3))

    model = default.replace(priors=AGENCY_PRIORS)
    posterior, seconds = timed_sample(model)
    summary = posterior.summary()
    for key, published in PUBLISHED.items():
        ours = summary.loc[key]
        print(*key, f"{ours:.5g}, published {published}: {ours / published - 1:+.1%}")
    against_jags(model, posterior, seconds)


if __name__ == "__main__":
    main()
