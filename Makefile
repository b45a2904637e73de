PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# The tests start hundreds of processes, and without cached bytecode each compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

TRIALS := arm image windows macos firefox minimums

.PHONY: demo test lint trials

demo: .venv/runs
	$(BIN)/emostream demo $(ARGS)

# Each core has a worker, so a library's own threads would only spin.
test: .venv/tests
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

trials: $(TRIALS:%=trial-%)

trial-%: tests/platforms/%.sh .venv/tests
	bash $<

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("emostream needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/python
	@echo "Installing emostream into .venv"
	$(PIP) --editable .
	@touch $@

.venv/tests: pyproject.toml | $(BIN)/python
	@echo "Installing emostream and its test tools into .venv"
	$(PIP) --editable '.[dev]' $(WITH)
	@touch $@ .venv/runs
