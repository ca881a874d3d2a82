PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BENCHMARKS ?= peers options additions scaling parallel startup

.PHONY: demo test test-slow lint bench bench-large

demo: $(VENV)/has-plot
	$(BIN)/movscore demo -o demo-output --window dv,seasonal \
		--models perfect,too_calm,no_trend,too_variable,too_warm

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/has-bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

bench-large: $(VENV)/has-plot
	$(BIN)/python benchmarks/simulation_tables.py
	$(BIN)/python benchmarks/verdicts.py
	$(BIN)/python benchmarks/paper_size.py
	$(BIN)/python benchmarks/from_files.py

# A marker for each extra of pyproject.toml that is installed.
$(VENV)/has-%: pyproject.toml
	PYTHON="$(PYTHON)" sh ci/environment.sh "$(VENV)" "$*"
	touch $@
