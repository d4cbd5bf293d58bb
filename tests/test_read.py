"""Reading files: as people save them, as they go wrong, and from real sources."""

import csv
import io
import logging
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from srbayes.datasets import load
from srbayes.errors import InputError
from srbayes.tables import grid
from srbayes.tables.catches import catch_table
from srbayes.tables.files import read
from srbayes.tables.pairs import align_pairs, spawner_table
from srbayes.tables.standard import split_stocks

HAKE = load("namibian_hake")
EXPECTED = [[1990, 1250, 1.5], [1991, 980, np.nan]]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """A function that saves text or bytes as a file, and returns its path."""
    folder = tmp_path_factory.mktemp("files")

    def save(content, name="stock.csv"):
        if isinstance(content, str):
            content = content.encode()
        path = folder / name
        path.write_bytes(content)
        return path

    return save


def short_name(value):
    """A test's name, the same on every worker: a workbook's later bytes hold a time."""
    return repr(value[:8])


def workbook(**sheets):
    """The bytes of an xlsx file with a blank first sheet, and then these sheets."""
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


TABLE = [
    [],
    [None, "Hake"],
    [None, "Year", "Catch", "CPUE"],
    [None, 1990, 1250, "1,5"],
    [None, 1991, 980],
    ["FAO"],
]


@pytest.mark.parametrize(
    "content",
    [
        'year,catch,index\n1990,"1,250",1.5\n1991,980,-999.0\n',
        "sep=;\nAÑO;Desembarques (t);Índice\n1990;1.250;1,5\n1991;980;s/d\n",
        "Année;Captures;IA\n1990;1 250;1,5\n1991;980;-\n".encode("cp1252"),
        "Ano;Captura em toneladas;CPUE\n1990;1'250;1.5\n1991;980;#N/A\n",
        "yr\tcatch_t\tcpue\r1990\t1250\t1,5\r1991\t980\t\r".encode("utf-16-le"),
        "# hake\n# year catch index\n1990  1250 1.5\n# revised\n1991 980 .\n",
        (
            "Hake 1990 - 1991\nYear  Catch (t)  CPUE (kg per h)\n"
            "1990 1250 1.5\n1991 980 NA\nSource: FAO 2020\n"
        ),
        '"year" "catch" "index"\n"1" 1990 1250 1.5\n"2" 1991 980 NA\n',
        (
            'Catch, effort and CPUE\n"Hake" stock,,\nyear,catch,cpue\n'
            "1990,1250,1.5\n,,\n1991,980,\nTotal,2230,\n"
        ),
        "Season,Catch,CPUE\n1990/91,1250,1.5\n1991/92,980,n.d.\n* provisional\n",
        "year,catch,index\n,t,kg/h\n1990-01-01,1.25e3,1.5\n1991-01-01,980,\n",
        "year,catch,index,,\n1990,1250,1.5\n1991,980,,,\n",
        (
            "| year | catch | index |\n|---|---|---|\n"
            "| 1990 | 1250 | 1.5 |\n| 1991 | 980 | |\n"
        ),
        "timeC,obsC,timeI,obsI\n1991,980,1990.5,1.5\n1990,1250,,\n",
        workbook(cover=[["About the catch"]], data=TABLE),
    ],
    ids=short_name,
)
def test_an_ordinary_file_reads_as_a_clean_one(save, content):
    assert_array_equal(read(save(content))[["year", "catch", "index"]], EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("year,catch\n", "no rows"),
        (b"PK\x03\x04\x00\x00", "damaged, or is in a format"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged, or is in a format"),
        (
            b"\x89PNG\r\n\x1a\n\x00\x00\x00\x01",
            "a row of headers and a row for each year",
        ),
        ("1990,1\n1991,2", "2 columns of numbers, but no row of headers"),
        ("year,1990,1991,1992\ncatch,1,2,x\n", "in column 4 .found 'x'"),
        ("year,catch,index\n1990,1,2\n\n1991,2", "line 4"),
        ("year catch index\n1990 1 2\n1991   2", "line 3"),
        ("year,catch\n1990,1,234\n1991,2,345", "lines 2, 3"),
        ('year,catch\n1990,"1,234"', "line 2, which may be 1.234 or 1234.*--decimal"),
        ("year\tcatch\n1990\t1.234", "may be 1.234 or 1234"),
        ("year;catch\n1990;1,5\n1991;2,5\n1992;3.5", "line 4 .found '3.5'"),
        ("year,catch\n1990,<5", "line 2 .found '<5'"),
        ("year,catch\n1990,1\nl991,2", "line 3 .found 'l991'"),
        ("year,catch\n1990,1\n*1991,2", "line 3"),
        ("year,catch,index\n1990,1,1\nlatest,2,1", "line 3"),
        ("year,catch\n1990,1\n,2", "missing in line 3"),
        ("year,catch\n1990-95,1", "line 2"),
        ("year,catch\n1990.5,1", r"year 1990.5 \(line 2\)"),
        ("year,ssb,recruits\n1990.5,1,2", r"year 1990.5 \(line 2\)"),
        ("year,index\n1990.5,1\n,2", "missing in line 3"),
        ("year,index\n1990.25,1\n1990.75,2", "more than one value in year 1990"),
        (
            "year,catch,index\n1990.5,1,1\n1991,1,2",
            "1990.5, but a whole year in line 3",
        ),
        ("timeC,obsC,timeI,obsI\n1990.5,1,1990.5,1", "Cannot use year 1990.5"),
        ("year,catch\n1990,1\n19900,2", r"year 19900 \(line 3\)"),
        ("year,catch\n1990,1\n199,2", "limit is 1,000 years"),
        ("year,catch\n1990,1\n\nyear,catch\n1991,2", "line 4"),
        ("year,yr,catch\n1990,90,1", "could each be the year"),
        ("\n" * 2_000_001, "limit is 2,000,000 rows"),
        ("year,catch" + ",x" * 1000 + "\n1990,1" + ",1" * 1000, "1,000 columns"),
        (workbook(north=TABLE, south=TABLE), "'north', 'south'.*--sheet"),
        (workbook(data=[["year", "catch"], [1990, True]]), "line 2 .found 'True'"),
    ],
    ids=short_name,
)
def test_refused_files(save, content, message):
    with pytest.raises(InputError, match=rf"^stock\.csv.*{message}"):
        read(save(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"Y": "catch"}}, "role first"),
        ({"columns": {"catch": "landed"}}, "names 'landed'"),
        ({"columns": {"catch": "Y", "index": "Y"}}, "two roles"),
        ({"columns": ["year", "catch", "index"]}, "fewer cells"),
        ({"columns": "year"}, "must be a dict"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"separator": "ab"}, "--separator"),
        ({"decimal": ";"}, "decimal is ';'"),
        ({"columns": {"catch": ["Y", "Z"]}}, "names 'Z'"),
        ({"columns": {"index": ["Y", "year"]}}, "Only the catch"),
        ({"columns": {"indx": None}}, "names 'indx'"),
        ({"sheet": "a"}, "no sheets"),
    ],
)
def test_refused_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read(save("year,Y\n1990,1\n"), **options)


