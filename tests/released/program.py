"""A user's program that follows the docs of srbayes 0.2.0 (commit b179583).

Its models, priors and rules are stated in full, so a change of default cannot move its
results. Run as a script under 0.2.0, it wrote results.json:

    python tests/released/program.py
"""

import json
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import srbayes as sb

lognormal = sb.priors.lognormal


def hake_model():
    return sb.Production(
        sb.datasets.load("namibian_hake"),
        shape="schaefer",
        errors="both",
        initial_depletion=1.0,
        priors={
            "r": lognormal(0.1, 1),
            "K": lognormal(1000, 10_000),
            "q": stats.loguniform(1e-6, 1e-2),
            "sigma": lognormal(0.03, 0.2),
            "tau": lognormal(0.04, 0.4),
        },
    )


def sockeye_model():
    broods = sb.datasets.load("skeena_sockeye")
    return sb.Recruitment(
        broods.assign(recruits=broods["recruits"].where(broods["year"] < 1964)),
        curve="ricker",
        errors="process",
        lag=0,
        expectation="median",
        spawners_per_recruit=1,
        adult_survival=0,
        recruitment_age=4,
        autocorrelation=False,
        productivity="constant",
        priors={
            "alpha": lognormal(1, 12),
            "beta": lognormal(2e-4, 4e-3),
            "sigma": lognormal(0.15, 1.5),
        },
    )


def run_model():
    return sb.SalmonRun(
        sb.datasets.load("simulated_sockeye_run"),
        expectation="median",
        priors={
            "alpha": lognormal(1, 12),
            "beta": lognormal(0.004, 0.08),
            "sigma": lognormal(0.15, 1.5),
            "rho": stats.uniform(-1, 2),
            "early_recruits": lognormal(10, 500),
            "early_sigma": lognormal(0.2, 1.5),
            "harvest_mean": stats.uniform(0, 1),
            "harvest_concentration": lognormal(1, 100),
            "maturity_concentration": lognormal(3, 200),
            "maturation_4": stats.beta(1, 2),
            "maturation_5": stats.beta(1, 1),
        },
    )


def estimates(fit, *names):
    return [fit[name] for name in names]


def medians(draws, *names):
    return draws.summary().loc[list(names), "median"].tolist()


def computed():
    """Results that take no random numbers."""
    hake = hake_model().replace(errors="observation", priors={})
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
    manager = {"measurement": 0.2, "measurement_autocorrelation": 0, "max_rate": 0.95}
    futures = {"years": 10, "draws": 20_000, "seed": 1, **manager}
    projection = sb.project(hake, options, process=False, **futures)
    salmon = sb.project(sockeye, options, process="lognormal", **futures)
    highest = sb.highest_safe(
        projection, "catch", limit=0.2, safety=0.9, criterion="average"
    )
    run = run_model().sample(seed=1)
    hake_advice = sb.assess(hake, rule="constant_rate:0.15", interim=200, seed=1).advice
    sockeye_advice = sb.assess(sockeye, rule=options[0.2], seed=1).advice
    table = sb.decision_table(sockeye, rates=[0.3, 0.5], states=3)
    return {
        "hake posterior": medians(hake, "r", "K", "tau", "msy", "b_over_b_msy"),
        "sockeye posterior": medians(sockeye, "alpha", "sigma", "s_msy", "u_msy"),
        "bootstrap": medians(bootstrap, "alpha", "sigma"),
        "grid": medians(grid, "alpha", "sigma"),
        "mean catch": projection.risk()["mean_catch"].tolist(),
        "salmon catch": salmon.risk()["mean_catch"].tolist(),
        "highest safe": [highest],
        "run posterior": medians(run, "alpha", "sigma", "s_msy", "u_msy"),
        "quotas": [hake_advice.quota, sockeye_advice.quota],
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
    assessment = sb.assess(posterior, seed=1)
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
        "catch options": assessment.advice.to_frame(),
        "brood table": sb.brood_table(sb.datasets.load("simulated_sockeye_run")),
        "draws": posterior.to_frame(),
        "risk": projection.risk(),
        "economics": projection.economics(price=1),
        "uncertainty": sb.uncertainty_table(projection, "rate"),
        "closed loop": loop.errors(),
        "diagnostics": diagnostics.summary(),
        "retrospective": diagnostics.table("retrospective"),
        "hindcast": diagnostics.table("hindcast"),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.AssessmentWarning)
    results = {
        "computed": computed(),
        "simulated": simulated(),
        "tables": {name: list(map(str, table)) for name, table in tables().items()},
    }
    text = json.dumps(results, indent=1)
    Path(__file__).with_name("results.json").write_text(f"{text}\n")
