"""The forms of real files, in the invented files of tests/cases, and their like."""

import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import srbayes as sb
from srbayes.models.families import make_model, model_family
from srbayes.tables.catches import catch_table
from srbayes.tables.standard import split_stocks

CASES = Path(__file__).parent / "cases"
PLAIN = pd.read_csv(CASES / "plain.csv")
TWO = pd.read_csv(CASES / "second_index_dropped.csv")
BROODS = pd.read_csv(CASES / "spawn_header.csv", header=0, names=["year", "S", "R"])
BROODS = BROODS.rename(columns={"S": "spawners", "R": "recruits"})
RUNS = pd.read_csv(CASES / "run_table.csv")
NOISE = np.random.default_rng(1).lognormal(3, 0.4, size=len(PLAIN)).round(1)


def read(*names, **options):
    return sb.read(*(CASES / name for name in names), **options)


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, **options):
        path = tmp_path / "stock.csv"
        path.write_text(text, "utf-8")
        return sb.read(path, **options)

    return read_text


def notes(model):
    return model.data.attrs["notes"]


def left_out(model):
    return [note for note in notes(model) if note.startswith("Data left out:")]


def under(headers, frame):
    """The text of a file with these lines of headers over the values of `frame`."""
    return f"{headers}\n{frame.to_csv(index=False, header=False)}"


@pytest.mark.parametrize(
    "name",
    [
        "plain.csv",
        "years_across.csv",
        "section_below.csv",
        "helper_rows_below.xlsx",
        "year_footnote.csv",
    ],
)
def test_layouts_of_one_index(name):
    table = catch_table(read(name))
    assert_frame_equal(table, PLAIN, check_dtype=False)
    assert not table.attrs["notes"]


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("years_across.csv", "years are in columns"),
        ("section_below.csv", "lines 17, 18, 19, 20 was skipped"),
        ("helper_rows_below.xlsx", "The text in lines 16, 17"),
        ("year_footnote.csv", "'2014*' was read as the year 2014"),
        ("long_by_survey.csv", "series named in 'survey'"),
    ],
)
def test_the_reading_says_what_it_did(name, remark):
    assert remark in " ".join(read(name).attrs["reading"])


def assert_two_indices_with_their_errors(data):
    table = catch_table(data)
    expected = TWO[["Year", "Catch", "CPUE", "seCPUE", "Acu", "seAcu"]]
    assert_array_equal(table, expected)


@pytest.mark.parametrize(
    "names",
    [
        ["second_index_dropped.csv"],
        ["secpue1_dropped.csv"],
        ["se_cpue_refused.csv"],
        ["three_tables_catch.csv", "three_tables_cpue.csv", "three_tables_se.csv"],
        ["three_tables_se.csv", "three_tables_cpue.csv", "three_tables_catch.csv"],
    ],
)
def test_each_index_has_its_standard_error(names):
    data = read(*names)
    assert_two_indices_with_their_errors(data)
    if len(names) > 1:
        assert "by position: 'LineA_old' with 'line_a'" in data.attrs["notes"][0]


@pytest.mark.parametrize(
    "headers",
    [
        "year,catch,cpue_Line,line_SE,index.trawl,SE TRAWL",
        "year,catch,CPUE,CPUEse,ACU,ACUSE",
        "year,catch,CPUE,SE,Acu,SE",
        "year,catch,Line,se.Line,Trawl survey,Trawl survey SE",
        ",,Line,,Trawl,\nyear,catch,Index,SE,Index,SE",
        "year,catch,Line,,Trawl,\n,,Estimate,SE,Estimate,SE",
        "year,catch,Line,,Trawl,\n,,CPUE,SE,CPUE,SE",
    ],
)
def test_other_spellings_of_standard_errors(read_text, headers):
    values = TWO[["Year", "Catch", "CPUE", "seCPUE", "Acu", "seAcu"]]
    assert_two_indices_with_their_errors(read_text(under(headers, values)))


