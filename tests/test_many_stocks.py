"""Many stocks: each as if alone, and none lost to a bad stock or an interruption."""

import os
import signal
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import srbayes as sb
from srbayes.cli import main
from srbayes.parallel import progress_bar, run_jobs
from srbayes.studies import stocks

NAMES = ["gulf_of_california_sardine", "skeena_sockeye", "alaska_pink_salmon"]
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def data():
    columns = ["year", "spawners", "recruits"]
    tables = [sb.datasets.load(name)[columns].assign(stock_id=name) for name in NAMES]
    return pd.concat(
        [tables[0][:3].assign(stock_id="short"), *tables], ignore_index=True
    )


@pytest.fixture(scope="module")
def table(data):
    return sb.assess_stocks(data, seed=7, workers=1, **SALMON)


def test_each_row_is_the_stock_fitted_alone(table):
    assert table["outcome"].tolist() == ["refused", *["converged"] * 3]
    assert "Too few pairs" in table.loc["short", "reason"]
    for name in NAMES:
        stock = sb.datasets.load(name)[["year", "spawners", "recruits"]]
        stock.attrs = {}  # as the table of all stocks has none of them
        alone = sb.Recruitment(stock, **SALMON).sample(seed=7)
        ends = alone.summary().loc["s_msy", ["median", "lower", "upper"]]
        row = table.loc[name, ["s_msy", "s_msy_lower", "s_msy_upper"]]
        assert row.tolist() == ends.tolist()
        assert table.loc[name, "cautions"] == " ".join(alone.cautions)


SHORT_RUN = {"draws": 30, "max_iterations": 30}


def invented_stock(number, family, age):
    """A stock's table. Its recruitment age, if it has one, is a column, as at ICES."""
    rng = np.random.default_rng(number)
    years = 1990 + number + np.arange(14 + number)
    noise = rng.lognormal(0, 0.2, len(years))
    if family == "production":
        index = np.linspace(2, 1, len(years)) * noise
        columns = {"catch": 100 * noise[::-1], f"index_{'ab'[number % 2]}": index}
    else:
        spawners = rng.uniform(200, 1500, len(years))
        recruits = 4 * spawners * np.exp(-spawners / 900) * noise
        columns = {"spawners": spawners, "recruits": recruits, "RecruitmentAge": age}
    return pd.DataFrame({"year": years, **columns}).astype(float)


def some_of(**choices):
    strategies = {name: st.sampled_from(each) for name, each in choices.items()}
    return st.fixed_dictionaries({}, optional=strategies)


ADVICE = {
    "rule": ["ices", sb.rules.ConstantRate(0.1)],
    "limit": [0.3, "0.5 b_msy"],
    "risk": [0.05, 0.3],
    "interim": [20, [10, 20]],
}
OPTIONS = {
    "production": some_of(
        initial_depletion=["fished", 1.0, stats.beta(8, 2)],
        shape=["fox", "schaefer"],
        priors=[{"r": stats.lognorm(0.3, scale=0.4)}],
        **ADVICE,
    ),
    "recruitment": some_of(
        lag=[0, 2],
        curve=["beverton_holt", "no such curve"],
        adult_survival=[0, 0.6],
        spawners_per_recruit=[1.5],
        **ADVICE,
    ),
}
LIFE_CYCLE = {**SALMON, "recruitment_age": 4}


@st.composite
def collections(draw):
    """Stocks of one family, the options of all, and those of each."""
    family = draw(st.sampled_from(list(OPTIONS)))
    ages = draw(st.lists(st.sampled_from([np.nan, 1, 3]), min_size=2, max_size=3))
    tables = {f"s{n}": invented_stock(n, family, age) for n, age in enumerate(ages)}
    common = {"horizon": 3, **SHORT_RUN, **draw(OPTIONS[family])}
    if family == "recruitment":
        common = LIFE_CYCLE | common
    return tables, common, {name: draw(OPTIONS[family]) for name in tables}


