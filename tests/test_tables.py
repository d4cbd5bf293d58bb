import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from srbayes.datasets import load
from srbayes.errors import InputError
from srbayes.tables.columns import canonical
from srbayes.tables.files import read
from srbayes.tables.catches import catch_table

HAKE = load("namibian_hake")


def edited(year, /, **cells):
    frame = HAKE.astype(object)
    for column, value in cells.items():
        frame.loc[frame["year"] == year, column] = value
    return frame


def test_load_gives_a_fresh_copy():
    first = load("bering_rock_sole")
    first.loc[0, "spawners"] = 0
    first.attrs["units"].clear()
    second = load("bering_rock_sole")
    assert second.loc[0, "spawners"] > 0 and second.attrs["units"] and second.attrs["lag"] == 1


@pytest.mark.parametrize("name", ["namibian hake", "Namibian_Hake", "zzz", None, ["hake"]])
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
        ("SE.trawl", "se_trawl"),
        ("cpue_se", "se"),
        ("index_upper", "index_upper"),
        ("season", "season"),
        ("Y", "Y"),
        (3, 3),
    ],
)
def test_headers(header, name):
    assert list(canonical(pd.DataFrame({header: [1]}))) == [name]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("hake.csv", "sb.read"),
        (HAKE["catch"], "not Series"),
        (HAKE.assign(cpue=1), "'index' and 'cpue' could both"),
        (HAKE[["year", "catch", "catch"]], "more than once"),
        (HAKE.drop(columns="index"), "no index column"),
        (pd.DataFrame(), "no year column"),
        (HAKE[:0], "no rows"),
        (edited(1970, year=1971), "more than one row for year 1971"),
        (edited(1970, year=1970.5), "year 1970.5"),
        (edited(1970, year=None), "missing in data row 6"),
        (edited(1970, year=1e18), "Cannot use year"),
        (edited(1970, year=197), "limit is 1,000 years"),
        (
            HAKE.assign(year=pd.to_datetime(HAKE["year"].astype(str), format="%Y")),
            "'year' is not a finite number",
        ),
        (edited(1970, catch="n.d."), "year 1970 .found 'n.d.'"),
        (edited(1970, catch="1_000"), "year 1970"),
        (edited(1970, catch=True), "year 1970"),
        (edited(1970, index=np.inf), "year 1970"),
        (edited(1970, catch=-1), "negative in year 1970"),
        (HAKE.assign(catch=0), "No year has a catch"),
        (HAKE.assign(catch=np.nan, index=np.nan), "No year has a catch"),
        (edited(1970, catch=None, index=None), "missing in year 1970"),
        (HAKE[HAKE["year"] != 1970], "no row for year 1970"),
        (edited(1970, index=0), 'year 1970.*nonpositive="missing"'),
        (edited(1965, catch=None), "no catch in year 1965.*1966 to 1987"),
        (edited(1987, catch=None), "no catch in year 1987.*1965 to 1986"),
        (HAKE[:4], "at least 5"),
        (HAKE.assign(index=2), "2 in every year"),
        (HAKE.assign(cpue_trawl=1), "several indices"),
        (HAKE.assign(se=0.2), "standard errors"),
        (HAKE.assign(cpue_cv=0.2), "standard errors"),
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
@given(st.permutations(range(len(HAKE))), st.sets(st.integers(0, len(HAKE) - 1), min_size=1, max_size=15))
def test_any_order_and_gaps_give_one_idempotent_table(order, gaps):
    gap = HAKE.index.isin(gaps)
    frame = HAKE.assign(index=HAKE["index"].mask(gap, -99)).iloc[order]
    before = frame.copy()
    table = catch_table(frame, nonpositive="missing")
    assert_frame_equal(table, HAKE.assign(index=HAKE["index"].mask(gap)))
    assert_frame_equal(frame, before)
    assert_frame_equal(catch_table(table), table)
    assert catch_table(table).attrs == table.attrs
    assert len(table.attrs["notes"]) == 1 and table.attrs["units"] == HAKE.attrs["units"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_reads_back_exactly(tmp_path, encoding, ending):
    frame = HAKE.assign(index=HAKE["index"] / 3, stock_id="007", remark="año, flojo", depth=1.5)
    frame.to_csv(tmp_path / "hake.csv", index=False, encoding=encoding, lineterminator=ending)
    assert_frame_equal(read(tmp_path / "hake.csv"), frame, check_exact=True)
    with pytest.raises(InputError, match=r"hake\.csv: .*no row for year 1966"):
        catch_table(read(tmp_path / "hake.csv").drop(index=1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"year,catch\n", "only one row"),
        (b"PK\x03\x04\x00\x00", "workbook"),
        ("year,catch,año\n1990,1,2".encode("latin-1"), "encoding"),
        ("year,catch\n1990,1".encode("utf-16"), "encoding"),
        (b"year;catch\n1990;1,5", "semicolons"),
        (b"year\tcatch\n1990\t1", "tabs"),
        (b"year catch\n1990 1", "first row"),
        (b"1990,1\n1991,2", "first row"),
        (b"year,catch,index\n1990,1,2\n\n1991,2", "line 4"),
        (b"year,catch\n1990,1,234\n1991,2,345", "lines 2, 3"),
        (b"year,catch,catch\n1990,1,2", "more than once"),
        (b'year,catch\n1990,"1,234"', "line 2 .found '1,234'"),
        (b'year,stock\n1990,"1,234"', "line 2 .found '1,234'"),
        (b'year,catch,remark\n1990,1,"open\n1991,2,x', "quotes"),
    ],
)
def test_refused_files(tmp_path, content, message):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"^bad\.csv.*{message}"):
        read(tmp_path / "bad.csv")


def test_refused_paths(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "x.csv", "no file"), (HAKE, "DataFrame")]:
        with pytest.raises(InputError, match=message):
            read(path)


def test_outside_files_agree_with_pandas(outside):
    paths = [*outside.glob("series/*.csv"), outside / "collections/sockeye_ne_pacific_brood.csv"]
    assert len(paths) > 1
    for path in paths:
        assert_frame_equal(read(path), canonical(pd.read_csv(path)), check_dtype=False)


def test_european_stocks_lose_no_value_or_are_refused(outside):
    accepted = 0
    for _, stock in read(outside / "collections/cmsy_europe_catch_index.csv").groupby("stock_id"):
        try:
            table = catch_table(stock)
        except InputError:
            continue
        accepted += 1
        for column in ("catch", "index"):
            assert table[column].dropna().tolist() == stock.sort_values("year")[column].dropna().tolist()
    assert accepted > 100
