# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# `make test CHOLMOD=1` tests the CHOLMOD back end too. It needs SuiteSparse's headers.
TEST_EXTRAS := dev $(if $(CHOLMOD),cholmod)

# `make bench CASES="cholesky fill" DATA=folder` runs some cases, with the real data in that folder.
DATA ?= data
PEERS := libsuitesparse-dev libopenblas0 r-cran-spatialreg r-cran-nlme r-cran-gstat r-cran-glmmtmb

# `make check-package PYTHONS="..."` installs the last commit with each of these interpreters.
PYTHONS ?= python3.11 python3.13

OLDEST := $(VENV)-oldest
export NO_MKDOCS_2_WARNING := 1

.PHONY: bench check-package demo docs test test-oldest

demo: $(VENV)/.installed
	$(BIN)/gmrf demo

test: $(addprefix $(VENV)/.installed-,$(TEST_EXTRAS))
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict
	GMRF_TEST_CHOLMOD=$(CHOLMOD) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

check-package: $(VENV)/.installed-dev
	$(BIN)/python tests/distribution/check_installs.py $(PYTHONS)

# Every lower bound of pyproject.toml becomes an exact version. They have wheels for Python 3.11.
# That pandas cannot read the time zones of a much newer dateutil.
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	grep -oE '"[A-Za-z][^"]*>=[^",]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt --editable '.[dev]' 'python-dateutil<3'
	$(OLDEST)/bin/mkdocs build --strict
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/pytest $(FLAGS)

# A peer that cannot be installed is no error: the table names it as skipped.
bench: $(VENV)/.installed
	-dpkg --status $(PEERS) >/dev/null 2>&1 || $(if $(filter 0,$(shell id -u)),,sudo) apt-get install -y -qq $(PEERS)
	-$(BIN)/python -m pip install --quiet --editable '.[bench]'
	-$(BIN)/python -m pip install --quiet --editable '.[cholmod]'
	$(BIN)/python benchmarks/bench.py $(CASES) --data $(DATA) $(FLAGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
