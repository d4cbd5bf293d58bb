"""A downloaded paper or guide runs in an empty folder, with the extra [notebooks].

benchmarks/installs.py does the same in a new environment, which takes minutes.
"""

import ast
import json
import re
import shutil
import subprocess
import sys
from configparser import ConfigParser
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PAPERS = sorted(ROOT.glob("nbs/papers/*.ipynb"))
GUIDES = sorted([*ROOT.glob("nbs/guides/*.ipynb"), *ROOT.glob("nbs/start/*.ipynb")])

# The equations, tables and figures that each paper numbers, counted in its text.
NUMBERED = {
    "thompson_1992": (35, 1, 8),
    "morales_bojorquez_1999": (7, 0, 4),
    "morales_bojorquez_2002": (10, 2, 4),
    "ramirez_felix_manzo_monroy": (0, 0, 0),
    "brito_saravia": (0, 2, 9),
}

# It reads the cells from its input, since IPython needs nbformat to open a notebook.
RUN = """
import json, sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))  # importing these now fails
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for source in json.load(sys.stdin):
    shell.run_cell(source).raise_error()
"""


def sources(notebook, kind):
    """The text of each cell of one kind. A download includes the hidden cells."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def required(*keys):
    """The names of the distributions that settings.ini lists under these keys."""
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    lines = [line for key in keys for line in settings["DEFAULT"][key].splitlines()]
    return {canonicalize_name(Requirement(line).name) for line in lines if line}


def modules_of(distributions):
    return {
        module
        for module, owners in packages_distributions().items()
        if distributions & set(map(canonicalize_name, owners))
    }


def imported(notebook):
    names = set()
    for source in sources(notebook, "code"):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            if isinstance(node, ast.ImportFrom):
                names.add(node.module)
    return {name.partition(".")[0] for name in names}


@pytest.fixture(scope="module")
def provided():
    modules = modules_of(required("requirements", "notebooks_requirements"))
    return {"srbayes", *modules, *sys.stdlib_module_names}


@pytest.mark.parametrize("notebook", PAPERS + GUIDES, ids=lambda path: path.stem)
def test_the_extra_provides_every_import(notebook, provided):
    assert not imported(notebook) - provided


def test_the_lock_pins_the_extra():
    pinned = re.findall(r"(?m)^([\w-]+)==", (ROOT / "requirements.lock").read_text())
    assert not required("notebooks_requirements") - set(pinned)


def test_a_paper_runs_in_an_empty_folder_without_the_development_tools(
    provided, tmp_path, monkeypatch
):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    folder = tmp_path / "download"
    folder.mkdir()
    copy = Path(shutil.copy(ROOT / "nbs/papers/morales_bojorquez_1999.ipynb", folder))
    withheld = modules_of(required("dev_requirements")) - provided
    assert "nbdev" in withheld
    finished = subprocess.run(
        [sys.executable, "-c", RUN, *withheld],
        input=json.dumps(sources(copy, "code")),
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    assert list(folder.iterdir()) == [copy]


@pytest.mark.parametrize("notebook", PAPERS, ids=lambda path: path.stem)
def test_a_paper_says_how_to_install_the_extra_before_its_code(notebook):
    introduction = "\n".join(sources(notebook, "markdown")[:2])
    assert 'python -m pip install ".[notebooks]"' in introduction


@pytest.mark.parametrize(("paper", "counts"), NUMBERED.items())
def test_a_paper_ends_with_a_checklist_of_all_that_it_numbers(paper, counts):
    checklist = sources(ROOT / f"nbs/papers/{paper}.ipynb", "markdown")[-1]
    assert checklist.startswith("## Checklist")
    for kind, count in zip(["Equation", "Table", "Figure"], counts, strict=True):
        listed = []
        row = rf"(?m)^\| {kind}s? (\d+)(?: (and|to) (\d+))? \|"
        for first, word, last in re.findall(row, checklist):
            if word == "to":
                listed += range(int(first), int(last) + 1)
            else:
                listed += [int(number) for number in (first, last) if number]
        assert sorted(listed) == list(range(1, count + 1)), kind