def test_a_standard_error_never_goes_to_another_index():
    path = CASES / "se_cpue_wrong_index.csv"
    for data in sb.read(path), pd.read_csv(path):
        table = catch_table(catch_table(data))
        assert list(table) == ["year", "catch", "index", "index_cpue", "se_cpue"]
        assert_array_equal(table["se_cpue"], TWO["seCPUE"])


@pytest.mark.parametrize(
    "others",
    [
        {"cpue": TWO["CPUE"], "index_cpue": TWO["Acu"], "se_cpue": 0.1},
        {"index": TWO["CPUE"], "index_acu": TWO["Acu"], "se": 0.1},
        {"cpue_a": TWO["CPUE"], "cpue_b": TWO["Acu"], "se": 0.1},
    ],
)
def test_an_unclear_pairing_is_asked_about(others):
    with pytest.raises(sb.InputError, match="unclear which index"):
        catch_table(PLAIN[["year", "catch"]].assign(**others))


def test_formulas_without_values():
    with pytest.raises(sb.InputError, match=r"lines 22, 23, 24 .*no saved value"):
        read("formulas_without_values.xlsx")


def test_error_cells():
    with pytest.raises(sb.InputError, match=r"lines 20, 21, 22, 23, 24 .found '#REF!'"):
        read("error_cells.xlsx")


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        (["Total", "=SUM(B2:B15)"], None),
        ([2015, 60, "#N/A"], None),
        (["#REF!", "#REF!", "#REF!"], "no year in line 16"),
        ([2015, "=B15", 1.2], "line 16 .*no saved value"),
    ],
)
def test_the_last_row_of_a_workbook(tmp_path, last_row, message):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Catch & index")
    for row in [list(PLAIN), *PLAIN.to_numpy().tolist(), last_row]:
        sheet.append(row)
    book.save(tmp_path / "stock.xlsx")
    if message:
        with pytest.raises(sb.InputError, match=message):
            sb.read(tmp_path / "stock.xlsx")
    else:
        assert sb.read(tmp_path / "stock.xlsx")["index"].count() == len(PLAIN)


def test_merged_header():
    table = catch_table(read("merged_header.xlsx"))
    hake = sb.datasets.load("namibian_hake")
    assert_allclose(table["index_trawl"], hake["index"])
    assert_allclose(table["index_survey"], 3 * hake["index"])


def test_index_years_outside_the_catches():
    table = catch_table(read("index_after_last_catch.csv"))
    assert_array_equal(table.tail(2), [[2014, 65, 1.18], [2015, np.nan, 1.32]])

    table = catch_table(read("index_before_catch.csv"))
    assert_array_equal(table, PLAIN[2:])
    assert "years 2001, 2002 precedes the first catch" in table.attrs["notes"][0]

    model = sb.Production(PLAIN.assign(catch=PLAIN["catch"][:-3]))
    assert model.years[-1] == 2012
    assert "years 2013, 2014 is not used" in left_out(model)[0]


def test_pairs_without_years():
    data = read("pairs_without_years.csv")
    with pytest.warns(sb.AssessmentWarning):
        fit = sb.Recruitment(data).fit()
    slope, intercept = np.polyfit(
        data["spawners"], np.log(data["recruits"] / data["spawners"]), deg=1
    )
    estimates = fit.summary()["estimate"]
    assert_allclose(estimates[["alpha", "beta"]], [np.exp(intercept), -slope], 1e-4)
    assert "tables.no_years" in [caution.code for caution in fit.cautions]
    findings = sb.diagnose(fit, seed=1).summary()["finding"]
    assert findings[["residuals", "retrospective"]].str.contains("the years").all()
    for option in (
        {"lag": 1},
        {"autocorrelation": True},
        {"productivity": "random_walk"},
    ):
        with pytest.raises(sb.InputError, match="needs the years"):
            sb.Recruitment(data, **option)
    with pytest.raises(sb.InputError, match="--columns year=Jahr"):
        sb.Recruitment(BROODS.rename(columns={"year": "Jahr"}))


