"""How long users wait, with the last release and with this checkout, side by side.

    python benchmarks/against_release.py [command] [assessed] [europe] [loops]
        [printing] [textbook]

Run it on a quiet Linux machine, in a git clone. Each version runs in its own process,
with the same libraries and its own cache of compiled code. They take turns, run by run,
since a shared machine's speed drifts. The real stocks are found through
SRBAYES_OUTSIDE_DATA.

- command: `srbayes assess` on the hake, the seven-index swordfish and Speel Lake
  sockeye. A first run has no compiled code, but finds the libraries' own caches filled.
  Memory is the peak proportional set size of the command and its children together.
- assessed, europe: the default posterior of each of 106 RAM Legacy stocks, and of each
  European stock.
- loops: a closed loop of one rule, with 200 replicates of 30 years on the hake,
  and with fewer on two other stocks. It also prints each version's scores.
- printing: `sb.assess` on the hake, and printing the result.
- textbook: Schaefer's model with vague priors, which is the same in both versions, on
  the European stocks. It compares their posteriors, in Monte Carlo standard errors.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from textbook import textbook

import srbayes as sb

RELEASE = "b179583"
ROOT = Path(__file__).parents[1]
PARTS = ("command", "assessed", "europe", "loops", "printing", "textbook")
SEEDS = range(1, 6)
FIRST_RUN_SEEDS = range(1, 4)
COMPARED = ("r", "msy", "b_over_b_msy", "sigma")
LEVELS = (0.05, 0.5, 0.95)
COMMAND = "import sys; from srbayes.cli import main; sys.exit(main())"
SECONDS_BETWEEN_MEMORY_READINGS = 0.05
OUTSIDE = Path(os.environ.get("SRBAYES_OUTSIDE_DATA", ""))
HAKE = [ROOT / "data" / "namibian_hake.csv"]
SWORDFISH = [OUTSIDE / "series" / "swordfish_south_atlantic_jabba.csv"]
SPEEL = [OUTSIDE / "salmon" / "speel_sockeye.csv", "--columns", "spawners=w,catch=h.b"]
Row = dict[str, float]


def stock_with_indices(count: int, seed: int, years: int = 30) -> pd.DataFrame:
    """A stock that is fished down and rebuilt, with complete indices."""
    rng = np.random.default_rng(seed)
    times = np.arange(years)
    rates = 0.2 * (1 - 0.9 * np.cos(2 * np.pi * times / 25))
    biomass = np.full(years, 900.0)
    for year in times[:-1]:
        growth = 0.4 * (1 - biomass[year] / 1000) - rates[year]
        biomass[year + 1] = biomass[year] * (1 + growth) * rng.lognormal(0, 0.08)
    data = {"year": 1960 + times, "catch": rates * biomass}
    for number in range(count):
        errors = rng.lognormal(0, rng.uniform(0.1, 0.3), years)
        data[f"index_s{number}"] = rng.lognormal(-4, 1) * biomass * errors
    return pd.DataFrame(data)


def assess(data: pd.DataFrame) -> Callable[[], Row]:
    """Sample by default. Each job returns a function for its results, not timed."""
    posterior = sb.assess(data, seed=1, progress=False).posterior
    return lambda: {
        "converged": posterior.converged,
        "ess": posterior.summary()["ess"].min(),
    }


def sample_textbook(data: pd.DataFrame) -> Callable[[], Row]:
    """Sample Schaefer's model. Its results are some quantiles, with their errors."""
    from arviz_stats.base import array_stats

    posterior = textbook(data).sample(seed=1, progress=False)

    def results() -> Row:
        row = {"converged": posterior.converged}
        for name, level in product(COMPARED, LEVELS):
            draws = posterior[name]
            row[f"value {name} {level}"] = np.quantile(draws, level)
            error = array_stats.mcse(draws, method="quantile", prob=level)
            row[f"error {name} {level}"] = error
        return row

    return results


