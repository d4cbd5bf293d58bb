"""Draw the README's figure: python docs/figure.py"""

from pathlib import Path

from matplotlib.figure import Figure

import srbayes as sb

hake = sb.datasets.load("namibian_hake")
assessment = sb.assess(hake, seed=1)
figure = Figure((9.5, 3.4), dpi=100, layout="constrained")
left, right = figure.subplots(1, 2)
sb.plot.kobe(assessment.posterior, ax=left)
sb.plot.fan(assessment.advice.projection, name="depletion", ax=right)
figure.savefig(Path(__file__).with_name("hake.png"))