def assert_row_is_of(row, alone):
    summary = alone.posterior.summary()
    for statistic, suffix in {
        "median": "",
        "lower": "_lower",
        "upper": "_upper",
    }.items():
        in_row = [row[name + suffix] for name in summary.index]
        np.testing.assert_array_equal(in_row, summary[statistic])
    assert row["cautions"].endswith(" ".join(alone.posterior.cautions))
    assert row["description"] == "; ".join(alone.model.describe())
    advice = alone.advice
    if advice.obstacle:
        assert advice.obstacle in row["advice_cautions"]
    else:
        assert (row["advice_year"], row["quota"]) == (advice.year, advice.quota)
        assert row["p_worst_year"] == advice.risks["worst_year"]
        assert row["p_collapse"] == advice.risks["collapse"]


@settings(max_examples=7, deadline=None, derandomize=True, database=None)
@given(collections(), st.integers(0, 2**70))
def test_any_stock_gives_what_it_gives_alone(collection, seed):
    tables, common, own = collection
    together = pd.concat(table.assign(stock_id=name) for name, table in tables.items())
    interleaved = together.sort_values("year", kind="stable")
    results = sb.assess_stocks(
        interleaved, by_stock=own, seed=seed, workers=1, **common
    )
    for name, table in tables.items():
        row = results.loc[name]
        assert row["seed"] == seed
        try:
            alone = sb.assess(table, seed=seed, **common | own[name])
        except sb.InputError as error:
            assert (row["outcome"], row["reason"]) == ("refused", str(error))
        else:
            assert_row_is_of(row, alone)


def test_the_results_state_the_seed_and_each_stocks_options():
    tables = {
        "fish": invented_stock(0, "production", None),
        "brood": invented_stock(1, "recruitment", np.nan),
    }
    together = pd.concat(table.assign(stock_id=name) for name, table in tables.items())
    own = pd.DataFrame(
        {
            "stock_id": ["brood", "fish"],
            "model": ["recruitment", "production"],
            "lag": [2, None],
            "initial_depletion": [None, "fished"],
            "priors": [None, {"r": 0.4}],
        }
    )
    common = {"priors": {"sigma": 0.1}, **SHORT_RUN}
    results = sb.assess_stocks(together, by_stock=own, workers=1, **common)
    fish, brood = (results.loc[name] for name in tables)
    assert (fish["option_shape"], fish["option_draws"]) == ("estimated", 30)
    assert fish["option_initial_depletion"] == "fished"
    assert fish["option_priors"] == "sigma: 0.1; r: 0.4"
    assert (brood["lag"], brood["lag_source"], brood["option_lag"]) == (2, "stated", 2)
    alone = sb.assess(tables["brood"], lag=2, seed=brood["seed"], **common)
    assert_row_is_of(brood, alone)


@pytest.fixture
def three_ages(tmp_path, monkeypatch):
    """The start of a command line, for a file in which one stock has no age."""
    monkeypatch.chdir(tmp_path)
    ages = {"cod": 3, "ling": np.nan, "sprat": 1}
    pd.concat(
        invented_stock(n, "recruitment", age).assign(stock_id=name)
        for n, (name, age) in enumerate(ages.items())
    ).to_csv("three.csv", index=False)
    return ["assess", "three.csv", "--quick", "--max-iterations", "30"]


def test_each_lag_is_the_stocks_own_and_an_assumed_one_is_a_caution(three_ages, capsys):
    main(three_ages)
    results = pd.read_csv("assessment/stocks.csv", index_col="stock_id")
    assert results["lag"].tolist() == [3, 0, 1]
    assert results["observations"].tolist() == [14 - 3, 15, 16 - 1]
    assert results["lag_source"].tolist() == ["data", "assumed", "data"]
    assert results["cautions"].str.contains("0 is assumed").tolist() == [0, 1, 0]
    assert "0 ASSUMED (1 stock); 1, 3 from the data" in capsys.readouterr().out