def close_loop(
    data: pd.DataFrame, replicates: int, **options: Any
) -> Callable[[], Row]:
    """Test a rule that both versions have. The results are its main scores."""
    assessment = sb.assess(data, seed=1, progress=False, **options)
    rule = sb.rules.Precautionary()
    loop = sb.closed_loop(
        assessment, rule, replicates=replicates, seed=1, progress=False
    )
    return lambda: loop.risk().join(loop.errors()).iloc[0].to_dict()


def print_assessment(seed: int) -> Callable[[], Row]:
    """Assess the hake, and make the text that Python shows."""
    repr(sb.assess(sb.datasets.load("namibian_hake"), seed=seed, progress=False))
    return dict


def jobs(part: str) -> Iterator[tuple[str, Callable[[], Callable[[], Row]]]]:
    """Each run of one part, after its name."""
    if part == "printing":
        yield from ((f"seed {x}", partial(print_assessment, x)) for x in SEEDS)
    elif part == "loops":
        load = sb.datasets.load
        yield "hake", partial(close_loop, load("namibian_hake"), 200)
        yield "three indices", partial(close_loop, stock_with_indices(3, 1), 30)
        life = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 4}
        yield "Skeena", partial(close_loop, load("skeena_sockeye"), 20, **life)
    elif part == "assessed":
        data = pd.read_csv(OUTSIDE / "assessed-stocks" / "series.csv")
        for name, stock in data.groupby("stock_id"):
            yield str(name), partial(assess, stock)
    else:
        data = pd.read_csv(OUTSIDE / "collections" / "cmsy_europe_catch_index.csv")
        for name, stock in data.groupby("stockid", sort=False):
            stock = stock.drop(columns="stockid")
            with suppress(sb.InputError):
                textbook(stock)
                job = assess if part == "europe" else sample_textbook
                yield str(name), partial(job, stock)


def run_part(part: str) -> None:
    """In one version's process: compile, and then make each run that is asked for."""
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    by_name = dict(jobs(part))
    hake = sb.datasets.load("namibian_hake")
    # Ten draws never converge, so this reaches, and compiles, every kind of round.
    for model in textbook(hake), sb.Production(stock_with_indices(3, 1)):
        model.sample(10, max_iterations=15_000, seed=0, progress=False)
    repr(sb.assess(hake, seed=1, progress=False))
    print("ready", flush=True)
    for request in sys.stdin:
        wall = time.perf_counter()
        cpu = time.process_time()
        results = by_name[request.strip()]()
        row = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
        print(json.dumps(row | results(), default=float), flush=True)


def unpack_release(folder: Path) -> Path:
    """The released package, laid out as it is when installed."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    shutil.move(folder / "data", folder / "srbayes" / "data")
    return folder


def megabytes(process: int) -> float:
    """The memory of a process and its children, with shared pages counted once."""
    try:
        lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()
        children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    except OSError:  # it has just ended
        return 0.0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return own * 1024 / 1e6 + sum(megabytes(int(child)) for child in children)


def run_command(
    environment: dict[str, str], stock: list[Any], seed: int, *, watch: bool = False
) -> float:
    """The command's seconds or, with `watch`, which slows it, its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", COMMAND, "assess", *stock, "--seed", str(seed)]
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL
        )
        peak = 0.0
        while watch and process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(SECONDS_BETWEEN_MEMORY_READINGS)
        if process.wait() != 0:
            sys.exit("The command failed.")
        return peak if watch else time.perf_counter() - started