def test_refused_paths(tmp_path):
    for path, message in [
        (tmp_path, "is a folder"),
        (tmp_path / "x.csv", "no file"),
        (HAKE["catch"], "Series"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path)


def test_a_workbook_is_measured_before_it_is_unpacked(save, monkeypatch):
    content = io.BytesIO(workbook(data=TABLE))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    monkeypatch.setattr(grid, "MAX_UNPACKED_MB", 1)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(save(content.getvalue()))


def test_it_says_what_it_did(save, caplog):
    path = save("Hake\nYr;Landings [t];CPUE\n1990/91;20;1,5\n1991/92;9999;-999\n")
    with caplog.at_level(logging.INFO, "srbayes"):
        data = read(path)
    assert data.attrs["columns"] == {
        "year": "Yr",
        "catch": "Landings [t]",
        "index": "CPUE",
    }
    assert data.attrs["units"] == {"catch": "t"}
    assert "9999" in data.attrs["notes"][0]
    assert tuple(caplog.messages) == data.attrs["reading"]
    for fact in (
        "'Landings [t]' as catch",
        "line 1, above",
        "decimal mark",
        "'1990/91' was read as the year 1990",
        "-999",
    ):
        assert fact in caplog.text


def test_a_choice_of_columns_outlasts_the_reading(save):
    wide = HAKE.rename(columns={"index": "cpue_a"}).assign(
        landings=1, cpue_b=2, cv_b=0.9, se_a=0.2, cpue_a_sd=7
    )
    path = save(wide.to_csv(index=False))
    table = catch_table(read(path, columns={"catch": "catch", "index": "cpue_a"}))
    assert_frame_equal(table, HAKE.assign(se=0.2))


def test_sheets_by_name_or_number(save):
    north = [["year", "catch"], [1990, 1]]
    south = [["year", "catch"], [1990, 2]]
    path = save(workbook(north=north, south=south))
    assert read(path, sheet="north")["catch"].item() == 1
    assert read(path, sheet=3)["catch"].item() == 2
    assert read(path, sheet="3")["catch"].item() == 2


def test_several_files_join_by_year_in_any_order(save):
    paths = [
        save("Yr,Trawl\n1991,0.2\n1990,0.3\n", "se.csv"),
        save("Yr,Total\n1989,5\n1990,6\n1991,7\n", "catch.csv"),
        save("Yr,Trawl\n1990,0.1\n1991,0.4\n", "cpue.csv"),
    ]
    for order in (paths, reversed(paths)):
        row = read(*order).set_index("year").loc[1990]
        assert row[["catch", "index_Trawl", "se_Trawl"]].tolist() == [6, 0.1, 0.3]
    with pytest.raises(InputError, match="Another file also has column 'CPUE'"):
        read(save("Yr,index\n1990,1\n", "a.csv"), save("Yr,CPUE\n1991,2\n", "b.csv"))


@pytest.mark.parametrize(
    "files",
    [
        {"a.csv": "year,catch,index\n1990.5,5,2\n1991.25,6,1\n1992.75,,3\n"},
        {"a.csv": "year;catch;index\n1990,5;5;2,0\n1991,25;6;1,0\n1992,75;;3,0\n"},
        {"a.csv": "yr,catch,cpue\n1990,5,\n1991,6,\n1990.5,,2\n1991.25,,1\n1992.75,,3"},
        {"a.csv": "year,catch,cpue,Timing\n1990,5,2,.5\n1991,6,1,.25\n1992,,3,.75\n"},
        {
            "a.csv": "timeC,obsC,timeI,obsI\n"
            "1990,5,1991.25,1\n1991,6,1990.5,2\n,,1992.75,3"
        },
        {
            "a.csv": "year,catch\n1990,5\n1991,6\n",
            "b.csv": "year,index\n1990.5,2\n1991.25,1\n1992.75,3\n",
        },
    ],
)
def test_every_way_to_time_an_index_reads_alike(save, files):
    data = read(*(save(text, name) for name, text in files.items()))
    expected = [[1990, 5, 2, 0.5], [1991, 6, 1, 0.25], [1992, np.nan, 3, 0.75]]
    assert_array_equal(data[["year", "catch", "index", "timing"]], expected)
    has_timing_column = "Timing" in files["a.csv"]
    assert len(data.attrs["notes"]) == (0 if has_timing_column else 1)


def test_each_stock_of_a_collection_has_its_own_timing(save):
    text = "stock,year,catch,index\na,1990,5,\na,1990.5,,2\nb,1990,7,3\n"
    timed, plain = split_stocks(read(save(text))).values()
    assert timed.to_numpy().tolist() == [["a", 1990, 5, 2, 0.5]]
    assert plain.to_numpy().tolist() == [["b", 1990, 7, 3]]


def test_a_cv_among_the_catches_is_not_joined_to_the_index(save):
    index = save("Yr,Trawl\n1990.5,0.1\n", "cpue.csv")
    beside = save("year,catch,cv\n1990,5,0.2\n", "catch.csv")
    assert not {"cv", "cv_Trawl", "cv_catch"} & set(read(beside, index))
    chosen = read(beside, index, columns={"cv_catch": "cv"})
    catch = save("Yr,Trawl\n1990,5\n", "catch.csv")
    apart = read(catch, save("Yr,Trawl\n1990,0.2\n", "cv_catch.csv"), index)
    for data in chosen, apart:
        assert list(data) == [
            "year",
            "catch",
            "cv_catch",
            "index_Trawl",
            "timing_Trawl",
        ]
        assert_array_equal(data, [[1990, 5, 0.2, 0.1, 0.5]])


def test_other_columns_survive(save):
    frame = HAKE.assign(
        index=HAKE["index"] / 3, stock_id="007", remark="año,\nflojo", depth=1.5
    )
    assert_frame_equal(read(save(frame.to_csv(index=False))), frame, check_exact=True)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    values=st.lists(
        st.tuples(st.integers(0, 10**9), st.none() | st.integers(1, 10**7)),
        min_size=1,
        max_size=6,
    ),
    digits=st.integers(0, 4),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NA", "-999", ".", "s/d"]),
    titled=st.booleans(),
)
def test_a_round_trip_is_exact_or_asks_for_the_decimal_mark(
    save, values, digits, marks, separator, encoding, missing, titled
):
    decimal, thousands = marks
    # Between commas, a lone 1.000 is taken as 1 without asking: see the next test.
    assume(not (separator == "," and thousands == "." and digits == 0))

    def spell(count):
        if count is None:
            return missing
        in_english = f"{count / 10**digits:,.{digits}f}"
        return in_english.translate(str.maketrans({".": decimal, ",": thousands}))

    rows = [["Año", "Captura (t)", "CPUE"]]
    for year, (catch, index) in enumerate(values, start=1990):
        rows.append([year, spell(catch), spell(index)])
    if titled:
        rows = [["Merluza, sur"], [], *rows, ["Fuente: IFOP"]]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    path = save(text.getvalue().encode(encoding))
    try:
        data = read(path)
    except InputError as error:
        assert "which may be" in str(error)
        data = read(path, decimal=decimal)
    expected = np.array(values, dtype=float) / 10**digits
    assert_array_equal(data[["catch", "index"]], expected)
    assert data["year"].tolist() == list(range(1990, 1990 + len(values)))


