PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOW := $(VENV)-lowest

.PHONY: demo test lint lowest schema figures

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

lowest:  ## install with every dependency at its lower bound, and fit the examples
	$(PYTHON) -m venv $(LOW)
	$(LOW)/bin/python .ci/lowest.py > $(LOW)/pins.txt
	$(LOW)/bin/python -m pip install --quiet --no-compile --requirement $(LOW)/pins.txt .
	rm -rf $(LOW)/examples && mkdir $(LOW)/examples
	cd $(LOW)/examples && for name in pbs-rod zno-film; do \
	  ../bin/texdebye example $$name && TEXDEBYE_CACHE=cache ../bin/texdebye fit $$name/job.yaml 2>>noise \
	  || { cat noise; exit 1; }; \
	done
	! grep -m 5 -E 'Warning|leaked' $(LOW)/examples/noise  # from a library, to every user
	@echo "The examples fit at the lower bounds."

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
