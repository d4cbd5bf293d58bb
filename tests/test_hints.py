"""Properties of the reader, on files that are made from a known table.

Any hint, when pasted, leads to that table. So does any way of saving it.
"""

import ast
import csv
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import srbayes as sb
from srbayes.cli.flags import parse_columns
from srbayes.models.families import model_family
from srbayes.tables.catches import catch_table
from srbayes.tables.pairs import spawner_table
from srbayes.tables.runs import run_counts
from srbayes.tables.standard import split_stocks

CASES = Path(__file__).parent / "cases"
HINT = re.compile(
    r"columns=(?P<python>\{.*?\}) in sb\.read, or --columns "
    r"""(?P<flag>"[^"]*"|'[^']*'|[\w=,+]+(?:\.[\w=,+]+)*)(?P<open> \(fill in)?"""
)
CHECKS = {
    "production": catch_table,
    "recruitment": spawner_table,
    "salmon_run": run_counts,
}


def outcomes(paths, columns=None, steps=3):
    """Each checked table that the files give, as they are or by pasting hints."""
    try:
        data = sb.read(*paths, columns=columns)
        if "stock_id" in data:
            data = next(iter(split_stocks(data).values()))
        table = CHECKS[model_family(data)](data)
        message = " ".join(table.attrs["notes"])
        yield columns, table
    except sb.InputError as error:
        message = str(error)
    for hint in HINT.finditer(message):
        in_python = ast.literal_eval(hint["python"])
        if hint["open"]:
            with pytest.raises(sb.InputError, match=r"HEADER|ROLE"):
                sb.read(*paths, columns=in_python)
            continue
        assert in_python != columns and steps > 0, message
        (flag,) = shlex.split(hint["flag"])
        from_flag = sb.read(*paths, columns=parse_columns(flag))
        assert_frame_equal(from_flag, sb.read(*paths, columns=in_python))
        followed = list(outcomes(paths, in_python, steps - 1))
        assert followed, f"This hint leads nowhere: {message}"
        yield from followed


def test_over_the_cases():
    """Only these files need a hint, and have one that can be pasted."""
    hinted = {
        path.name: columns
        for path in sorted(CASES.iterdir())
        for columns, _ in outcomes([path])
        if columns
    }
    assert hinted == {
        "stock_column_unnamed.csv": {"stock_id": "river"},
        "stocksmart.csv": {"index": "Abundance"},
    }


def test_over_the_outside_files(outside):
    paths = [*outside.glob("as-saved/*"), *outside.glob("s[ea]*/*.csv")]
    hinted = {path.name: x for path in paths for x, _ in outcomes([path]) if x}
    assert hinted == {
        "Datos3.csv": {"catch": "Y", "index": "CPUEdat"},
        "data_huepo.csv": {"cv_catch": "cv_ct"},
    }


RNG = np.random.default_rng(1)
YEARS = np.arange(2001, 2015)


def series(size):
    return RNG.lognormal(np.log(size), 0.4, len(YEARS)).round(2)


TRAWL, LINE, INDEX, SURVEY, SPAWNERS, RECRUITS = map(series, [300, 90, 2, 40, 900, 2e3])
CATCH = (TRAWL + LINE).round(2)
EFFORT = (CATCH / INDEX).round(6)
# For each part of a table, the ways in which it may be given: as the models name it,
# under headers that only hint at it, and under headers that say nothing.
PARTS = {
    "year": [{name: YEARS} for name in ["year", "Año", "Jahr", "Date"]],
    "catch": [
        *({name: CATCH} for name in ["catch", "Y (t)", "Fang", "Landed, total"]),
        {"Trawl": TRAWL, "Line": LINE},
        {"catch_trawl": TRAWL, "catch_line": LINE},
        {"catch_trawl": TRAWL, "Longline": LINE},
        {"Landed weight": TRAWL, "Discards": LINE},
        {"Landings": TRAWL, "Catches": CATCH},
        {"Trawl": TRAWL, "Line": LINE, "Total": CATCH},
        {"Discards": LINE, "All": CATCH},
    ],
    "index": [
        *({name: INDEX} for name in ["cpue", "CPUEdat", "Abundance", "US$ per trip"]),
        *({name: EFFORT} for name in ["Effort in days", "Fishing days", "Aufwand"]),
        {"ln CPUE": np.log(INDEX), "Mean": INDEX},
    ],
    "spawners": [{x: SPAWNERS} for x in ["SSB", "Escapement", "Females", "adults"]],
    "recruits": [
        *({name: RECRUITS} for name in ["Recruits", "R", "Smolts", "Total", "Return"]),
        {"Recruits per spawner": RECRUITS / SPAWNERS, "Age 1": RECRUITS},
        {"R/S": RECRUITS / SPAWNERS, "young": RECRUITS},
    ],
    "others": [{}, {"SST": series(9)}, {"F": series(0.3)}, {"n": series(50)}],
}
TRUTHS = {
    ("catch", "index"): np.column_stack([YEARS, CATCH, INDEX]),
    ("spawners", "recruits"): np.column_stack([YEARS, SPAWNERS, RECRUITS]),
}


