"""From published files to a result: the command's time and memory beside the bare work.

Four compressed sources have a chunk a day and a file every five years, for 30 years. The three
models are on another grid. The files are written to a temporary folder, or to the folder given as
the argument, where they are kept for the next run. They take 3 GB, and the scratch files 11 GB.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import xarray as xr
from common import print_table, seconds

from xr_movscore import synthetic

COMMAND = Path(sys.executable).with_name("movscore")
MODELS = ["no_trend", "too_variable", "too_warm"]


def sources():
    """Every observed cell has data, so that none is spared the work."""
    runs = (
        synthetic.models(shape=(100, 120), names=["perfect"])[0],
        *synthetic.models(shape=(96, 125), names=MODELS),
    )
    for name, run in zip(["obs", *MODELS], runs, strict=True):
        yield name, run.drop_vars("model").compute()


def write_files(folder):
    for name, values in sources():
        for copies in (1, 5):
            (folder / str(copies) / name).mkdir(parents=True)
            for first in range(1961, 1991, 5):
                part = values.sel(time=slice(str(first), str(first + 4)))
                part = xr.concat(
                    [part.assign_coords(lon=part.lon + 48 * n) for n in range(copies)], "lon"
                )
                stored = {"zlib": True, "complevel": 1, "chunksizes": (1, *part.shape[1:])}
                path = folder / str(copies) / name / f"tas_{first}.nc"
                part.to_netcdf(path, unlimited_dims=["time"], encoding={"tas": stored})


def run_command(folder, how=("--regrid", "nearest")):
    """The seconds, and the peak memory of all of its processes together."""
    words = ["evaluate", "obs", *MODELS, "-o", "out", *how, "--no-figures"]
    start, peak, quiet = (
        time.perf_counter(),
        0,
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL},
    )
    process = psutil.Popen([COMMAND, *words], cwd=folder, **quiet)
    while process.poll() is None:
        try:
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(True)])
            )
        except psutil.NoSuchProcess:
            break
        time.sleep(0.2)  # looking takes time from the command too
    assert process.wait() == 0
    return time.perf_counter() - start, peak


def read_with_netcdf4(folder):
    for path in folder.glob("*/tas_*.nc"):
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            file["tas"][:]


def time_last(array):
    moved = array.transpose(..., "time")
    return moved.copy(data=np.ascontiguousarray(moved))


def in_memory(folder):
    models = dict(sources())
    obs = models.pop("obs")
    ready = {
        name: time_last(
            model.sel(lat=obs.lat, lon=obs.lon, method="nearest").assign_coords(obs.coords)
        )
        for name, model in models.items()
    }
    ready_obs = time_last(obs)
    on_ready, on_raw, reading = seconds(
        lambda: ready_obs.movscore.evaluate(ready),
        lambda: obs.movscore.evaluate(models, regrid="nearest"),
        lambda: read_with_netcdf4(folder / "1"),
        rounds=3,
        budget=100,
    )
    return on_ready, on_raw, reading, obs.movscore.evaluate(models, regrid="nearest").overall


def lines(folder):
    on_ready, on_raw, reading, expected = in_memory(folder)
    elapsed, peak = min(run_command(folder / "1") for _ in range(2))
    xr.testing.assert_allclose(
        xr.load_dataset(folder / "1" / "out" / "evaluation.nc").overall, expected
    )

    yield (
        "the command ÷ (reading with netCDF4 + `evaluate` on ready arrays)",
        f"{elapsed / (reading + on_ready):.2f}",
        f"{elapsed:.1f} s ÷ ({reading:.1f} + {on_ready:.1f} s)",
    )
    yield (
        '`evaluate` with time first and `regrid="nearest"` ÷ on ready arrays',
        f"{on_raw / on_ready:.2f}",
        f"{on_raw:.1f} s ÷ {on_ready:.1f} s",
    )
    yield "the command's peak memory", f"{peak / 1e9:.2f} GB", ""
    elapsed, peak = run_command(folder / "5")
    yield "the same with five times the cells", f"{peak / 1e9:.2f} GB", f"{elapsed:.0f} s"
    for name, copies in (("with `--grid 1`", "1"), ("the same with five times the cells", "5")):
        elapsed, peak = run_command(folder / copies, ("--grid", "1"))
        yield name, f"{peak / 1e9:.2f} GB", f"{elapsed:.0f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if sys.argv[1:] else temporary)
        if not (folder / "1").exists():
            write_files(folder)
        print_table(
            "From files to result: 12,000 cells, 30 years, 3 models",
            ["measure", "result", "times"],
            lines(folder),
        )
