PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test stress lint bench docs asan check-install

demo: $(VENV)/.has-plot
	$(BIN)/modelgen build
	$(BIN)/modelgen analyze ou_feedback

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

stress: $(VENV)/.has-dev
	MODELGEN_STRESS=1 $(BIN)/python -m pytest -q -n auto -m stress --timeout 0 -rP

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tooling.lint_kernels

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/.has-plot
	$(BIN)/python -m tooling.papers

asan: $(VENV)/.has-dev
	PYTHON=$(BIN)/python sh tooling/asan.sh

check-install:
	sh tooling/check_install.sh $(PYTHON)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
