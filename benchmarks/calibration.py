"""Simulation-based calibration of five models, and of the production model's options.

    python benchmarks/calibration.py [--replicates 1000] [--workers N] [--only Ricker]

The five have their default priors. The models named "Option" are those that
production_options.py compares with JAGS: a short series, under priors that keep the
catches large enough to matter. The exit status is 1 if any model fails.
"""

import argparse
import sys

import numpy as np
from production_options import CASES, srbayes_model

import srbayes as sb
from srbayes.stock.protocol import StockModel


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
    return {
        "Ricker": sardine,
        "Ricker, AR(1) with a gap": sb.Recruitment(skeena, autocorrelation=True),
        "Ricker, spawner error": sardine.replace(errors="both", tau=0.3),
        "Production, one index": sb.Production(hake),
        "Production, two indices": sb.Production(two),
    } | {f"Option: {case}": srbayes_model(options) for case, options in CASES.items()}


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
