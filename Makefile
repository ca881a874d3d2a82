PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
DEMO_MODELS = perfect,too_calm,no_trend,too_variable,too_warm
BENCHMARKS ?= peers three_calls ranking long_records divergence options ensembles regridding neighbours scaling parallel global_graphs startup earlier_release

.PHONY: demo test test-slow lint docs bench bench-large

demo: $(VENV)/has-plot
	@echo "Free runs have their own weather, and are judged by their climate:"
	$(BIN)/movscore demo --rank -o demo-output --models $(DEMO_MODELS)
	@echo "Driven runs follow the observed weather, and are judged in the paper's windows:"
	$(BIN)/movscore demo --rank --correlation 0.9 --window dv -o demo-output/driven --models $(DEMO_MODELS)

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The pages keep their places beside each other, so that one link serves the repository and the site.
docs: $(VENV)/has-docs
	rm -rf build/pages && mkdir -p build/pages
	cp -R README.md CONTRIBUTING.md docs notebooks build/pages
	mv build/pages/docs/index.rst build/pages
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs build/pages build/docs

bench: $(VENV)/has-bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

bench-large: $(VENV)/has-plot
	$(BIN)/python benchmarks/simulation_tables.py
	$(BIN)/python benchmarks/verdicts.py
	$(BIN)/python benchmarks/ranking.py trials weather
	$(BIN)/python benchmarks/paper_size.py
	$(BIN)/python benchmarks/from_files.py
	$(BIN)/python benchmarks/combining.py

# A marker for each extra of pyproject.toml that is installed.
$(VENV)/has-%: pyproject.toml
	PYTHON="$(PYTHON)" sh ci/environment.sh "$(VENV)" "$*"
	touch $@
