"""A saved assessment opens whole, runs no code, and survives a failed save."""

import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import srbayes as sb
from srbayes.messages import in_language
from srbayes.priors import describe_prior
from srbayes.reporting.script import repeat_script

pytestmark = pytest.mark.filterwarnings("ignore::srbayes.AssessmentWarning")

RELEASED = sorted(Path(__file__).with_name("released").glob("saved_*/*.zip"))
CASES = Path(__file__).with_name("cases")
HAKE = sb.datasets.load("namibian_hake")
SOCKEYE = sb.datasets.load("skeena_sockeye")
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}
BRIEF = {"draws": 50, "max_iterations": 50, "horizon": 3, "seed": 1}
COD = sb.datasets.load("simulated_cod")
LIFE = sb.datasets.life_history("simulated_cod")
HISTOGRAM = stats.rv_histogram(([1, 3, 1], [0.1, 0.2, 0.4, 0.8]), density=False)

MAKERS = {
    "production with every kind of option": lambda: sb.assess(
        HAKE.assign(index_late=HAKE["index"].tail(9), stock_id="merluza ñ"),
        priors={
            "r": HISTOGRAM,
            "sigma": 0.1,
            "K": sb.priors.truncated(stats.norm(3e3, 1e3), 0, np.inf),
        },
        depletion_priors={1980: sb.priors.lognormal(0.1, 0.5)},
        timing=0.5,
        catch_cv=0.1,
        catchability_creep=stats.norm(0.01, 0.01),
        rule=sb.rules.Capped(sb.rules.Ices(20), 0.2),
        interim=[200, "status_quo"],
        limit="0.3 b_msy",
        **BRIEF,
    ),
    "a generator as the seed": lambda: sb.assess(
        sb.Production(HAKE).sample(
            50, max_iterations=50, seed=np.random.default_rng(3)
        ),
        seed=2,
    ),
    "a grid": lambda: sb.assess(
        sb.Recruitment(SOCKEYE).grid(sigma=0.5, draws=200, seed=1)
    ),
    "no years": lambda: sb.assess(SOCKEYE.drop(columns="year"), **BRIEF),
    "a file with notes": lambda: sb.assess(
        CASES / "brood_partial_totals.csv", **SALMON, **BRIEF
    ),
    "error in the spawners": lambda: sb.assess(
        SOCKEYE, tau=0.2, errors="both", **SALMON, **BRIEF
    ),
    "a life cycle that is withheld": lambda: sb.assess(
        sb.datasets.load("bering_rock_sole"),
        spawners_per_recruit=1,
        adult_survival=0.8,
        **BRIEF,
    ),
    "marine": lambda: sb.assess(
        COD.assign(sst=np.sin(COD["year"])),
        life_history=LIFE,
        productivity="regimes",
        covariates="sst",
        priors={"steepness": stats.beta(8, 3)},
        **BRIEF,
    ),
    "a salmon run": lambda: sb.assess(
        CASES / "run_table.csv", productivity="random_walk", **BRIEF
    ),
    "an ensemble": lambda: sb.assess(
        sb.average(
            {
                1: sb.assess(HAKE, shape="fox", **BRIEF),
                "type": sb.assess(HAKE.iloc[3:], **BRIEF),
            },
            weights=[1, 2],
        )
    ),
}


@pytest.mark.parametrize("name", MAKERS)
def test_an_assessment_comes_back_whole(name, tmp_path):
    saved = MAKERS[name]()
    loaded = sb.load(saved.save(tmp_path / "new folder" / "stock.zip"))
    assert_frame_equal(
        loaded.posterior.to_frame(), saved.posterior.to_frame(), rtol=1e-12
    )
    assert_frame_equal(loaded.model.data, saved.model.data)
    assert_frame_equal(loaded.history(), saved.history(), rtol=1e-12)
    assert type(loaded.posterior) is type(saved.posterior)
    options = [
        repeat_script(x._analysis).partition("model = ")[2] for x in (loaded, saved)
    ]
    assert options[0] == options[1]
    for language in "en", "es":
        with in_language(language):
            assert repr(loaded) == repr(saved)


@pytest.fixture(scope="module")
def hake():
    return sb.assess(HAKE, initial_depletion=1.0, seed=1)


@pytest.fixture
def path(hake, tmp_path):
    return hake.save(tmp_path / "hake.zip")


def test_the_hake_takes_a_few_megabytes_and_gives_the_same_report(hake, path, tmp_path):
    assert path.stat().st_size < 5e6
    pages = [
        sb.report(each, tmp_path / name, refit=False).read_text("utf-8")
        for name, each in [("saved", hake), ("loaded", sb.load(path))]
    ]
    assert pages[0] == pages[1]


