"""How long each feature takes, on a small input and on a large one.

    python benchmarks/features.py [TEXT ...]

It runs the features whose names contain any TEXT, or all of them.
Run it on a quiet machine. Times are wall times, with the numerical code compiled.
The large production stock has 60 years and 10 indices, and the large series of
spawners has 200 years. The other large inputs ask for ten times the draws or more.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from against_release import COMMAND, stock_with_indices

import srbayes as sb

Job = Callable[[], object]
RUN = {"seed": 1, "progress": False}


def spawners_and_recruits(years: int) -> pd.DataFrame:
    """Pairs about a Ricker curve."""
    rng = np.random.default_rng(1)
    spawners = rng.uniform(100, 2000, years)
    recruits = 4 * spawners * np.exp(rng.normal(-spawners / 1000, 0.5))
    year = 1800 + np.arange(years)
    return pd.DataFrame({"year": year, "spawners": spawners, "recruits": recruits})


def run_command(*arguments: object) -> None:
    """Run the command in a new process."""
    command = [sys.executable, "-c", COMMAND, *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def jobs(folder: Path, *, is_large: bool) -> dict[str, Job]:
    """Each feature, on the inputs of one size."""
    load = sb.datasets.load
    scale = 10 if is_large else 1
    stock = stock_with_indices(10, 1, years=60) if is_large else load("namibian_hake")
    pairs = spawners_and_recruits(200) if is_large else load("skeena_sockeye")
    run = load("simulated_sockeye_run")
    run = run if is_large else run[:20]
    stock.to_csv(folder / "stock.csv", index=False)
    stock.to_excel(folder / "stock.xlsx", index=False)
    stocks = pd.concat(
        stock_with_indices(1, seed).assign(stock_id=seed) for seed in range(4 * scale)
    )

    production = sb.Production(stock)
    ricker = sb.Recruitment(pairs, spawners_per_recruit=1, adult_survival=0)
    life = sb.datasets.life_history("simulated_cod")
    cod = sb.Recruitment(load("simulated_cod"), life_history=life)
    assessment = sb.assess(stock, **RUN)
    posterior = assessment.posterior
    saved = assessment.save(folder / "saved.zip")
    fit = production.fit()
    of_ricker = ricker.sample(**RUN)
    of_cod = cod.sample(**RUN)
    rates = [sb.rules.ConstantRate(rate) for rate in np.linspace(0.05, 0.4, 8)]
    project = partial(sb.project, draws=2000 * scale, seed=1)
    projection = project(posterior, rates)
    rule = sb.rules.RiskAverse()
    out = folder / "out"
    return {
        "read": lambda: sb.read(folder / "stock.xlsx"),
        "assess and print": lambda: repr(sb.assess(stock, **RUN)),
        "sample, Ricker": lambda: ricker.sample(**RUN),
        "sample, salmon run": lambda: sb.SalmonRun(run).sample(**RUN),
        "fit": production.fit,
        "profile": lambda: fit.profile("msy"),
        "bootstrap, production": lambda: fit.bootstrap(200, **RUN),
        "bootstrap, Ricker": lambda: ricker.fit().bootstrap(2000 * scale, **RUN),
        "grid": ricker.grid,
        "compare models": lambda: sb.compare([of_ricker, of_ricker]),
        "diagnose": lambda: sb.diagnose(posterior, **RUN),
        "project": lambda: project(posterior, rates).risk(),
        "highest_safe": lambda: sb.highest_safe(projection),
        "stochastic_msy": lambda: sb.stochastic_msy(projection),
        "uncertainty_table": lambda: sb.uncertainty_table(projection),
        "f_reference_points": lambda: sb.f_reference_points(
            project(of_cod, sb.rules.ConstantF(0.2))
        ),
        "bayes_rate": lambda: sb.bayes_rate(posterior),
        "decision_table": lambda: sb.decision_table(
            posterior, rates=np.linspace(0.05, 0.4, 8 * scale)
        ),
        "yield_profile": lambda: sb.yield_profile(of_ricker).goal_range(),
        "closed_loop": lambda: sb.closed_loop(assessment, rule, replicates=10, **RUN),
        "self_test": lambda: sb.self_test(ricker, 50 * scale, **RUN),
        "assess_stocks": lambda: sb.assess_stocks(stocks, **RUN),
        "save and load": lambda: sb.load(assessment.save(saved)),
        "report": lambda: sb.assess(assessment).report(out),
        "srbayes assess": lambda: run_command(
            "assess", folder / "stock.csv", "--seed", 1, "--out", out
        ),
        "srbayes report": lambda: run_command("report", saved, "--out", out),
        "srbayes compare": lambda: run_command(
            "compare", f"a={saved}", f"b={saved}", "--out", folder / "compared"
        ),
    }


def seconds(job: Job) -> float:
    """The wall time of one run."""
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def main() -> None:
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    wanted = sys.argv[1:] or [""]
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        small = jobs(Path(one), is_large=False)
        large = jobs(Path(other), is_large=True)
        print("| Feature | Small, s | Large, s |\n|:--|--:|--:|")
        for name in small:
            if any(text in name for text in wanted):
                small[name]()  # which loads any compiled code
                times = f"{seconds(small[name]):.2f} | {seconds(large[name]):.2f}"
                print(f"| {name} | {times} |", flush=True)


if __name__ == "__main__":
    main()
