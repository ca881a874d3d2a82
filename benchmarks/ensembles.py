"""Seasonal scores of large ensembles and with thresholds, and what `evaluate`'s options cost."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import scoringrules
import xarray as xr
from common import made_up, print_table, seconds

DAYS = xr.date_range("1979", "2008-12-31")
# A process for each run, so that its peak is that run's own.
FROM_ZARR = """
import sys, dask, xarray as xr, xr_movscore
from common import peak_of_process
folder, options = sys.argv[1], eval(sys.argv[2])
obs = xr.open_zarr(f"{folder}/obs")
model = xr.open_zarr(f"{folder}/model")
dask.config.set(num_workers=1)
obs.movscore.evaluate(model, "seasonal", **options).compute()
print(peak_of_process())
"""


def series(cells, seed):
    return made_up("seasonal", cells, seed=seed).assign_coords(time=DAYS).assign_attrs(units="degC")


def ratio(name, first, second):
    first(), second()
    ours, theirs = seconds(first, second, budget=8)
    return name, f"{1e3 * ours:,.1f}", f"{1e3 * theirs:,.1f}", f"{ours / theirs:.2f}"


def by_scoringrules(obs, members):
    """The same samples, ready made, for a tenth of the steps. It has no notion of years."""
    steps = np.arange(1830, 1830 + DAYS.size // 10)
    days = (np.rint(365.25 * np.r_[-5:0, 1:6])[:, None] + np.arange(-5, 6)).astype(int).ravel()
    samples = members.values.T[(steps[:, None] + days).clip(0)].reshape(steps.size, -1)
    return lambda: [
        scoringrules.crps_ensemble(obs.values[steps], samples, backend="numba") for _ in range(10)
    ]


def times():
    obs, members, cells, model = (
        series(1, 0)[0],
        series(100, 1).rename(cell="member"),
        series(24, 2),
        series(24, 3),
    )

    def pooled(count, truth=obs):
        return partial(truth.movscore.crps, members[:count], "seasonal", member_dim="member")

    yield ratio("100 members ÷ 10", pooled(100), pooled(10))
    many = pooled(1, cells)  # so that the fixed cost of a call does not flatter the ratio
    yield ratio("100 members ÷ one, at 24 places", pooled(100, cells), many)
    yield ratio("scoringrules ÷ ours, 50 members", by_scoringrules(obs, members[:50]), pooled(50))
    plain = partial(cells.movscore.crps, model, "seasonal")
    hot = cells.groupby("time.dayofyear").mean().sel(dayofyear=cells.time.dt.dayofyear) + 3
    yield ratio("a threshold for each calendar day ÷ none", partial(plain, above=hot), plain)
    yield ratio("a threshold that never repeats ÷ none", partial(plain, above=model * 0.5), plain)
    plain = partial(cells.movscore.evaluate, {n: series(24, n) for n in range(4, 8)}, "seasonal")
    yield ratio("`evaluate`, `debias='monthly'` ÷ plain", partial(plain, debias="monthly"), plain)
    yield ratio("`evaluate`, `explain=True` ÷ plain", partial(plain, explain=True), plain)


def peak(shape, members, options):
    with tempfile.TemporaryDirectory() as folder:
        grid = {"lat": 40 + np.arange(shape[0]) / 4, "lon": np.arange(shape[1]) / 4}
        for seed, (name, extra) in enumerate(
            {"obs": {}, "model": {"member": np.arange(members)}}.items()
        ):
            coords = {**extra, "time": DAYS, **grid}
            sizes = [len(each) for each in coords.values()]
            values = dask.array.random.default_rng(seed).random(
                sizes, "f4", chunks=(1, -1, 16, 16)[-len(sizes) :]
            )
            xr.DataArray(values, coords, name="x").to_zarr(f"{folder}/{name}", consolidated=False)
        command = [
            sys.executable,
            "-W",
            "ignore",
            "-c",
            FROM_ZARR,
            folder,
            repr({"member_dim": "member", **options}),
        ]
        return int(subprocess.check_output(command, cwd=Path(__file__).parent)) / 1e6


def memory():
    runs = {
        "100 members ÷ one, 16 by 16 cells": [((16, 16), n, {}) for n in (100, 1)],
        "`neighbours=9`, 48 by 192 cells ÷ 48 by 48": [
            ((48, n), 1, {"neighbours": 9}) for n in (192, 48)
        ],
    }
    for name, pair in runs.items():
        first, second = (peak(*each) for each in pair)
        yield name, f"{first:.0f}", f"{second:.0f}", f"{first / second:.2f}"


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        print_table("Seasonal windows", ["work", "first (ms)", "second (ms)", "ratio"], times())
    print_table("`evaluate` from Zarr", ["work", "first (MB)", "second (MB)", "ratio"], memory())
