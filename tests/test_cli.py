"""The command, as a user runs it."""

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
    expected = sb.Production(hake, initial_depletion=1).sample(seed=5).summary()
    assert_allclose(written["median"], expected["median"])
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