@pytest.mark.parametrize("lag", [None, 0, 4])
def test_a_run_table_is_never_fitted(lag):
    columns = {"spawners": "Esc", "recruits": "Run"}
    renamed = RUNS.rename(columns={"Esc": "spawners", "Run": "recruits"})
    for data in [
        read("run_table.csv"),
        read("run_table.csv", columns=columns),
        sb.read(RUNS, columns=columns),
        RUNS,
        renamed,
        pl.from_dict(renamed.to_dict("list")),
    ]:
        assert {"a4", "a5"} <= set(data.columns)
        with pytest.raises(sb.InputError, match=r"run table.*sb.brood_table"):
            sb.Recruitment(data, lag=lag)
        with pytest.raises(sb.InputError, match="run table"):
            sb.assess(data, "recruitment", lag=lag)
        # The first complete brood: 40% of the run of 2005, and 60% of that of 2006.
        expected = RUNS["Run"][4] * 0.4 + RUNS["Run"][5] * 0.6
        assert sb.brood_table(data)["recruits"][0] == pytest.approx(expected)


def test_a_run_table_without_ages_needs_a_lag():
    runs = RUNS[["year", "Esc", "Run"]]
    with_harvest = runs.assign(H=runs["Run"] - runs["Esc"])
    for data in [
        sb.read(runs, columns={"recruits": "Run"}),
        with_harvest.rename(columns={"Run": "recruits", "year": "brood_year"}),
    ]:
        with pytest.raises(sb.InputError, match=r"run table.*--lag 2"):
            sb.Recruitment(data)
        assert sb.Recruitment(data, lag=2).observations == len(runs) - 2


def test_a_brood_table_with_ages_and_runs_is_no_run_table():
    recruits = 2 * BROODS["spawners"] + BROODS["recruits"]
    table = BROODS.assign(
        recruits=recruits, harvest=NOISE, run=NOISE + BROODS["spawners"]
    )
    for data in [
        table.assign(age4=0.4 * recruits, age5=0.6 * recruits),
        table.assign(age4=0.4, age5=0.6).rename(columns={"year": "brood_year"}),
        table.assign(surplus=recruits - BROODS["spawners"]).drop(columns="run"),
    ]:
        assert sb.Recruitment(data).observations == len(BROODS)


def test_a_real_run_table(outside):
    path = outside / "salmon/speel_sockeye.csv"
    for columns in None, {"spawners": "w"}:
        with pytest.raises(sb.InputError, match="brood years or return years"):
            sb.assess(path, columns=columns)


@pytest.mark.parametrize("name", ["sag_stocksize.csv", "sag_131_columns.csv"])
@pytest.mark.filterwarnings("error")
def test_an_ices_download(name):
    data = read(name)
    model = sb.Recruitment(data)
    assert set(data["stock_id"]) == {"aaa.1"}
    assert model.observations == 11
    assert_array_equal(model.pairs()["recruits"], data["recruits"][3:])
    assert_array_equal(data["spawners"], BROODS["spawners"])
    assert not notes(model)


@pytest.mark.parametrize(
    ("name", "lags"),
    [("lag_borrowed.csv", [3, 0]), ("lag_zero_unreported.csv", [3, 0, 1])],
)
def test_each_stock_has_its_own_lag(name, lags):
    data = read(name)
    assert "lag" not in data.attrs
    for stock, lag in zip(split_stocks(data).values(), lags, strict=True):
        model = sb.Recruitment(stock)
        assert model.pairing_lag() == lag
        assert ("is assumed" in " ".join(notes(model))) == (lag == 0)
        assert not notes(sb.Recruitment(stock, lag=lag))


def test_usual_headers(read_text):
    assert_frame_equal(read("spawn_header.csv"), BROODS)
    for headers in "broodYr,TotalEscapement,TotalRecruits", "BY,Esc,Returns":
        assert_frame_equal(read_text(under(headers, BROODS)), BROODS)
    for headers in "yr,ct,bt", "year,capture,cpue":
        assert_frame_equal(read_text(under(headers, PLAIN)), PLAIN, check_dtype=False)


