"""Compile the numerical code, or load it from the cache, before any test needs it.

`make test` runs each part once, so that the workers do not each compile.
Notebooks are then forked from a process that has imported this, so that they do not
each load the result.
"""

import sys
import warnings

import numpy as np

import srbayes as sb
from srbayes.sampler.target import make_target


def run_every_method(model, has_filter):
    """Call each function that is compiled for the model's equations and bandwidth."""
    posterior = model.sample(10, max_iterations=10, seed=1, progress=False)
    values = posterior.values[:1]
    space = model.density
    _, states = space.laplace(values)
    space.observe(values, states)
    if space.state_count > 0:
        space.step(values, None)
        space.draw_states(values, np.random.default_rng(1))
    if has_filter:
        make_target(model, list(range(len(model.priors))), has_filter=True)


def production():
    hake = sb.Production(sb.datasets.load("namibian_hake"))
    run_every_method(hake, has_filter=True)
    # Errors in the catches double the bandwidth.
    run_every_method(hake.replace(catch_cv=0.1), has_filter=True)


def recruitment():
    run = sb.SalmonRun(sb.datasets.load("simulated_sockeye_run")[:20])
    run.sample(10, chains=2, max_iterations=10, seed=1, progress=False)
    sockeye = sb.Recruitment(sb.datasets.load("skeena_sockeye")[:12])
    run_every_method(sockeye.replace(productivity="random_walk"), has_filter=False)
    run_every_method(sockeye.replace(errors="both", tau=0.3), has_filter=False)


PARTS = {"production": production, "recruitment": recruitment}

with warnings.catch_warnings(action="ignore", category=sb.AssessmentWarning):
    for name in sys.argv[1:] if __name__ == "__main__" else PARTS:
        PARTS[name]()
