"""Run any BUGS model through the JAGS command line."""

import resource
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def r_dump(values: Mapping[str, ArrayLike]) -> str:
    """Numbers and arrays in the R format that JAGS reads. NaN is a missing value."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = ", ".join(
            "NA" if np.isnan(x) else repr(float(x)) for x in array.ravel(order="F")
        )
        if array.ndim:
            text = f"structure(c({text}), .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def read_coda(folder: Path, chains: int) -> dict[str, np.ndarray]:
    """Each monitored node's draws, by (chain, draw)."""
    files = [folder / f"CODAchain{chain + 1}.txt" for chain in range(chains)]
    draws = np.array([pd.read_csv(file, sep=r"\s+", header=None)[1] for file in files])
    rows = map(str.split, (folder / "CODAindex.txt").read_text().splitlines())
    return {name: draws[:, int(first) - 1 : int(last)] for name, first, last in rows}


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_jags(
    model: Path,
    data: Mapping[str, ArrayLike],
    starts: Sequence[Mapping[str, ArrayLike]],
    monitor: Sequence[str],
    *,
    iterations: int,
    warm_up: int,
    thin: int = 1,
    seed: int = 1,
) -> tuple[dict[str, np.ndarray], float]:
    """Draws by (chain, draw), a chain for each of `starts`, and JAGS's CPU seconds."""
    script = [
        'model in "model.bug"',
        'data in "data.R"',
        f"compile, nchains({len(starts)})",
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(model, folder / "model.bug")
        (folder / "data.R").write_text(r_dump(data))
        for chain, start in enumerate(starts, 1):
            seeded = r_dump({**start, ".RNG.seed": 1000 * seed + chain})
            (folder / f"start{chain}.R").write_text(
                f'{seeded}".RNG.name" <- "base::Mersenne-Twister"\n'
            )
            script.append(f'parameters in "start{chain}.R", chain({chain})')
        script += ["initialize", f"adapt {warm_up // 2}", f"update {warm_up // 2}"]
        script += [f"monitor {node}, thin({thin})" for node in monitor]
        (folder / "run.cmd").write_text(
            "\n".join([*script, f"update {iterations}", "coda *", "exit\n"])
        )
        before = children_cpu_seconds()
        run = subprocess.run(
            ["jags", "run.cmd"], cwd=folder, capture_output=True, text=True, check=False
        )
        seconds = children_cpu_seconds() - before
        if run.returncode or not (folder / "CODAindex.txt").exists():
            raise RuntimeError(f"JAGS failed:\n{run.stdout}{run.stderr}")
        return read_coda(folder, len(starts)), seconds
