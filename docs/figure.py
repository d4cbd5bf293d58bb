"""Draw the README's figure: python docs/figure.py"""

from pathlib import Path

from matplotlib.figure import Figure

import srbayes as sb

hake = sb.datasets.load("namibian_hake")
posterior = sb.assess(hake, initial_depletion="near_unfished", seed=1).posterior
projection = sb.project(
    posterior,
    {catch: sb.rules.ConstantCatch(catch) for catch in range(0, 401, 50)},
    seed=1,
)
figure = Figure((9.5, 3.2), dpi=100, layout="constrained")
left, right = figure.subplots(1, 2)
sb.plot.fan(projection, 200, "b_over_b_msy", ax=left)
sb.plot.risk(projection, ax=right)
figure.savefig(Path(__file__).with_name("hake.png"))