def test_long_by_survey():
    path = CASES / "long_by_survey.csv"
    for data in sb.read(path), pd.read_csv(path):
        table = catch_table(data)
        assert table["catch"].sum() == 1285
        assert_array_equal(
            table[["index_spring", "index_autumn"]], TWO[["CPUE", "Acu"]]
        )


def test_other_long_tables(read_text):
    melted = PLAIN.melt("year", var_name="type").to_csv(index=False)
    assert_array_equal(catch_table(read_text(melted)), PLAIN)

    in_turn = catch_table(PLAIN.assign(survey=["old"] * 7 + ["new"] * 7))
    assert_array_equal(in_turn["index_new"].dropna(), PLAIN["index"][7:])

    fleets = pd.concat([PLAIN.assign(fleet="a"), PLAIN.assign(fleet="b", catch=NOISE)])
    with pytest.raises(sb.InputError, match="total catch"):
        catch_table(fleets)


def test_stock_column_unnamed():
    with pytest.raises(sb.InputError, match="--columns stock_id=river"):
        sb.Recruitment(read("stock_column_unnamed.csv"))
    data = read("stock_column_unnamed.csv", columns={"stock_id": "river"})
    assert list(split_stocks(data)) == ["North", "South"]


def test_three_header_rows():
    model = sb.Recruitment(read("three_header_rows.csv"))
    assert model.observations == 14
    assert model.data["spawners"].sum() == 9937
    assert model.data.attrs["units"]["recruits"] == "thousands"


def test_stocks_side_by_side():
    data = read("stocksmart.csv", columns={"index": "Abundance"})
    first, second = map(catch_table, split_stocks(data).values())
    assert_array_equal(first, PLAIN)
    assert_array_equal(second["index"], TWO["Acu"])
    assert data["stock_id"].unique().tolist() == ["Fish A", "Fish B"]


def test_a_comment_is_no_header():
    with pytest.raises(sb.InputError, match="no row of headers"):
        read("comment_as_header.dat")
    data = read("comment_as_header.dat", columns=["year", "catch", "index"])
    assert_array_equal(data, PLAIN)


def test_an_unused_cv_is_said_to_be_unused():
    data = read("cv_claimed_unused.csv")
    assert "assigned to column 'cv_E'" in " ".join(data.attrs["reading"])
    (caution,) = left_out(sb.Recruitment(data))
    assert "'cv_E' is not used" in caution
    assert "--errors both --tau 0.29" in caution
    assert not left_out(sb.Recruitment(data, errors="both", tau=0.29))


@pytest.mark.parametrize(
    "column",
    [
        {"Acu": NOISE},
        {"Upper Bay": NOISE},
        {"biomass": 3 * PLAIN["index"]},
        {"trawl": [*NOISE[1:], "<5"]},
        {"discards": NOISE},
        {"effort": NOISE},
        {"cv_landings": 0.1},
        {"obs_error": 0.1},
        {"F2": NOISE},
        {"Quarter 1 survey": NOISE},
        {"SSB": NOISE},
    ],
    ids=lambda column: next(iter(column)),
)
def test_a_column_that_might_be_data_is_a_caution(read_text, column):
    frame = PLAIN.assign(**column)
    for data in frame, read_text(frame.to_csv(index=False)):
        (caution,) = left_out(sb.Production(data))
        assert repr(next(iter(column))) in caution


def test_columns_that_are_plainly_no_data_are_no_caution():
    headers = (
        "F Fbar F_2-6 FishingPressure FMSY B/Bmsy TAC index_lower High_SSB lci upper95 "
        "AssessmentKey ID month predicted unused_survey"
    )
    others = dict.fromkeys(headers.split(), NOISE)
    others |= {"Blim": 300, "row": range(14), "vessel": list("abcdefgabcdefg")}
    derived = {"effort": PLAIN["catch"] / PLAIN["index"], "lnI": np.log(PLAIN["index"])}
    assert not left_out(sb.Production(PLAIN.assign(**others, **derived, sst=NOISE)))
    others |= dict.fromkeys(["TBiomass", "Landings", "Discards", "IBC"], NOISE)
    ratio = np.log(BROODS["recruits"] / BROODS["spawners"])
    assert not left_out(sb.Recruitment(BROODS.assign(**others, lnRS=ratio)))
    assert not left_out(sb.Recruitment(sb.datasets.load("alaska_pink_salmon")))


