"""Each guard's estimate is held to the peak that its work really reaches."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import srbayes as sb
from srbayes import memory
from srbayes.advice import decision_table as table
from srbayes.advice import projection as running
from srbayes.inference import bootstrap, posterior
from srbayes.studies import closed_loop

RULES = {rate: sb.rules.ConstantRate(rate) for rate in (0.05, 0.1, 0.15)}
SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}


@pytest.fixture(scope="module")
def posteriors(hake):
    rng = np.random.default_rng(1)
    spawners = rng.uniform(200, 1500, 100)
    recruits = 3 * spawners * np.exp(-spawners / 1000) * rng.lognormal(0, 0.4, 100)
    long = pd.DataFrame(
        {"year": range(1900, 2000), "spawners": spawners, "recruits": recruits}
    )
    models = {
        "hake": sb.Production(hake, initial_depletion=1.0),
        "salmon": sb.Recruitment(long, **SALMON),
    }
    return {
        name: model.sample(500, max_iterations=500, seed=1)
        for name, model in models.items()
    }


# Each takes a posterior and a scale, and is listed with the module of its guard.
WORK = {
    # With fewer draws, the peak is that of the warm-up, which does not grow.
    "sample": (
        posterior,
        lambda p, n: p.model.sample(
            2000 * n, chains=8, max_iterations=2000 * n, seed=1
        ),
    ),
    "one year": (running, lambda p, n: sb.project(p, RULES, 1, draws=4000 * n, seed=1)),
    "one rule": (
        running,
        lambda p, n: sb.project(p, RULES[0.1], 200, draws=1000 * n, seed=1).risk(),
    ),
    "three rules": (
        running,
        lambda p, n: sb.project(p, RULES, 200, draws=1000 * n, seed=1).risk(),
    ),
    "table": (
        table,
        lambda p, n: sb.decision_table(p, rates=np.linspace(0.01, 0.3, 100 * n)),
    ),
}
SALMON_WORK = {
    "forecast": (
        running,
        lambda p, n: sb.project(
            p, RULES[0.1], 200, draws=1000 * n, measurement="forecast", seed=1
        ).risk(),
    ),
    "grid": (posterior, lambda p, n: p.model.grid(draws=10_000 * n, **held(p), seed=1)),
    "bootstrap": (bootstrap, lambda p, n: p.model.fit().bootstrap(2000 * n, seed=1)),
    "loop": (
        closed_loop,
        lambda p, n: sb.closed_loop(
            p, RULES[0.1], 2, replicates=150 * n, method="posterior", workers=1, seed=1
        ),
    ),
}
CASES = [("hake", name) for name in WORK]
CASES += [("salmon", name) for name in ("sample", "one year", *SALMON_WORK)]


def held(draws):
    return {name: np.median(draws[name]) for name in ("beta", "sigma")}


@pytest.fixture(autouse=True)
def one_refit(monkeypatch):
    """Gives every replicate a copy of one assessment: as large, and far quicker."""
    saved = []

    def copies(assess, tables, **_):
        if not saved:
            saved.append(pickle.dumps(assess(tables[0])))
        return [pickle.loads(saved[0]) for _ in tables]

    monkeypatch.setattr(closed_loop, "run_jobs", copies)


@pytest.mark.parametrize(("stock", "name"), CASES)
def test_the_estimate_grows_as_the_real_peak_does(posteriors, monkeypatch, stock, name):
    module, work = (WORK | SALMON_WORK)[name]
    estimates = []
    peaks = []
    monkeypatch.setattr(module, "check_memory", lambda n, *_: estimates.append(8 * n))
    work(posteriors[stock], 1)  # so that compiled code is loaded before the measuring
    for scale in 1, 2:
        tracemalloc.start()
        try:
            work(posteriors[stock], scale)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    ratio = (estimates[2] - estimates[1]) / (peaks[1] - peaks[0])
    assert 0.95 < ratio < 3


@pytest.mark.parametrize(
    "work",
    [
        lambda p: p.model.sample(10**6, chains=64, max_iterations=10**6),
        lambda p: sb.project(p, RULES[0.1], 300, draws=10**6),
        lambda p: sb.closed_loop(p, RULES[0.1], 30, replicates=10**6),
        lambda p: sb.decision_table(p, rates=np.linspace(0.01, 0.3, 10**5)),
    ],
)
def test_too_much_is_refused_before_it_starts(posteriors, monkeypatch, work):
    monkeypatch.delenv(memory.VARIABLE, raising=False)
    with pytest.raises(sb.InputError, match=r"limit is 5 GB\. Use fewer"):
        work(posteriors["hake"])


def test_the_user_may_set_the_limit(posteriors, monkeypatch):
    monkeypatch.setenv(memory.VARIABLE, "0.001")
    with pytest.raises(sb.InputError, match=r"limit is 0\.001 GB"):
        posteriors["salmon"].model.sample()
    monkeypatch.setenv(memory.VARIABLE, "lots")
    with pytest.raises(sb.InputError, match="a number above 0"):
        posteriors["salmon"].model.sample()
