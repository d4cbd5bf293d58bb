"""How long users wait, with version 0.1.0 and with this checkout, side by side.

    python benchmarks/against_release.py [command] [hake] [swordfish] [indices] [europe]

Run it on a quiet Linux machine, in a git clone. Each version runs in its own process,
with the same libraries and its own cache of compiled code. They take turns, run by run,
since a shared machine's speed drifts. The swordfish and the European stocks are found
through SRBAYES_OUTSIDE_DATA. The last part takes 25 minutes, and the others about 12.

- command: `srbayes assess` on the hake, each version with its own defaults. A first run
  has no compiled code, but finds the libraries' own caches filled. Memory is the peak
  proportional set size of the command and its children together.
- hake: the worst parameter's bulk ESS per CPU second, on one thread.
- swordfish, europe: the wall time of `Production(data).sample()`. For Europe it also
  compares the two versions' posteriors, in Monte Carlo standard errors.
- indices: the same time for a simulated stock with 1 to 30 indices. Version 0.1.0 is
  run only up to 3.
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
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd

import srbayes as sb

RELEASE = "64a931f"
ROOT = Path(__file__).parents[1]
IS_RELEASE = sb.__file__.endswith(str(Path("release", "srbayes", "__init__.py")))
PARTS = ("command", "hake", "swordfish", "indices", "europe")
SEEDS = range(1, 6)
HAKE_SEEDS = range(1, 21)
FIRST_RUN_SEEDS = range(1, 4)
INDEX_COUNTS = (1, 2, 3, 5, 10, 20, 30)
MOST_INDICES_FOR_RELEASE = 3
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


def cases(part: str) -> Iterator[tuple[str | int, sb.Production, int]]:
    """The name, the model and the seed of each run of one part."""
    outside = Path(os.environ.get("SRBAYES_OUTSIDE_DATA", ""))
    if part == "hake":
        from sampler_speed import published_priors

        hake = sb.datasets.load("namibian_hake")
        for name, priors in ("published", published_priors()), ("default", {}):
            model = sb.Production(hake, initial_depletion=1.0, priors=priors)
            yield from ((f"{name} priors", model, seed) for seed in HAKE_SEEDS)
    elif part == "swordfish":
        data = pd.read_csv(outside / "series" / "swordfish_south_atlantic_jabba.csv")
        yield from (("swordfish", sb.Production(data), seed) for seed in SEEDS)
    elif part == "indices":
        for count in INDEX_COUNTS:
            if IS_RELEASE and count > MOST_INDICES_FOR_RELEASE:
                return
            for seed in SEEDS:
                yield count, sb.Production(stock_with_indices(count, seed)), seed
    else:
        data = pd.read_csv(outside / "collections" / "cmsy_europe_catch_index.csv")
        for name, stock in data.groupby("stockid", sort=False):
            with suppress(sb.InputError):
                yield str(name), sb.Production(stock.drop(columns="stockid")), 1


def measure(model: sb.Production, seed: int) -> dict[str, float]:
    """The times of one run, its least ESS, and some quantiles with their errors."""
    from arviz_stats.base import array_stats

    wall = time.perf_counter()
    cpu = time.process_time()
    posterior = model.sample(seed=seed, progress=False)
    row = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    row["converged"] = bool(posterior.converged)
    row["ess"] = min(array_stats.ess(posterior[name]) for name in model.priors)
    for name in COMPARED:
        for level in LEVELS:
            draws = posterior[name]
            row[f"value {name} {level}"] = np.quantile(draws, level)
            error = array_stats.mcse(draws, method="quantile", prob=level)
            row[f"error {name} {level}"] = error
    return row


def run_part(part: str) -> None:
    """In one version's process: compile, and then make each run that is asked for."""
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    # Ten draws never converge, so this reaches, and compiles, every kind of round.
    iterations = 100 if IS_RELEASE else 15_000
    for count in 1, 2:
        model = sb.Production(stock_with_indices(count, seed=0))
        model.sample(10, max_iterations=iterations, seed=0, progress=False)
    models = {(name, seed): model for name, model, seed in cases(part)}
    print("ready", flush=True)
    for request in sys.stdin:
        name, seed = json.loads(request)
        row = measure(models[name, seed], seed) if (name, seed) in models else None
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
    """For each version, a row for each run of one part that it can make."""
    command = [sys.executable, __file__, "--in-this-process", part]
    threads = {"OMP_NUM_THREADS": "1"} if part == "hake" else {}
    rows: dict[str, list[dict[str, float]]] = {version: [] for version in environments}
    with ExitStack() as stack:
        workers = {}
        for version, environment in environments.items():
            worker = subprocess.Popen(
                command,
                env=environment | threads,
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
                if row is not None:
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
    if part == "hake":
        speeds = {version: rows["ess"] / rows["cpu"] for version, rows in runs.items()}
        return pd.DataFrame(speeds).groupby("case", sort=False).median()
    if part == "europe":
        old, new = runs["0.1.0"].align(runs["now"], join="inner", axis=0)
        print_agreement(old, new)
        seconds = pd.DataFrame({"0.1.0": old["wall"], "now": new["wall"]})
        return seconds.agg(["sum", "median", "max"])
    return pd.DataFrame(
        {version: rows["wall"].groupby("case").mean() for version, rows in runs.items()}
    )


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
        sources = {"0.1.0": unpack_release(Path(temporary, "release")), "now": ROOT}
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
            table["now over 0.1.0"] = table["now"] / table["0.1.0"]
            print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