def test_the_caution_leads_those_of_a_result():
    data = BROODS.assign(flow=NOISE)
    with pytest.warns(sb.AssessmentWarning):
        fit = sb.Recruitment(data).fit()
    assert "--covariates flow" in fit.cautions[0]
    assert not left_out(sb.Recruitment(data, covariates=["flow"]))


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_frames_of_other_libraries(make):
    assert_frame_equal(sb.Production(make(TWO.to_dict("list"))).data, catch_table(TWO))
    broods = make(BROODS.assign(sst=NOISE, stock="a").to_dict("list"))
    assert sb.Recruitment(broods, covariates="sst").observations == len(BROODS)
    assert model_family(sb.read(broods)) == "recruitment"
    assert list(split_stocks(broods)) == ["a"]


def test_years_across_with_units_and_stocks(read_text):
    text = io.StringIO()
    for stock in "cod", "ling":
        wide = PLAIN.set_index("year").T.rename_axis("series").reset_index()
        wide.insert(0, "stock", stock)
        wide.to_csv(text, index=False, header=stock == "cod")
    for stock in split_stocks(read_text(text.getvalue())).values():
        assert_array_equal(catch_table(stock), PLAIN)


def test_an_index_with_its_own_column_of_times(read_text):
    frame = PLAIN.assign(**{"year.cpue": PLAIN["year"] + 0.625})
    table = catch_table(read_text(frame.to_csv(index=False)))
    assert_array_equal(table, PLAIN.assign(timing=0.625))


def test_an_assessment_s_summary_without_descriptions():
    summary = BROODS.set_axis(["Year", "StockSize", "Recruitment"], axis="columns")
    model = sb.Recruitment(summary.assign(FishingPressure=0.2, B3plus=NOISE))
    assert_array_equal(model.data, BROODS)
    (note,) = notes(model)
    assert "a lag of 0 is assumed" in note


@pytest.mark.parametrize(
    ("headers", "footer"),
    [
        ("Year,Catch,Index\n,1000 t,kg/h", "Mean 2001-2014,90,1.6\n"),
        ("Year,Catch,Index\n,1000,kg/h", "Settings,,\nr,0.3,\nK,2000,\n"),
        (",,CPUE\nYear,Catch,Trawl", "\n2014 is provisional\n"),
        ("Year,Catch,I1", ""),
    ],
)
def test_other_headers_and_footers(read_text, headers, footer):
    assert_array_equal(catch_table(read_text(under(headers, PLAIN) + footer)), PLAIN)


def test_labels_under_index_and_in_any_case(read_text):
    long = pd.read_csv(CASES / "long_by_survey.csv")
    long.loc[1:4, "survey"] = "SPRING"
    table = catch_table(read_text(under("year,catch,index,value", long)))
    assert_array_equal(table, TWO[["Year", "Catch", "CPUE", "Acu"]])


def test_returns_that_are_the_run_are_not_suggested_as_recruits():
    runs = RUNS[["year", "Esc"]].assign(H=RUNS["Run"] - RUNS["Esc"], Return=RUNS["Run"])
    with pytest.raises(sb.InputError, match=r"run table.*--lag 2.*recruits=Return"):
        sb.Recruitment(runs)
    with pytest.raises(sb.InputError, match=r"run table.*--recruitment-age 2"):
        sb.assess(runs)


def test_one_fleet_is_not_suggested_as_the_catch():
    fleets = PLAIN.rename(columns={"catch": "catch_trawl"}).assign(catch_line=NOISE)
    with pytest.raises(sb.InputError, match=r"--columns catch=HEADER.*add up"):
        sb.assess(fleets)