@pytest.mark.parametrize("path", RELEASED, ids=lambda x: f"{x.parent.name}/{x.stem}")
def test_a_released_file_opens_with_the_numbers_that_it_holds(path, tmp_path):
    loaded = sb.load(path)
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("assessment.json"))
        summary, history, advice = (
            pd.read_csv(archive.open(f"{name}.csv"))
            for name in ("summary", "history", "advice")
        )
    ends = ["lower", "median", "upper"]
    assert_allclose(
        loaded.posterior.summary().loc[summary["quantity"], ends],
        summary[ends],
        rtol=1e-6,
    )
    # The last year is projected, so a later version may simulate it afresh.
    estimated = history[history["year"] < history["year"].max()].set_index(
        ["year", "quantity"]
    )
    again = loaded.history().set_index(["year", "quantity"]).loc[estimated.index]
    assert_allclose(again[ends], estimated[ends], rtol=1e-6)
    assert loaded.advice.quota == pytest.approx(advice["quota"].item(), rel=1e-12)
    assert loaded.advice.year == advice["year"].item()
    assert loaded.advice.risks == manifest["advice"]["risks"]
    assert_allclose(
        loaded.advice.goal or [], manifest["advice"]["goal"] or [], rtol=1e-6
    )
    priors = {name: describe_prior(x) for name, x in loaded.model.priors.items()}
    assert priors == manifest["runs"][0]["priors"]


def test_every_family_has_a_released_file():
    names = {path.stem for path in RELEASED}
    assert names >= {"production", "ensemble", "recruitment", "marine", "salmon_run"}


def edit(path, change):
    """Apply `change` to the manifest and the parts of a saved file."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(parts["assessment.json"])
    change(manifest, parts)
    parts["assessment.json"] = json.dumps(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_the_saved_quota_is_kept_if_the_simulation_changes(hake, path):
    edit(path, lambda manifest, parts: manifest.update(seed=2))
    loaded = sb.load(path)
    assert (loaded.advice.quota, loaded.advice.risks) == (
        hake.advice.quota,
        hake.advice.risks,
    )
    assert (
        loaded.scenarios().at["u_msy", "catch"] != hake.scenarios().at["u_msy", "catch"]
    )


def test_a_caution_whose_template_has_gone_keeps_its_words(hake, path):
    edit(
        path,
        lambda manifest, parts: manifest["runs"][0]["cautions"][0].update(
            code="../gone.x"
        ),
    )
    assert sb.load(path).posterior.cautions == hake.posterior.cautions


def test_a_newer_file_asks_for_an_upgrade(path):
    edit(path, lambda manifest, parts: manifest.update(format=2, runs={"type": "new"}))
    with pytest.raises(sb.InputError, match=r"format 2.*Upgrade srbayes"):
        sb.load(path)


def test_damage_anywhere_is_refused(path):
    whole = path.read_bytes()
    damaged = [b"", b"year,catch\n", whole[: len(whole) // 2], pickle.dumps([1])]
    for place in [100, *np.linspace(3000, len(whole) - 3000, 6, dtype=int)]:
        damaged.append(whole[:place] + bytes([whole[place] ^ 255]) + whole[place + 1 :])
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(sb.InputError, match=r"hake\.zip is damaged"):
            sb.load(path)


class MakesFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


def pickled_array():
    content = io.BytesIO()
    np.save(content, np.array([MakesFolder()]), allow_pickle=True)
    return content.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda x, parts: parts.update({"run_1/states.npy": pickled_array()}),
        lambda x, parts: parts.pop("run_1/states.npy"),
        lambda x, parts: x["advice_options"].update(
            rule={"type": "rule", "name": "check_number", "fields": {}}
        ),
        lambda x, parts: x["runs"][0]["data"]["catch"].__setitem__(-1, 400),
        lambda x, parts: [column.pop() for column in x["runs"][0]["data"].values()],
    ],
)
def test_an_edited_file_is_refused_and_runs_no_code(path, change, monkeypatch):
    monkeypatch.chdir(path.parent)
    edit(path, change)
    with pytest.raises(sb.InputError, match="damaged"):
        sb.load(path)
    assert not Path("made").exists()


def test_a_failed_save_keeps_the_old_file(hake, path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(sb.InputError, match="is code"):
        sb.assess(hake, rule=lambda estimate: 100).save(path)

    def fill_the_disk(self, content):
        with self.open("wb") as file:
            file.write(content[:100])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(sb.InputError, match="No space left"):
        sb.assess(hake, rule="ices").save(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_only_a_saved_assessment_is_replaced(hake, path):
    ices = sb.assess(hake, rule="ices")
    assert sb.load(ices.save(path)).advice.quota == ices.advice.quota
    data = path.with_name("hake.csv")
    data.write_text("year,catch\n")
    for taken in data, path.parent:
        with pytest.raises(sb.InputError, match="not a saved assessment"):
            hake.save(taken)
    assert data.read_text() == "year,catch\n"