def compare_commands(environments: dict[str, dict[str, str]]) -> pd.DataFrame:
    """First runs, later ones and the memory. The versions take turns."""
    # Whichever ran first would otherwise pay for the libraries' bytecode and fonts.
    run_command(environments["now"], HAKE, seed=0)
    runs = [
        *(("hake, first run, s", HAKE, seed) for seed in FIRST_RUN_SEEDS),
        *(("hake, later runs, s", HAKE, seed) for seed in SEEDS),
        ("hake, later runs, MB", HAKE, 1),
        ("swordfish after the hake, s", SWORDFISH, 1),
        ("swordfish again, s", SWORDFISH, 1),
        ("Speel after those, s", SPEEL, 1),
        *(("Speel, later runs, s", SPEEL, seed) for seed in SEEDS),
    ]
    rows = []
    for name, stock, seed in runs:
        row: dict[str, str | float] = {"case": name}
        for version, environment in environments.items():
            if "first" in name:
                shutil.rmtree(environment["NUMBA_CACHE_DIR"], ignore_errors=True)
            watch = name.endswith("MB")
            row[version] = run_command(environment, stock, seed, watch=watch)
        rows.append(row)
    return pd.DataFrame(rows).groupby("case", sort=False).median()


def sample_in_turns(
    environments: dict[str, dict[str, str]], part: str
) -> dict[str, pd.DataFrame]:
    """For each version, a row for each run of one part."""
    command = [sys.executable, __file__, "--in-this-process", part]
    rows: dict[str, list[dict[str, float]]] = {version: [] for version in environments}
    with ExitStack() as stack:
        workers = {}
        for version, environment in environments.items():
            worker = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            workers[version] = stack.enter_context(worker)
        for worker in workers.values():
            worker.stdout.readline()  # it has compiled
        for name, _ in jobs(part):
            for version, worker in workers.items():
                print(name, file=worker.stdin, flush=True)
                row = json.loads(worker.stdout.readline())
                rows[version].append({"case": name} | row)
    return {version: pd.DataFrame(rows[version]).set_index("case") for version in rows}


def print_agreement(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """How far apart the two versions' quantiles are, where both converged."""
    both = old["converged"] & new["converged"]
    differences = (new.filter(like="value") - old.filter(like="value"))[both]
    errors = np.hypot(new.filter(like="error"), old.filter(like="error"))[both]
    scores = (differences / errors.to_numpy()).stack().abs()
    print(
        f"Of {len(scores):,} quantiles, {(scores > 2).mean():.1%} differ by over 2 "
        f"standard errors and {(scores > 4).sum()} by over 4. Those stocks' largest:"
    )
    largest = scores[scores > 4].groupby("case").max()
    print(largest.sort_values(ascending=False).round(1).to_string())


def compare_jobs(environments: dict[str, dict[str, str]], part: str) -> pd.DataFrame:
    """A row a measure, and a column a version."""
    runs = sample_in_turns(environments, part)
    if part == "textbook":
        print_agreement(runs["release"], runs["now"])
    if part == "loops":
        print(pd.concat(runs, axis="index").swaplevel().sort_index().T.to_string())
        return pd.DataFrame({version: rows["wall"] for version, rows in runs.items()})
    summaries = {}
    for version, rows in runs.items():
        print(f"{version}: the slowest is {rows['wall'].idxmax()}")
        summaries[version] = {
            "runs": len(rows),
            "converged": rows.get("converged", pd.Series()).sum(),
            "mean CPU s": rows["cpu"].mean(),
            "mean wall s": rows["wall"].mean(),
            "most wall s": rows["wall"].max(),
            "median of least ESS": rows.get("ess", pd.Series()).median(),
        }
    return pd.DataFrame(summaries)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default, all of them")
    parser.add_argument("--in-this-process", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.in_this_process:
        run_part(options.in_this_process)
        return
    if not set(options.parts) <= set(PARTS):
        parser.error(f"The parts are {', '.join(PARTS)}.")

    # An installed package has its bytecode.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as temporary:
        sources = {"release": unpack_release(Path(temporary, "source")), "now": ROOT}
        environments = {
            version: os.environ
            | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": f"{temporary}/{version}"}
            for version, source in sources.items()
        }
        for part in PARTS:
            if options.parts and part not in options.parts:
                continue
            print(f"\n{part}", flush=True)
            if part == "command":
                table = compare_commands(environments)
            else:
                table = compare_jobs(environments, part)
            table["ratio"] = table["now"] / table["release"]
            print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
