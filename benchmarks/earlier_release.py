"""This checkout beside an earlier commit: `python benchmarks/earlier_release.py [COMMIT]`.

Each measure runs in a new process on one core, for the two in turn, and three times.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table

ROOT = Path(__file__).parents[1]
START = """
import time, dask, numpy as np, xarray as xr, xr_movscore
dask.config.set(num_workers=1)
days = xr.date_range("1979", "2008-12-31")
rng, grid = np.random.default_rng(0), {"lat": np.arange(40.0, 45), "lon": np.arange(5.0)}
def field():
    seasons = 10 * np.sin(np.arange(days.size) / 58.13)[:, None, None]
    values = seasons + 3 * rng.standard_normal((days.size, 5, 5))
    return xr.DataArray(values.astype("f4"), {"time": days, **grid}, attrs={"units": "K"})
obs, model, models = field(), field(), {name: field() for name in "abcd"}
"""
TIMED = """
least = np.inf
for _ in range({repeats}):
    start = time.perf_counter()
    {call}
    least = min(least, time.perf_counter() - start)
print(least)
"""
WARM = {
    "the fixed cost of a call": ("obs[:50].movscore.crps(model[:50], 'pw')", 200),
    "`crps`, OF": ("obs.movscore.crps(model, 'of')", 20),
    "`crps`, seasonal": ("obs.movscore.crps(model, 'seasonal')", 20),
    "`crps`, seasonal, `neighbours=9`": ("obs.movscore.crps(model, 'seasonal', neighbours=9)", 3),
    "`crps`, seasonal, a threshold that never repeats": (
        "obs.movscore.crps(model, 'seasonal', above=models['a'])",
        3,
    ),
    "`evaluate`, DV, four models": ("obs.movscore.evaluate(models)", 15),
    "`evaluate`, seasonal, four models": ("obs.movscore.evaluate(models, 'seasonal')", 8),
}
COLD = {
    "cold start of `evaluate`, DV": "obs[:, 0, 0].movscore.evaluate(model)",
    "cold start of `evaluate`, seasonal": "obs[:, 0, 0].movscore.evaluate(model, 'seasonal')",
}


def seconds_in(folder, call, repeats, **variables):
    program = START + TIMED.format(call=call, repeats=repeats)
    command, environment = [sys.executable, "-W", "ignore", "-c", program], os.environ | variables
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def cold_seconds_in(folder, call):
    with tempfile.TemporaryDirectory() as cache:
        return seconds_in(folder, call, 1, NUMBA_CACHE_DIR=cache)


def lines(folders):
    for name, call in (WARM | COLD).items():
        rounds = [
            [
                seconds_in(folder, *call) if name in WARM else cold_seconds_in(folder, call)
                for folder in folders
            ]
            for _ in range(3)
        ]
        now, then = map(min, zip(*rounds, strict=True))
        yield name, f"{1e3 * now:,.4g}", f"{1e3 * then:,.4g}", f"{now / then:.2f}"


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "7c261cf"
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "xr_movscore"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        header = ["work on 25 cells", "now (ms)", f"{commit} (ms)", "ratio"]
        print_table(f"Beside {commit}", header, lines([ROOT, earlier]))
