"""The report's figures can be read, whatever the unit of the catch."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import srbayes as sb
from srbayes.reporting import figures


def crowded_labels(figure):
    """The label of each x axis whose tick labels touch."""
    figure.draw_without_rendering()
    crowded = []
    for ax in figure.axes:
        lower, upper = ax.get_xlim()
        boxes = [
            label.get_window_extent().padded(1)
            for label in ax.get_xticklabels()
            if lower <= label.get_position()[0] <= upper
        ]
        if any(left.overlaps(right) for left, right in pairwise(boxes)):
            crowded.append(ax.get_xlabel())
    return crowded


@pytest.mark.parametrize("unit", [1, 20])
@pytest.mark.parametrize("has_survey", [False, True], ids=["2 columns", "3 columns"])
def test_tick_labels_do_not_touch_among_the_priors(hake, unit, has_survey):
    data = hake.assign(catch=unit * hake["catch"])
    if has_survey:
        noise = np.random.default_rng(1).lognormal(0, 0.15, len(hake))
        data = data.rename(columns={"index": "index_fleet"})
        data["index_survey"] = hake["index"] * noise
    model = sb.Production(data, "estimated", initial_depletion="from_data")
    posterior = model.sample(seed=1)
    draw = partial(sb.plot.prior_posterior, posterior)
    panels = [partial(draw, name) for name in model.priors]
    assert crowded_labels(figures._draw_grid(panels)) == []
