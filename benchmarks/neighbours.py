"""What nine neighbours cost beside one."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask
from common import peak_bytes, print_table, seconds

from xr_movscore import synthetic

# A process for each run, so that its peak is that run's own.
FROM_ZARR = """
import sys, time, dask, xarray as xr, xr_movscore
from common import peak_of_process
folder, window, count = sys.argv[1:]
obs, model = (xr.open_zarr(f"{folder}/{name}", consolidated=False) for name in ("obs", "model"))
dask.config.set(num_workers=1)
obs.isel(lat=[0], lon=[0]).movscore.evaluate(model, window, neighbours=int(count)).compute()
start = time.perf_counter()
obs.movscore.evaluate(model, window, neighbours=int(count)).compute()
print(time.perf_counter() - start, peak_of_process())
"""


def from_zarr(folder, window, count):
    command = [sys.executable, "-c", FROM_ZARR, folder, window, str(count)]
    return map(
        float, subprocess.check_output(command, cwd=Path(__file__).parent, text=True).split()
    )


def neighbours(folder):
    obs, model = synthetic.models(shape=(64, 64), names=["perfect", "no_trend"]).compute()
    model = model.assign_coords(lat=model.lat + 0.3, lon=model.lon + 0.3)
    for name, side in (("obs", obs), ("model", model)):
        side.drop_vars("model").chunk(lat=16, lon=16).to_zarr(
            f"{folder}/{name}", consolidated=False
        )
    few = obs.isel(lat=slice(6), lon=slice(16))

    def line(name, window, times, peaks):
        memory = f"{peaks[1] / peaks[0]:.2f} ({peaks[1] / 1e6:.0f} ÷ {peaks[0] / 1e6:.0f} MB)"
        return name, window, f"{times[1] / times[0]:.1f}", memory

    for window in ("dv", "seasonal"):
        calls = [partial(few.movscore.crps, model, window, neighbours=count) for count in (1, 9)]
        times = seconds(*calls, budget=15)
        yield line("`crps` in memory", window, times, [peak_bytes(call) for call in calls])
        runs = [from_zarr(folder, window, count) for count in (1, 9)]
        yield line("`evaluate` from Zarr", window, *zip(*runs, strict=True))


if __name__ == "__main__":
    with dask.config.set(num_workers=1), tempfile.TemporaryDirectory() as temporary:
        header = ["call", "window", "time", "peak memory"]
        print_table("Nine neighbours ÷ one", header, neighbours(temporary))
