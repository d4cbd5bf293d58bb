"""What is shipped: the API, the exports, the wheel and the cost of importing."""

import inspect
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import srbayes as sb
from srbayes.cli.flags import parser

ROOT = Path(__file__).parents[1]
MODEL_METHODS = {"data", "priors", "fit", "sample", "grid", "replace", "pairs"}
LIFE_HISTORY_METHODS = {"from_growth", "to_frame", "per_recruit", "f_at_spr", "numbers"}
RESULTS = """
inference.fit.Fit inference.profile.Profile inference.bootstrap.Bootstrap
inference.posterior.Posterior inference.grid.Grid inference.average.Average
advice.escapement.YieldProfile advice.bayes_rate.BayesRate
advice.projection.Projection
studies.closed_loop.ClosedLoop studies.calibration.SelfTest
checks.diagnose.Diagnostics assessment.Assessment reporting.advice.Advice
"""


def signature(function):
    """Names, kinds and defaults: what a caller can depend on."""
    found = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty)
        for p in found.parameters.values()
        if not p.name.startswith("_")
    ]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(name, kind):
    """A class's public fields, methods and properties, with their dotted names."""
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    if kind in (sb.Production, sb.Recruitment, sb.SalmonRun):
        names &= MODEL_METHODS
    if kind is sb.LifeHistory:
        names &= LIFE_HISTORY_METHODS
    for member in sorted(names - {"values", "states"}):
        if not member.startswith("_"):
            yield f"{name}.{member}", getattr(kind, member, None)


def is_ordinary_class(value):
    return inspect.isclass(value) and not issubclass(value, Exception)


def exported(module, prefix):
    for name in sorted(module.__all__):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from exported(value, f"{prefix}.{name}")
            continue
        yield f"{prefix}.{name}", value
        if is_ordinary_class(value):
            yield from members(f"{prefix}.{name}", value)


def public_names():
    """All that a user may rely on in Python, as pairs of a name and its object."""
    yield from exported(sb, "sb")
    for module, _, name in (path.rpartition(".") for path in RESULTS.split()):
        yield from members(name, getattr(import_module(f"srbayes.{module}"), name))


def public_objects():
    """Those that have docstrings, by name. An inherited method is there once."""
    name_of = {}
    for name, value in public_names():
        is_function = inspect.isfunction(value) or inspect.ismethod(value)
        if is_function or is_ordinary_class(value) or isinstance(value, property):
            name_of[value] = name
    return {name: value for value, name in name_of.items()}


def public_api():
    for name, value in public_names():
        has_signature = inspect.isfunction(value) or is_ordinary_class(value)
        yield f"{name}{signature(value)}" if has_signature else name
    assess = parser()._subparsers._group_actions[0].choices["assess"]
    yield from sorted(
        f"srbayes assess {flag}"
        for action in assess._actions
        for flag in action.option_strings
    )


def test_the_public_api_is_as_pinned():
    """To add to it on purpose: python tests/test_package.py > tests/public_api.txt"""
    assert (
        list(public_api())
        == Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()
    )


def modules(folder):
    paths = (folder / "srbayes").rglob("*.py")
    return {path.relative_to(folder): path.read_text("utf-8") for path in paths}


def test_exports_match_notebooks(tmp_path):
    for name in ("pyproject.toml", "settings.ini"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(
        ROOT / "nbs",
        tmp_path / "nbs",
        ignore=shutil.ignore_patterns(".*", "_quarto.yml"),
    )
    committed = modules(ROOT)
    del committed[Path("srbayes/models/salmon_density.py")]  # see test_salmon_run.py
    for path in committed:
        if path.name == "__init__.py":  # the only modules written by hand
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / path, tmp_path / path)
    export = Path(sys.executable).with_name("nbdev-export")
    subprocess.run([export], cwd=tmp_path, check=True)
    differing = {str(path) for path, _ in committed.items() ^ modules(tmp_path).items()}
    assert not differing, f"Stale, missing or orphaned: {differing}. Run `make export`."


def test_importing_loads_nothing_heavy():
    code = """
import sys, srbayes
assert "numpy" not in sys.modules
import srbayes.cli
assert not {"scipy", "pandas", "numba", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_wheel_built_from_the_sdist_holds_all_that_it_needs(tmp_path):
    source = tmp_path / "source"
    site = tmp_path / "site"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(
            ".*", "_docs", "_proc", "nbs", "*.egg-info", "build"
        ),
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(source.glob("dist/*.whl"))).extractall(site)
    for folder, place in ("srbayes", "srbayes"), ("data", "srbayes/data"):
        for path in (ROOT / folder).rglob("*.*"):
            if "__pycache__" not in path.parts:
                assert (site / place / path.relative_to(ROOT / folder)).exists(), path
    metadata = next(site.glob("*.dist-info/METADATA")).read_text("utf-8").splitlines()
    required = [
        line
        for line in metadata
        if line.startswith("Requires-Dist") and "extra ==" not in line
    ]
    assert all(">=" in line for line in required)
    assert not any(
        tool in line
        for line in required
        for tool in ("nbdev", "sympy", "pytest", "fastcore")
    )
    assert f"version: {sb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_reach_arviz(hake):
    import arviz

    posterior = sb.Production(hake).sample(1000, seed=1)
    converted = posterior.to_arviz()
    assert_array_equal(converted.posterior["msy"], posterior["msy"])
    assert converted.posterior["biomass_by_year"].sel(year=1987).shape == (4, 1000)
    r_hat = float(arviz.rhat(converted, var_names=["K"])["K"])
    assert r_hat == pytest.approx(posterior.summary().loc["K", "r_hat"])


if __name__ == "__main__":
    print(*public_api(), sep="\n")