def test_the_command_gives_a_stock_what_it_gives_it_alone(three_ages, undrawn):
    Path("own.csv").write_text(
        "stock_id;lag;--adult-survival;prior;prior;rule;autocorrelation\n"
        "ling;2.0;0.5;alpha=uniform:1,9;sigma=0.3;constant_rate:0.1;no\n"
    )
    life_cycle = "--spawners-per-recruit 1 --adult-survival 0.2"
    common = [*three_ages, *f"{life_cycle} --horizon 3 --interim 50".split()]
    by_stock = [
        *common,
        "--rule",
        "ices",
        "--prior",
        "sigma=0.4",
        "--by-stock",
        "own.csv",
    ]
    main(by_stock)
    results = pd.read_csv("assessment/stocks.csv", index_col="stock_id", dtype=str)
    assert results["option_adult_survival"].tolist() == ["0.2", "0.5", "0.2"]

    own = "--lag 2 --adult-survival 0.5 --prior alpha=uniform:1,9 --prior sigma=0.3"
    for name, line in [
        ("cod", by_stock),
        ("ling", by_stock),
        ("ling", [*common, *own.split(), "--rule", "constant_rate:0.1"]),
    ]:
        main([*line, "--stock", name, "--out", name])
        summary = pd.read_csv(f"{name}/summary.csv", index_col="quantity", dtype=str)
        advice = pd.read_csv(f"{name}/advice.csv", dtype=str).iloc[0]
        assert results.loc[name, summary.index].tolist() == summary["median"].tolist()
        assert results.loc[name, "quota"] == advice["quota"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a header"),
        ("lag,stock_id\n1,cod", "first stock_id"),
        ("stock_id,lagg\ncod,1", "'lagg'. Use one of"),
        ("stock_id,seed\ncod,1", "'seed'. Use one of"),
        ("stock_id,lag\nCod,1", "'cod', 'ling', 'sprat'"),
        ("stock_id,lag\ncod,1\ncod,2", "earlier row"),
        ("stock_id,lag\ncod,1.5", "a whole number"),
        ("stock_id,lag,lag\ncod,1,2", "twice"),
        ("stock_id,prior\ncod,alpha=uniform:1,9", "Quote any cell"),
        ("stock_id,prior\ncod,alpha=9..1", "LOW below HIGH"),
    ],
)
def test_a_faulty_file_of_options_stops_the_run(three_ages, capsys, text, message):
    Path("own.csv").write_text(text)
    assert main([*three_ages, "--by-stock", "own.csv"]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert not Path("assessment").exists()


def test_a_flag_that_no_stock_can_use_is_refused(three_ages, capsys):
    assert main([*three_ages, "--shape", "fox"]) == 2
    assert "no use for --shape" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"alpha": stats.lognorm}}, "alpha has no parameters yet"),
        ({"priors": {"alpha": stats.norm}}, "alpha has no parameters yet"),
        ({"shape": "fox"}, "recruitment model is 'shape'"),
        ({"risk": 5}, "risk"),
        ({"by_stock": {"lag": 3}}, "as a dict such as"),
        ({"checkpoint": 3}, "path of a file"),
    ],
)
def test_a_fault_of_the_whole_call_is_one_error(data, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.assess_stocks(data, seed=1, **options)


def test_a_checkpoint_knows_one_rule_from_another(tmp_path):
    stock = invented_stock(0, "recruitment", 1).assign(stock_id="cod")
    options = {"seed": 1, "checkpoint": tmp_path / "rows", **SHORT_RUN, **LIFE_CYCLE}

    def own_rule(estimate):
        return amount

    for amount in 1, 2:
        for rule in own_rule, sb.rules.ConstantCatch(amount):
            assert (
                sb.assess_stocks(stock, rule=rule, **options)["quota"].item() == amount
            )


@pytest.mark.skipif(os.name != "posix", reason="Needs a limit on the size of files")
def test_a_checkpoint_that_cannot_grow_is_a_message_and_resumes(data, tmp_path):
    import resource

    path = tmp_path / "progress.jsonl"
    options = {"seed": 7, "workers": 1, **SHORT_RUN}
    whole = sb.assess_stocks(data, **options)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (600, limits[1]))
    try:
        with pytest.raises(sb.InputError, match="Cannot write to the checkpoint"):
            sb.assess_stocks(data, checkpoint=path, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(stocks.read_checkpoint(path)) == 1
    assert sb.assess_stocks(data, checkpoint=path, **options).equals(whole)


@pytest.mark.skipif(os.name != "posix", reason="Needs SIGKILL")
def test_a_killed_worker_is_a_message():
    with progress_bar(2, "Dying", False) as bar:
        jobs = run_jobs(signal.raise_signal, [signal.SIGKILL] * 2, 2, bar)
        with pytest.raises(
            sb.InputError, match=r"worker process was killed.*workers=1"
        ):
            list(jobs)


def everything(data, workers):
    model = sb.Recruitment(sb.datasets.load(NAMES[0]), recruitment_age=2, **SALMON)
    rule = sb.rules.ConstantRate(0.3)
    return [
        sb.assess_stocks(data, seed=7, workers=workers, **SALMON),
        sb.closed_loop(
            model.fit(), rule, 4, replicates=6, seed=1, workers=workers
        ).risk(),
        sb.self_test(
            model, 50, draws=100, max_iterations=100, seed=1, workers=workers
        ).to_frame(),
    ]


def test_local_cores_and_a_dask_cluster_give_identical_results(data, table):
    from dask.distributed import Client, LocalCluster

    alone = everything(data, 1)
    pd.testing.assert_frame_equal(
        sb.assess_stocks(data, seed=7, workers=2, **SALMON), table, check_exact=True
    )
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        shared = everything(data, None)
        jobs_done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(jobs_done.values()) > 0
    for one, other in zip(alone, shared, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_an_interrupted_run_keeps_and_resumes_its_work(
    data, table, tmp_path, monkeypatch
):
    assess = stocks.assess_stock
    calls = []
    path = tmp_path / "progress.jsonl"

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return assess(*arguments)

    monkeypatch.setattr(stocks, "assess_stock", interrupted)
    options = {"seed": 7, "workers": 1, "checkpoint": path, **SALMON}
    with pytest.warns(sb.AssessmentWarning, match="2 interrupted"):
        unfinished = sb.assess_stocks(data, **options)
    assert unfinished.loc[NAMES[0], "msy"] == table.loc[NAMES[0], "msy"]
    path.write_text(path.read_text() + '{"key": "cut sh')
    pd.testing.assert_frame_equal(
        sb.assess_stocks(data, **options), table, check_exact=True
    )
    assert len(calls) == 5
    sb.assess_stocks(
        data.assign(recruits=data["recruits"].mask(data.index == 5, 9)), **options
    )
    assert len(calls) == 6  # only the stock whose data changed


def test_rows_from_other_code_are_kept_but_not_reused(
    data, table, tmp_path, monkeypatch, caplog
):
    path = tmp_path / "progress.jsonl"
    one_stock = data[data["stock_id"] == NAMES[0]]
    options = {"seed": 7, "workers": 1, "checkpoint": path, **SALMON}
    right_msy = table.loc[NAMES[0], "msy"]
    sb.assess_stocks(one_stock, **options)
    marked = path.read_text().replace(f'"msy": {right_msy}', '"msy": -1.0')
    path.write_text(marked)
    assert sb.assess_stocks(one_stock, **options).loc[NAMES[0], "msy"] == -1
    assert "not reused" not in caplog.text

    monkeypatch.setattr(stocks, "SOURCE_DIGEST", "the digest of other code")
    assert sb.assess_stocks(one_stock, **options).loc[NAMES[0], "msy"] == right_msy
    assert path.read_text().startswith(marked)
    assert "not reused" in caplog.text


def test_another_file_is_not_taken_for_a_checkpoint(data, tmp_path):
    path = tmp_path / "stocks.csv"
    path.write_text("year,catch\n")
    with pytest.raises(sb.InputError, match="not a checkpoint"):
        sb.assess_stocks(data, seed=1, checkpoint=path)
    assert path.read_text() == "year,catch\n"


def test_a_crash_in_one_stock_does_not_stop_the_rest(data, monkeypatch):
    sample = sb.Recruitment.sample

    def crash_on_the_sardine(model, draws, **arguments):
        if model.observations == 13:
            raise ZeroDivisionError
        return sample(model, draws, **arguments)

    monkeypatch.setattr(sb.Recruitment, "sample", crash_on_the_sardine)
    outcomes = sb.assess_stocks(data, seed=1, workers=1)["outcome"]
    assert outcomes.tolist() == ["refused", "failed", "converged", "converged"]


def test_a_sample_of_each_collection_converges(outside):
    for file, model in (
        ("cmsy_europe_catch_index", "production"),
        ("ram_v441_timeseries", "recruitment"),
    ):
        data = sb.read(outside / f"collections/{file}.csv")
        chosen = data["stock_id"].unique()[::60]
        sample = data[data["stock_id"].isin(chosen)]
        table = sb.assess_stocks(sample, model, seed=1, workers=1)
        assert table["converged"].sum() >= 4
        assert set(table["outcome"]) <= {"converged", "refused"}


@pytest.fixture
def region(data, tmp_path, monkeypatch):
    """The command line of a finished run on many stocks."""
    monkeypatch.chdir(tmp_path)
    data.to_csv("region.csv", index=False)
    line = ["assess", "region.csv", "--out", "out", "--workers", "1"]
    assert main(line) == 0
    return line


def test_a_refused_or_interrupted_rerun_keeps_the_table(region, monkeypatch, capsys):
    complete = Path("out/stocks.csv").read_bytes()
    assert main([*region, "--lag", "45"]) == 2
    assert Path("out/stocks.csv").read_bytes() == complete

    assess = stocks.assess_stock

    def interrupted(data, settings):
        if NAMES[-1] in set(data["stock_id"]):
            raise KeyboardInterrupt
        return assess(data, settings)

    with monkeypatch.context() as patch:
        patch.setattr(stocks, "assess_stock", interrupted)
        assert main([*region, "--seed", "2"]) == 130
    assert Path("out/stocks.csv").read_bytes() == complete
    assert capsys.readouterr().out.count("still holds the earlier results") == 2

    assert main([*region, "--seed", "2"]) == 0
    assert set(pd.read_csv("out/stocks.csv")["seed"]) == {2}
    assert not list(Path("out").glob("*.bak"))


def test_a_table_is_kept_as_a_copy_if_a_stock_loses_its_estimates(region):
    complete = Path("out/stocks.csv").read_bytes()
    Path("lags.csv").write_text("stock_id,lag\nskeena_sockeye,45\n")
    assert main([*region, "--by-stock", "lags.csv"]) == 0
    assert Path("out/stocks.csv.bak").read_bytes() == complete
    assert pd.read_csv("out/stocks.csv")["outcome"].eq("refused").sum() == 2


@pytest.mark.parametrize(("name", "cell"), [("cod", "cod"), ("=1+1", "'=1+1")])
def test_a_chosen_stock_is_named(hake, tmp_path, capsys, undrawn, name, cell):
    path = tmp_path / "region.csv"
    both = [hake.assign(stock_id=name), hake[:3].assign(stock_id="ling")]
    pd.concat(both).to_csv(path, index=False)
    line = ["assess", str(path), "--out", str(tmp_path / "out"), "--quick"]
    assert main([*line, "--stock", name, "--initial-depletion", "1"]) == 0
    assert f"Stock: {name}\n" in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert f"<h1>{name} (region.csv)</h1>" in page
    for table in "summary", "advice", "options", "draws":
        assert set(pd.read_csv(tmp_path / f"out/{table}.csv")["stock_id"]) == {cell}

    assert main([*line, "--stock", "ling"]) == 2
    assert "Stock ling:" in capsys.readouterr().err


def test_the_command_gives_the_reasons_in_spanish(tmp_path, capsys):
    hake = sb.datasets.load("namibian_hake")
    stocks = [hake.assign(stock_id="a", index=-1), hake[:2].assign(stock_id="b")]
    pd.concat(stocks).to_csv(tmp_path / "two.csv", index=False)
    main(
        [
            "assess",
            str(tmp_path / "two.csv"),
            "--out",
            str(tmp_path),
            "--language",
            "es",
        ]
    )
    printed = " ".join(capsys.readouterr().out.split())
    assert "a, rechazado" in printed
    assert not {"the", "is", "has"} & set(printed.split())
