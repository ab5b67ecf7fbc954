name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11"]
        include:
          - { os: ubuntu-latest, python: "3.13" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    env:
      OMP_NUM_THREADS: "1" # the test processes already fill the cores
      PYTHONUTF8: "1" # tests read text in the default encoding, which is not UTF-8 on Windows
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install
        run: python -m pip install --constraint constraints.txt --editable ".[dev,docs,sweeps,slurm,brain,formats]"
      - name: Lint
        if: runner.os == 'Linux' && matrix.python == '3.11'
        run: |
          ruff check .
          ruff format --check .
          mypy
      - name: Tests
        run: python -m pytest -q -n auto --maxprocesses 4 --dist loadfile
      - name: Slow tests
        run: python -m pytest -q -n 2 -m slow
