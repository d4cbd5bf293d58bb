"""The command, as a user runs it."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from dataclasses import make_dataclass
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes import cli
from srbayes.cli import flags, run
from srbayes.models.families import FAMILIES
from srbayes.options.assessment import MODEL_OPTIONS
from srbayes.options.declaring import option
from srbayes.options.models import RecruitmentOptions

TWO_CORES = os.environ | {"OMP_NUM_THREADS": "2"}  # so that the command has a worker


def main(arguments):
    return cli.main([*arguments, "--quick"])


def model_of(line):
    arguments = flags.parser().parse_args(["assess", *shlex.split(line)])
    stated = flags.stated_options(vars(arguments))
    return run.stated_model(run.read_table(arguments, stated), stated)


def test_the_installed_command_assesses_the_hake(tmp_path, hake):
    line = [Path(sys.executable).with_name("srbayes"), "assess", "--seed", "5"]
    done = subprocess.run(
        line, cwd=tmp_path, env=TWO_CORES, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Converged" in done.stdout and "Status in 1987" in done.stdout
    assert done.stdout.splitlines()[1].startswith("Quota for 1988")
    assert "Initial depletion was not specified" in done.stdout
    assert "initial_depletion is --initial-depletion" in " ".join(done.stdout.split())
    written = pd.read_csv(tmp_path / "assessment/summary.csv", index_col="quantity")
    posterior = sb.assess(hake, seed=5).posterior
    expected = posterior.summary()
    assert_allclose(written["median"], expected["median"])
    options = pd.read_csv(tmp_path / "assessment/options.csv", index_col="amount")
    assert list(options.index[options["is_last_catch"]]) == [223]
    assert options.index[0] == 0
    assert 1.3 < options.index[-1] / expected.loc["msy", "median"] < 1.7
    page = (tmp_path / "assessment/report.html").read_text("utf-8")
    printed = float(re.search(r"highest safe constant catch is (\d+)", page)[1])
    assert len(done.stdout.splitlines()) < 35
    first_screen = re.sub("<.*?>", "", page.partition('id="question"')[0]).replace(
        "_", ""
    )
    cautions = re.findall(r"(?ms)^Caution: (.*?)\n(?! )", done.stdout.replace("_", ""))
    assert len(cautions) == 1 + page.partition('id="question"')[0].count("<li>")
    assert all(" ".join(each.split()) in first_screen for each in cautions)
    rules = {
        catch: sb.rules.ConstantCatch(catch) for catch in (223, printed, printed + 2)
    }
    risks = sb.project(posterior, rules, seed=5).risk(criterion="worst_year")
    assert list(risks["safe"])[1:] == [True, False]
    assert_allclose(
        options.loc[223, "p_ever_below_limit"], risks.loc[223, "p_ever_below_limit"]
    )
    assert (tmp_path / "assessment/kobe.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "bad.csv"),
        ("year,catch\n1990,3\n", "index"),
        ("year,catch,index\n1990,3,1\n1990,3,2\n", "1990"),
    ],
)
def test_bad_input_is_one_message(tmp_path, capsys, text, message):
    path = tmp_path / "bad.csv"
    if text:
        path.write_text(text)
    assert main(["assess", str(path), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_replaced(tmp_path, hake):
    path = tmp_path / "summary.csv"
    hake.to_csv(path, index=False)
    before = path.read_bytes()
    assert main(["assess", str(path), "--out", str(tmp_path)]) == 2
    assert main(["assess", "--out", str(path)]) == 2
    assert path.read_bytes() == before


def test_a_run_that_did_not_converge_says_so_first(tmp_path, capsys, undrawn):
    status = cli.main(["assess", "--out", str(tmp_path), "--max-iterations", "20"])
    assert status == 3
    body = (tmp_path / "report.html").read_text("utf-8").partition("<body>")[2]
    assert re.sub("<.*?>", "", body).strip().startswith("NOT CONVERGED")
    assert not pd.read_csv(tmp_path / "draws.csv")["converged"].any()
    assert capsys.readouterr().out.startswith("NOT CONVERGED")
    assert not pd.read_csv(tmp_path / "summary.csv")["converged"].any()
    assert not pd.read_csv(tmp_path / "options.csv")["converged"].any()


@pytest.fixture
def broods(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = sb.datasets.load("skeena_sockeye")
    data.to_csv("broods.csv", index=False)
    data.assign(catch=100.0, index=data["spawners"]).to_csv("both.csv", index=False)
    return data


def test_every_recruitment_option_reaches_the_model(broods, undrawn):
    options = (
        "--curve beverton_holt --lag 1 --spawners-per-recruit 1.5 --adult-survival 0.2"
    )
    assert main(["assess", "both.csv", "--model", "recruitment", *options.split()]) == 0
    model = sb.Recruitment(
        broods, "beverton_holt", lag=1, spawners_per_recruit=1.5, adult_survival=0.2
    )
    assert_allclose(
        pd.read_csv("assessment/summary.csv")["median"],
        model.sample(seed=1).summary()["median"],
    )
    assert Path("assessment/yield.png").exists()


def test_salmon_get_catches_and_rates_once_their_age_is_given(broods, capsys, undrawn):
    broods.assign(recruits=broods["recruits"][:-4]).to_csv("broods.csv", index=False)
    line = shlex.split("assess broods.csv --spawners-per-recruit 1 --adult-survival 0")
    assert main([*line, "--recruitment-age", "4", "--risk", "0.3"]) == 0
    options = pd.read_csv("assessment/options.csv")
    assert set(options["kind"]) == {"catch", "rate"}
    assert (options["safe"] == (options["amount"] <= options["highest_safe"])).all()
    assert "highest safe constant harvest rate" in Path(
        "assessment/report.html"
    ).read_text("utf-8")
    Path("assessment/kobe.png").write_text("mine")
    Path("assessment/risk_catch.png").write_text("retouched")
    assert main(line) == 0
    assert Path("assessment/kobe.png").exists()
    assert Path("assessment/risk_catch.png").exists()
    printed = capsys.readouterr().out
    assert "unchanged: kobe.png, risk_catch.png." in " ".join(printed.split())
    assert "No quota" in printed and "--recruitment-age" in printed
    assert not Path("assessment/options.csv").exists()
    assert not Path("assessment/risk_rate.png").exists()


def test_a_stock_too_depleted_for_any_catch_is_told_so(tmp_path, capsys, undrawn):
    biomass = 1000.0
    rows = []
    for year, rate in enumerate([0.2] * 20 + [0.0] * 10):
        rows.append((1990 + year, rate * biomass, biomass * (1 + 0.02 * (-1) ** year)))
        biomass += 0.08 * biomass * (1 - biomass / 1000) - rate * biomass
    pd.DataFrame(rows, columns=["year", "catch", "index"]).to_csv(
        tmp_path / "low.csv", index=False
    )
    flags = ["--initial-depletion=1", "--quick"]
    main(["assess", str(tmp_path / "low.csv"), "--out", str(tmp_path), *flags])
    assert "No constant catch is safe" in (tmp_path / "report.html").read_text("utf-8")
    assert "exceeds the accepted 10%" in " ".join(capsys.readouterr().out.split())
    assert not pd.read_csv(tmp_path / "options.csv")["safe"].any()


def test_without_a_life_cycle_it_says_how_to_get_msy(broods, capsys, undrawn):
    assert main(["assess", "broods.csv"]) == 0
    assert "--spawners-per-recruit" in capsys.readouterr().out
    assert "msy" not in set(pd.read_csv("assessment/summary.csv")["quantity"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("both.csv", "--model"),
        ("both.csv --model production --lag 0", "--lag"),
        ("--curve ricker", "--curve"),
        ("--recruitment-age 4", "--recruitment-age"),
        ("broods.csv --recruitment-age -1", "recruitment_age"),
        ("--model recruitment", "FILE"),
        ("broods.csv --model production", "catch"),
        ("broods.csv --adult-survival 0", "--spawners-per-recruit"),
        ("broods.csv --curve rickr", "ricker"),
        ("broods.csv --shape fox", "--shape"),
        ("broods.csv --errors both", "--observation-share"),
        ("broods.csv --stock cod", "cod"),
        ("--shape pella_tomlinson", "--b-msy-over-k"),
        ("--initial-depletion unfished", "--initial-depletion"),
        ("--sheet 2", "FILE"),
        ("--seed -1", "seed"),
        ("--workers 2", "many stocks"),
        ("--by-stock broods.csv", "column of stocks"),
        ("--draws 1000000 --max-iterations 1000000", "A report on 4,000,000 draws"),
        ("--model ricker", "'salmon_run'"),
        ("--draws many", "a whole number"),
        ("--timing July", "'July' in --timing. Write a number such as 0.5"),
        ("--timing a=July", "'July' in --timing. Write a number such as 0.5"),
        ("--timing a=0.5,a=1", "'a' twice"),
        ("--b-msy-over-k half", "or a prior: LOW..HIGH"),
        ("--initial-depletion 0.9..0.5", "LOW below HIGH"),
        ("--depletion-prior 0.2..0.4", "like 1985=0.2..0.8"),
        ("--depletion-prior 1985=0.3", "Write a prior"),
        ("--depletion-prior 1985=.2..1 --depletion-prior 1985=.3..1", "1985 twice"),
        ("--prior r", "name=0.2..0.8"),
        ("--prior r=0.2...8", "LOW..HIGH"),
        ("--prior r=1+1..3", "LOW..HIGH"),
        ("--prior r=normal:1,0", "LOW..HIGH"),
        ("--prior r=uniform:0,1e999", "LOW..HIGH"),
        ("--prior k=1..2", "only schaefer_r, msy"),
        ("--prior r=1..2 --prior r=1..3", "twice"),
        ("--prior r=1..2 --resilience low", "two forms"),
    ],
)
def test_options_that_do_not_fit_are_refused(broods, capsys, arguments, message):
    assert main(["assess", *arguments.split()]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert not Path("assessment").exists()


def test_help_has_examples_and_imports_nothing_heavy():
    code = (
        "import sys, srbayes.cli\n"
        "try: srbayes.cli.main(['assess', '--help'])\n"
        "finally: print(*sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "examples:" in printed
    assert not {"pandas", "scipy", "numba", "matplotlib"} & set(printed.split())


@pytest.mark.parametrize(
    ("line", "status"),
    [("--help", 0), ("--quick --max-iterations 20", 3), ("two.csv --lag 45", 2)],
)
def test_a_closed_pipe_changes_neither_the_files_nor_the_status(broods, line, status):
    """As in `srbayes assess x.csv | head -3`, once head has left."""
    pd.concat([broods.assign(stock_id=name) for name in "ab"]).to_csv("two.csv")
    if "--quick" in line:
        line += " broods.csv"
    reader, writer = os.pipe()
    os.close(reader)
    command = [Path(sys.executable).with_name("srbayes"), "assess", *line.split()]
    done = subprocess.run(
        command, stdout=writer, stderr=subprocess.PIPE, text=True, env=TWO_CORES
    )
    os.close(writer)
    assert "BrokenPipe" not in done.stderr
    assert done.returncode == status
    assert any(Path().glob("assessment/*.csv")) == (line != "--help")


def test_every_python_option_has_a_flag():
    declared = flags.declared_flags()
    for name, family in FAMILIES.items():
        flagged = {option for option in declared if name in declared[option].declared}
        assert set(inspect.signature(family).parameters) == {"data", *flagged}


def test_the_help_states_what_happens_by_default(broods):
    actual = model_of("broods.csv").options.arguments()
    actual |= model_of("").options.arguments()
    declared = flags.declared_flags()
    words = {name: value for name, value in actual.items() if isinstance(value, str)}
    assert len(words) >= 4
    for name, word in words.items():
        assert f"Default: {word}" in declared[name].help()


@pytest.mark.parametrize(
    ("kind", "default", "line", "value"),
    [
        ("bool", False, "--extra", True),
        ("bool", True, "--no-extra", False),
        ("int | None", None, "--extra 3", 3),
        ("Sequence[float]", (), "--extra 1/2.5", [1, 2.5]),
        (
            "float | Mapping[str, float | Distribution]",
            0,
            "--extra a=1,b=2",
            {"a": 1, "b": 2},
        ),
    ],
)
def test_a_new_option_needs_only_its_declaration(
    monkeypatch, capsys, kind, default, line, value
):
    extra = ("extra", kind, option(default, "It adds 5%. This is left out."))
    options = make_dataclass("More", [extra], bases=(RecruitmentOptions,), frozen=True)
    monkeypatch.setitem(MODEL_OPTIONS, "recruitment", options)

    arguments = flags.parser().parse_args(["assess", *line.split()])
    assert flags.stated_options(vars(arguments)) == {"extra": value}
    with pytest.raises(sb.InputError, match="production model has no use for --extra"):
        model_of(line)
    with pytest.raises(SystemExit):
        cli.main(["assess", "--help"])
    printed = " ".join(capsys.readouterr().out.split())
    assert "It adds 5%." in printed
    assert "This is left out" not in printed


def test_production_flags_reach_the_model(hake):
    model = model_of(
        "--shape pella_tomlinson --b-msy-over-k 0.4 --observation-share 0.3 "
        "--resilience 'very low' --prior K=uniform:1000,8000 "
        "--prior initial_depletion=beta:8,2"
    )
    expected = sb.Production(
        hake,
        "pella_tomlinson",
        b_msy_over_k=0.4,
        observation_share=0.3,
        resilience="very low",
        priors={"initial_depletion": stats.beta(8, 2), "K": stats.uniform(1000, 7000)},
    )
    assert model.describe() == expected.describe()
    assert model.priors["r"].median() == expected.priors["r"].median()
    assert model.priors["K"].support() == (1000, 8000)
    assert model.priors["initial_depletion"].mean() == 0.8


def test_reading_flags_reach_the_reader(tmp_path, hake, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = hake.rename(columns={"catch": "Y", "index": "Señal"})
    odd.to_csv("odd.txt", sep="\t", decimal=",", encoding="latin-1", index=False)
    hake.to_csv("bare.txt", sep=" ", header=False, index=False)
    with pd.ExcelWriter("book.xlsx") as book:
        hake[:10].to_excel(book, sheet_name="old", index=False)
        hake.to_excel(book, sheet_name="2024", index=False)
    for line in [
        "odd.txt --columns catch=Y,index=Señal --separator tab --decimal , "
        "--encoding latin-1",
        "bare.txt --columns year,catch,index --separator space",
        "book.xlsx --sheet 2024",
    ]:
        assert_allclose(model_of(line).data, hake, err_msg=line)


def test_jabbas_three_tables_are_read_together(outside):
    files = [
        str(outside / "as-saved" / f"{name}SWO_SA.csv")
        for name in ("Catch", "cpue", "se")
    ]
    assert "8 indices with standard errors" in model_of(shlex.join(files)).describe()[1]


def test_control_characters_do_not_reach_the_terminal(capsys):
    assert main(["assess", "no\x1b[2Jfile.csv"]) == 2
    assert r"no\x1b[2Jfile.csv" in capsys.readouterr().err


def test_a_table_of_many_stocks_gives_a_row_each(tmp_path, hake, capsys):
    path = tmp_path / "all.csv"
    stocks = [hake.assign(stock_id="=hake"), hake[:3].assign(stock_id="short")]
    pd.concat(stocks).to_csv(path, index=False)
    status = main(["assess", str(path), "--out", str(tmp_path / "out"), "--shape=fox"])
    assert status == 0
    assert "2 stocks: 1 converged, 1 refused" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out/stocks.csv", index_col="stock_id")
    assert_allclose(
        table.loc["'=hake", "msy"],
        sb.assess(hake, shape="fox", seed=1).posterior.summary().loc["msy", "median"],
    )
