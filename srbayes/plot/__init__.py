"""Figures from results. Each takes an optional `ax` and returns the axes."""

from .decision import bayes_rate, yield_profile
from .diagnostics import hindcast, retrospective
from .estimates import joint, prior_posterior, profile, trace, trajectory
from .fits import fit, residuals
from .prediction_errors import one_step
from .projections import fan, risk, tradeoff
from .status import kobe, surplus

__all__ = [
    "bayes_rate",
    "fan",
    "fit",
    "hindcast",
    "joint",
    "kobe",
    "one_step",
    "prior_posterior",
    "profile",
    "residuals",
    "retrospective",
    "risk",
    "surplus",
    "trace",
    "tradeoff",
    "trajectory",
    "yield_profile",
]