def test_between_commas_a_point_is_decimal_unless_shown_otherwise(save):
    path = save("year,catch\n1990,1.000\n")
    assert read(path)["catch"].tolist() == [1]
    assert read(path, decimal=",")["catch"].tolist() == [1000]
    path = save("year,catch\n1990,1.000\n1991,2.000.000\n")
    assert read(path)["catch"].tolist() == [1000, 2_000_000]


def test_an_encoding_that_is_not_detected_can_be_named(save):
    path = save("Año;Captura\n1990;5\n".encode("mac-roman"))
    assert list(read(path, encoding="mac-roman")) == ["year", "catch"]


def test_words_and_numbers_for_a_missing_value(save):
    path = save("year,catch,index\n1990,No Weir,-9\n1991,5,2\n")
    data = read(path, missing=["no weir", -9])
    assert_array_equal(data, [[1990, np.nan, np.nan], [1991, 5, 2]])
    remark = "The value 'No Weir' in 'catch' was read as missing (line 2)."
    assert remark in data.attrs["reading"]


def test_a_saved_formula_has_its_value(save):
    """openpyxl saves no values, so they are put in as a spreadsheet would."""
    rows = [["year", "catch", "index"], [1990, "=2+3", '=""'], [1991, 6, 2]]
    source = zipfile.ZipFile(io.BytesIO(workbook(data=rows)))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name in source.namelist():
            xml = source.read(name).decode()
            xml = re.sub(r"(2\+3</f>)<v ?/>|(2\+3</f>)<v></v>", r"\1\2<v>5</v>", xml)
            archive.writestr(name, xml.replace('<c r="C2"', '<c r="C2" t="str"'))
    data = read(save(saved.getvalue()))
    assert_array_equal(data, [[1990, 5, np.nan], [1991, 6, 2]])


