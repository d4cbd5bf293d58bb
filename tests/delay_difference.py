"""The Deriso-Schnute delay-difference model: a whole model that the package lacks.

Of the biomass B, the catch leaves the spawners S = B - C. With natural survival s, a
share z = s S / B of the fish survives the year, and

    B[t+1] = (1 + rho) z[t] B[t] - rho z[t] (z[t-1] B[t-1] + w R[t]) + R[t+1].

Fish grow by Ford's coefficient rho, and w is their weight a year before recruitment
over that at recruitment. The recruits' biomass R follows Beverton and Holt's curve of
the year before's spawners. Its compensation ratio, the recruits per spawner at low
density over those at K, is 1 + `reserve`. The stock starts unfished.
"""

import numpy as np
from scipy import stats

from srbayes.inference.compiling import compiled
from srbayes.inference.equations import Lognormal
from srbayes.inference.model import Parameter
from srbayes.models.catch_and_index import BiomassModel
from srbayes.models.indices import biomass_equations

SURVIVAL = 0.75  # s. These three are known from studies of age and growth.
GROWTH = 0.6  # rho
WEIGHT_RATIO = 0.5  # w


class Parameters:
    K: float
    sigma: float
    reserve: float


@compiled
def biomass_per_recruit(rate):
    """B over R, at the equilibrium of a constant harvest rate."""
    z = SURVIVAL * (1 - rate)
    return (1 - GROWTH * WEIGHT_RATIO * z) / ((1 - z) * (1 - GROWTH * z))


@compiled
def recruits(p, spawners):
    """The biomass of next year's recruits. Both are shares of K."""
    relative = (1 + p.reserve) * spawners / (1 + p.reserve * spawners)
    return relative / biomass_per_recruit(0.0)


@compiled
def start(p):
    return Lognormal(1.0, p.sigma)


@compiled
def step(p, now, before):
    spawners = max(now.size - now.catch / p.K, 0.0)
    earlier = max(before.size - before.catch / p.K, 0.0)
    z = SURVIVAL * spawners / now.size
    lagged = SURVIVAL * earlier + WEIGHT_RATIO * recruits(p, earlier)
    survivors = (1 + GROWTH) * z * now.size - GROWTH * z * lagged
    return Lognormal(survivors + recruits(p, spawners), p.sigma)


class DelayDifference(BiomassModel):
    equations = biomass_equations(Parameters, start, step)
    memory = 2

    def declare_parameters(self):
        prior = stats.lognorm(0.75, scale=4)
        reserve = Parameter("reserve", prior, bounds=(0.01, 100))
        return [reserve, *super().declare_parameters()]

    def equilibrium(self, values, rate):
        p = values[:, None]
        per_recruit = biomass_per_recruit(rate) / biomass_per_recruit(0.0)
        spawners = ((1 + p.reserve) * (1 - rate) * per_recruit - 1) / p.reserve
        return p.K * np.maximum(spawners, 0) / np.maximum(1 - rate, 1e-9)
