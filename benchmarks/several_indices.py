"""Three indices with gaps and standard errors, against JAGS on the same model.

Run `python benchmarks/several_indices.py`, with `jags` on the path. Each difference is
in Monte Carlo standard errors, so nearly all should lie within 3. The exit status is 1
if any passes 4.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from peers.jags import run_jags
from scipy import stats
from textbook import PLAIN

import srbayes as sb

YEARS = 25
INDICES = {  # q, tau, and the years observed
    "fleet": (0.002, 0.15, np.r_[0:9, 12:20]),
    "trawl": (0.5, 0.1, np.r_[6:YEARS:2]),
    "acoustic": (1.2, 0.2, np.r_[14:18, 19:YEARS]),
}
PRIORS = {
    "r": stats.lognorm(0.4, scale=0.3),
    "K": stats.lognorm(0.5, scale=1200),
    "sigma": stats.lognorm(0.4, scale=0.1),
    "initial_depletion": stats.lognorm(0.15, scale=0.9),
    "tau": stats.lognorm(0.5, scale=0.15),
} | {f"q_{name}": stats.loguniform(1e-6, 100) for name in INDICES}
SHARED = ["r", "K", "sigma", "initial_depletion", "msy", "depletion"]
NODES = {name: name for name in SHARED} | {
    f"{kind}_{name}": f"{kind}[{j}]"
    for kind in ("q", "tau")
    for j, name in enumerate(INDICES, 1)
}


def simulate() -> tuple[pd.DataFrame, np.ndarray]:
    """Data and true biomass for r 0.35 and K 1000, fished down and then recovering."""
    rng = np.random.default_rng(1)
    rates = np.interp(range(YEARS), [0, 10, 15, YEARS], [0.05, 0.35, 0.08, 0.12])
    biomass = np.full(YEARS, 900.0)
    for t in range(YEARS - 1):
        biomass[t + 1] = (
            biomass[t]
            * (1 + 0.35 * (1 - biomass[t] / 1000) - rates[t])
            * rng.lognormal(0, 0.1)
        )
    data = pd.DataFrame({"year": 2000 + np.arange(YEARS), "catch": rates * biomass})
    for name, (q, tau, seen) in INDICES.items():
        errors = rng.uniform(0.05, 0.25, len(seen))
        data.loc[seen, f"index_{name}"] = (
            q * biomass[seen] * rng.lognormal(0, np.hypot(tau, errors))
        )
        data.loc[seen, f"se_{name}"] = errors
    return data, biomass


def jags_draws(
    data: pd.DataFrame, biomass: np.ndarray
) -> tuple[dict[str, np.ndarray], float]:
    """Draws by (chain, draw), from four chains that start apart, and CPU seconds."""
    indices, errors = (
        data[[f"{role}_{name}" for name in INDICES]].to_numpy()
        for role in ("index", "se")
    )
    year, series = np.nonzero(~np.isnan(indices))
    given = {
        "index": indices[year, series],
        "se": errors[year, series],
        "year": year + 1,
        "series": series + 1,
    }
    levels = np.log(np.nanmean(indices, axis=0) / 0.5)
    starts = [
        {"r": r, "K": capacity, "P": biomass / 1000, "level": levels}
        for r, capacity in [(0.2, 2000), (0.3, 1200), (0.4, 900), (0.5, 700)]
    ]
    model = Path(__file__).parent / "peers" / "several_indices.bug"
    return run_jags(
        model,
        given | {"catch": data["catch"]},
        starts,
        [*SHARED, "q", "tau"],
        iterations=40_000,
        warm_up=4000,
        thin=4,
    )


def statistics(draws: np.ndarray) -> dict[str, tuple[float, float]]:
    """The mean and three quantiles, each with its Monte Carlo standard error."""
    found = {"mean": (draws.mean(), float(array_stats.mcse(draws, method="mean")))}
    for level in 0.025, 0.5, 0.975:
        error = array_stats.mcse(draws, method="quantile", prob=level)
        found[f"{level:.1%}"] = np.quantile(draws, level), float(error)
    return found


def main() -> int:
    data, biomass = simulate()
    posterior = sb.Production(data, "schaefer", priors=PRIORS, **PLAIN).sample(
        20_000, seed=1, progress=False
    )
    peer, seconds = jags_draws(data, biomass)
    rows = {}
    for name, node in NODES.items():
        theirs = statistics(peer[node])
        for statistic, (value, error) in statistics(posterior[name]).items():
            other, other_error = theirs[statistic]
            rows[name, statistic] = (
                value,
                other,
                (value - other) / np.hypot(error, other_error),
            )
    table = pd.DataFrame(
        rows.values(),
        pd.MultiIndex.from_tuples(rows),
        ["srbayes", "JAGS", "difference"],
    )
    print(
        table.to_string(
            float_format="{:.4g}".format, formatters={"difference": "{:+.1f}".format}
        )
    )
    sizes = table["difference"].abs()
    print(
        f"\n{len(sizes)} differences: the largest is {sizes.max():.1f}, and "
        f"{(sizes > 2).sum()} pass 2."
    )
    for label, draws in {
        "srbayes": [posterior[n] for n in NODES],
        "JAGS": [peer[n] for n in NODES.values()],
    }.items():
        least = min(map(array_stats.ess, draws))
        worst = max(map(array_stats.rhat, draws))
        print(f"{label}: least bulk ESS {least:,.0f}, greatest R-hat {worst:.3f}")
    print(f"JAGS took {seconds:.0f} CPU seconds.")
    return int(not (posterior.converged and sizes.max() < 4))


if __name__ == "__main__":
    sys.exit(main())
