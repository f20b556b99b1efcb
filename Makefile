PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint schema figures

demo: $(VENV)/.plain  ## fit the shipped example
	$(BIN)/texdebye example pbs-rod demo
	$(BIN)/texdebye fit demo/job.yaml --out demo/fit

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

schema: $(VENV)/.plain  ## after a change to texdebye/job/schema/
	$(BIN)/python -m texdebye.job.schema.whole > texdebye/job.schema.json

figures: demo  ## the README's pictures
	cp demo/fit/rod.png docs/images/fit.png
	cp demo/fit/figures/pbs.pole-figures.png docs/images/pole-figures.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.plain
