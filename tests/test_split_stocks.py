"""Each stock of a collection is read exactly as it is in a file of its own."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import srbayes as sb
from srbayes.tables.catches import catch_table
from srbayes.tables.pairs import spawner_table
from srbayes.tables.standard import split_stocks

NAMES = ["cod", "#12", "North Sea", "007", "año"]


def random_stock(rng, name, layout):
    """A stock with its own years, surveys, age, unit, codes and spare columns."""
    years = np.arange(rng.integers(8, 12)) + rng.integers(1980, 2000)

    def series():
        values = rng.lognormal(rng.choice([3, 9]), 0.3, len(years)).round(1)
        if rng.random() < 0.2:
            values[2] = 9999
        return values

    stock = pd.DataFrame({"stock": name, "year": years, "catch": series()})
    surveys = rng.choice(["a", "b", "c"], size=rng.integers(1, 3), replace=False)
    if layout == "ices":
        stock = stock.assign(
            SSB=series(),
            Recruitment=series(),
            RecruitmentAge=rng.choice([np.nan, 0, 1, 3]),
            StockSizeUnits=rng.choice(["t", "kt"]),
            StockSizeDescription=rng.choice(["SSB", "B/Bmsy"]),
        )
    elif layout == "long":
        parts = [stock.assign(survey=each, index=series()) for each in surveys]
        stock = pd.concat(parts)
    else:
        stock["year"] = years + rng.choice([0, 0.25, 0.5])
        for survey in sorted(surveys):
            stock[f"cpue_{survey}"] = series()
            stock[f"{rng.choice(['se', 'cv'])}_{survey}"] = rng.choice([0.1, 0.3])
    if layout != "long" and rng.random() < 0.5:
        stock["extra"] = series()
    return stock


@pytest.mark.parametrize("layout", ["ices", "long", "wide"])
@pytest.mark.parametrize("seed", range(3))
def test_each_stock_gives_what_it_gives_alone(tmp_path, layout, seed):
    rng = np.random.default_rng(seed)
    stocks = [random_stock(rng, name, layout) for name in NAMES]
    collection = pd.concat(stocks, ignore_index=True)
    path = tmp_path / "stocks.csv"
    collection.to_csv(path, index=False)
    from_file = split_stocks(sb.read(path))
    from_frame = split_stocks(collection)
    assert list(from_file) == list(from_frame) == NAMES

    check = spawner_table if layout == "ices" else catch_table
    for name, stock in zip(NAMES, stocks, strict=True):
        stock.to_csv(path, index=False)
        alone = check(sb.read(path))
        for part in map(check, [from_file[name], from_frame[name]]):
            assert_frame_equal(part, alone, check_like=True)
            assert sorted(part.attrs["notes"]) == sorted(alone.attrs["notes"])
            assert part.attrs.get("lag") == alone.attrs.get("lag")
            assert part.attrs.get("units", {}) == alone.attrs["units"]


def test_ids_that_look_alike_are_one_stock():
    ids = ["North Sea", "North\u00a0Sea", " North  Sea"]
    assert list(split_stocks(pd.DataFrame({"stock_id": ids}))) == ["North Sea"]


def test_an_unused_category_is_no_stock():
    ids = pd.Categorical(["b", "b"], categories=["a", "b"])
    assert list(split_stocks(pd.DataFrame({"stock_id": ids}))) == ["b"]


def test_other_stocks_indices_do_not_count_against_the_limit():
    hake = sb.datasets.load("namibian_hake")
    stocks = [
        hake.rename(columns={"index": f"index_{number}"}).assign(stock_id=number)
        for number in range(31)
    ]
    collection = pd.concat(stocks)
    assert_frame_equal(catch_table(split_stocks(collection)[7]), hake)
    assert_frame_equal(catch_table(collection[collection["stock_id"] == 7]), hake)