def test_any_hint_leads_to_the_table_that_the_file_was_made_from(tmp_path):
    rng = np.random.default_rng(2)
    path = tmp_path / "stock.csv"
    by_hint = 0
    for roles in [*TRUTHS] * 200:
        columns = {}
        for part in rng.permutation(["year", *roles, "others"]):
            columns |= rng.choice(PARTS[part])
        pd.DataFrame(columns).to_csv(path, index=False)
        for chosen, table in outcomes([path]):
            assert_allclose(table, TRUTHS[roles], rtol=1e-6, err_msg=str([*columns]))
            by_hint += chosen is not None
    assert by_hint > 50


def test_a_hint_adds_a_second_index_or_the_fleets_of_a_file_of_catches(tmp_path):
    files = {
        "catch.csv": {"Trawl": TRAWL, "Line": LINE},
        "data.csv": {"cpue": INDEX, "Acoustic survey": SURVEY},
    }
    for name, columns in files.items():
        pd.DataFrame({"year": YEARS, **columns}).to_csv(tmp_path / name, index=False)
    *_, (_, table) = outcomes([tmp_path / name for name in files])
    assert_allclose(table, np.column_stack([YEARS, CATCH, INDEX, SURVEY]))


def test_the_flag_takes_any_header():
    columns = parse_columns("catch=Y, total,CV (%)=,index=kg/h")
    assert columns == {"catch": "Y, total", "CV (%)": None, "index": "kg/h"}


SAVED = pd.DataFrame(
    {
        "Año": YEARS,
        "Captura (t)": 10 * CATCH.round(1) + 0.5,
        "CPUE": INDEX,
        "seCPUE": 0.25,
        "Acu": np.where(YEARS % 3, 100 * SURVEY.round(), np.nan),
        "seAcu": np.where(YEARS % 3, 0.1, np.nan),
    }
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    separator=st.sampled_from(",;\t| "),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower, str.title]),
    marks=st.sampled_from([".", ",", ".,", ",.", ",\u00a0", ".'"]),
    number=st.sampled_from([",.2f", ",.10g", ".8E"]),
    gap=st.sampled_from(["", "NA", "-", "-999", "n/d"]),
    titles=st.sampled_from(
        [[], [["Merluza del sur, 2001 a 2014"], []], [["# CPUE by year"]]]
    ),
    footer=st.sampled_from([[], [[], ["Fuente: anuario 2015"]]]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_way_of_saving_reads_the_same(
    tmp_path_factory,
    separator,
    encoding,
    case,
    marks,
    number,
    gap,
    titles,
    footer,
    ending,
):
    assume(gap or separator != " ")
    in_marks = str.maketrans({".": marks[0], ",": marks[1:]})
    rows = [list(map(case, SAVED))]
    for year, *values in SAVED.itertuples(index=False):
        cells = [
            gap if np.isnan(x) else format(x, number).translate(in_marks)
            for x in values
        ]
        rows.append([year, *cells])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending)
    writer.writerows([*titles, *rows, *footer])
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    table = catch_table(sb.read(path))
    assert_allclose(table, SAVED)
    assert not table.attrs["notes"]
