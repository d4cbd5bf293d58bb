"""Effective draws per CPU second on the hake: srbayes, JAGS, and PyMC with nutpie.

All three sample the state-space Schaefer model with the priors of Brito and Saravia, in
four chains on one core. The score is the smallest bulk ESS among r, K, q, sigma and
tau, over the CPU time of the whole call. Warm-up counts on every side, and so do
srbayes's own diagnostics. Compiling to machine code does not.

JAGS must be on the path (Debian: `apt install jags`). PyMC needs an environment of its
own:

    python -m venv ../peers
    ../peers/bin/pip install -r benchmarks/peers/requirements.txt
    python benchmarks/sampler_speed.py --peers-python ../peers/bin/python
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# Before numpy loads: idle BLAS threads would count as CPU time.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from peers.jags import run_jags
from scipy import stats
from textbook import PLAIN

import srbayes as sb

PEERS = Path(__file__).parent / "peers"
NAMES = ["r", "K", "q", "sigma", "tau"]
CHAINS = 4


class Run(NamedTuple):
    sampler: str
    draws: dict[str, np.ndarray]
    seconds: float
    divergences: float = np.nan


def published_priors() -> dict[str, object]:
    truncated = sb.priors.truncated
    error_sd = stats.gengamma(1.708603, -2, scale=0.008613854**0.5)
    return {
        "r": truncated(
            stats.lognorm(1.5192832**-0.5, scale=np.exp(-1.2628643)), 0.1, 0.8
        ),
        "K": truncated(
            stats.lognorm(0.8112984**-0.5, scale=np.exp(7.947476)), 1000, 8000
        ),
        "q": truncated(stats.invgamma(0.001, scale=0.001), 1e-4, 1e-3),
        "sigma": error_sd,
        "tau": error_sd,
    }


def srbayes_runs(hake: pd.DataFrame, seeds: int) -> Iterator[Run]:
    model = sb.Production(hake, "schaefer", "both", 1.0, published_priors(), **PLAIN)
    model.sample(seed=0, progress=False)  # compiles, or loads the cache
    for label, length in {"default": {}, "long": {"draws": 50_000}}.items():
        for seed in range(1, seeds + 1):
            start = time.process_time()
            posterior = model.sample(**length, chains=CHAINS, seed=seed, progress=False)
            seconds = time.process_time() - start
            yield Run(
                f"srbayes, {label}", {name: posterior[name] for name in NAMES}, seconds
            )


def jags_run(hake: pd.DataFrame, iterations: int) -> Run:
    depletion = hake["index"] / hake["index"].iloc[0]
    precisions = {"process_precision": 100, "observation_precision": 100}
    starts = [
        {
            "r": 1100 / capacity,
            "K": capacity,
            "inverse_q": capacity / 1.4,
            "P": depletion,
        }
        | precisions
        for capacity in np.linspace(2200, 4500, CHAINS)
    ]
    data = {"catch": hake["catch"], "index": hake["index"]}
    length = {"iterations": iterations, "warm_up": 4000, "thin": 10}
    return Run("JAGS", *run_jags(PEERS / "schaefer.bug", data, starts, NAMES, **length))


def nutpie_runs(hake: pd.DataFrame, python: str, seeds: int) -> Iterator[Run]:
    """With the default step size, and the smaller one that divergences call for."""
    runs = [
        {
            "draws": 5000,
            "tune": 1000,
            "chains": CHAINS,
            "seed": seed,
            "target_accept": target,
        }
        for target in (0.8, 0.95)
        for seed in range(1, seeds + 1)
    ]
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "runs.json"
        job = hake[["catch", "index"]].to_dict("list") | {
            "runs": runs,
            "names": NAMES,
            "output": str(output),
        }
        subprocess.run(
            [python, PEERS / "schaefer_pymc.py"],
            input=json.dumps(job),
            text=True,
            check=True,
        )
        results = json.loads(output.read_text())
    for settings, (draws, seconds, divergences) in zip(runs, results, strict=True):
        arrays = {name: np.array(x) for name, x in draws.items()}
        yield Run(
            f"nutpie, accept {settings['target_accept']}", arrays, seconds, divergences
        )


def score(run: Run) -> dict[str, object]:
    ess = pd.Series(
        {name: float(array_stats.ess(run.draws[name], method="bulk")) for name in NAMES}
    )
    return {
        "sampler": run.sampler,
        "draws": run.draws["r"].size,
        "CPU s": run.seconds,
        "worst": ess.idxmin(),
        "ESS": ess.min(),
        "ESS/s": ess.min() / run.seconds,
        "R-hat": max(float(array_stats.rhat(run.draws[name])) for name in NAMES),
        "divergences": run.divergences,
    } | {name: run.draws[name].mean() for name in NAMES}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    chip = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")),
        platform.machine(),
    )
    return (
        f"{chip}, {os.cpu_count()} cores, {platform.system()}, Python "
        f"{platform.python_version()}"
    )


def report(runs: list[Run]) -> None:
    table = pd.DataFrame(map(score, runs)).set_index("sampler")
    samplers = table.groupby("sampler", sort=False)
    speeds = samplers["ESS/s"].agg(["median", "min", "max"])
    ours = speeds.index.str.startswith("srbayes")
    ratios = pd.DataFrame(
        {
            name: own / speeds["median"][~ours]
            for name, own in speeds["median"][ours].items()
        }
    )
    sections = {
        "Each run": table.drop(columns=NAMES).round({"ESS": 0}),
        "Worst bulk ESS per CPU second, over seeds": speeds,
        "Ratio of medians, srbayes over each peer": ratios,
        "Posterior means, which should agree": samplers[NAMES].mean(),
    }
    print(hardware())
    for title, section in sections.items():
        text = section.to_string(
            float_format=lambda x: f"{x:,.0f}" if x >= 1000 else f"{x:.4g}", na_rep=""
        )
        print(f"\n{title}\n{text}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--peers-python",
        help="a Python with PyMC and nutpie; without it they are left out",
    )
    parser.add_argument(
        "--seeds", type=int, default=3, help="runs of each srbayes and nutpie setting"
    )
    parser.add_argument(
        "--jags-iterations",
        type=int,
        default=150_000,
        help="in each chain; 0 leaves JAGS out",
    )
    options = parser.parse_args()
    if options.jags_iterations and not shutil.which("jags"):
        parser.error(
            "jags is not on the path. Install it, or give --jags-iterations 0."
        )
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    hake = sb.datasets.load("namibian_hake")
    runs = list(srbayes_runs(hake, options.seeds))
    if options.jags_iterations:
        runs.append(jags_run(hake, options.jags_iterations))
    if options.peers_python:
        runs += nutpie_runs(hake, options.peers_python, options.seeds)
    report(runs)


if __name__ == "__main__":
    main()