def test_an_error_in_an_xls_file_is_named(tmp_path):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Hake")
    for number, row in enumerate([["year", "catch", "index"], [1990, 5, 2], [1991, 6]]):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    sheet.row(2).set_cell_error(2, "#REF!")
    workbook.save(tmp_path / "hake.xls")
    with pytest.raises(sb.InputError, match="#REF!"):
        sb.read(tmp_path / "hake.xls")


def checked(*names, **options):
    """The table that the default model of some files uses."""
    data = read(*names, **options)
    return make_model(model_family(data), data, {}).data


@pytest.mark.parametrize(
    ("name", "options", "pairs", "recruits"),
    [
        ("brood_partial_totals.csv", {}, 22, 985_058),
        ("brood_taken_for_run.csv", {"columns": {"recruits": "Total"}}, 22, 1_164_565),
        (
            "brood_minor_ages_omitted.csv",
            {"columns": {"spawners": "escp", "recruits": "RTRN"}},
            22,
            1_190_562,
        ),
        ("brood_average_row.csv", {}, 22, 1_164_565),
        ("brood_ages_in_brackets.csv", {}, 22, 1_164_565),
        ("no_weir_text.csv", {"missing": "no count"}, 23, 1_244_952),
    ],
)
def test_brood_tables(name, options, pairs, recruits):
    table = checked(name, **options)
    assert len(table.dropna()) == pairs
    assert table.dropna()["recruits"].sum() == recruits
    told = ["brood years 2012, 2013 were excluded" in x for x in table.attrs["notes"]]
    assert told == ([True] if "partial" in name else [])


def test_unfinished_broods_that_a_spreadsheet_has_summed_to_zero():
    frame = pd.read_csv(CASES / "brood_partial_totals.csv").fillna(0)
    frame.loc[len(frame)] = [2014, 30_000, 0, 0, 0, 0]
    model = sb.Recruitment(frame)
    assert model.pairs()["recruits"].sum() == 985_058
    assert model.data["spawners"].count() == 25


CATCHES = pd.read_csv(CASES / "season_taken_as_year.csv", usecols=[0, 2, 3])


@pytest.mark.parametrize(
    ("name", "columns", "scale"),
    [
        ("catch_by_fleet_wide.csv", {"catch": ["Trawl", "Longline", "Gillnet"]}, 1),
        ("effort_in_days.csv", None, 100),
        ("effort_offered_as_index.csv", None, 100),
        ("french_headers.csv", None, 1),
        ("openmse_data.csv", None, 1),
        ("season_taken_as_year.csv", None, 1),
        ("unrelated_columns.csv", {"index_Spring": "Spring_kg"}, 1),
    ],
)
def test_forms_of_one_catch_and_index(name, columns, scale):
    table = checked(name, columns=columns)
    assert table["catch"].sum() == 9000
    assert_allclose(table * [1, 1, scale], CATCHES, rtol=1e-4)


def test_columns_that_the_user_did_not_name_are_listed():
    data = read("unrelated_columns.csv", columns={"index_Spring": "Spring_kg"})
    assert (
        "No role was assigned to columns 'Spring_sd_g', 'Spring_se_n'."
        in data.attrs["reading"]
    )


def test_a_cv_goes_to_the_only_index_that_it_can_describe():
    table = checked("cv_of_the_other_index.csv")
    assert list(table) == ["year", "catch", "index", "index_gillnet", "se_gillnet"]


def test_an_outlier_is_read_as_it_is(hake):
    assert_allclose(checked("first_index_outlier.csv")[1:], hake[1:])


