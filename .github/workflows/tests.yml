# This workflow has been checked with actionlint, but it has not been run. See CONTRIBUTING.md.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  quick:
    name: Quick tests (${{ matrix.os }}, Python ${{ matrix.python }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install ".[test]"
      - run: python -m pytest

  full:
    name: Linters, manual, slow tests and browser tests
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install ".[test,dev,docs]"
      - run: ruff check . && ruff format --check . && mypy && lint-imports
      - run: python -m sphinx -W -c docs . build/site
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/site
      - run: python -m pytest -m "(slow or browser) and not release"
        env:
          PYTHONPATH: ${{ github.workspace }}
