"""Every stock of three public collections, with default settings.

The collections are not part of the project. SRBAYES_OUTSIDE_DATA names a folder that
holds them as collections/<file>, each with a stock id, a year and the columns of its
model.

    python benchmarks/real_stocks.py [europe] [ram] [sockeye] [--out DIR] [--schaefer]
"""

import argparse
import os
import time
import warnings
from pathlib import Path

from textbook import textbook_options

import srbayes as sb

COLLECTIONS = {
    "europe": ("cmsy_europe_catch_index.csv", "production"),
    "ram": ("ram_v441_timeseries.csv", "recruitment"),
    "sockeye": ("sockeye_ne_pacific_brood.csv", "recruitment"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(COLLECTIONS))
    parser.add_argument("--out", type=Path, help="a folder for each collection's table")
    parser.add_argument(
        "--schaefer", action="store_true", help="use the textbook production model"
    )
    arguments = parser.parse_args()
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    for name in arguments.names:
        file, model = COLLECTIONS[name]
        data = sb.read(Path(os.environ["SRBAYES_OUTSIDE_DATA"], "collections", file))
        options = {}
        if arguments.schaefer and model == "production":
            stocks = data.groupby("stock_id")
            options["by_stock"] = {key: textbook_options(each) for key, each in stocks}
        start = time.perf_counter()
        table = sb.assess_stocks(data, model, seed=1, **options)
        seconds = time.perf_counter() - start
        valid = table[table["outcome"] != "refused"]
        estimates = valid.select_dtypes("number")
        print(
            f"\n{name}: {table['outcome'].value_counts().to_dict()} in {seconds:.0f} "
            f"s on {os.cpu_count()} cores"
        )
        print(
            f"{valid['converged'].mean():.1%} of valid stocks converged; "
            f"{estimates.isna().sum().sum()} NaN"
        )
        print(
            valid.nlargest(10, "iterations")[
                ["outcome", "iterations", "r_hat", "ess"]
            ].to_string(),
            flush=True,
        )
        if arguments.out:
            table.to_csv(arguments.out / f"{name}.csv")


if __name__ == "__main__":
    main()
