"""The command, as a user runs it."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from collections import ChainMap
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srbayes as sb
from srbayes.advice.quota import AdviceChoices, next_quota
from srbayes.cli import command, flags, inputs
from srbayes.families import FAMILIES, recommended_model


def main(arguments):
    return command.main([*arguments, "--quick"])


def model_of(line):
    arguments = flags.parser().parse_args(["assess", *shlex.split(line)])
    data = inputs.read_table(arguments)
    if arguments.stock:
        data = inputs.stocks_in(data)[arguments.stock]
    choice = inputs.choose_model(arguments, data)
    return recommended_model(choice.family, data, choice.options)


def test_the_installed_command_assesses_the_hake(tmp_path, hake):
    line = [Path(sys.executable).with_name("srbayes"), "assess", "--seed", "5"]
    two_cores = os.environ | {"OMP_NUM_THREADS": "2"}  # so that it forks for the refits
    done = subprocess.run(
        line, cwd=tmp_path, env=two_cores, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Converged" in done.stdout and "Status in 1987" in done.stdout
    assert done.stdout.splitlines()[1].startswith("Quota for 1988")
    assert "How depleted was the stock in 1965?" in done.stdout
    assert "initial_depletion is --initial-depletion" in " ".join(done.stdout.split())
    written = pd.read_csv(tmp_path / "assessment/summary.csv", index_col="quantity")
    posterior = sb.assess(hake, seed=5).posterior
    expected = posterior.summary()
    assert_allclose(written["median"], expected["median"])
    options = pd.read_csv(tmp_path / "assessment/options.csv", index_col="amount")
    assert list(options.index[options["is_last_catch"]]) == [223]
    assert options.index[0] == 0
    assert 1.3 < options.index[-1] / expected.loc["msy", "median"] < 1.7
    printed = float(re.search(r"Highest safe constant catch: (\d+)", done.stdout)[1])
    rules = {
        catch: sb.rules.ConstantCatch(catch) for catch in (223, printed, printed + 2)
    }
    risks = sb.project(posterior, rules, seed=5).risk(criterion="worst_year")
    assert list(risks["safe"])[1:] == [True, False]
    assert_allclose(
        options.loc[223, "p_ever_below_limit"], risks.loc[223, "p_ever_below_limit"]
    )
    assert (tmp_path / "assessment/kobe.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_file_does_not_start_unfished(tmp_path, hake, capsys, undrawn):
    path = tmp_path / "mine.csv"
    hake.rename(columns={"index": "CPUE"})[::-1].to_csv(path, index=False)
    main(["assess", str(path), "--out", str(tmp_path / "out"), "--max-iterations=20"])
    assert "initial depletion estimated" in capsys.readouterr().out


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
    status = command.main(["assess", "--out", str(tmp_path), "--max-iterations", "20"])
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


def test_every_recruitment_option_reaches_the_model(broods):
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
    assert Path("assessment/yield.png").read_bytes().startswith(b"\x89PNG")


def test_salmon_get_catches_and_rates_once_their_age_is_given(broods, capsys, undrawn):
    broods.assign(recruits=broods["recruits"][:-4]).to_csv("broods.csv", index=False)
    line = shlex.split("assess broods.csv --spawners-per-recruit 1 --adult-survival 0")
    assert main([*line, "--recruitment-age", "4", "--risk", "0.3"]) == 0
    options = pd.read_csv("assessment/options.csv")
    assert set(options["kind"]) == {"catch", "rate"}
    assert (options["safe"] == (options["amount"] <= options["highest_safe"])).all()
    assert "Highest safe constant rate" in capsys.readouterr().out
    Path("assessment/kobe.png").write_text("mine")
    Path("assessment/risk_catch.png").write_text("retouched")
    assert main(line) == 0
    assert Path("assessment/kobe.png").exists()
    assert Path("assessment/risk_catch.png").exists()
    printed = capsys.readouterr().out
    assert "as found: kobe.png, risk_catch.png." in " ".join(printed.split())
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
    assert "No constant catch is safe" in capsys.readouterr().out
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
        ("--prior r", "r=0.2..0.8"),
        ("--prior r=0.2...8", "LOW..HIGH"),
        ("--prior r=1+1..3", "LOW..HIGH"),
        ("--prior r=normal:1,0", "LOW..HIGH"),
        ("--prior r=uniform:0,1e999", "LOW..HIGH"),
        ("--prior k=1..2", "only schaefer_r, K"),
        ("--prior r=1..2 --prior r=1..3", "twice"),
        ("--prior r=1..2 --resilience low", "two priors"),
    ],
)
def test_options_that_do_not_fit_are_refused(broods, capsys, arguments, message):
    assert main(["assess", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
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


def test_every_python_option_has_a_flag():
    assert list(flags.FAMILY_FLAGS) == list(FAMILIES)
    for name, family in FAMILIES.items():
        own = set(inspect.signature(family).parameters) - set(flags.COMMON_MODEL_FLAGS)
        assert own == {"data", "priors", *flags.FAMILY_FLAGS[name].flags}
    for family in sb.Production, sb.Recruitment:
        assert set(flags.COMMON_MODEL_FLAGS) <= set(
            inspect.signature(family).parameters
        )
    reading_options = {"path", "more_paths", *flags.READING_FLAGS}
    assert set(inspect.signature(sb.read).parameters) == reading_options


def default_in_help(flag):
    """The first default that a flag's help states, if it states one."""
    match = re.search(r"(\w+) \(default\)|\(default: ([\w.]+)[;)]", flag.help)
    return match and (match[1] or match[2])


