"""Timing, data and tables for the benchmarks."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr

import xr_movscore

STEPS = 10_958
SHARED = Path(__file__).parents[2] / "shared" / "data"


def seconds(*calls, rounds=7, budget=6.0):
    """Each call's least time. The calls take turns, so that a busy moment hits all alike.

    A short call is repeated within its turn, which warms the processor's caches.
    """
    least, begun = [np.inf] * len(calls), time.perf_counter()
    for done in range(rounds):
        for position, call in enumerate(calls):
            turn = time.perf_counter()
            while (start := time.perf_counter()) < turn + 0.1:
                call()
                least[position] = min(least[position], time.perf_counter() - start)
        if done and time.perf_counter() - begun > budget:
            break
    return least


def real_pair():
    """25 ERA5 cells and the nearest IPSL cells on the same axes, or else a synthetic stand-in."""
    if not SHARED.is_dir():
        print("The real data are not in ../shared/data, so synthetic data stand in for them.\n")
        land = {"lat": slice(2, 7), "lon": slice(10, 15)}
        obs, models = xr_movscore.synthetic.observations(), xr_movscore.synthetic.models()
        return obs.isel(land).compute(), models[0].isel(land).drop_vars("model").compute()
    obs, model = (
        xr.load_dataset(next(SHARED.glob(name))).sel(time=slice("1979", "2008"))
        for name in ("era5_daily*", "tas_day_IPSL*")
    )
    nearest = model.tas.sel(lat=obs.lat, lon=obs.lon, method="nearest")
    return obs.t2m, nearest.assign_coords(lat=obs.lat, lon=obs.lon)


def made_up(kind, cells, steps=STEPS, seed=0):
    """Series of one kind along (cell, time)."""
    rng, step = np.random.default_rng(seed), np.arange(steps)
    noise = rng.standard_normal((cells, steps))
    values = {
        "seasonal": lambda: 3 * noise + 10 * np.sin(2 * np.pi * step / 365.25),
        "white noise": lambda: noise,
        "a few shifts": lambda: noise + np.array([0, 1, 0, 0.5])[4 * step // steps],
        "constant": lambda: 0 * noise + 1.5,
        "mostly zeros": lambda: np.abs(noise) * (rng.random(noise.shape) < 0.05),
        "slow trend": lambda: noise + step / steps,
    }[kind]()
    return xr.DataArray(values, dims=("cell", "time"))


def rows(array):
    """Each series as a contiguous float64 row, as the peers want them."""
    return np.ascontiguousarray(array.transpose(..., "time"), float).reshape(
        -1, array.sizes["time"]
    )


def print_table(title, header, lines):
    print(f"### {title}\n")
    for cells in (header, ["---"] * len(header)):
        print("|", " | ".join(cells), "|")
    for cells in lines:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()


def peak_bytes(call):
    """The kernels allocate through numpy alone, so tracemalloc sees everything."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_of_process():
    """The most bytes that this process has held so far. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])
