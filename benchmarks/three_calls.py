"""What the tables of segments and episodes cost, and one call beside many."""

from functools import partial

import dask
import xarray as xr
from common import SHARED, peak_bytes, print_table, real_pair, seconds

WINDOWS = ["of", "ov", "dv", "pw"]


def single_calls(obs, models):
    return [obs.movscore.crps(model, window) for model in models.values() for window in WINDOWS]


def ratios(obs, models):
    records = {"25 cells": obs}
    if SHARED.is_dir():
        records["3 stations"] = xr.load_dataset(SHARED / "ahccd_1950-2013.nc").tasmax
    pairs = {
        f"`segment_table` to `segment`, {name}": (own.movscore.segment_table, own.movscore.segment)
        for name, own in records.items()
    }
    pairs["four windows and four models, one call to sixteen"] = (
        partial(obs.movscore.crps, models, WINDOWS),
        partial(single_calls, obs, models),
    )
    pairs["`episodes` to `crps`"] = tuple(
        partial(call, models["0"]) for call in (obs.movscore.episodes, obs.movscore.crps)
    )
    for name, calls in pairs.items():
        ours, other = seconds(*calls, rounds=25)
        yield name, f"{1e3 * ours:.1f}", f"{1e3 * other:.1f}", f"{ours / other:.2f}"


def peaks(obs, models):
    for copies in (8, 128):
        lazy = xr.concat([obs.chunk()] * copies, "copy")
        calls = {
            "`crps`": lazy.movscore.crps(models, WINDOWS).mean("time"),
            "`segment_table`": lazy.movscore.segment_table().steps.count("segment"),
            "`episodes`": lazy.movscore.episodes(models["0"]),
        }
        for name, result in calls.items():
            yield name, lazy.size // lazy.sizes["time"], f"{peak_bytes(result.compute) / 1e6:.0f}"


if __name__ == "__main__":
    obs, model = real_pair()
    models = {str(shift): model.copy(data=model.values + shift) for shift in range(4)}
    with dask.config.set(scheduler="synchronous"):
        print_table("Times", ["work", "ms", "beside (ms)", "ratio"], ratios(obs, models))
        print_table("Memory, in tiles of 25 cells", ["call", "cells", "MB"], peaks(obs, models))
