"""The project's rules that ruff does not have. It prints every fault that it finds.

`make lint` runs it, as does `python tests/lint.py`.
"""

import ast
import inspect
import json
import re
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

from test_package import public_objects

ROOT = Path(__file__).parents[1]

# Bottom first. A subpackage imports only from itself and from earlier rows.
LAYERS = [
    "messages words",
    "errors defaults data papers",
    "parallel rules memory",
    "options",
    "tables datasets priors",
    "inference",
    "sampler",
    "models",
    "advice",
    "checks",
    "dynamic_pool studies",
    "plot",
    "reporting",
    "saving",
    "assessment",
    "cli",
]
# Only other models may import these, so that all other code serves any model.
FAMILIES = ("production", "recruitment", "salmon")


# One thing a line


def is_text_or_list(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str)
    return isinstance(node, ast.List | ast.Tuple | ast.JoinedStr)


def is_condition(node):
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "isinstance", "any", "all")
    return isinstance(node, ast.Compare | ast.BoolOp)


def joins_assignments(node):
    """`a, b = x, y`, unless one side reads what the other sets, as in a swap."""
    target = node.targets[0]
    if not (isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)):
        return False
    assigned = {ast.unparse(element) for element in target.elts}
    return not assigned & {ast.unparse(element) for element in node.value.elts}


def fault_of(node):
    if isinstance(node, ast.NamedExpr):
        return "an assignment inside an expression"
    if isinstance(node, ast.Assign) and joins_assignments(node):
        return "assignments joined by a comma"
    if isinstance(node, ast.IfExp):
        branches = (node.body, node.orelse)
        if any(isinstance(branch, ast.IfExp) for branch in branches):
            return "nested conditional expressions"
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        sides = (node.left, node.right)
        if any(map(is_text_or_list, sides)) and any(map(is_condition, sides)):
            return "a text or list multiplied by a condition"
    return None


def parsed(source):
    """The syntax tree of a file or a cell, without any Jupyter magics."""
    return ast.parse(re.sub(r"(?m)^%.*", "", source))


def code_faults(source):
    if re.search(r"# *fmt: *(skip|off)", source):
        yield "a switch for the formatter"
    for node in ast.walk(parsed(source)):
        fault = fault_of(node)
        if fault:
            yield f"{fault}: {ast.unparse(node)[:60]}"


# Notebooks

LOCAL_PATH = re.compile(
    r"(?<![\w.:/])/(home|Users|tmp|work|root|usr|opt|var|mnt)/|\b[A-Z]:\\|site-packages"
)


def shows_a_value(source):
    """Whether a cell ends in a bare expression, other than a call for its effect."""
    body = parsed(source).body
    if not body or not isinstance(body[-1], ast.Expr) or source.rstrip().endswith(";"):
        return False
    if re.search(r"(?m)^# ?\| *(export|hide|eval: *false)", source):
        return False
    last = body[-1].value
    called = ast.unparse(last.func).split(".")[-1] if isinstance(last, ast.Call) else ""
    return not called.lstrip("_").startswith(
        ("assert", "check", "test_", "use", "update", "close")
    )


def cell_faults(source, outputs, is_paper):
    yield from code_faults(source)
    if not outputs and shows_a_value(source):
        yield "no saved output"
    options = re.findall(r"(?m)^# ?\| *([\w-]+)", source)
    for output in outputs:
        if output["output_type"] == "error" or output.get("name") == "stderr":
            yield "an error or a warning in the saved output"
        data = output.get("data", {})
        texts = [data[kind] for kind in data if kind.startswith("text/")]
        text = "\n".join(map("".join, [output.get("text", ""), *texts]))
        if LOCAL_PATH.search(text) or f"{ROOT}/" in text:
            yield "a local path in the saved output"
        if "image/png" in data and not {"fig-cap", "fig-alt"} <= {*options}:
            yield "a figure without both fig-cap and fig-alt"
    if is_paper and imported_names(source) - {"srbayes"}:
        yield "a paper may import only the public API, as `import srbayes as sb`"