def test_a_far_cell_of_a_workbook_is_refused_and_a_far_format_is_not(tmp_path):
    book = openpyxl.Workbook()
    for row in ["year", "catch"], [1990, 5]:
        book.active.append(row)
    book.active["XFD50000"].number_format = "0.0"
    book.save(tmp_path / "far.xlsx")
    assert read(tmp_path / "far.xlsx").shape == (1, 2)
    book.active["XFD50000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="16,384 columns, and the limit"):
        read(tmp_path / "far.xlsx")


def test_data_frames_of_r(tmp_path, monkeypatch):
    expected = HAKE.assign(index=HAKE["index"].mask(HAKE["year"] == 1970))
    rdata.write_rds(tmp_path / "hake.rds", expected.rename(columns={"index": "CPUE"}))
    assert_frame_equal(read(tmp_path / "hake.rds"), expected)

    years = expected[["year"]]
    jabba = {
        "cpue": years.assign(Trawl=expected["index"]),
        "se": years.assign(Trawl=0.2),
        "catch": years.assign(Total=expected["catch"]),
    }
    path = tmp_path / "stocks.RData"
    rdata.write_rda(path, {"n": 3.0, "plain": expected, "all": {"hake": jabba}})
    with pytest.raises(InputError, match=r"'plain', 'all\$hake\$cpue'.*--sheet"):
        read(path)
    assert_frame_equal(read(path, sheet="plain"), expected)
    with_errors = expected.assign(se=0.2 + 0 * expected["index"])
    assert_frame_equal(catch_table(read(path, sheet="all$hake")), with_errors)

    monkeypatch.setattr(grid, "MAX_UNPACKED_MB", 0)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(path)
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match="pip install rdata"):
        read(path)


