#!/bin/sh
# Runs the kernels' tests as compiled for a processor without AVX or fused multiply-add, with every
# read and write checked against its array's bounds. It needs the environment of `make test`.
set -eu
cd "$(dirname "$0")/.."
NUMBA_CPU_NAME=generic NUMBA_BOUNDSCHECK=1 "${VENV:-.venv}/bin/python" -m pytest \
    -n auto --maxprocesses 4 --hypothesis-profile=brief \
    tests/kernels --ignore tests/kernels/test_compiled.py \
    tests/alignment/test_real_data.py::test_era5_changepoints \
    tests/alignment/test_real_data.py::test_evaluate_gives_the_reference
