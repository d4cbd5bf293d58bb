"""CPU time and peak memory of projections and of a closed loop on the hake.

Each runs in a fresh process on one core.

Run with: python benchmarks/projection_speed.py
"""

import os
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import srbayes as sb


def projection(posterior: Any, draws: int) -> str:
    """50 years under 20 rules of every kind, with their table of risks."""
    rules: list[Any] = [sb.rules.ConstantCatch(catch) for catch in range(50, 401, 50)]
    rules += [sb.rules.ConstantRate(step / 20) for step in range(1, 7)]
    rules += [sb.rules.ConstantEscapement(stock) for stock in (1000, 1500)]
    rules += [
        sb.rules.HockeyStick(),
        sb.rules.HockeyStick(0.15),
        sb.rules.Ices(),
        sb.rules.Capped(sb.rules.Ices()),
    ]
    risks = sb.project(posterior, rules, 50, draws=draws, seed=1).risk()
    return f"{draws:,} draws x 50 years x {len(risks)} rules"


def closed_loop(posterior: Any, replicates: int) -> str:
    """Ten reassessments by maximum likelihood, of the model with both errors."""
    loop = sb.closed_loop(
        posterior,
        sb.rules.Ices(),
        31,
        every=3,
        replicates=replicates,
        seed=1,
        workers=1,
        progress=False,
    )
    counts = loop.errors().iloc[0]
    return (
        f"Closed loop of {counts['assessments']:,.0f} refits ({counts['failed']:.0f} "
        "failed)"
    )


def measure(job: Callable[[Any, int], str], size: int) -> tuple[str, float, float]:
    """What was run, its CPU seconds after a warm-up, and the process's peak MB."""
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    posterior = sb.Production(
        sb.datasets.load("namibian_hake"), initial_depletion=1.0
    ).sample(seed=1)
    job(posterior, 2)
    start = time.process_time()
    name = job(posterior, size)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return name, time.process_time() - start, peak / 1e6


def report(job: Callable[[Any, int], str], size: int, target: str) -> float:
    """Measure a job in a fresh process, print the figures and return the seconds."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        name, seconds, megabytes = pool.submit(measure, job, size).result()
    print(
        f"{name}: {seconds:.2f} s, {megabytes:,.0f} MB (target: {target})", flush=True
    )
    return seconds


if __name__ == "__main__":
    os.environ.update(
        OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1"
    )
    small = report(projection, 10_000, "under 2 s and 500 MB")
    large = report(projection, 100_000, "about ten times as long")
    print(f"Ten times the draws take {large / small:.1f} times as long", flush=True)
    report(closed_loop, 200, "about a minute")
