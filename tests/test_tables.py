"""The bundled data sets, and the checks on a table that is already in pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from srbayes.datasets import load
from srbayes.errors import InputError
from srbayes.tables.catches import catch_table
from srbayes.tables.files import read
from srbayes.tables.pairs import spawner_table

HAKE = load("namibian_hake")


def edited(year, /, **cells):
    """The hake with some cells of one year replaced, by values of any type."""
    frame = HAKE.astype(object)
    for column, value in cells.items():
        frame.loc[frame["year"] == year, column] = value
    return frame


def test_load_gives_a_fresh_copy():
    first = load("bering_rock_sole")
    first.loc[0, "spawners"] = 0
    first.attrs["units"].clear()
    second = load("bering_rock_sole")
    assert second.loc[0, "spawners"] > 0
    assert second.attrs["units"]
    assert second.attrs["lag"] == 1


@pytest.mark.parametrize(
    "name", ["namibian hake", "Namibian_Hake", "zzz", None, ["hake"]]
)
def test_unknown_data_set_points_to_known_ones(name):
    with pytest.raises(InputError, match="namibian_hake"):
        load(name)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Total Catch", "catch"),
        ("SSB", "spawners"),
        ("stockid", "stock_id"),
        ("cpue_BRA_LL2", "index_BRA_LL2"),
        ("Catch in kg", "catch"),
        ("Catch in Area 5", "Catch in Area 5"),
        ("Catch (kg/h)", "Catch (kg/h)"),
        ("Catch (t/year)", "catch"),
        ("Débarquements en tonnes", "catch"),
        ("Esforço em dias", "effort"),
        ("Biomasse féconde", "spawners"),
        ("Recrutamento (milhões)", "recruits"),
        ("spawn.biomass", "spawners"),
        ("index_upper", "index_upper"),
        ("season", "year"),
        ("sea_temperature", "sea_temperature"),
        ("Y", "Y"),
        (3, 3),
    ],
)
def test_headers(header, name):
    assert list(read(pd.DataFrame({header: [1990]}))) == [name]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("hake.csv", "sb.read"),
        (HAKE["catch"], "not Series"),
        (HAKE.assign(cpue=1), "'index', 'cpue' could each"),
        (HAKE[["year", "catch", "catch"]], "could each be the catch"),
        (HAKE.drop(columns="index"), "no index column"),
        (pd.DataFrame(), "no year, catch or index column"),
        (HAKE[:0], "no rows"),
        (edited(1970, year=1971), "more than one row for year 1971"),
        (edited(1970, year=1970.5), "year 1970.5"),
        (edited(1970, year=None), "missing in data row 6"),
        (edited(1970, year=1e18), "Cannot use year"),
        (edited(1970, year=197), "limit is 1,000 years"),
        (edited(1970, catch="lost"), "year 1970 .found 'lost'.*--missing"),
        (edited(1970, catch="1_000"), "year 1970"),
        (edited(1970, catch=True), "year 1970"),
        (edited(1970, index=np.inf), "year 1970"),
        (edited(1970, catch=-1), "negative in year 1970"),
        (HAKE.assign(catch=0), "No year has a catch"),
        (HAKE.assign(catch=np.nan, index=np.nan), "No year has a catch"),
        (edited(1970, catch=None, index=None), "missing in year 1970"),
        (HAKE[HAKE["year"] != 1970], "no row for year 1970"),
        (edited(1970, index=0), 'year 1970.*nonpositive="missing"'),
        (HAKE.assign(cv_catch=10), "'cv_catch' is missing, negative or above 1 in"),
        (HAKE.assign(se_catch=0.9), "'se_catch' is missing, negative or above 0.83"),
        (edited(1970, cv_catch=0.1), "'cv_catch' is missing.* years 1965, 1966"),
        (HAKE.assign(cv_catch=0.1, se_catch=0.1), "same catch"),
        (HAKE.assign(cv_catch=0.1, catch_cv=0.1), "could each be the cv_catch"),
        (HAKE.assign(cv_catch=0.1, cpue_catch=HAKE["index"]), "catch or 'index_catch'"),
        (HAKE.assign(timing=7), "'timing' is missing, negative or above 1"),
        (edited(1970, timing=0.5), "'timing' is missing.* years 1965, 1966"),
        (HAKE.assign(year=HAKE["year"] + 0.5, timing=0.5), "Both the decimal years"),
        (
            HAKE.assign(year=np.arange(len(HAKE)) / 2 + 1965.25),
            "'catch' has more than one value in years 1965, 1966",
        ),
        (
            HAKE.assign(year=HAKE["year"] + 0.5).rename(columns={"year": "timeC"}),
            "Cannot use years 1965.5",
        ),
        (HAKE[:4], "at least 5"),
        (HAKE.assign(index=2), "'index' is constant"),
        (HAKE.assign(cpue_trawl=1), "'cpue_trawl' is constant"),
        (HAKE.assign(se=-0.2), "negative or above 3"),
        (HAKE.assign(se=0.2, cpue_cv=0.2), "which of them to use"),
        (HAKE.assign(cv_cpue=0.2, cpue_cv=0.2), "which of them to use"),
        (HAKE.assign(landings=1), "--columns catch=catch"),
        (pd.concat([HAKE.assign(stock="a"), HAKE.assign(stock="b")]), "2 stocks"),
    ],
)
def test_refused_tables(frame, message):
    with pytest.raises(InputError, match=message):
        catch_table(frame)


@pytest.mark.parametrize(
    "frame",
    [
        HAKE.astype(str),
        HAKE.assign(year=pd.to_datetime(HAKE["year"].astype(str), format="%Y")),
        HAKE.convert_dtypes(),
        HAKE.astype("category"),
        HAKE.set_index("year"),
        HAKE.set_axis([0] * len(HAKE)),
        HAKE.rename(columns={"index": "CPUE trawl"}).assign(stock="hake"),
    ],
)
def test_the_form_of_a_table_does_not_matter(frame):
    assert_frame_equal(catch_table(frame), HAKE)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.permutations(range(len(HAKE))),
    st.sets(st.integers(0, len(HAKE) - 1), min_size=1, max_size=15),
)
def test_any_order_and_gaps_give_one_idempotent_table(order, gaps):
    gap = HAKE.index.isin(gaps)
    frame = HAKE.assign(index=HAKE["index"].mask(gap, -1)).iloc[order]
    before = frame.copy()
    table = catch_table(frame, nonpositive="missing")
    assert_frame_equal(table, HAKE.assign(index=HAKE["index"].mask(gap)))
    assert_frame_equal(frame, before)
    assert_frame_equal(catch_table(table), table)
    assert catch_table(table).attrs == table.attrs
    assert len(table.attrs["notes"]) == 1
    assert table.attrs["units"] == HAKE.attrs["units"]


@pytest.mark.parametrize(
    "header", ["cv", "cpue_cv", "cv_cpue", "CPUE (CV)", "C.V.", "cvCPUE", "Index CV"]
)
def test_a_cv_reaches_the_model(header):
    table = catch_table(HAKE.assign(**{header: 0.5}, cv_ct=0.05, index_upper=9))
    assert list(table) == ["year", "catch", "index", "se"]
    assert table["se"].to_numpy() == pytest.approx(np.sqrt(np.log(1.25)))


def test_each_index_keeps_its_own_standard_errors():
    table = catch_table(HAKE.assign(cpue_trawl=HAKE["index"] * 2, trawl_se=0.3, se=0.2))
    assert list(table) == ["year", "catch", "index", "se", "index_trawl", "se_trawl"]
    assert (table["se"] == 0.2).all()
    assert (table["se_trawl"] == 0.3).all()


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("cv_catch", 0.2),
        ("Catch CV", 0.2),
        ("Catch (CV)", 0.2),
        ("se_catch", np.sqrt(np.log(1.04))),
        ("Catch SE (log)", np.sqrt(np.log(1.04))),
    ],
)
def test_the_precision_of_the_catch_is_never_the_index_s(header, value):
    table = catch_table(HAKE.assign(**{header: value}))
    assert list(table) == ["year", "catch", "cv_catch", "index"]
    assert table["cv_catch"].to_numpy() == pytest.approx(0.2)


@pytest.mark.parametrize(
    "header",
    [
        *["se_trawl", "timing_trawl", "cpue_sd", "CV (%)", "CPUE SE (kg/h)"],
        *["cv_ct", "Landings CV", "catch_sd", "Catch CV (%)", "Catch SE (t)"],
    ],
)
def test_a_measure_that_cannot_be_used_is_a_caution(header):
    table = catch_table(HAKE.assign(**{header: 0.2}))
    assert_frame_equal(table, HAKE)
    (note,) = table.attrs["notes"]
    assert f"{header!r} is not used" in note
    data = read(HAKE.assign(**{header: 0.2}), columns={header: None})
    assert not catch_table(data).attrs["notes"]


def test_a_measure_of_something_else_is_no_caution():
    for columns in None, {"cv_F": None}:
        table = catch_table(read(HAKE.assign(F_cv=0.2), columns=columns))
        assert_frame_equal(table, HAKE)
        assert not table.attrs["notes"]


def test_what_the_user_names_is_final():
    frame = HAKE.assign(cpue_b=HAKE["index"] ** 2, se=0.2, cpue=1.0, landings=np.nan)
    data = read(frame, columns={"index_a": "index", "cpue": None})
    table = catch_table(data)
    assert list(table) == ["year", "catch", "index_a", "index_b"]
    (note,) = table.attrs["notes"]
    assert "'se' is not used" in note and "se_a, se_b" in note
    table = catch_table(read(data, columns={"se_b": "se"}))
    assert list(table) == ["year", "catch", "index_a", "index_b", "se_b"]


def test_fleets_are_added_up():
    trawl = HAKE["catch"].where(HAKE["year"] >= 1970, 0) / 4
    fleets = HAKE.assign(catch=HAKE["catch"] - trawl, Trawl=trawl.where(trawl > 0))
    for catch in ["catch", "Trawl"], "catch+Trawl":
        table = catch_table(read(fleets, columns={"catch": catch}))
        assert_frame_equal(table, HAKE)
        (note,) = table.attrs["notes"]
        assert "'Trawl' is missing in years 1965, 1966, 1967, 1968, 1969," in note
    with pytest.raises(InputError, match="'Trawl' is negative"):
        read(fleets.assign(Trawl=-1), columns={"catch": ["catch", "Trawl"]})
    in_units = fleets.set_axis(["year", "A (t)", "index", "B (kg)"], axis="columns")
    with pytest.raises(InputError, match="units 'kg', 't'"):
        read(in_units, columns={"catch": ["A (t)", "B (kg)"]})


def test_a_bare_cv_beside_the_catch_is_noted():
    table = catch_table(HAKE.assign(cv=0.2)[["year", "catch", "cv", "index"]])
    (note,) = table.attrs["notes"]
    assert "name it cv_catch" in note
    assert catch_table(table).attrs == table.attrs


def test_rows_at_decimal_years_give_the_table_that_timing_columns_do():
    spring = HAKE["index"].where(HAKE["year"] % 2 == 1)
    expected = pd.DataFrame(
        {
            "year": HAKE["year"],
            "catch": HAKE["catch"].where(HAKE["year"] < 1987),
            "cv_catch": np.where(HAKE["year"] < 1987, 0.1, np.nan),
            "index_fleet": HAKE["index"],
            "index_spring": spring,
            "se_spring": 0.2 + 0 * spring,
            "timing_spring": np.where(HAKE["year"] < 1975, 0.1, 0.3) + 0 * spring,
        }
    )
    surveys = expected[["index_spring"]].assign(
        year=expected["year"] + expected["timing_spring"]
    )
    rows = pd.concat([surveys.dropna(), expected[["year", "catch", "index_fleet"]]])
    table = catch_table(rows.assign(se_spring=0.2, cv_catch=0.1))
    columns = list(expected)
    assert_frame_equal(table[columns], expected, check_exact=True)
    assert set(table) == set(columns)
    (note,) = table.attrs["notes"]
    assert "in the column timing_spring" in note
    assert_frame_equal(catch_table(table), table, check_exact=True)
    assert catch_table(table).attrs == table.attrs


def test_decimal_years_time_the_catch_per_unit_effort():
    logbook = HAKE.assign(year=HAKE["year"] + 0.5, effort=7).drop(columns="index")
    assert (catch_table(logbook)["timing"] == 0.5).all()


@pytest.mark.parametrize("others", [{}, {"index": 1.5}])
def test_spawners_and_recruits_need_whole_years(others):
    broods = load("skeena_sockeye")
    with pytest.raises(InputError, match="as a whole number"):
        spawner_table(broods.assign(year=broods["year"] + 0.5, **others))


def test_outside_files_agree_with_pandas(outside):
    paths = [
        *outside.glob("series/*.csv"),
        outside / "collections/sockeye_ne_pacific_brood.csv",
    ]
    assert len(paths) > 1
    for path in paths:
        assert_frame_equal(read(path), read(pd.read_csv(path)), check_dtype=False)


def test_european_stocks_lose_no_value_in_silence(outside):
    collection = read(outside / "collections/cmsy_europe_catch_index.csv")
    accepted = 0
    for _, stock in collection.groupby("stock_id"):
        try:
            table = catch_table(stock)
        except InputError:
            continue
        accepted += 1
        is_kept = stock["year"].isin(table["year"])
        for column in ("catch", "index"):
            given = stock[is_kept].sort_values("year")[column].dropna()
            assert table[column].dropna().tolist() == given.tolist()
        assert stock["catch"][~is_kept].isna().all()
        if stock["index"][~is_kept].notna().any():
            assert "the index of year" in " ".join(table.attrs["notes"])
    assert accepted > 100
