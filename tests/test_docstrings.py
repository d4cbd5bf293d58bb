"""The public API explains itself: every parameter, in help() that can be read."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from test_package import RESULTS, members

import srbayes as sb


def public_methods(prefix, kind):
    for line in members(prefix, kind):
        name = line.partition("(")[0]
        member = inspect.getattr_static(kind, name.rpartition(".")[2], None)
        if isinstance(member, staticmethod | classmethod):
            member = member.__func__
        if inspect.isfunction(member) or isinstance(member, property):
            yield name, member


def public_objects(module, prefix):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value, f"{prefix}.{name}")
        elif inspect.isfunction(value):
            yield f"{prefix}.{name}", value
        elif inspect.isclass(value) and not issubclass(value, Exception):
            yield f"{prefix}.{name}", value
            yield from public_methods(f"{prefix}.{name}", value)


def result_methods():
    for path in RESULTS.split():
        module, _, name = path.rpartition(".")
        kind = getattr(import_module(f"srbayes.{module}"), name)
        yield from public_methods(name, kind)


# A method that several classes inherit is tested once.
NAME_OF = {
    value: name for name, value in [*public_objects(sb, "sb"), *result_methods()]
}
PUBLIC = {name: value for value, name in NAME_OF.items()}
CALLABLE = [name for name, value in PUBLIC.items() if callable(value)]
WITH_EXAMPLES = [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")]


def section(docstring, title):
    """The text under a numpydoc heading; empty if there is none."""
    pattern = rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)"
    found = re.search(pattern, docstring, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def documented_parameters(docstring):
    names = []
    for line in section(docstring, "Parameters").splitlines():
        if line and not line.startswith(" "):
            listed = line.partition(" :")[0]
            names += [name.strip(" *") for name in listed.split(",")]
    return names


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_summary_line(name):
    summary = (inspect.getdoc(PUBLIC[name]) or "").partition("\n")[0]
    assert summary.endswith((".", "?"))


@pytest.mark.parametrize("name", CALLABLE)
def test_every_parameter_is_documented_and_no_other(name):
    value = PUBLIC[name]
    parameters = [
        parameter
        for parameter in inspect.signature(value).parameters
        if parameter not in ("self", "cls") and not parameter.startswith("_")
    ]
    docstring = inspect.getdoc(value)
    assert sorted(documented_parameters(docstring)) == sorted(parameters)
    if inspect.isfunction(value) and value.__annotations__["return"] != "None":
        assert section(docstring, "Returns")


@pytest.mark.parametrize("name", CALLABLE)
def test_help_shows_a_readable_signature(name):
    """An alias such as ArrayLike, if evaluated, would fill the screen."""
    signature = str(inspect.signature(PUBLIC[name]))
    assert not re.search(r"numpy\._|collections\.abc|srbayes\.| at 0x", signature)


def test_every_top_level_name_has_an_example():
    top_level = [name for name in PUBLIC if re.fullmatch(r"sb\.\w+", name)]
    assert "sb.project" in top_level
    assert not set(top_level) - set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
