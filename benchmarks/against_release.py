"""How long users wait, with the last release and with this checkout, side by side.

    python benchmarks/against_release.py [command] [hake] [speel] [swordfish] [indices]
        [europe]

Run it on a quiet Linux machine, in a git clone. Each version runs in its own process,
with the same libraries and its own cache of compiled code. They take turns, run by run,
since a shared machine's speed drifts. Speel, the swordfish and the European stocks are
found through SRBAYES_OUTSIDE_DATA. All the parts take about 15 minutes.

- command: `srbayes assess` on the hake. A first run has no compiled code, but finds the
  libraries' own caches filled. Memory is the peak proportional set size of the command
  and its children together.
- hake, speel, swordfish: the mean wall time of making the model and sampling it.
  The production model is the textbook one, which both versions have.
- indices: the same for a simulated stock with 1 to 30 indices.
- europe: the same for each European stock. It also compares the two versions'
  posteriors, in Monte Carlo standard errors.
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
PARTS = ("command", "hake", "speel", "swordfish", "indices", "europe")
SEEDS = range(1, 6)
MANY_SEEDS = range(1, 21)
FIRST_RUN_SEEDS = range(1, 4)
INDEX_COUNTS = (1, 3, 10, 30)
COMPARED = ("r", "msy", "b_over_b_msy", "sigma")
LEVELS = (0.05, 0.5, 0.95)
COMMAND = "import sys; from srbayes.cli import main; sys.exit(main())"
SECONDS_BETWEEN_MEMORY_READINGS = 0.05


def stock_with_indices(count: int, seed: int) -> pd.DataFrame:
    """30 years of a stock that is fished down and rebuilt, with complete indices."""
    rng = np.random.default_rng(seed)
    years = np.arange(30)
    rates = 0.2 * (1 - 0.9 * np.cos(2 * np.pi * years / 25))
    biomass = np.full(len(years), 900.0)
    for year in years[:-1]:
        growth = 0.4 * (1 - biomass[year] / 1000) - rates[year]
        biomass[year + 1] = biomass[year] * (1 + growth) * rng.lognormal(0, 0.08)
    data = {"year": 1990 + years, "catch": rates * biomass}
    for number in range(count):
        errors = rng.lognormal(0, rng.uniform(0.1, 0.3), len(years))
        data[f"index_s{number}"] = rng.lognormal(-4, 1) * biomass * errors
    return pd.DataFrame(data)


def cases(part: str) -> Iterator[tuple[str | int, Callable[[], Any], int]]:
    """The name, the maker of the model and the seed of each run of one part."""
    outside = Path(os.environ.get("SRBAYES_OUTSIDE_DATA", ""))
    if part == "hake":
        make = partial(textbook, sb.datasets.load("namibian_hake"))
        yield from ((part, make, seed) for seed in MANY_SEEDS)
    elif part == "speel":
        path = outside / "salmon" / "speel_sockeye.csv"
        data = sb.read(path, columns={"spawners": "w", "catch": "h.b"})
        make = partial(sb.SalmonRun, data)
        yield from ((part, make, seed) for seed in MANY_SEEDS)
    elif part == "swordfish":
        data = pd.read_csv(outside / "series" / "swordfish_south_atlantic_jabba.csv")
        yield from ((part, partial(textbook, data), seed) for seed in SEEDS)
    elif part == "indices":
        for count, seed in product(INDEX_COUNTS, SEEDS):
            yield count, partial(textbook, stock_with_indices(count, seed)), seed
    else:
        data = pd.read_csv(outside / "collections" / "cmsy_europe_catch_index.csv")
        for name, stock in data.groupby("stockid", sort=False):
            make = partial(textbook, stock.drop(columns="stockid"))
            with suppress(sb.InputError):
                make()
                yield str(name), make, 1


def measure(make: Callable[[], Any], seed: int, part: str) -> dict[str, float]:
    """The time of one run, its least ESS, and some quantiles with their errors."""
    from arviz_stats.base import array_stats

    started = time.perf_counter()
    model = make()
    posterior = model.sample(seed=seed, progress=False)
    row = {"wall": time.perf_counter() - started}
    row["converged"] = bool(posterior.converged)
    row["ess"] = min(array_stats.ess(posterior[name]) for name in model.priors)
    for name, level in product(COMPARED if part == "europe" else (), LEVELS):
        draws = posterior[name]
        row[f"value {name} {level}"] = np.quantile(draws, level)
        error = array_stats.mcse(draws, method="quantile", prob=level)
        row[f"error {name} {level}"] = error
    return row


def run_part(part: str) -> None:
    """In one version's process: compile, and then make each run that is asked for."""
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    makers = {(name, seed): make for name, make, seed in cases(part)}
    # Ten draws never converge, so this reaches, and compiles, every kind of round.
    model = next(iter(makers.values()))()
    model.sample(10, max_iterations=15_000, seed=0, progress=False)
    print("ready", flush=True)
    for request in sys.stdin:
        name, seed = json.loads(request)
        row = measure(makers[name, seed], seed, part)
        print(json.dumps(row, default=float), flush=True)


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


def run_command(environment: dict[str, str], seed: int, *, watch: bool) -> float:
    """The command's seconds or, with `watch`, which slows it, its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        hake = ROOT / "data" / "namibian_hake.csv"
        command = [sys.executable, "-c", COMMAND, "assess", hake, "--seed", str(seed)]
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
    run_command(environments["now"], seed=0, watch=False)
    runs = [
        *(("first run, s", seed) for seed in FIRST_RUN_SEEDS),
        *(("later runs, s", seed) for seed in SEEDS),
        ("later runs, MB", 1),
    ]
    rows = []
    for name, seed in runs:
        row: dict[str, str | float] = {"case": name}
        for version, environment in environments.items():
            if name.startswith("first"):
                shutil.rmtree(environment["NUMBA_CACHE_DIR"], ignore_errors=True)
            row[version] = run_command(environment, seed, watch=name.endswith("MB"))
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
        for name, _, seed in cases(part):
            for version, worker in workers.items():
                print(json.dumps([name, seed]), file=worker.stdin, flush=True)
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


def compare_sampling(
    environments: dict[str, dict[str, str]], part: str
) -> pd.DataFrame:
    """A row a case, and a column a version."""
    runs = sample_in_turns(environments, part)
    for version, rows in runs.items():
        print(f"{version}: {rows['converged'].sum()} of {len(rows)} runs converged")
        print(f"{version}: the median of the least ESS is {rows['ess'].median():,.0f}")
    seconds = pd.DataFrame({version: rows["wall"] for version, rows in runs.items()})
    if part == "europe":
        print_agreement(runs["release"], runs["now"])
        return seconds.agg(["sum", "median", "max"])
    return seconds.groupby("case").mean()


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
                table = compare_sampling(environments, part)
            table["ratio"] = table["now"] / table["release"]
            print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
