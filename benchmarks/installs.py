"""Install from a wheel, an sdist and a git URL, and use each as a newcomer would.

Each goes into a clean environment. The wheel is installed with the oldest versions that
settings.ini allows. The git install is then made read-only. Each runs `srbayes assess`
twice, and the README's example. Last, the wheel is installed with the extra
[notebooks], and Jupyter runs a copy of each paper in an empty folder. It needs a POSIX
system, and takes some minutes.

    python benchmarks/installs.py
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object, folder: Path, **options: object) -> float:
    start = time.perf_counter()
    subprocess.run(
        list(map(str, command)),
        cwd=folder,
        check=True,
        stdout=subprocess.DEVNULL,
        **options,
    )
    return time.perf_counter() - start


def use(environment: Path, folder: Path, read_only: bool) -> str:
    folder.mkdir()
    options: dict[str, object] = {
        "env": {"HOME": str(folder), "PATH": os.defpath, "MPLBACKEND": "agg"}
    }
    command: list[object] = []
    if read_only:
        run("chmod", "-R", "a-w", environment, folder=folder)
        # root ignores permissions unless it gives up that power.
        command = (
            ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
        )
    first, second = (
        run(*command, environment / "bin/srbayes", "assess", folder=folder, **options)
        for _ in range(2)
    )
    example = re.search(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
    )[1]
    run(*command, environment / "bin/python", "-c", example, folder=folder, **options)
    imported = run(
        environment / "bin/python", "-c", "import srbayes", folder=folder, **options
    )
    assert (folder / "assessment/report.html").exists()
    assert not read_only or not list(environment.rglob("*.nbi"))
    run("chmod", "-R", "u+w", environment, folder=folder)
    return f"first run {first:.0f} s, second {second:.1f} s, import {imported:.2f} s"


def rerun_papers(wheel: Path, folder: Path) -> None:
    """Run every cell of each paper as a reader would, with only the extra installed."""
    environment = folder / "notebooks"
    run(sys.executable, "-m", "venv", environment, folder=folder)
    run(environment / "bin/pip", "install", "-q", f"{wheel}[notebooks]", folder=folder)
    variables = {"HOME": str(folder), "PATH": f"{environment / 'bin'}:{os.defpath}"}
    run("jupyter", "lab", "--version", folder=folder, env=variables)
    for paper in sorted(folder.glob("clone/nbs/papers/*.ipynb")):
        empty = folder / paper.stem
        empty.mkdir()
        shutil.copy(paper, empty)
        seconds = run("jupyter", "execute", paper.name, folder=empty, env=variables)
        print(f"{paper.name}: {seconds:.0f} s", flush=True)


def main() -> None:
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    requirements = settings["DEFAULT"]["requirements"].strip()
    oldest = requirements.replace(">=", "==").splitlines()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("git", "clone", "-q", ROOT, "clone", folder=folder)
        run(
            sys.executable,
            "-m",
            "build",
            "clone",
            "--outdir",
            "dist",
            folder=folder,
            stderr=subprocess.DEVNULL,
        )
        (wheel,) = folder.glob("dist/*.whl")
        sources = {
            "wheel": [wheel, *oldest],
            "sdist": [*folder.glob("dist/*.tar.gz")],
            "git": [f"git+{(folder / 'clone').as_uri()}"],
        }
        for kind, source in sources.items():
            run(sys.executable, "-m", "venv", kind, folder=folder)
            run(folder / kind / "bin/pip", "install", "-q", *source, folder=folder)
            print(
                f"{kind}: {use(folder / kind, folder / f'{kind}-work', kind == 'git')}",
                flush=True,
            )
        rerun_papers(wheel, folder)


if __name__ == "__main__":
    main()