def test_shares_by_age_need_a_sample_size():
    model = sb.SalmonRun(read("run_age_shares_P12.csv"), sample_size=1000)
    assert_allclose(model.data.loc[0, ["age_4", "age_5", "age_6"]], [353, 509, 138])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("aspic_one_series.inp", "a format that srbayes does not read"),
        ("brood_taken_for_run.csv", "brood years or return years"),
        ("brood_minor_ages_omitted.csv", "brood years or return years"),
        ("two_counts_of_escapement.csv", "brood years or return years"),
        ("catch_by_fleet_wide.csv", r"'Trawl', 'Longline', 'Gillnet'.*HEADER\+HEADER"),
        ("index_standardised.csv", "centred"),
        ("long_metric_value.csv", "more than one row for years 2001"),
        ("no_weir_text.csv", '--missing "No count"'),
        ("run_age_shares_P12.csv", "no sample size"),
        ("unrelated_columns.csv", "no index column"),
        (
            "stocks_side_by_side_catch.csv stocks_side_by_side_effort.csv",
            "'Snapper', 'Conch'. If those are different stocks",
        ),
    ],
)
def test_what_is_unclear_is_asked_with_no_guess(names, message):
    with pytest.raises(sb.InputError, match=message) as refusal:
        checked(*names.split())
    proposed = re.findall(r"columns=\{[^}]*\}", str(refusal.value))
    assert all("HEADER" in hint for hint in proposed)


def test_a_brood_s_total_is_refused_as_a_harvest():
    with pytest.raises(sb.InputError, match="numbers in the whole run"):
        checked("brood_taken_for_run.csv", columns={"catch": "Total"})


def test_a_centred_index_is_refused_even_if_gaps_are_allowed():
    with pytest.raises(sb.InputError, match="centred"):
        sb.Production(read("index_standardised.csv"), nonpositive="missing")


def test_an_ices_download_of_an_index():
    download = PLAIN.set_axis(["Year", "Catches", "StockSize"], axis="columns")
    download = download.assign(StockSizeDescription="Biomass index", Recruitment=np.nan)
    assert_array_equal(catch_table(download.assign(Landings=np.nan)), PLAIN)
    with pytest.raises(sb.InputError, match="--columns catch=Catches"):
        sb.Production(
            pd.concat(
                [download[["Year"]].assign(Landings=1), download.iloc[:, 1:]], axis=1
            )
        )
    with pytest.raises(sb.InputError, match="no index column"):
        sb.Production(download.assign(StockSizeDescription="B/Bmsy"))


def test_a_fault_in_a_column_that_is_not_needed_stops_nothing(read_text):
    frame = BROODS.assign(landings=["<5", *NOISE[1:]], note="a", Note="b")
    text = frame.to_csv(index=False).replace("Note", "note")
    assert_array_equal(sb.Recruitment(read_text(text)).data, BROODS)


def test_remarks_on_an_index_are_no_index(read_text):
    text = PLAIN.assign(**{"CPUE remarks": "checked"}).to_csv(index=False)
    assert_array_equal(catch_table(read_text(text)), PLAIN)


def test_fleets_in_the_rows_of_a_long_table(read_text):
    fleets = PLAIN.drop(columns="catch").assign(A=PLAIN["catch"] - 10, B=10)
    text = fleets.melt("year", var_name="series").to_csv(index=False)
    table = catch_table(read_text(text, columns={"catch": ["A", "B"]}))
    assert_array_equal(table, PLAIN)


@pytest.mark.parametrize(
    "headers",
    [
        "Year,Catch,CPUE,CPUE_LCL,CPUE_UCL",
        "Año,Captura,Indice,Indice_inf,Indice_sup",
        "Year,Catch,Index,,\n,,Estimate,2.5%,97.5%",
        "Year,Catch,CPUE,,\n,,Mean,lwr,N",
    ],
)
def test_bounds_and_sample_sizes_are_no_indices(read_text, headers):
    frame = PLAIN.assign(low=PLAIN["index"] * 0.8, high=(10 * NOISE).astype(int))
    assert_array_equal(catch_table(read_text(under(headers, frame))), PLAIN)


