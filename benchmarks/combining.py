"""The memory of combining 30 stored evaluations of a million places, and of storing the result."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from common import peak_of_process, print_table

import xr_movscore


def write_parts(folder):
    """One model is scored, and stored under 30 names."""
    rng, time = np.random.default_rng(0), xr.date_range("2001", periods=6, freq="YS")
    obs, model = (
        xr.DataArray(rng.standard_normal((1000, 1000, 6)), {"time": time}, ("y", "x", "time"))
        for _ in range(2)
    )
    result = obs.movscore.evaluate(model, "seasonal")
    for number in range(30):
        result.assign_coords(model=[f"m{number}"]).to_netcdf(folder / f"part_{number}.nc")


def measure(folder):
    paths, start = sorted(folder.glob("part_*")), time.perf_counter()
    whole = xr_movscore.combine(paths)
    peak = peak_of_process()
    whole.to_netcdf(folder / "whole.nc")
    sizes = whole.nbytes, peak, peak_of_process()
    return *(f"{each / 1e9:.2f}" for each in sizes), f"{time.perf_counter() - start:.0f}"


if __name__ == "__main__":
    if sys.argv[1:]:
        write_parts(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            subprocess.run([sys.executable, __file__, temporary], check=True)
            header = ["result (GB)", "peak of `combine` (GB)", "with `to_netcdf` (GB)", "seconds"]
            print_table("30 evaluations of a million places", header, [measure(Path(temporary))])
