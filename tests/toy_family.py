"""A whole model family in one file. The package knows nothing of it.

The stock is a pond. Each year a share of the biomass survives, and a constant amount
is added, as by stocking. So a year after a catch C,

    B' = max(survival B - C, 0) + recruitment,

starting from the unfished biomass. Each survey measures B with lognormal error. The
yield is greatest when the fishery takes all that would survive: u_MSY is `survival`,
B_MSY is `recruitment`, and MSY is their product.

To add a family to the package, copy this, and give each part a notebook.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from srbayes.inference.problem import CompiledDensity
from srbayes.stock.specification import Formulation, Specification, check_priors

from srbayes.inference.compiling import compiled
from srbayes.inference.model import Parameter
from srbayes.inference.noise import draw_errors
from srbayes.inference.state_space import Residuals
from srbayes.models.base import AdvicePlan, ObservedSeries, Presentation, StockModel
from srbayes.models.population import Population

RECRUITMENT, TAU, SURVIVAL = range(3)  # the columns of `values`
CATCH, FIRST_SURVEY = range(2)  # the rows of `table`


# 1. The dynamics and the density. `values` is one row here.


@compiled
def next_biomass(recruitment, survival, biomass, catch):
    return max(survival * biomass - catch, 0.0) + recruitment


def log_joint(values, table, states):
    recruitment = values[RECRUITMENT]
    survival = values[SURVIVAL]
    biomass = recruitment / (1 - survival)
    total = 0.0
    for year in range(table.shape[1]):
        for row in range(FIRST_SURVEY, len(table)):
            if not math.isnan(table[row, year]):
                z = (table[row, year] - math.log(biomass)) / values[TAU]
                total -= z * z / 2 + math.log(values[TAU] * math.sqrt(2 * math.pi))
        biomass = next_biomass(recruitment, survival, biomass, table[CATCH, year])
    return total


def approximate_states(values, table, gaussian):
    """There are no latent states to approximate."""


# 2. The same dynamics for many draws at once, and for the future.


def grow(values, biomass, catch):
    survivors = np.maximum(values[:, SURVIVAL] * biomass - catch, 0)
    return survivors + values[:, RECRUITMENT]


def unfished(values):
    return values[:, RECRUITMENT] / (1 - values[:, SURVIVAL])


def biomass_history(values, catches):
    """Biomass by (draw, year), with one more year than there are catches."""
    history = [unfished(values)]
    for catch in catches:
        history.append(grow(values, history[-1], catch))
    return np.column_stack(history)


class PondPopulation(Population):
    counted_after_catch = False

    def __init__(self, data, values, quantities, rng):
        history = biomass_history(values, data["catch"])
        self.first_year = int(data["year"].iloc[-1]) + 1
        self.quantities = quantities | {"unfished": unfished(values)}
        self.last_stock = history[:, -2]
        self.last_catch = float(data["catch"].iloc[-1])
        self.stock_per_index = np.ones(len(values))
        self._first_stock = history[:, -1]
        self._data = data
        self._values = values
        self._seed = int(rng.integers(2**63))

    def available(self, t, available, catch):
        if t == 0:
            return self._first_stock
        return grow(self._values, available[t - 1], catch[t - 1])

    def catchable(self, available):
        return self._values[:, SURVIVAL] * available

    def simulate_data(self, draw, available, catch):
        surveys = self._data.filter(like="survey").columns
        rng = np.random.default_rng([self._seed, draw])
        shape = (len(catch), len(surveys))
        errors = rng.lognormal(0, self._values[draw, TAU], shape)
        future = pd.DataFrame(available[:, None] * errors, columns=surveys)
        future["year"] = self.first_year + np.arange(len(catch))
        future["catch"] = catch
        return pd.concat([self._data, future], ignore_index=True)


# 3. From the arguments to the statistical problem.


@dataclass(frozen=True, eq=False, kw_only=True)
class PondSpecification(Specification):
    survival: float


def formulate(specification):
    data = specification.data
    log_surveys = np.log(data.filter(like="survey").to_numpy().T)
    parameters = (
        Parameter("recruitment", 0.01, 100, unit=data["catch"].max()),
        Parameter("tau", 0.001, 3),
    )
    survival = specification.survival
    return Formulation(
        data=data,
        stated_priors=check_priors(specification.priors, parameters),
        parameters=parameters,
        settings={"recruitment": np.nan, "tau": np.nan, "survival": survival},
        table=np.vstack([data["catch"], log_surveys]),
        density=CompiledDensity(log_joint, approximate_states, state_count=0),
        years=data["year"].to_numpy(),
        observations=int(np.isfinite(log_surveys).sum()),
        observed_rows=tuple(range(FIRST_SURVEY, FIRST_SURVEY + len(log_surveys))),
    )


# 4. The model, which answers the questions of the protocol.


class Pond(StockModel):
    family = "pond"
    presentation = Presentation(
        year_label="Season",
        headline=("recruitment", "msy", "b_over_b_msy"),
        figures=("kobe", "catch", "fit", "residuals", "biomass", "surplus"),
        labels={"recruitment": "Yearly stocking ({catch})"},
    )
    advice_plan = AdvicePlan(kinds=("catch", "rate"), limit=0.5)

    def __init__(self, data, survival=0.7, priors=None):
        specification = PondSpecification(data=data, survival=survival, priors=priors)
        super().__init__(specification, formulate(specification))

    # For fit() and sample().

    def describe(self):
        return [f"A stocked pond, with survival {self.specification.survival}"]

    def default_prior(self, name):
        median = self.catches().max() if name == "recruitment" else 0.2
        return stats.lognorm(1, scale=median)

    def starting_values(self):
        levels = self.catches().max() * np.geomspace(0.1, 10, 20)
        return np.array([[level, 0.2, self.specification.survival] for level in levels])

    def negative_log_likelihood(self, values):
        biomass = biomass_history(values, self.catches())[:, None, :-1]
        errors = self.table[FIRST_SURVEY:] - np.log(biomass)
        terms = stats.norm.logpdf(errors, scale=values[:, TAU, None, None])
        return -np.nansum(terms, axis=(1, 2)), np.empty((len(values), 0))

    def trajectories(self, values, states):
        biomass = biomass_history(values, self.catches())[:, :-1]
        paths = {
            "biomass": biomass,
            "b_over_b_msy": biomass / values[:, [RECRUITMENT]],
            "u_over_u_msy": self.catches() / biomass / values[:, [SURVIVAL]],
        }
        for series, logs in zip(self.series, self.table[FIRST_SURVEY:], strict=True):
            paths[series.name] = biomass
            paths[series.residual] = logs - np.log(biomass)
        return paths

    def quantities(self, values, states):
        paths = self.trajectories(values, states)
        return {
            "recruitment": values[:, RECRUITMENT],
            "tau": values[:, TAU],
            "msy": values[:, RECRUITMENT] * values[:, SURVIVAL],
            "b_msy": values[:, RECRUITMENT],
            "u_msy": values[:, SURVIVAL],
            "b_over_b_msy": paths["b_over_b_msy"][:, -1],
            "u_over_u_msy": paths["u_over_u_msy"][:, -1],
        }

    def simulate(self, values, states, count, rng, resample):
        log_biomass = np.log(biomass_history(values[None], self.catches())[0, :-1])
        residuals = self.table[FIRST_SURVEY:] - log_biomass
        shape = (count, *residuals.shape)
        errors = draw_errors(residuals, values[TAU], shape, rng, resample)
        tables = np.repeat(self.table[None], count, axis=0)
        tables[:, FIRST_SURVEY:] += errors - residuals  # a gap stays a gap
        return tables

    # For advice.

    def surplus(self, values, stock):
        survivors = values[:, [SURVIVAL]] * stock
        return np.minimum(values[:, [RECRUITMENT]] + survivors - stock, survivors)

    def equilibrium(self, values, rate):
        carried_over = np.maximum(values[:, [SURVIVAL]] - rate, 0)
        return values[:, [RECRUITMENT]] / (1 - carried_over)

    def sustainable_yield(self, values, rate):
        return self.surplus(values, self.equilibrium(values, rate))

    def population(self, values, states, years, process_error, rng):
        return PondPopulation(self.data, values, self.quantities(values, states), rng)

    # For diagnostics, plots and the report.

    @property
    def series(self):
        names = [name for name in self._data if name.startswith("survey_")]
        return tuple(
            ObservedSeries(
                name=name,
                short_name=name.removeprefix("survey_"),
                residual=f"error_of_{name}",
            )
            for name in names
        )

    def catches(self):
        return self.table[CATCH]

    def residuals(self, values, states):
        paths = self.trajectories(values, states)
        return {
            series.name: Residuals(paths[series.residual], values[:, [TAU]])
            for series in self.series
        }

    def predict_ahead(self, peeled, values, states, year):
        catches = self.catches()[self.years < year]
        biomass = biomass_history(values, catches)[:, -1]
        return {series.name: biomass for series in self.series}
