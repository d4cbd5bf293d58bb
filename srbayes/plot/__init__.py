"""Figures from results. Each takes an optional `ax` and returns the axes."""

from .diagnostics import hindcast, one_step, retrospective
from .estimates import joint, prior_posterior, profile, trace
from .fits import covariate, fit, residuals
from .kobe_plot import kobe
from .projections import bayes_rate, fan, risk, tradeoff, yield_curve, yield_profile
from .status import surplus, trajectory

__all__ = [
    "bayes_rate",
    "covariate",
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
    "yield_curve",
    "yield_profile",
]
