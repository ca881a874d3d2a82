#!/bin/sh
# Runs the tests with the oldest versions that pyproject.toml allows.
set -eu
cd "$(dirname "$0")/.."
sh ci/environment.sh .venv-lowest test --constraint ci/lowest.txt
.venv-lowest/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal
