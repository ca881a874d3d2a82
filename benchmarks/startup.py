"""The import and the first score in a new process, with a cold and a warm compile cache."""

import os
import subprocess
import sys
import tempfile

from common import print_table

PROGRAM = """
import time
import numpy as np, xarray as xr
start = time.perf_counter()
import xr_movscore
imported = time.perf_counter()
days = xr.date_range("1979", "2008-12-31")
values = np.random.default_rng(0).standard_normal((2, days.size))
obs = xr.DataArray(values[0], {"time": days}, attrs={"units": "degC"})
model = xr.DataArray(values[1] + 273.15, {"time": days}, attrs={"units": "K"})
ready = time.perf_counter()
%s
print(imported - start, time.perf_counter() - ready)
"""
CALLS = {
    "`crps`, DV": "obs.movscore.crps(model)",
    "`crps`, OF": "obs.movscore.crps(model, 'of')",
    "`evaluate`, OF, OV, DV": "obs.movscore.evaluate(model, ['of', 'ov', 'dv'])",
    "`evaluate`, DV": "obs.movscore.evaluate(model)",
    "`evaluate`, seasonal": "obs.movscore.evaluate(model, 'seasonal')",
}


def new_process(call, cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM % call], env=environment)
    return [float(word) for word in printed.split()]


def lines():
    for name, call in CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (new_process(call, cache) for _ in range(4))
        imported, scored = map(min, zip(*warm, strict=True))
        yield name, f"{imported:.3f}", f"{scored:.1f}", f"{cold[1]:.1f}"


if __name__ == "__main__":
    header = ["first call", "import, after xarray's (s)", "warm cache (s)", "cold cache (s)"]
    print_table("A new process", header, lines())
