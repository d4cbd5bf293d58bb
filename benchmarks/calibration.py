"""Simulation-based calibration of five models, under their default priors.

python benchmarks/calibration.py [--replicates 1000] [--workers N] [--only Ricker]
"""

import argparse

import numpy as np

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
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--only", default="", help="run the models whose name holds this text"
    )
    arguments = parser.parse_args()
    for name, model in models().items():
        if arguments.only not in name:
            continue
        # One short round for the production models, with no running on: quicker, and
        # harder to pass.
        length = (
            {"draws": 2000, "max_iterations": 2000}
            if isinstance(model, sb.Production)
            else {}
        )
        test = sb.self_test(
            model, arguments.replicates, seed=1, workers=arguments.workers, **length
        )
        print(f"\n{name}\n{test}", flush=True)


if __name__ == "__main__":
    main()
