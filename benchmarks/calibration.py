"""Simulation-based calibration of the models, and of the production model's options.

    python benchmarks/calibration.py [--replicates 1000] [--workers N] [--only Ricker]

Most have their default priors. The models named "Option" are those that
production_options.py compares with JAGS: a short series, under priors that keep the
catches large enough to matter. Those named "Short" have the same options on eight years
of one index, and are quicker. The exit status is 1 if any model fails.
"""

import argparse
import sys
from collections.abc import Collection

import numpy as np
from production_options import CASES, srbayes_model
from scipy import stats

import srbayes as sb
from srbayes.models.base import StockModel


def short_model(options: Collection[str]) -> sb.Production:
    """A model with these options, on the hake's catches from 1965 to 1972."""
    data = sb.datasets.load("namibian_hake")[["year", "catch", "index"]][:8].copy()
    priors = {
        "schaefer_r": stats.lognorm(0.3, scale=0.4),
        "K": stats.lognorm(0.2, scale=2800),
        "q": stats.lognorm(0.5, scale=5e-4),
        "sigma": stats.lognorm(0.3, scale=0.07),
        "tau": stats.lognorm(0.3, scale=0.07),
        "initial_depletion": stats.lognorm(0.15, scale=0.85),
    }
    depletion_priors = {}
    if "newest index" in options:
        data.loc[data["year"] == 1972, "catch"] = np.nan
    if "fixed numbers" in options:
        priors |= {"q": 5e-4, "sigma": 0.07}
    if "lognormal depletion prior" in options:
        depletion_priors[1971] = stats.lognorm(0.15, scale=0.5)
    if "beta depletion prior" in options:
        depletion_priors[1968] = stats.beta(12, 3)
    return sb.Production(
        data,
        shape="estimated" if "estimated shape" in options else "schaefer",
        priors=priors,
        depletion_priors=depletion_priors,
        timing=0.75 if "timing" in options else None,
        catch_cv=0.4 if "catch error" in options else None,
        robust="Student-t" in options,
        catchability_creep=stats.norm(0.02, 0.02) if "creep" in options else None,
    )


def models() -> dict[str, StockModel]:
    hake = sb.datasets.load("namibian_hake")
    # Only the design of these tables is used: their years, catches, gaps and standard
    # errors.
    two = hake[["year", "catch"]].assign(
        index_fleet=hake["index"].where(hake["year"] < 1982),
        index_survey=hake["index"].where(
            (hake["year"] > 1971) & (hake["year"] % 4 > 0)
        ),
        se_survey=np.linspace(0.2, 0.1, len(hake)),
    )
    sardine = sb.Recruitment(sb.datasets.load("gulf_of_california_sardine"))
    skeena = sb.datasets.load("skeena_sockeye").query("year != 1951")
    runs = sb.datasets.load("simulated_sockeye_run")[:25]
    weir = runs["spawners"].where(runs["year"] < 2002) / 2
    three_counts = runs.assign(
        spawners=runs["spawners"].where(runs["year"] > 1997),
        escapement_index_weir=weir,
        escapement_index_air=weir.where(runs["year"] % 3 > 0) / 10,
        sst=np.sin(runs["year"]).where(runs["year"] % 7 > 0),
    )
    every_option = sb.SalmonRun(
        three_counts,
        escapement_cv=0.2,
        covariates="sst",
        productivity="random_walk",
        priors={"s_max": stats.lognorm(0.5, scale=50)},
    )
    by_name = {
        "Ricker": sardine,
        "Ricker, AR(1) with a gap": sb.Recruitment(skeena, autocorrelation=True),
        "Ricker, spawner error": sardine.replace(errors="both", tau=0.3),
        "Salmon run": sb.SalmonRun(runs),
        "Salmon run, every option": every_option,
        "Salmon run, mean-reverting": sb.SalmonRun(runs, productivity="mean_reverting"),
        "Salmon broods": sb.Recruitment(
            skeena, spawners_per_recruit=1, adult_survival=0, recruitment_age=4
        ),
        "Production, one index": sb.Production(hake),
        "Production, two indices": sb.Production(two),
    }
    for case, options in CASES.items():
        by_name[f"Option: {case}"] = srbayes_model(options)
        by_name[f"Short: {case}"] = short_model(options)
    by_name["Short: Student-t and creep"] = short_model(["Student-t", "creep"])
    return by_name


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="run the models whose name holds a text"
    )
    parser.add_argument(
        "--draws", type=int, default=2000, help="in each chain of a production model"
    )
    arguments = parser.parse_args()
    failures = 0
    for name, model in models().items():
        if not any(text in name for text in arguments.only):
            continue
        # One short round for the production models, with no running on: quicker, and
        # harder to pass.
        length = (
            {"draws": arguments.draws, "max_iterations": arguments.draws}
            if isinstance(model, sb.Production)
            else {}
        )
        test = sb.self_test(
            model, arguments.replicates, seed=1, workers=arguments.workers, **length
        )
        print(f"\n{name}\n{test}", flush=True)
        failures += not test.passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
