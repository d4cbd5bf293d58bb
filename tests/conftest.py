import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import srbayes as sb


@pytest.fixture(autouse=True)
def close_figures():
    """pyplot warns when too many are open, whichever test opened them."""
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def outside():
    """The folder of series that the project tests on but may not redistribute."""
    folder = os.environ.get("SRBAYES_OUTSIDE_DATA")
    if not folder:
        pytest.skip("SRBAYES_OUTSIDE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def hake():
    return sb.datasets.load("namibian_hake")


@pytest.fixture
def undrawn(monkeypatch):
    """Saves the time of drawing, in tests that do not look at the figures."""
    monkeypatch.setattr("srbayes.reporting.figures.render", lambda panels: b"undrawn")
