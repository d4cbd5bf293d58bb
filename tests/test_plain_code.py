"""One thing a line: the rules of style that ruff does not know, for all our code."""

import ast
import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("nbs", "tests", "benchmarks", "docs")
TEXT_OR_LIST = ast.List | ast.Tuple | ast.JoinedStr
FORMATTER_SWITCH = re.compile(r"# *fmt: *(skip|off)")


def is_text_or_list(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str)
    return isinstance(node, TEXT_OR_LIST)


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


def faults(source):
    found = ["a switch for the formatter" for _ in FORMATTER_SWITCH.finditer(source)]
    without_magics = re.sub(r"(?m)^%.*", "", source)
    for node in ast.walk(ast.parse(without_magics)):
        fault = fault_of(node)
        if fault:
            found.append(f"{fault}: {ast.unparse(node)[:60]}")
    return found


def sources(path):
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return [text]
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


@pytest.mark.parametrize(
    "source",
    [
        "lower, upper = 0, 1",
        "notes = ['late'] * (not on_time)",
        "word = 'stock' + 's' * (count > 1)",
        "size = 1 if small else 2 if medium else 3",
        "print(middle := 1)",
        "x = [1,2]  #" + " fmt: skip",
    ],
)
def test_each_rule_finds_its_fault(source):
    assert len(faults(source)) == 1


def test_all_code_is_plain():
    paths = [
        path
        for folder in FOLDERS
        for pattern in ("*.py", "*.ipynb")
        for path in (ROOT / folder).rglob(pattern)
        if ".ipynb_checkpoints" not in path.parts
    ]
    found = [
        f"{path.relative_to(ROOT)}: {fault}"
        for path in paths
        for source in sources(path)
        for fault in faults(source)
    ]
    assert not found, "\n".join(found)
