"""The textbook Schaefer model, which the other samplers and version 0.2.0 have."""

import inspect
from typing import Any

import pandas as pd
from scipy import stats

import srbayes as sb

# The options that leave out what the defaults add to the textbook's equations.
PLAIN = {"robust": False, "depletion_ceiling": None}


def textbook_options(data: pd.DataFrame) -> dict[str, Any]:
    """The options of Schaefer's model with vague priors, in whichever version runs."""
    priors = {
        "r": sb.priors.truncated(stats.lognorm(1, scale=0.3), 0.01, 2),
        "K": stats.lognorm(1.25, scale=8 * data["catch"].max()),
    }
    options = {"shape": "schaefer", "initial_depletion": "free", "priors": priors}
    is_current = "robust" in inspect.signature(sb.Production).parameters
    return options | PLAIN if is_current else options


def textbook(data: pd.DataFrame) -> sb.Production:
    """That model of these data."""
    return sb.Production(data, **textbook_options(data))