def test_the_help_states_what_happens_by_default(broods, hake):
    salmon = sb.Recruitment(broods, spawners_per_recruit=1, adult_survival=0)
    production = recommended_model("production", hake, {})
    arguments = inspect.signature(sb.assess).parameters
    actual = {name: argument.default for name, argument in arguments.items()}
    actual |= salmon.specification.arguments() | production.specification.arguments()
    posterior = production.sample(10, max_iterations=10, seed=1)
    quota = next_quota(posterior, AdviceChoices(), seed=1)
    actual |= {"limit": quota.limit, "rule": type(quota.rule).__name__.lower()}

    every_flag = ChainMap(*(dict(group.flags) for group in flags.flag_groups()))
    stated = {name: default_in_help(flag) for name, flag in every_flag.items()}
    stated = {name: stated[name] for name in stated if stated[name]}
    for name in "encoding", "separator", "decimal":
        assert stated.pop(name) == "detected"
    assert len(stated) >= 12
    assert stated == {name: str(actual[name]) for name in stated}
    errors = (production.specification.errors, salmon.specification.errors)
    assert "{} for production, {} for".format(*errors) in every_flag["errors"].help
    assert f"for salmon, {salmon.advice_plan.limit})" in every_flag["limit"].help
    assert f"or else {salmon.pairing_lag()})" in every_flag["lag"].help


def test_a_new_family_adds_one_entry_and_may_share_a_flag(broods, monkeypatch):
    class Salmon(sb.Recruitment):
        family = "salmon"

    lag = flags.FAMILY_FLAGS["recruitment"].flags["lag"]
    entry = flags.FlagGroup("salmon runs", {"lag": lag})
    monkeypatch.setitem(FAMILIES, "salmon", Salmon)
    monkeypatch.setitem(flags.FAMILY_FLAGS, "salmon", entry)

    model = model_of("broods.csv --model salmon --lag 1")
    assert type(model) is Salmon
    assert model.describe() == sb.Recruitment(broods, lag=1).describe()
    with pytest.raises(sb.InputError, match="salmon model has no use for --curve"):
        model_of("broods.csv --model salmon --curve cushing")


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
        priors={"initial_depletion": stats.beta(8, 2)},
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
    pd.concat([hake.assign(stock_id="a"), hake[:10].assign(stock_id="b")]).to_csv(
        "two.csv", index=False
    )
    for line in [
        "odd.txt --columns catch=Y,index=Señal --separator tab --decimal , "
        "--encoding latin-1",
        "bare.txt --columns year,catch,index --separator space",
        "book.xlsx --sheet 2024",
        "two.csv --stock a",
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
