PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test lint export docs lab

run: .venv/run.stamp
	$(BIN)/srbayes assess $(ARGS)

# pytest runs every notebook, the check that the exports match them, and tests/.
test: lint
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: .venv/dev.stamp
	$(BIN)/nbdev-export

# The site, in _docs/, from the saved outputs: by Quarto where it is installed, otherwise by Sphinx.
docs: .venv/dev.stamp
	$(BIN)/python docs/build.py

lab: .venv/dev.stamp .venv/lab.stamp
	$(BIN)/jupyter lab nbs/index.ipynb --ServerApp.root_dir=.

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/dev.stamp: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/run.stamp

.venv/lab.stamp: | .venv/dev.stamp
	$(BIN)/python -m pip install --quiet jupyterlab
	touch $@