def test_semicolons_and_a_cv(outside):
    table = catch_table(read(outside / "as-saved/data_huepo.csv")).set_index("year")
    assert_allclose(table.loc[2013], [993.4, 16.39, np.sqrt(np.log(1.01))])
    assert table.shape == (29, 3)


def test_an_old_workbook(outside):
    table = catch_table(read(outside / "as-saved/data_NamibianHake.xls"))
    assert len(table) == 25
    assert table.loc[1].tolist() == [1965, 93.51, 1.78]


def test_an_unclear_header_is_asked_about(outside):
    path = outside / "as-saved/Datos3.csv"
    with pytest.raises(InputError, match="--columns catch=Y,index=CPUEdat"):
        catch_table(read(path))
    table = catch_table(read(path, columns={"catch": "Y", "index": "CPUEdat"}))
    assert table.iloc[-1].tolist() == [2014, 297, 0.41334]


def test_spict(outside):
    data = read(outside / "as-saved/Data_SAus_XI_2021.txt")
    with pytest.raises(InputError, match="--nonpositive missing"):
        catch_table(data)
    table = catch_table(data, nonpositive="missing")
    assert table["index"].count() == 8
    assert table.loc[7].tolist() == [2013, 5308, 106685]


def test_ices(outside):
    table = spawner_table(read(outside / "as-saved/herdata.csv"))
    assert table.attrs["lag"] == 1
    assert table.attrs["units"] == {"spawners": "tonnes"}
    assert not table.attrs["notes"]
    assert align_pairs(table, 1).loc[1974].tolist() == [1683199, 13328497]


def test_jabba(outside):
    paths = [outside / f"as-saved/{kind}SWO_SA.csv" for kind in ("se", "Catch", "cpue")]
    data = read(*paths)
    tidy = read(outside / "series/swordfish_south_atlantic_jabba.csv")
    assert_frame_equal(data[tidy.columns], tidy, rtol=1e-4)
    assert catch_table(data).shape == (66, 18)
    for columns in {"index_BRA_LL1": None, "se_BRA_LL1": None}, {"BRA_LL1": None}:
        table = catch_table(read(*paths, columns=columns))
        assert_frame_equal(table, catch_table(tidy), rtol=1e-4)
        assert not table.attrs["notes"]


def test_decimal_commas_and_odd_years(outside):
    path = outside / "as-saved/fraseriverdata.csv"
    data = read(path, columns={"recruits": "total run"})
    pairs = align_pairs(spawner_table(data, lag=2), 2).dropna()
    assert len(pairs) == 15
    assert pairs.loc[1957].tolist() == [2.24, 6.46]


def test_no_header(outside):
    path = outside / "as-saved/SARDCAL.dat"
    with pytest.raises(InputError, match="5 columns of numbers, but no row of headers"):
        read(path)
    data = read(path, columns=["year", "spawners", "recruits"])
    assert_array_equal(data, pd.read_csv(path, sep=r"\s+", header=None, na_values="."))


def test_collections_agree_with_pandas(outside):
    paths = list(outside.glob("collections/*.csv"))
    assert paths
    for path in paths:
        data = read(path)
        plain = pd.read_csv(path)
        assert data["stock_id"].tolist() == plain["stockid"].tolist()
        assert_allclose(
            data.select_dtypes("number"), plain.select_dtypes("number"), rtol=1e-12
        )


@pytest.mark.parametrize("catch", [["A", "B"], "A"])
def test_fleets_that_head_all_three_of_jabba_s_files(save, catch):
    years = HAKE[["year"]]
    files = {
        "catch.csv": years.assign(A=HAKE["catch"], B=0),
        "cpue.csv": years.assign(A=HAKE["index"], B=HAKE["index"] ** 2),
        "se.csv": years.assign(B=0.3, A=0.1),
    }
    paths = [save(table.to_csv(index=False), name) for name, table in files.items()]
    table = catch_table(read(*paths, columns={"catch": catch}))
    expected = HAKE.assign(se=0.1, second=HAKE["index"] ** 2, its_se=0.3)
    assert_allclose(table, expected)
    assert not table.attrs["notes"]
