"""Rules that hold across the project: exports, layers and saved outputs."""

import ast
import json
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from srbayes.families import FAMILIES

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "srbayes"
NOTEBOOKS = sorted(
    path
    for path in ROOT.glob("nbs/**/*.ipynb")
    if ".ipynb_checkpoints" not in path.parts
)

# Bottom first. A subpackage imports only from itself and from earlier layers.
LAYERS = [
    {"messages"},
    {"errors", "defaults", "fingerprint", "data", "papers", "threads"},
    {"options"},
    {"tables", "datasets", "priors", "parallel", "rules", "memory", "background"},
    {"inference"},
    {"sampler", "age_structured"},
    {"stock"},
    {"recruitment", "production"},
    {"salmon"},
    {"families"},
    {"decision", "diagnostics"},
    {"dynamic_pool", "studies"},
    {"plot"},
    {"reporting"},
    {"assessment"},
    {"cli"},
]
LAYER_OF = {
    subpackage: depth for depth, layer in enumerate(LAYERS) for subpackage in layer
}
LOCAL_PATH = re.compile(
    r"(?<![\w.:/])/(home|Users|tmp|work|root|usr|opt|var|mnt)/|\b[A-Z]:\\|site-packages"
)


def modules(package):
    return {
        str(path.relative_to(package)): path.read_text("utf-8")
        for path in package.rglob("*.py")
    }


def code_cells(path):
    return [
        cell
        for cell in json.loads(path.read_text("utf-8"))["cells"]
        if cell["cell_type"] == "code"
    ]


def parsed(cell):
    return ast.parse(re.sub(r"(?m)^%.*", "", "".join(cell["source"])))


def package_imports(tree, package="srbayes"):
    """The dotted name of all that `tree` imports from srbayes, inside functions too."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return [name for name in names if name.split(".")[0] == "srbayes"]


def test_exports_match_notebooks(tmp_path):
    for name in ("pyproject.toml", "settings.ini"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(
        ROOT / "nbs",
        tmp_path / "nbs",
        ignore=shutil.ignore_patterns(".*", "_quarto.yml"),
    )
    (tmp_path / "srbayes").mkdir()
    committed = modules(PACKAGE)
    for name, text in committed.items():
        if Path(name).name == "__init__.py":  # the only modules written by hand
            (tmp_path / "srbayes" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "srbayes" / name).write_text(text, "utf-8")
    subprocess.run(
        [Path(sys.executable).with_name("nbdev-export")], cwd=tmp_path, check=True
    )
    fresh = modules(tmp_path / "srbayes")
    differing = sorted(
        name for name in {*committed, *fresh} if committed.get(name) != fresh.get(name)
    )
    assert not differing, f"Stale, missing or orphaned: {differing}. Run `make export`."


def test_subpackages_import_only_from_earlier_layers():
    faults = []
    for name, text in modules(PACKAGE).items():
        subpackage = Path(name).parts[0].removesuffix(".py")
        if subpackage.startswith("_"):
            continue
        assert subpackage in LAYER_OF, f"Give {subpackage} a place in LAYERS."
        for imported in package_imports(
            ast.parse(text), ".".join(["srbayes", *Path(name).parts[:-1]])
        ):
            # The top-level package imports all the others, so it comes last.
            other = [*imported.split("."), ""][1]
            if (
                other != subpackage
                and LAYER_OF.get(other, len(LAYERS)) >= LAYER_OF[subpackage]
            ):
                faults.append(f"{name} imports {imported}")
    assert not faults


def imported_modules():
    """For each module of the package, the set of those that it imports."""
    texts = {
        ".".join(["srbayes", *Path(name).with_suffix("").parts]): text
        for name, text in modules(PACKAGE).items()
        if not Path(name).name.startswith("_")
    }
    imports = {}
    for module, text in texts.items():
        names = package_imports(ast.parse(text), module.rpartition(".")[0])
        parents = [name.rpartition(".")[0] for name in names]
        imports[module] = {*names, *parents} & texts.keys()
    return imports


def test_there_is_no_import_cycle():
    imports = imported_modules()
    assert "srbayes.errors" in imports["srbayes.priors"]
    TopologicalSorter(imports).prepare()  # raises CycleError, which names the cycle


def test_only_the_list_of_families_imports_a_family():
    folders = {family.__module__.split(".")[1] for family in FAMILIES.values()}
    importers = {
        module
        for module, imported in imported_modules().items()
        for family in folders
        if not module.startswith(f"srbayes.{family}.")
        # A salmon run has the curve and the reference points of a recruitment model.
        and not (module.startswith("srbayes.salmon.") and family == "recruitment")
        and any(name.startswith(f"srbayes.{family}.") for name in imported)
    }
    assert importers == {"srbayes.families"}


def test_papers_use_only_the_public_api():
    faults = [
        f"{path.name}: {ast.unparse(node)}"
        for path in NOTEBOOKS
        if path.parent.name == "papers"
        for cell in code_cells(path)
        for node in ast.walk(parsed(cell))
        if isinstance(node, ast.Import | ast.ImportFrom)
        and package_imports(node)
        and ast.unparse(node) != "import srbayes as sb"
    ]
    assert not faults


def shows_a_value(cell):
    """Whether `cell` ends in a bare expression, other than a call for its effect."""
    body = parsed(cell).body
    source = "".join(cell["source"])
    if not body or not isinstance(body[-1], ast.Expr) or source.rstrip().endswith(";"):
        return False
    if re.search(r"(?m)^# ?\| *(export|hide|eval: *false)", source):
        return False
    last = body[-1].value
    called = ast.unparse(last.func).split(".")[-1] if isinstance(last, ast.Call) else ""
    return not called.lstrip("_").startswith(
        ("assert", "check", "test_", "use", "update", "close")
    )


@pytest.mark.parametrize(
    "path", NOTEBOOKS, ids=lambda path: str(path.relative_to(ROOT / "nbs"))
)
def test_saved_outputs_are_clean_and_present(path):
    for cell in code_cells(path):
        source = "".join(cell["source"])
        assert cell["outputs"] or not shows_a_value(cell), (
            f"No saved output for:\n{source}"
        )
        for output in cell["outputs"]:
            assert (
                output["output_type"] != "error" and output.get("name") != "stderr"
            ), source
            texts = [
                text
                for kind, text in output.get("data", {}).items()
                if kind.startswith("text/")
            ]
            for text in map("".join, [output.get("text", ""), *texts]):
                assert not LOCAL_PATH.search(text) and f"{ROOT}/" not in text, source


def test_every_figure_has_a_caption_and_alt_text():
    faults = []
    for path in NOTEBOOKS:
        for cell in code_cells(path):
            options = re.findall(r"(?m)^# ?\| *([\w-]+)", "".join(cell["source"]))
            has_figure = any("image/png" in o.get("data", {}) for o in cell["outputs"])
            if has_figure and not {"fig-cap", "fig-alt"} <= {*options}:
                faults.append(f"{path.relative_to(ROOT)}, cell {cell['id']}")
    assert not faults
