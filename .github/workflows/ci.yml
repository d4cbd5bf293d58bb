name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    # A failure on macOS or Windows is shown, but does not keep the site from being published.
    continue-on-error: ${{ matrix.os != 'ubuntu-latest' }}
    timeout-minutes: 60
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      # Tests find commands beside the interpreter, which on Windows holds only in a virtual environment.
      - name: Make a virtual environment
        shell: python
        run: |
          import os, venv
          venv.create(".venv", with_pip=True)
          with open(os.environ["GITHUB_PATH"], "a") as path:
              print(os.path.abspath(".venv/Scripts" if os.name == "nt" else ".venv/bin"), file=path)
      - name: Install the locked versions
        run: |
          python -m pip install --constraint requirements.lock setuptools
          python -m pip install --constraint requirements.lock --no-build-isolation -e ".[dev]"
      - name: Lint
        if: runner.os == 'Linux'
        run: ruff check . && ruff format --check . && python tests/lint.py && mypy
      - name: Install Quarto, so that the site is tested
        if: runner.os == 'Linux'
        run: make quarto
      - run: pytest -n 2 --dist worksteal

  # In the repository's settings, set the source of Pages to "GitHub Actions".
  publish:
    if: github.ref == 'refs/heads/main'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 30
    concurrency: pages
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      # The runner has conda, from which this installs Quarto and MathJax.
      - run: make docs
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _docs
      - id: deploy
        uses: actions/deploy-pages@v5
