PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The tests start hundreds of processes, which would otherwise each parse every module.
unexport PYTHONDONTWRITEBYTECODE

# Every package gets its version from the lock, even the one that builds srbayes.
LOCK := requirements.lock
INSTALL := $(BIN)/python -m pip install --quiet --constraint $(LOCK)

DENSITY := srbayes/models/salmon_density.py

.PHONY: run test lint export docs preview quarto lab lock

run: .venv/run.stamp
	$(BIN)/srbayes assess $(ARGS)

# pytest runs every notebook, the check that the exports match them, and tests/.
# The built site is tested where Quarto and Chromium are installed.
# Two workers fill the cores, so only the tests of threads start any.
test: .venv/dev.stamp
	$(MAKE) -j 2 compile-production compile-recruitment lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tests/lint.py
	$(BIN)/mypy

compile-%: .venv/dev.stamp
	$(BIN)/python tests/warm_up.py $*

# The salmon model's density and gradient are generated from its exported equations.
export: .venv/dev.stamp
	$(BIN)/nbdev-export
	$(BIN)/python -c "from srbayes.models.salmon_equations import source; print(source())" > $(DENSITY)
	$(BIN)/ruff format --quiet $(DENSITY)

# The site, in _docs/, from the saved outputs. One Quarto process reads the project once,
# whereas nbdev's parallel workers read it again for each page.
docs: .venv/dev.stamp quarto
	$(BIN)/nbdev-docs --n-workers 1

# Serve the site, and rebuild a page when its notebook is saved. Search needs a server.
preview: .venv/dev.stamp quarto
	$(BIN)/nbdev-preview --n-workers 1

quarto: | $(BIN)/python
	command -v quarto >/dev/null || sh docs/get_quarto.sh

lab: .venv/dev.stamp .venv/lab.stamp
	$(BIN)/jupyter lab nbs/index.ipynb --ServerApp.root_dir=.

# Lock the newest versions that settings.ini allows, for every Python and platform.
# This does not install from the old lock, which may contradict a changed settings.ini.
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--upgrade --refresh-package srbayes --no-annotate --quiet \
		--custom-compile-command "make lock" --output-file $(LOCK)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: settings.ini setup.py $(LOCK) | $(BIN)/python
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation -e .
	touch $@

# Most of the modules that this installs are never imported, so none is byte-compiled ahead.
.venv/dev.stamp: settings.ini setup.py $(LOCK) | $(BIN)/python
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --no-compile -e ".[dev]"
	touch $@ .venv/run.stamp

.venv/lab.stamp: | .venv/dev.stamp
	$(INSTALL) jupyterlab
	touch $@
