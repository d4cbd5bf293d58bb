"""The command, as a user runs it."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import srbayes as sb
from srbayes.cli import main


def test_the_installed_command_assesses_the_hake(tmp_path, hake):
    command = [Path(sys.executable).with_name("srbayes"), "assess", "--seed", "5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Converged" in done.stdout and "Status in 1987" in done.stdout
    written = pd.read_csv(tmp_path / "assessment/summary.csv", index_col="quantity")
    posterior = sb.Production(hake, initial_depletion=1).sample(seed=5)
    expected = posterior.summary()
    assert_allclose(written["median"], expected["median"])
    options = pd.read_csv(tmp_path / "assessment/options.csv", index_col="amount")
    assert list(options.index[options["is_last_catch"]]) == [223] and options.index[0] == 0
    assert 1.3 < options.index[-1] / expected.loc["msy", "median"] < 1.7
    printed = float(re.search(r"Highest safe constant catch: (\d+)", done.stdout)[1])
    rules = {catch: sb.rules.ConstantCatch(catch) for catch in (223, printed, printed + 2)}
    risks = sb.project(posterior, rules, seed=5).risk()
    assert list(risks["safe"])[1:] == [True, False]
    assert_allclose(options.loc[223, "p_ever_below_limit"], risks.loc[223, "p_ever_below_limit"])
    assert (tmp_path / "assessment/kobe.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_file_does_not_start_unfished(tmp_path, hake, capsys):
    hake.rename(columns={"index": "CPUE"})[::-1].to_csv(tmp_path / "mine.csv", index=False)
    assert main(["assess", str(tmp_path / "mine.csv"), "--out", str(tmp_path / "out")]) == 0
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
    if text:
        (tmp_path / "bad.csv").write_text(text)
    assert main(["assess", str(tmp_path / "bad.csv"), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_replaced(tmp_path, hake):
    hake.to_csv(path := tmp_path / "summary.csv", index=False)
    before = path.read_bytes()
    assert main(["assess", str(path), "--out", str(tmp_path)]) == 2
    assert main(["assess", "--out", str(path)]) == 2
    assert path.read_bytes() == before


def test_a_run_that_did_not_converge_says_so_first(tmp_path, capsys, monkeypatch):
    sample = sb.Production.sample
    monkeypatch.setattr(sb.Production, "sample", lambda self, **k: sample(self, 20, max_iterations=20, **k))
    assert main(["assess", "--out", str(tmp_path)]) == 3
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
    options = "--curve beverton_holt --lag 1 --spawners-per-recruit 1.5 --adult-survival 0.2"
    assert main(["assess", "both.csv", "--model", "recruitment", *options.split()]) == 0
    model = sb.Recruitment(broods, "beverton_holt", lag=1, spawners_per_recruit=1.5, adult_survival=0.2)
    assert_allclose(pd.read_csv("assessment/summary.csv")["median"], model.sample(seed=1).summary()["median"])
    assert Path("assessment/yield.png").read_bytes().startswith(b"\x89PNG")


def test_salmon_get_catches_and_rates_once_their_age_is_given(broods, capsys):
    command = ["assess", "broods.csv", "--spawners-per-recruit", "1", "--adult-survival", "0"]
    assert main([*command, "--recruitment-age", "4"]) == 0
    options = pd.read_csv("assessment/options.csv")
    assert set(options["kind"]) == {"catch", "rate"}
    assert (options["safe"] == (options["amount"] <= options["highest_safe"])).all()
    assert "Highest safe constant rate" in capsys.readouterr().out
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "No catch options. Give --recruitment-age" in printed and "from an earlier run" in printed


def test_a_stock_too_depleted_for_any_catch_is_told_so(tmp_path, capsys):
    biomass, rows = 1000.0, []
    for year, rate in enumerate([0.2] * 20 + [0.0] * 10):
        rows.append((1990 + year, rate * biomass, biomass * (1 + 0.02 * (-1) ** year)))
        biomass += 0.08 * biomass * (1 - biomass / 1000) - rate * biomass
    pd.DataFrame(rows, columns=["year", "catch", "index"]).to_csv(tmp_path / "low.csv", index=False)
    main(["assess", str(tmp_path / "low.csv"), "--out", str(tmp_path)])
    assert "No catch is safe" in capsys.readouterr().out
    assert not pd.read_csv(tmp_path / "options.csv")["safe"].any()


def test_without_a_life_cycle_it_says_how_to_get_msy(broods, capsys):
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
    ],
)
def test_options_that_do_not_fit_are_refused(broods, capsys, arguments, message):
    assert main(["assess", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("assessment").exists()
