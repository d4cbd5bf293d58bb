"""A bootstrap of 2,000 Ricker refits, beside a scipy loop on the same simulated data.

python benchmarks/refit_speed.py
"""

import time

import numpy as np
from scipy import optimize

import srbayes as sb

REPLICATES = 2000


def negative_log_likelihood(
    point: np.ndarray, spawners: np.ndarray, log_recruits: np.ndarray
) -> float:
    log_alpha, beta, log_sigma = point
    residuals = log_recruits - log_alpha - np.log(spawners) + beta * spawners
    return len(spawners) * log_sigma + residuals @ residuals / (
        2 * np.exp(2 * log_sigma)
    )


def main() -> None:
    data = sb.datasets.load("gulf_of_california_sardine")
    fit = sb.Recruitment(data).fit()
    fit.bootstrap(2, seed=1)  # loads the machine code
    start = time.process_time()
    beta = fit.bootstrap(REPLICATES, seed=1)["beta"].ravel()
    ours = time.process_time() - start

    rng = np.random.default_rng(1)
    simulations = fit.model.simulate(fit.values, fit.states, REPLICATES, rng, False)
    origin = [np.log(fit["alpha"]), fit["beta"], np.log(fit["sigma"])]
    spawners = data["spawners"].to_numpy()
    start = time.process_time()
    looped = [
        optimize.minimize(negative_log_likelihood, origin, (spawners, row)).x[1]
        for row in simulations.observations
    ]
    theirs = time.process_time() - start

    print(
        f"srbayes {1000 * ours:.1f} ms, loop {theirs:.2f} s: {theirs / ours:,.0f} "
        "times faster"
    )
    print(f"Largest difference in beta: {np.abs(beta - looped).max():.1e}")


if __name__ == "__main__":
    main()
