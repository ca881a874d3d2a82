#!/bin/sh
# Runs a study on Dask Gateway and dask-jobqueue, and from intake-esm and Icechunk, all on loopback.
set -eu
cd "$(dirname "$0")/.."
folder=${VENV:-.venv-deployments}
sh ci/environment.sh "$folder" deployments
"$folder/bin/python" -m pytest -p no:cacheprovider ci/test_deployments.py "$@"
