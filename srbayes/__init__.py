"""Fisheries advice under uncertainty, from one short time series.

The names here are the public API. Each is imported at its first use, so `import srbayes` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, papers, plot, priors
    from .errors import AssessmentWarning
    from .errors import InputError
    from .production.model import Production
    from .tables.files import read

_HOMES = {
    "AssessmentWarning": "errors",
    "InputError": "errors",
    "Production": "production.model",
    "read": "tables.files",
}
__all__ = ["AssessmentWarning", "InputError", "Production", "datasets", "papers", "plot", "priors", "read"]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    raise AttributeError(f"srbayes has no {name!r}. It has: {', '.join(__all__)}.")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
