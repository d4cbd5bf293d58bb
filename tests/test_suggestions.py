"""A suggested `columns` works when it is pasted, in Python and on the command line."""

import ast
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import srbayes as sb
from srbayes.cli.flags import parse_columns
from srbayes.models.families import make_model, model_family
from srbayes.tables.stocks import split_stocks

CASES = Path(__file__).parent / "cases"
SUGGESTION = re.compile(
    r"columns=(?P<python>\{.*?\}|\[.*?\])(?: in sb\.read, or | \()"
    r"""--columns (?P<flag>"[^"]*"|'[^']*'|[\w=,]+(?:\.[\w=,]+)*)"""
)
MOST_STEPS = 3  # a file may have several faults, and each message mends one


def message_about(paths, columns):
    """Whether the files give a model, and the refusal or the notes."""
    try:
        data = sb.read(*paths, columns=columns)
        stock = data
        if "stock_id" in data:
            stock = next(iter(split_stocks(data).values()))
        options = {"nonpositive": "missing"}
        family = model_family(stock)
        if family == "recruitment" and "total run" in str(columns):
            options["lag"] = 2  # as the same sentence says
        model = make_model(family, stock, options)
    except sb.InputError as error:
        return False, str(error)
    return True, " ".join(model.data.attrs["notes"])


def follow(paths, columns=None, steps=MOST_STEPS):
    """Paste every suggestion, and require that each leads to a model. Count them."""
    is_fitted, message = message_about(paths, columns)
    suggestions = list(SUGGESTION.finditer(message))
    assert len(suggestions) == message.count("--columns "), message
    if columns is not None and not is_fitted:
        assert suggestions and steps > 0, message
    followed = 0
    for suggestion in suggestions:
        in_python = ast.literal_eval(suggestion["python"])
        (flag,) = shlex.split(suggestion["flag"])
        assert in_python != columns
        assert_frame_equal(
            sb.read(*paths, columns=parse_columns(flag)),
            sb.read(*paths, columns=in_python),
        )
        # With no headers, each kind of data is offered, and only one need be right.
        if "no row of headers" not in message or message_about(paths, in_python)[0]:
            follow(paths, in_python, steps - 1)
            followed += 1
    assert followed or not suggestions, message
    return followed


# The cases that give no model as they are, and how many of their suggestions give one.
REFUSED = {
    "comment_as_header.dat": 2,
    "error_cells.xlsx": 0,
    "formulas_without_values.xlsx": 0,
    "stock_column_unnamed.csv": 1,
    "stocksmart.csv": 1,
    "three_tables_catch.csv": 0,
    "three_tables_cpue.csv": 2,
    "three_tables_se.csv": 2,
}


@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.name)
def test_over_the_cases(path):
    gives_a_model, message = message_about([path], None)
    assert gives_a_model == (path.name not in REFUSED), message
    assert follow([path]) == REFUSED.get(path.name, 0), message


def test_over_the_outside_files(outside):
    for folder in "as-saved", "series", "salmon":
        for path in sorted((outside / folder).iterdir()):
            if "SWO" not in path.name and path.name != "herdata.csv":
                follow([path])


@pytest.mark.parametrize(
    "headers",
    [
        "Jahr,catch,Acu",
        "year,Y (t),US$ per trip",
        'year,"Y, total",Ensayo acústico',
        "year,catch,landings,cpue",
        "year,catch,CPUE (line),CPUE (trawl)",
        "year,catch,cpue,cpue_sd",
        "year,catch,cpue,se,cv",
        "year,catch,cpue,se_trawl",
        "year,catch,cpue,index_acu,se",
        "year,catch,cpue,Acu,high seas",
        "year,catch,cpue,effort",
        "year,Y,CPUEdat,Acu,cv_ct",
        "year,catch,SSB,SSB_cv",
        "year,adults,recruits",
        "year,ssb,escapement,recruits",
        "year,first,second",
        "# no headers",
    ],
)
def test_over_unclear_headers(tmp_path, headers):
    width = len(pd.read_csv(io.StringIO(headers)).columns)
    values = np.random.default_rng(2).uniform(0.1, 0.6, size=(14, width - 1 or 4))
    rows = pd.DataFrame(values.round(3), index=range(2001, 2015))
    path = tmp_path / "stock.csv"
    path.write_text(f"{headers}\n{rows.to_csv(header=False)}", "utf-8")
    assert follow([path]) > 0


def test_a_refusal_has_the_file_s_headers_and_its_kind_of_data(tmp_path):
    path = tmp_path / "stock.csv"
    path.write_text("broodYr,spawn,adults\n2001,5,9\n2002,8,7\n2003,4,12\n")
    _, message = message_about([path], None)
    assert "'broodYr', 'spawn', 'adults'" in message
    assert "catch" not in message
