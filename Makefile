# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# `make test CHOLMOD=1` tests the CHOLMOD back end too. It needs SuiteSparse's headers.
TEST_EXTRAS := dev $(if $(CHOLMOD),cholmod)

.PHONY: demo test

demo: $(VENV)/.installed
	$(BIN)/gmrf demo

test: $(addprefix $(VENV)/.installed-,$(TEST_EXTRAS))
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	GMRF_TEST_CHOLMOD=$(CHOLMOD) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
