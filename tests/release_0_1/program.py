"""A user's program, written against srbayes 0.1.0 (commit 64a931f). Never edit it.

Every later version must run it, and get its results. Run as a script under 0.1.0, it
wrote the other files in this folder:

    python tests/release_0_1/program.py FOLDER
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import srbayes as sb
from srbayes.cli import main

SALMON = {"spawners_per_recruit": 1, "adult_survival": 0, "recruitment_age": 2}
HAKE_FLAGS = ["--shape", "schaefer", "--initial-depletion", "1", "--quick"]


def hake_model():
    return sb.Production(sb.datasets.load("namibian_hake"), initial_depletion=1.0)


def sockeye_model():
    return sb.Recruitment(sb.datasets.load("skeena_sockeye"), **SALMON)


def estimates(fit, *names):
    return [fit[name] for name in names]


def medians(draws, *names):
    return draws.summary().loc[list(names), "median"].tolist()


def computed():
    """Results that take no random numbers."""
    hake = hake_model().replace(errors="observation")
    hake_fit = hake.fit()
    sockeye = sockeye_model()
    ricker = sockeye.fit()
    beverton_holt = sockeye.replace(curve="beverton_holt").fit()
    fox = hake.replace(shape="fox").fit()
    skewed = hake.replace(shape="pella_tomlinson", b_msy_over_k=0.4).fit()
    autocorrelated = sockeye.replace(autocorrelation=True).fit()
    miscounted = sockeye.replace(errors="both", tau=0.1).fit()
    both = {"ricker": ricker, "beverton_holt": beverton_holt}
    pool = sb.DynamicPool(growth_ratio=3.279, natural_mortality=0.2)
    belief = sb.priors.matching_beta(mean=0.4, variance=0.04)
    rule = sb.rules.Capped(sb.rules.HockeyStick(0.2, trigger=0.5), change=0.3)
    estimate = sb.rules.Estimate(2000, np.array([100.0, 300, 900]), 400, 0.2, 1000, 50)
    closure = sb.project(
        hake_fit, sb.rules.ConstantCatch(100), 5, process=False, measurement=0, seed=1
    )
    return {
        "Schaefer fit": estimates(hake_fit, "r", "K", "tau", "msy", "b_over_b_msy"),
        "Schaefer criteria": [hake_fit.nll, hake_fit.aic, hake_fit.aicc],
        "Schaefer profile": list(hake_fit.profile("msy", level=0.9).interval),
        "Fox fit": estimates(fox, "msy", "b_msy"),
        "Pella-Tomlinson fit": estimates(skewed, "msy", "b_msy"),
        "Ricker fit": estimates(ricker, "alpha", "beta", "sigma", "s_msy", "s_gen"),
        "Ricker slice": list(ricker.slice("alpha").interval),
        "AR(1) fit": estimates(autocorrelated, "alpha", "rho"),
        "spawner error fit": estimates(miscounted, "alpha", "sigma"),
        "average": [sb.average(both)["s_msy"]],
        "pairs": sockeye.pairs().sum().tolist(),
        "dynamic pool": [
            pool.f_msy(0.4),
            pool.f_melsy(belief),
            pool.f_bayes(belief, "linear"),
            pool.sustainable_yield(0.1, 0.4),
        ],
        "priors": [
            sb.priors.lognormal(0.1, 0.9).ppf(0.3),
            sb.priors.precision_gamma(0.05, 0.3).ppf(0.3),
            sb.priors.resilience("medium").ppf(0.3),
            sb.priors.truncated(stats.norm(0, 1), 0, 2).ppf(0.3),
        ],
        "rule": rule(estimate).tolist(),
        "projection": closure.trajectory(next(iter(closure.rules))).iloc[0].tolist(),
    }


def simulated():
    """Results that take random numbers. Another sampler may move them a little."""
    hake = hake_model().sample(20_000, chains=4, seed=1, progress=False)
    sockeye = sockeye_model().sample(20_000, seed=1)
    bootstrap = sockeye_model().fit().bootstrap(4000, kind="parametric", seed=1)
    grid = sockeye_model().grid(seed=1)
    options = {rate: sb.rules.ConstantRate(rate) for rate in (0.1, 0.2)}
    projection = sb.project(hake, options, 10, draws=20_000, seed=1, process=False)
    salmon = sb.project(sockeye, options, years=10, draws=20_000, seed=1)
    table = sb.decision_table(sockeye, rates=[0.3, 0.5], states=3)
    return {
        "hake posterior": medians(hake, "r", "K", "tau", "msy", "b_over_b_msy"),
        "sockeye posterior": medians(sockeye, "alpha", "sigma", "s_msy", "u_msy"),
        "bootstrap": medians(bootstrap, "alpha", "sigma"),
        "grid": medians(grid, "alpha", "sigma"),
        "mean catch": projection.risk()["mean_catch"].tolist(),
        "salmon catch": salmon.risk()["mean_catch"].tolist(),
        "highest safe": [sb.highest_safe(projection, "catch", limit=0.2, safety=0.9)],
        "Bayes rate": [sb.bayes_rate(sockeye, "log").rate],
        "decision table": table.loc["expected"].iloc[1:].tolist(),
        "goal range": list(sb.yield_profile(sockeye).goal_range(0.5, 0.8)),
    }


def tables():
    """Every kind of table that the API returns."""
    fit = sockeye_model().fit()
    posterior = hake_model().sample(1000, seed=1)
    sockeye = sockeye_model().sample(1000, seed=1)
    rules = {
        "rate": sb.rules.ConstantRate(0.1),
        "escapement": sb.rules.ConstantEscapement(1000),
        "ICES": sb.rules.Ices(percentile=35),
    }
    projection = sb.project(posterior, rules, 5, draws=200, seed=1)
    loop = sb.closed_loop(fit, rules["rate"], 4, replicates=5, seed=1, workers=1)
    diagnostics = sb.diagnose(sockeye, peels=3, seed=1, workers=1)
    rival = sockeye_model().replace(curve="beverton_holt").fit()

    def new_axes():
        return Figure().add_subplot()

    sb.plot.bayes_rate(sb.bayes_rate(posterior), new_axes())
    sb.plot.fan(projection, "rate", "stock", limit=0.2, ax=new_axes())
    sb.plot.fit(posterior, new_axes(), index="index")
    sb.plot.hindcast(diagnostics, new_axes())
    sb.plot.joint(posterior, "r", "K", new_axes())
    sb.plot.kobe(posterior, new_axes())
    sb.plot.prior_posterior(posterior, "r", new_axes())
    sb.plot.profile(fit.profile("alpha"), new_axes())
    sb.plot.residuals(fit, new_axes())
    sb.plot.retrospective(diagnostics, "s_msy", new_axes())
    sb.plot.surplus(posterior, new_axes())
    sb.plot.trace(posterior, "r", new_axes())
    sb.plot.tradeoff(projection, ax=new_axes())
    sb.plot.trajectory(posterior, "depletion", new_axes())
    sb.plot.yield_profile(sb.yield_profile(sockeye), new_axes())
    return {
        "catalog": sb.datasets.catalog(),
        "fit": fit.summary(),
        "optima": fit.optima(),
        "bias": fit.bias(50, seed=1),
        "profile": fit.profile("alpha").to_frame(),
        "comparison": sb.compare({"ricker": fit, "beverton_holt": rival}),
        "posterior": posterior.summary(),
        "draws": posterior.to_frame(),
        "risk": projection.risk(),
        "economics": projection.economics(price=1),
        "uncertainty": sb.uncertainty_table(projection, "rate"),
        "closed loop": loop.errors(),
        "diagnostics": diagnostics.summary(),
        "retrospective": diagnostics.table("retrospective"),
        "hindcast": diagnostics.table("hindcast"),
    }


def two_stocks():
    names = ["skeena_sockeye", "alaska_pink_salmon"]
    parts = [sb.datasets.load(name).assign(stock_id=name) for name in names]
    return pd.concat(parts, ignore_index=True)


def assess_two_stocks(checkpoint):
    return sb.assess_stocks(
        two_stocks(), "recruitment", seed=1, checkpoint=checkpoint, workers=1, **SALMON
    )


def write_outputs(folder):
    """Run the command and the report, and return the header of each CSV file."""
    hake = folder / "hake.csv"
    sb.datasets.load("namibian_hake").to_csv(hake, index=False)
    stocks = folder / "two_stocks.csv"
    two_stocks().to_csv(stocks, index=False)
    life_cycle = ["--spawners-per-recruit", "1", "--adult-survival", "0"]

    assert main(["assess", str(hake), *HAKE_FLAGS, "--out", str(folder / "hake")]) == 0
    assert (
        main(["assess", str(stocks), *life_cycle, "--out", str(folder / "many")]) == 0
    )
    sb.report(sockeye_model(), folder / "sockeye", title="Sockeye", refit=False)
    headers = {}
    for path in sorted(folder.glob("*/*.csv")):
        name = path.relative_to(folder).as_posix()
        headers[name] = pd.read_csv(path, nrows=0).columns.tolist()
    return headers


def record(target):
    """Write what this version gives, for later versions to be held to."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        results = {
            "computed": computed(),
            "simulated": simulated(),
            "tables": {name: list(map(str, table)) for name, table in tables().items()},
            "csv columns": write_outputs(folder),
            "files": sorted(
                path.relative_to(folder).as_posix() for path in folder.glob("*/*")
            ),
        }
        # The page as far as its record of files, and two small files on that record.
        page = (folder / "hake" / "report.html").read_bytes()
        (target / "report").mkdir()
        (target / "report" / "report.html").write_bytes(page.partition(b"<style>")[0])
        for name in "summary.csv", "options.csv":
            shutil.copy(folder / "hake" / name, target / "report")
    assess_two_stocks(target / "checkpoint.jsonl")
    (target / "results.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    record(Path(sys.argv[1]))
