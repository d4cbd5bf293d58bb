"""Many stocks: each as if alone, and none lost to a bad stock or an interruption."""

import joblib
import pandas as pd
import pytest

import srbayes as sb
from srbayes.studies import checkpoint, stocks

NAMES = ["gulf_of_california_sardine", "skeena_sockeye", "alaska_pink_salmon"]
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0}


@pytest.fixture(scope="module")
def data():
    tables = [sb.datasets.load(name).assign(stock_id=name) for name in NAMES]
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
        alone = sb.Recruitment(sb.datasets.load(name), **SALMON).sample(seed=7)
        ends = alone.summary().loc["s_msy", ["median", "lower", "upper"]]
        row = table.loc[name, ["s_msy", "s_msy_lower", "s_msy_upper"]]
        assert row.tolist() == ends.tolist()
        assert table.loc[name, "cautions"] == " ".join(alone.cautions)


def everything(data, workers):
    model = sb.Recruitment(sb.datasets.load(NAMES[0]), recruitment_age=2, **SALMON)
    rule = sb.rules.ConstantRate(0.3)
    return [
        sb.assess_stocks(data, seed=7, workers=workers, **SALMON),
        sb.closed_loop(
            model.fit(), rule, 4, replicates=6, seed=1, workers=workers
        ).risk(),
        sb.self_test(model, 50, seed=1, workers=workers).to_frame(),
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

    monkeypatch.setattr(checkpoint, "SOURCE_DIGEST", "the digest of other code")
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

    def crash_on_the_sardine(model, **arguments):
        if model.observations == 13:
            raise ZeroDivisionError
        return sample(model, **arguments)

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