# Imports


def imported_names(source, package="srbayes"):
    """The dotted name of all that is imported from srbayes when the code runs."""
    tree = parsed(source)
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{module}.{alias.name}" for alias in node.names}
    return {name for name in names if name.split(".")[0] == "srbayes"}


def import_faults(sources):
    """The faults of the package's modules, whose sources are given by dotted name."""
    layer_of = {name: row for row, names in enumerate(LAYERS) for name in names.split()}
    graph = {}
    for module, source in sources.items():
        own = module.split(".")
        if own[1] not in layer_of:
            yield f"{module}: give {own[1]} a place in LAYERS"
            continue
        names = imported_names(source, module.rpartition(".")[0])
        for name in sorted(names):
            # The top-level package imports all the others, so it comes last.
            other = [*name.split("."), ""][1]
            if other != own[1] and layer_of.get(other, len(LAYERS)) >= layer_of[own[1]]:
                yield f"{module}: imports {name}, which is not in an earlier layer"
        graph[module] = {*names, *(n.rpartition(".")[0] for n in names)} & {*sources}
        of_families = tuple(f"srbayes.models.{name}" for name in FAMILIES)
        for imported in sorted(graph[module]):
            if own[1] != "models" and imported.startswith(of_families):
                yield f"{module}: imports {imported}, which belongs to one family"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield f"an import cycle: {' -> '.join(error.args[1])}"


# Docstrings of the public API


def section(docstring, title):
    """The text under a numpydoc heading; empty if there is none."""
    pattern = rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)"
    found = re.search(pattern, docstring, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def docstring_faults(name, value):
    docstring = inspect.getdoc(value) or ""
    if not docstring:
        yield "no docstring"
    if re.fullmatch(r"sb\.\w+", name) and ">>>" not in docstring:
        yield "no example"
    if not callable(value):
        return
    signature = inspect.signature(value)
    parameters = [
        each
        for each in signature.parameters
        if each not in ("self", "cls") and not each.startswith("_")
    ]
    entries = re.findall(r"(?m)^\S[^:\n]*", section(docstring, "Parameters"))
    documented = re.findall(r"\w+", " ".join(entries))
    if sorted(documented) != sorted(parameters):
        yield f"documents the parameters {documented}, but has {parameters}"
    gives_something = (
        inspect.isfunction(value) and signature.return_annotation != "None"
    )
    if gives_something and not section(docstring, "Returns"):
        yield "no section Returns"
    # An alias such as ArrayLike, if evaluated, would fill the screen.
    if re.search(r"numpy\._|collections\.abc|srbayes\.| at 0x", str(signature)):
        yield "help() shows an unreadable signature"


def all_faults():
    for folder in "tests", "benchmarks", "docs":
        for path in sorted((ROOT / folder).rglob("*.py")):
            for fault in code_faults(path.read_text("utf-8")):
                yield f"{path.relative_to(ROOT)}: {fault}"
    for path in sorted(ROOT.glob("nbs/**/*.ipynb")):
        if ".ipynb_checkpoints" in path.parts:
            continue
        for number, cell in enumerate(json.loads(path.read_text("utf-8"))["cells"], 1):
            if cell["cell_type"] == "code":
                source = "".join(cell["source"])
                is_paper = path.parent.name == "papers"
                for fault in cell_faults(source, cell["outputs"], is_paper):
                    yield f"{path.relative_to(ROOT)}, cell {number}: {fault}"
    sources = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
        for path in sorted(ROOT.glob("srbayes/**/*.py"))
        if not path.relative_to(ROOT).parts[1].startswith("_")
    }
    yield from import_faults(sources)
    for name, value in public_objects().items():
        for fault in docstring_faults(name, value):
            yield f"{name}: {fault}"


if __name__ == "__main__":
    sys.exit("\n".join(all_faults()) or None)
