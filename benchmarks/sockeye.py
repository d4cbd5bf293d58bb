"""The 47 sockeye stocks of Connors and others (2020), in two halves.

Defaults are chosen on the tuning half, and their results are reported on the other.
SRBAYES_OUTSIDE_DATA names a folder with collections/sockeye_ne_pacific_brood.csv.
"""

import os
from pathlib import Path

import pandas as pd

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}


def brood_tables(half: str) -> list[pd.DataFrame]:
    """Every other stock by region and name: the "tuning" or the "reporting" ones."""
    folder = Path(os.environ["SRBAYES_OUTSIDE_DATA"])
    stocks = pd.read_csv(folder / "collections" / "sockeye_ne_pacific_brood.csv")
    tables = [
        table[["year", "spawners", "recruits"]]
        for _, table in stocks.groupby(["region", "stockid"])
    ]
    return tables[["tuning", "reporting"].index(half) :: 2]
