"""The report's figures can be read, whatever the unit of the catch."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import srbayes as sb
from srbayes.reporting import figures


def visible_labels(ax):
    """The tick labels within the limits of the x axis."""
    lower, upper = ax.get_xlim()
    labels = ax.get_xticklabels()
    return [label for label in labels if lower <= label.get_position()[0] <= upper]


def crowded_labels(figure):
    """The label of each x axis whose tick labels touch."""
    figure.draw_without_rendering()
    crowded = []
    for ax in figure.axes:
        boxes = [label.get_window_extent().padded(1) for label in visible_labels(ax)]
        if any(left.overlaps(right) for left, right in pairwise(boxes)):
            crowded.append(ax.get_xlabel())
    return crowded


@pytest.mark.parametrize("unit", [1, 20])
@pytest.mark.parametrize("has_survey", [False, True], ids=["2 columns", "3 columns"])
def test_the_priors_have_enough_ticks_and_none_touch(hake, unit, has_survey):
    data = hake.assign(catch=unit * hake["catch"])
    if has_survey:
        noise = np.random.default_rng(1).lognormal(0, 0.15, len(hake))
        data = data.rename(columns={"index": "index_fleet"})
        data["index_survey"] = hake["index"] * noise
    model = sb.Production(data, "estimated", initial_depletion="from_data")
    posterior = model.sample(seed=1)
    draw = partial(sb.plot.prior_posterior, posterior)
    panels = [partial(draw, name) for name in model.priors]
    figure = figures._draw_grid(panels)
    assert crowded_labels(figure) == []
    for ax in figure.axes:
        if ax.get_xscale() == "linear":
            assert len(visible_labels(ax)) >= 3, ax.get_xlabel()
