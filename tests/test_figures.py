"""Figures can be read, whatever the units of the data and the language."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure

import srbayes as sb
from srbayes import messages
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
    posterior = model.sample(1000, seed=1)
    draw = partial(sb.plot.prior_posterior, posterior)
    panels = [partial(draw, name) for name in model.priors]
    figure = figures._draw_grid(panels)
    assert crowded_labels(figure) == []
    for ax in figure.axes:
        if ax.get_xscale() == "linear":
            assert len(visible_labels(ax)) >= 3, ax.get_xlabel()


@pytest.fixture(scope="module")
def fit(hake):
    """A fit to two indices, with units that are not valid mathematics."""
    noise = np.random.default_rng(1).lognormal(0, 0.1, len(hake))
    data = hake.rename(columns={"index": "index_a"})
    data = data.assign(index_b=7 * hake["index"] * noise, se_b=0.02)
    data.attrs["units"] = {"catch": r"$\oops{$", "index_b": r"$\oops{$"}
    return sb.Production(data, errors="observation", initial_depletion=1.0).fit()


@pytest.fixture(scope="module")
def diagnostics(fit):
    return sb.diagnose(fit, peels=2, seed=1)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_plots_show_every_index_and_keep_units_as_text(fit, diagnostics):
    for plot, source in (
        (sb.plot.fit, fit),
        (sb.plot.residuals, fit),
        (sb.plot.hindcast, diagnostics),
    ):
        assert {"a", "b"} <= {text.split()[0] for text in legend_of(plot(source))}
        alone = plot(source, index="b")
        assert ", b (" in alone.get_ylabel()
        alone.figure.canvas.draw()
    sb.plot.retrospective(diagnostics).figure.canvas.draw()


@pytest.fixture
def marked_language(monkeypatch):
    """The name of a language that is English with a mark before each template."""
    english = messages.catalogue

    def catalogue(language, topic):
        mark = "@" if language == "marked" else ""
        return {name: mark + text for name, text in english("en", topic).items()}

    monkeypatch.setattr(messages, "catalogue", catalogue)
    return "marked"


def test_findings_and_legends_follow_the_language(fit, diagnostics, marked_language):
    projection = sb.project(fit, sb.rules.ConstantRate(0.1), 3, draws=20, seed=1)
    bootstrap = fit.bootstrap(20, seed=1)
    plots = [
        partial(sb.plot.fit, bootstrap, index="a"),
        partial(sb.plot.residuals, bootstrap, index="a"),
        partial(sb.plot.trajectory, fit, "b_over_b_msy"),
        partial(sb.plot.surplus, fit),
        partial(sb.plot.profile, fit.slice("r")),
        partial(sb.plot.prior_posterior, bootstrap, "r"),
        partial(sb.plot.joint, bootstrap, "r", "K"),
        partial(sb.plot.retrospective, diagnostics),
        partial(sb.plot.hindcast, diagnostics),
        partial(sb.plot.fan, projection, name="depletion"),
        partial(sb.plot.risk, projection),
    ]
    with messages.in_language(marked_language):
        texts = list(diagnostics.summary()["finding"])
        for plot in plots:
            texts += legend_of(plot(ax=Figure().add_subplot()))
        ax = sb.plot.fan(projection, ax=Figure().add_subplot())
    assert [text for text in texts if not text.startswith("@")] == []
    assert ax.get_xlabel() == "@Year"
    assert all(year.is_integer() for year in ax.get_xticks())
