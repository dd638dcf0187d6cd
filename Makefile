PYTHON ?= python3
BIN := .venv/bin

# Some tests of every layer, from reading a file to training, that together take under a minute.
QUICK := tests/records/test_reader_wfdb.py tests/records/test_reader_clinical.py tests/filters/test_linear.py \
	tests/beats/test_scoring.py tests/transforms/test_superlet.py tests/datasets tests/evaluation tests/training \
	tests/workflows/test_predict_leads.py tests/workflows/test_finetuning.py
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo quick test lint docs check-wheel

demo: .venv/.installed
	$(BIN)/python train.py experiment=demo

quick: .venv/.installed-dev
	$(PYTEST) $(QUICK)

test: .venv/.installed-dev
	$(PYTEST)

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
