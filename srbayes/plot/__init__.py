"""Figures from results. Each takes an optional `ax` and returns the axes."""

from .estimates import joint, prior_posterior, profile, trace, trajectory
from .production import index_fit as fit
from .production import kobe, surplus

__all__ = ["fit", "joint", "kobe", "prior_posterior", "profile", "surplus", "trace", "trajectory"]
