"""Fisheries advice under uncertainty, from one short time series.

The names here are the public API. Each is imported at its first use, so
`import srbayes` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, papers, plot, priors, rules
    from .assessment import assess, compare, load, report
    from .advice.bayes_rate import bayes_rate
    from .advice.projection import project
    from .advice.rates import highest_safe, uncertainty_table
    from .advice.long_run import f_reference_points, stochastic_msy
    from .advice.decision_table import decision_table
    from .advice.escapement import yield_profile
    from .checks.diagnose import diagnose
    from .dynamic_pool.model import DynamicPool
    from .errors import AssessmentWarning, InputError
    from .inference.average import average
    from .models.life_history import LifeHistory
    from .models.production import Production
    from .models.recruitment import Recruitment
    from .models.curves import ricker_points
    from .models.run_table import brood_table
    from .models.salmon import SalmonRun
    from .studies.borrowing import empirical_prior
    from .studies.calibration import self_test
    from .studies.closed_loop import closed_loop
    from .studies.simulated_stocks import AgeStructured
    from .studies.stocks import assess_stocks
    from .tables.files import read

_HOMES = {
    "AgeStructured": "studies.simulated_stocks",
    "AssessmentWarning": "errors",
    "DynamicPool": "dynamic_pool.model",
    "InputError": "errors",
    "LifeHistory": "models.life_history",
    "Production": "models.production",
    "Recruitment": "models.recruitment",
    "SalmonRun": "models.salmon",
    "assess": "assessment",
    "assess_stocks": "studies.stocks",
    "average": "inference.average",
    "bayes_rate": "advice.bayes_rate",
    "brood_table": "models.run_table",
    "closed_loop": "studies.closed_loop",
    "compare": "assessment",
    "decision_table": "advice.decision_table",
    "diagnose": "checks.diagnose",
    "empirical_prior": "studies.borrowing",
    "f_reference_points": "advice.long_run",
    "highest_safe": "advice.rates",
    "load": "assessment",
    "project": "advice.projection",
    "read": "tables.files",
    "report": "assessment",
    "ricker_points": "models.curves",
    "self_test": "studies.calibration",
    "stochastic_msy": "advice.long_run",
    "uncertainty_table": "advice.rates",
    "yield_profile": "advice.escapement",
}
__all__ = [
    "AgeStructured",
    "AssessmentWarning",
    "DynamicPool",
    "InputError",
    "LifeHistory",
    "Production",
    "Recruitment",
    "SalmonRun",
    "assess",
    "assess_stocks",
    "average",
    "bayes_rate",
    "brood_table",
    "closed_loop",
    "compare",
    "datasets",
    "decision_table",
    "diagnose",
    "empirical_prior",
    "f_reference_points",
    "highest_safe",
    "load",
    "papers",
    "plot",
    "priors",
    "project",
    "read",
    "report",
    "ricker_points",
    "rules",
    "self_test",
    "stochastic_msy",
    "uncertainty_table",
    "yield_profile",
]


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
