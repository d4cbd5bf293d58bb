"""Compile the numerical code, or load it from the cache, before any test needs it.

`make test` runs this once, so that the workers do not each compile. Notebooks are then
forked from a process that has imported it, so that they do not each load the result.
"""

import warnings

import srbayes as sb

with warnings.catch_warnings(action="ignore", category=sb.AssessmentWarning):
    hake = sb.Production(sb.datasets.load("namibian_hake"))
    sockeye = sb.Recruitment(sb.datasets.load("skeena_sockeye"))
    run = sb.SalmonRun(sb.datasets.load("simulated_sockeye_run"))
    for model in hake, sockeye, run:
        model.sample(10, max_iterations=10, seed=1, progress=False)
    hake.fit()
