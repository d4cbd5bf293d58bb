"""Figures from results. Each takes an optional `ax` and returns the axes."""

from .decision import yield_profile
from .estimates import joint, prior_posterior, profile, trace, trajectory
from .fits import fit, residuals
from .production import kobe, surplus

__all__ = [
    "fit",
    "joint",
    "kobe",
    "prior_posterior",
    "profile",
    "residuals",
    "surplus",
    "trace",
    "trajectory",
    "yield_profile",
]
