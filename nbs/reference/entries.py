"""The public API by page of the reference, and its docstrings as Markdown."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any

from IPython.display import Markdown

import srbayes as sb
from srbayes.assessment import Assessment
from srbayes.inference.model import Model
from srbayes.inference.results import Displayable
from srbayes.models.base import StockModel
from srbayes.reporting.advice import Advice

LINE_LENGTH = 88


# What is on each page


def public(names: str) -> dict[str, Any]:
    """Public functions and classes by their full names. A module gives all its own."""
    found = {}
    for name in names.split():
        thing = attrgetter(name)(sb)
        if inspect.ismodule(thing):
            found |= public(" ".join(f"{name}.{member}" for member in thing.__all__))
        elif inspect.isfunction(thing) or inspect.isclass(thing):
            found[f"sb.{name}"] = thing
    return found


PUBLIC = public(" ".join(sb.__all__))  # which also imports every type of result


def result_types(parent: type) -> Iterator[type]:
    """The classes below `parent` that functions return and users do not construct."""
    for child in parent.__subclasses__():
        # Another notebook, run in the same process, may have left its own copy.
        is_ours = child.__module__.startswith("srbayes.")
        if is_ours and child is not StockModel and child not in PUBLIC.values():
            yield child
            yield from result_types(child)


RESULTS = {
    kind.__name__: kind for kind in [Assessment, Advice, *result_types(Displayable)]
}


def results(names: str) -> dict[str, type]:
    """Types of result, by name."""
    return {name: RESULTS[name] for name in names.split()}


PAGES = {
    "data": public("read brood_table datasets"),
    "assessment": public("assess load report assess_stocks")
    | results("Assessment Advice"),
    "models": public("Production Recruitment LifeHistory SalmonRun"),
    "priors": public("priors empirical_prior") | results("Particulars"),
    "fitting": {
        f"model.{name}": getattr(StockModel, name)
        for name in ("sample", "fit", "grid", "replace", "priors", "data")
    },
    "results": results("Result Draws Posterior Grid Fit Profile Bootstrap"),
    "diagnostics": public("diagnose self_test compare average papers")
    | results("Diagnostics SelfTest Average"),
    "reference_points": public(
        "f_reference_points stochastic_msy bayes_rate yield_profile decision_table "
        "ricker_points"
    )
    | results("BayesRate YieldProfile"),
    "dynamic_pool": public("DynamicPool"),
    "rules": public("rules"),
    "projections": public(
        "project highest_safe uncertainty_table closed_loop AgeStructured"
    )
    | results("Projection ClosedLoop"),
    "plots": public("plot"),
    "errors": public("InputError AssessmentWarning"),
}
PAGE_OF = {name: page for page, things in PAGES.items() for name in things}
UNLISTED = {*PUBLIC, *RESULTS} - {*PAGE_OF}
assert not UNLISTED, f"Give these a page: {UNLISTED}."


# Docstrings as Markdown


def escaped(text: str) -> str:
    """Plain text as Markdown. What is in backticks stays code."""
    pieces = re.split(r"(`[^`]*`)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([*^~$<@\\])", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def fenced(code: str) -> str:
    return f"```python\n{code}\n```"


def paragraphs(text: str) -> str:
    """Prose, in which a paragraph may be an example, a formula or a list."""
    parts = []
    for paragraph in text.strip().split("\n\n"):
        if paragraph.startswith((">>>", " ")):
            parts.append(fenced(textwrap.dedent(paragraph)))
        else:
            parts.append("\n".join(map(escaped, re.split(r"\n(?=- )", paragraph))))
    return "\n\n".join(parts)


def bullets(text: str) -> str:
    """The items of a numpydoc section such as Parameters or Returns."""
    items = []
    for item in re.split(r"\n(?=\S)", text.strip()):
        head, _, description = item.partition("\n")
        name, _, kind = head.partition(" : ")
        term = f"`{name}`"
        if kind:
            term += f" (*{escaped(kind)}*)"
        elif name in RESULTS:
            term = link(name)
        opening, *points = re.split(r"\n +- ", description)
        items.append(f"- {term}: {escaped(opening)}")
        items += [f"  - {escaped(point)}" for point in points]
    return "\n".join(items)


def docstring(thing: Any) -> str:
    """The numpydoc docstring of `thing`, as Markdown."""
    text, *rest = re.split(r"(?m)^([A-Z][\w ]+)\n-+\n", inspect.getdoc(thing))
    parts = [paragraphs(text)]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        parts.append(f"**{title}**")
        if title in ("Examples", "Notes", "References"):
            parts.append(paragraphs(body))
        else:
            parts.append(bullets(body))
    return "\n\n".join(parts)


def signature(name: str, thing: Any) -> str:
    """How `thing` is called. The types are left to the docstring."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    call = name + str(inspect.Signature(parameters)).replace("'", '"')
    lines = textwrap.wrap(call, LINE_LENGTH, subsequent_indent="    ")
    return fenced("\n".join(lines))


def link(name: str, member: str = "") -> str:
    """A link to an entry, or to one of its members."""
    anchor = f"{name}.{member}" if member else name
    return f"[`{member or name}`]({PAGE_OF[name]}.ipynb#{anchor.lower()})"


def source_link(thing: Any) -> str:
    """A link to the notebook in which `thing` is defined."""
    page = thing.__module__.removeprefix("srbayes.").replace(".", "/")
    return f"[Derivation and code](../api/{page}.ipynb)"


# The entries


def is_property(thing: Any) -> bool:
    return isinstance(thing, property | cached_property)


def is_result(thing: Any) -> bool:
    return thing in RESULTS.values()


def own_members(kind: type) -> list[str]:
    """The public methods and properties that a class defines itself."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
    field_names = {field.name for field in fields}  # these are in the class's docstring
    return [
        name
        for name in vars(kind)
        if not name.startswith("_") and name not in field_names
        if is_property(getattr(kind, name)) or inspect.isroutine(getattr(kind, name))
    ]


def inherited(kind: type) -> str:
    """A sentence that links to what a result has from the classes above it."""
    links = {}
    for parent in filter(is_result, kind.__mro__[1:]):
        for name in own_members(parent):
            links.setdefault(name, link(parent.__name__, name))
    kept = [text for name, text in links.items() if name not in vars(kind)]
    return f"It also has these members: {', '.join(kept)}." if kept else ""


def entry(name: str, thing: Any, heading: str = "##") -> str:
    """The entry of a function or property, or of a class and its members."""
    parts = [f"{heading} `{name}`"]
    is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
    if not (is_property(thing) or is_result(thing) or is_exception):
        parts.append(signature(name, thing))
    parts.append(docstring(thing))
    if is_result(thing):
        parts.append(inherited(thing))
    if heading == "##" and not is_property(thing):
        parts.append(source_link(thing))
    if inspect.isclass(thing):
        members = own_members(thing)
        if issubclass(thing, Model):
            members = ["pairs"] if hasattr(thing, "pairs") else []
        for member in members:
            title = f"{thing.__name__}.{member}"
            parts.append(entry(title, getattr(thing, member), "###"))
    return "\n\n".join(filter(None, parts))


def entries(page: str) -> Markdown:
    """All the entries of one page."""
    things = PAGES[page].items()
    return Markdown("\n\n".join(entry(name, thing) for name, thing in things))


def contents(**titles: str) -> Markdown:
    """A line for each page, with its title and a link to each of its entries."""
    lines = [
        f"- **[{titles[page]}]({page}.ipynb):** {', '.join(map(link, things))}"
        for page, things in PAGES.items()
    ]
    return Markdown("\n".join(lines))