@pytest.mark.parametrize("header", ["CPUE year", "Survey year", "Year.1", "Year"])
def test_an_index_beside_its_own_years(read_text, header):
    later = PLAIN[["year", "index"]].shift(-3)
    frame = pd.concat([PLAIN[["year", "catch"]], later], axis="columns")
    text = under(f"Year,Catch,{header},CPUE", frame)
    if header.startswith("Year"):  # nothing says whose years they are
        with pytest.raises(sb.InputError, match="name the column year_index"):
            read_text(text, columns={"year": "Year"})
        text = under("Year,Catch,year_index,CPUE", frame)
    table = catch_table(read_text(text))
    assert_array_equal(table, PLAIN.assign(index=PLAIN["index"][3:]))


@pytest.mark.parametrize(
    "headers",
    [
        "Brood Year,Spawners,Age-3 returns,Age-4 returns,Age-5 returns,Recruits",
        "Brood Year,Spawners,3 yr,4 yr,5 yr,Recruits",
        "Brood Year,Spawners,Age 1,Age 2,Age 3,Recruits",
        "Brood Year,Escapement,Age Class,,,Recruits\n,,1.1,1.2,1.3,",
        "Brood Year,Escapement,Return by age,,,Recruits\n,,3,4,5,",
    ],
)
def test_unfinished_broods_under_other_headers(read_text, headers):
    frame = pd.read_csv(CASES / "brood_partial_totals.csv")
    model = sb.Recruitment(read_text(under(headers, frame)))
    assert model.pairs()["recruits"].sum() == 985_058


@pytest.mark.parametrize(
    "headers",
    ["CPUE_nom,CPUE_std,CV", "CPUE,Biomass,CV", "CPUE,Crucero,CV", "CV,Index,CV.1"],
)
def test_a_cv_that_may_be_of_its_neighbour_is_asked_about(read_text, headers):
    frame = PLAIN.assign(other=NOISE / 100, cv=0.2)
    with pytest.raises(sb.InputError, match="unclear which index"):
        catch_table(read_text(under(f"Year,Catch,{headers}", frame)))


@pytest.mark.parametrize("other", ["Inriver Run", "Forecast Run", "Harvest (%)"])
def test_the_harvest_comes_from_the_total_run(read_text, other):
    frame = RUNS.assign(a4="40%", a5="60%", **{other: RUNS["Esc"] * 1.1})
    model = sb.SalmonRun(read_text(frame.to_csv(index=False)), sample_size=50)
    assert_array_equal(model.data["catch"], RUNS["Run"] - RUNS["Esc"])
    assert_allclose(model.data["age_4"], 20)


def test_row_numbers_and_codes_are_no_index(tmp_path):
    effort = PLAIN.assign(effort=PLAIN["catch"] / PLAIN["index"]).drop(columns="index")
    assert_allclose(catch_table(effort[2:].reset_index()), PLAIN[2:])

    surveys = {3: PLAIN["index"], 4: NOISE}
    rows = [PLAIN[["year"]].assign(seas=7, index=x, obs=surveys[x]) for x in surveys]
    pd.concat(rows).assign(se_log=0.2).to_csv(tmp_path / "cpue.csv", index=False)
    PLAIN[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    table = catch_table(sb.read(tmp_path / "catch.csv", tmp_path / "cpue.csv"))
    assert_array_equal(table, PLAIN.assign(se=0.2, other=NOISE, its_se=0.2))


def test_a_unit_that_changes_is_refused():
    units = ["t"] * 7 + ["kg"] * 7
    for header in "Unit", "Catch units":
        with pytest.raises(sb.InputError, match="'kg', 't'"):
            sb.Production(PLAIN.assign(**{header: units}))
    assert_array_equal(catch_table(PLAIN.assign(price_unit=units)), PLAIN)


def test_years_as_the_names_of_rows(read_text):
    frame = PLAIN.set_index("year").rename_axis(None)
    periods = frame.set_axis(pd.period_range("2001", periods=len(frame), freq="Y"))
    from_r = read_text(frame.to_csv(sep=" ", index_label=False))
    for data in frame, periods, from_r:
        assert_array_equal(catch_table(data), PLAIN)
