"""The model of schaefer.bug in PyMC, sampled by nutpie.

sampler_speed.py runs this in the peers' Python. It reads a JSON job on standard input,
and writes draws, CPU seconds and divergences to the file that it names.

The states are log biomass times q, the log of the expected index. The data pin these
down whatever K and q are, so they are nearly independent of the parameters. They are
centred: the non-centred form needs a scan, and lets the stock crash for small changes
in r or K.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def bounded_log(name: str, lower: float, upper: float) -> pt.TensorVariable:
    """The log of a parameter, flat between its bounds until a potential shapes it."""
    log_value = pm.Uniform(f"log_{name}", np.log(lower), np.log(upper))
    pm.Deterministic(name, pt.exp(log_value))
    return log_value


def error_sd(name: str) -> pt.TensorVariable:
    return pm.Deterministic(
        name, pm.Gamma(f"{name}_precision", 1.708603, 0.008613854) ** -0.5
    )


def schaefer(catch: np.ndarray, log_index: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        log_r = bounded_log("r", 0.1, 0.8)
        log_k = bounded_log("K", 1000, 8000)
        log_q = bounded_log("q", 1e-4, 1e-3)
        sigma = error_sd("sigma")
        tau = error_sd("tau")
        pm.Potential("r_prior", -1.5192832 / 2 * (log_r + 1.2628643) ** 2)
        pm.Potential("K_prior", -0.8112984 / 2 * (log_k - 7.947476) ** 2)
        pm.Potential("q_prior", -0.001 * log_q - 0.001 * pt.exp(-log_q))
        state = log_index + 0.1 * pm.Flat("offset", shape=len(log_index))
        log_depletion = state - log_q - log_k
        last = pt.exp(log_depletion[:-1])
        expected = pt.maximum(
            last + pt.exp(log_r) * last * (1 - last) - catch[:-1] / pt.exp(log_k), 0.001
        )
        log_median = pt.concatenate([pt.zeros(1), pt.log(expected)])
        pm.Potential(
            "process", pm.logp(pm.Normal.dist(log_median, sigma), log_depletion)
        )
        pm.Normal("index", state, tau, observed=log_index)
    return model


def main() -> None:
    job = json.load(sys.stdin)
    compiled = nutpie.compile_pymc_model(
        schaefer(np.array(job["catch"]), np.log(job["index"]))
    )
    options = {"cores": 1, "progress_bar": False, "save_warmup": False}
    nutpie.sample(
        compiled, draws=10, tune=10, chains=1, seed=1, **options
    )  # leaves nothing to compile
    runs = []
    for settings in job["runs"]:
        start = time.process_time()
        trace = nutpie.sample(compiled, **settings, **options)
        seconds = time.process_time() - start
        draws = {
            name: trace.posterior[name].to_numpy().tolist() for name in job["names"]
        }
        runs.append([draws, seconds, int(trace.sample_stats["diverging"].sum())])
    Path(job["output"]).write_text(json.dumps(runs))


if __name__ == "__main__":
    main()
