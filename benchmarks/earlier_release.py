"""This checkout beside an earlier commit: `python benchmarks/earlier_release.py [COMMIT]`.

Each has a process of its own, on one core. They take turns call by call, so that both meet the same
load on the machine.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table

ROOT = Path(__file__).parents[1]
START = """
import sys, time, dask, numpy as np, xarray as xr, xr_movscore
dask.config.set(num_workers=1)
days = xr.date_range("1979", "2008-12-31")
rng, grid = np.random.default_rng(0), {"lat": np.arange(40.0, 45), "lon": np.arange(5.0)}
def field():
    seasons = 10 * np.sin(np.arange(days.size) / 58.13)[:, None, None]
    values = seasons + 3 * rng.standard_normal((days.size, 5, 5))
    return xr.DataArray(values.astype("f4"), {"time": days, **grid}, attrs={"units": "K"})
obs, model, models = field(), field(), {name: field() for name in "abcd"}
members = xr.concat([field() for _ in range(10)], "member")
"""
TIMING = """
for call in sys.stdin:
    start = time.perf_counter()
    eval(call)
    print(time.perf_counter() - start, flush=True)
"""
WARM = {
    "the fixed cost of a call": ("obs[:50].movscore.crps(model[:50], 'pw')", 500),
    "`crps`, OF": ("obs.movscore.crps(model, 'of')", 60),
    "`crps`, seasonal": ("obs.movscore.crps(model, 'seasonal')", 60),
    "`crps`, seasonal, `neighbours=9`": ("obs.movscore.crps(model, 'seasonal', neighbours=9)", 15),
    "`crps`, seasonal, a threshold that never repeats": (
        "obs.movscore.crps(model, 'seasonal', above=models['a'])",
        15,
    ),
    "`evaluate`, DV, four models": ("obs.movscore.evaluate(models)", 40),
    "`evaluate`, seasonal, four models": ("obs.movscore.evaluate(models, 'seasonal')", 30),
    "`evaluate`, seasonal, ten members": (
        "obs.movscore.evaluate(members, 'seasonal', member_dim='member')",
        8,
    ),
}
COLD = {
    "cold start of `evaluate`, DV": "obs[:, 0, 0].movscore.evaluate(model)",
    "cold start of `evaluate`, seasonal": "obs[:, 0, 0].movscore.evaluate(model, 'seasonal')",
}


@contextlib.contextmanager
def timer_in(folder, **variables):
    """A function that has a new process make a call, and gives its seconds."""
    command = [sys.executable, "-W", "ignore", "-c", START + TIMING]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=os.environ | variables, **pipes) as process:

        def seconds(call):
            print(call, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def cold_seconds(folder, call):
    with tempfile.TemporaryDirectory() as cache, timer_in(folder, NUMBA_CACHE_DIR=cache) as seconds:
        return seconds(call)


def line(name, rounds):
    now, then = map(min, zip(*rounds, strict=True))
    return name, f"{1e3 * now:,.1f}", f"{1e3 * then:,.1f}", f"{now / then:.2f}"


def lines(folders):
    with timer_in(folders[0]) as now, timer_in(folders[1]) as then:
        for name, (call, repeats) in WARM.items():
            yield line(name, [(now(call), then(call)) for _ in range(repeats)])
    for name, call in COLD.items():
        yield line(name, [[cold_seconds(folder, call) for folder in folders] for _ in range(3)])


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "7c261cf"
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "xr_movscore"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        header = ["work on 25 cells", "now (ms)", f"{commit} (ms)", "ratio"]
        print_table(f"Beside {commit}", header, lines([ROOT, earlier]))
