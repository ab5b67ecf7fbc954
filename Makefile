PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo install test lint test-slow docs

demo: install
	$(BIN)/python train.py

install: .venv/.installed

# Each test process gets one thread: they already fill the cores.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Real sweeps, DDP, the wheel, and the checks that train on whole cohorts.
test-slow: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m slow

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mddnet into .venv; the first time takes a few minutes."
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mddnet and its test tools into .venv; the first time takes a few minutes."
	$(INSTALL) --editable '.[dev,docs,sweeps,slurm,brain,formats]'
	touch $@ .venv/.installed
