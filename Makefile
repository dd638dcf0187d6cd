PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs check-wheel

demo: .venv/.installed
	$(BIN)/python train.py experiment=demo

test: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/results/build.py --check

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

check-wheel: .venv/.installed-dev
	$(BIN)/python scripts/checks/installation.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed
