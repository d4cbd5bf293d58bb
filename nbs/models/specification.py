"""Checks that a specification page agrees with the package.

They read the tables of priors and options from the page itself.
"""

import dataclasses
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

Draws = Mapping[str, np.ndarray]

# The distribution function of each family, from its arguments as the pages order them.
FAMILIES = {
    "Lognormal": lambda median, sd: stats.lognorm(sd, scale=median).cdf,
    "Log-t": lambda median, scale: lambda x: stats.t.cdf(np.log(x / median) / scale, 3),
    "Log-uniform": lambda lower, upper: stats.loguniform(lower, upper).cdf,
    "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower).cdf,
    "Normal": lambda mean, sd: stats.norm(mean, sd).cdf,
    "Half-normal": lambda scale: stats.halfnorm(scale=scale).cdf,
    "Beta": lambda a, b: stats.beta(a, b).cdf,
}
PRIOR = re.compile(
    r"(?P<family>[\w-]+)\((?P<arguments>.*)\)"
    r"(?:,? (?P<change>truncated at|from) (?P<lower>\S+) (?:and|to) (?P<upper>\S+))?"
)


def evaluated(formula: str, symbols: Mapping[str, float]) -> float:
    r"""The value of a number or of a typeset product, such as $0.8\,\tilde C$."""
    for symbol, value in symbols.items():
        formula = formula.replace(symbol, f"({float(value)})")
    return float(sp.sympify(formula.replace("$", "").replace(r"\,", "*")))


def typeset_cdf(text: str, symbols: Mapping[str, float]) -> Callable[..., np.ndarray]:
    """The distribution function of a prior that a page states."""
    parts = PRIOR.fullmatch(text)
    arguments = [evaluated(each, symbols) for each in parts["arguments"].split(", ")]
    cdf = FAMILIES[parts["family"]](*arguments)
    if not parts["change"]:
        return cdf
    lower, upper = (evaluated(parts[end], symbols) for end in ("lower", "upper"))
    if parts["change"] == "from":
        return lambda x: cdf((x - lower) / (upper - lower))
    return lambda x: (cdf(x) - cdf(lower)) / (cdf(upper) - cdf(lower))


class Page:
    """The prose of one notebook in this folder."""

    def __init__(self, name: str) -> None:
        path = Path(__file__).with_name(f"{name}.ipynb")
        cells = json.loads(path.read_text("utf-8"))["cells"]
        prose = [cell for cell in cells if cell["cell_type"] == "markdown"]
        self.text = "\n".join("".join(cell["source"]) for cell in prose)

    def rows(self, heading: str) -> list[list[str]]:
        """The cells of the first table under a heading."""
        _, section = self.text.split(f"# {heading}\n")
        table = re.search(r"(?m)(^\|.*\n?)+", section)[0]
        return [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]

    def check_states(self, *phrases: str) -> None:
        """The page has these phrases, which the caller makes from the package."""
        for phrase in phrases:
            assert phrase in " ".join(self.text.split()), f"The page lacks {phrase!r}."

    def check_priors(
        self, heading: str, priors: list[Any], symbols: Mapping[str, float]
    ) -> None:
        """The last column of a table states these `priors`, in order."""
        levels = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
        for row, prior in zip(self.rows(heading), priors, strict=True):
            cdf = typeset_cdf(row[-1], symbols)
            assert_allclose(cdf(prior.ppf(levels)), levels, rtol=1e-6, err_msg=str(row))

    def check_default_priors(
        self, models: list[Any], symbols: Mapping[str, float], **endings: object
    ) -> None:
        """Each row states the prior of its model, and each prior has a row.

        `endings` fill in names such as `q_<name>`.
        """
        heading = "Default priors"
        rows = [row[0].strip("`") for row in self.rows(heading)]
        names = [re.sub(r"<(\w+)>", lambda x: str(endings[x[1]]), row) for row in rows]
        pairs = zip(models, names, strict=True)
        self.check_priors(heading, [each.priors[name] for each, name in pairs], symbols)
        listed = re.compile(re.sub(r"<\w+>", ".+", "|".join(rows)))
        assert all(listed.fullmatch(name) for each in models for name in each.priors)

    def check_options(self, options: type, elsewhere: str = "") -> None:
        """The table has every option but those `elsewhere`, with its default."""
        stated = {row[0].strip("`"): row[1] for row in self.rows("Options")}
        defaults = {field.name: field.default for field in dataclasses.fields(options)}
        others = {"data", "priors", "nonpositive", *elsewhere.split()}
        assert set(stated) == set(defaults) - others
        for name, text in stated.items():
            if defaults[name] not in (None, ()):
                assert text == f"`{defaults[name]!r}`".replace("'", '"'), name


def check_posterior(log_density: Callable[..., np.ndarray], draws: Draws) -> None:
    """The `draws`, each with a row a draw, come from the density that is typeset.

    Under any smooth density, the slope of its logarithm has a mean of 0. The slope is
    taken along the logarithm of each variable, or of six columns of an array. A mean of
    0.1 sd is over five times its Monte Carlo error in a default run.
    """
    step = 1e-6
    at_draws = log_density(**draws)
    for name, values in draws.items():
        columns = list(np.ndindex(values.shape[1:]))
        for column in columns[:: len(columns) // 6 + 1]:
            moved = values.copy()
            moved[:, *column] *= np.exp(step)
            slopes = (log_density(**{**draws, name: moved}) - at_draws) / step + 1
            assert abs(slopes.mean()) < 0.1 * slopes.std(), (name, column)
