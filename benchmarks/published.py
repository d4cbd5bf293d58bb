"""Two published assessments, by default and configured as published.

The blonde ray is from the repository ices-eg/WKBELASMO3, where SPiCT assessed it. The
South Atlantic swordfish is ICCAT's, in scenario 3 of the example in jabbamodel/JABBA.
Both are found through SRBAYES_OUTSIDE_DATA. What a publication leaves to its software's
defaults is left to ours.

    python benchmarks/published.py
"""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import srbayes as sb

RAY = {
    "shape": "schaefer",
    "priors": {
        "r": stats.lognorm(0.5, scale=0.22),
        "sigma": stats.lognorm(0.5, scale=0.15),
    },
    "timing": 0.5,
    "interim": "status_quo",
    "rule": "ices",
}
SWORDFISH = {
    "shape": "pella_tomlinson",
    "b_msy_over_k": 0.4,
    "initial_depletion": stats.lognorm(0.25, scale=1),
    "priors": {
        "r": stats.lognorm(0.37, scale=0.42),
        "K": stats.lognorm(np.sqrt(np.log(2)), scale=200_000),
        "sigma": stats.gengamma(4, -2, scale=0.1),  # 1 / variance is Gamma(4, 0.01)
    },
}
RUNS = {
    ("blonde_ray", "default"): {},
    ("blonde_ray", "default, with the ICES rule"): {
        "interim": "status_quo",
        "rule": "ices",
    },
    ("blonde_ray", "as published"): RAY,
    ("swordfish_s3", "default"): {},
    ("swordfish_s3", "as published"): SWORDFISH,
}


def assess(stock: str, options: dict[str, Any]) -> dict[str, Any]:
    """The status, MSY and quota of one run."""
    path = Path(os.environ["SRBAYES_OUTSIDE_DATA"], "published", f"{stock}.csv")
    assessment = sb.assess(path, seed=1, **options)
    summary = assessment.posterior.summary()
    row: dict[str, Any] = {"converged": assessment.posterior.converged}
    for name in "b_over_b_msy", "u_over_u_msy", "msy":
        median, lower, upper = summary.loc[name, ["median", "lower", "upper"]]
        row[name] = f"{median:.3g} ({lower:.3g} to {upper:.3g})"
    return row | {"quota": round(assessment.advice.quota)}


def main() -> None:
    """Print a row for each run."""
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    rows = {key: assess(key[0], options) for key, options in RUNS.items()}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


if __name__ == "__main__":
    main()
