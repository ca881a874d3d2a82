"""The paper's case study at full size, on two workers with 2 GB each.

This writes about 12 GB of synthetic data to a temporary folder, or to the folder given as its
argument, where they are kept for the next run. Peak memory is read from /proc, so it needs Linux.
"""

import sys
import tempfile
import time
from pathlib import Path

import xarray as xr
from common import peak_of_process, print_table
from distributed import Client, LocalCluster

from xr_movscore import synthetic

SHAPE, LAND_CELLS = (112, 144), 10_937
TENTH = {"lat": slice(48, 64), "lon": slice(0, 80)}  # five whole chunks
WINDOWS = ["of", "ov", "dv", "pw", "seasonal"]


def write_data(folder):
    obs = synthetic.observations(shape=SHAPE)
    land = synthetic.observations(shape=SHAPE, years=1)[0].notnull().drop_vars("time").compute()
    surplus = land.copy(data=land.values.cumsum().reshape(SHAPE) > LAND_CELLS)
    sources = {"obs": obs.where(~surplus)}
    for seed in (0, 1):
        for model in synthetic.models(shape=SHAPE, seed=seed):
            sources[f"{model.model.item()}_{seed}"] = model.drop_vars("model")
    for name, source in sources.items():
        source = source.compute()
        source.chunk(lat=16, lon=16).to_zarr(folder / f"{name}.zarr", consolidated=False)
        for year, part in source.groupby("time.year"):
            part.to_netcdf(folder / f"{name}-{year}.nc")


def from_zarr(folder, name):
    return xr.open_zarr(folder / f"{name}.zarr", consolidated=False)


def from_yearly_files(folder, name):
    return xr.open_mfdataset(sorted(folder.glob(f"{name}-*.nc")))


def run(folder, reader, part):
    """Evaluate on a fresh cluster. Return the result, the time, peak memory and restarts."""
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    cluster = LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **limits)
    with cluster, Client(cluster) as client:
        workers, start = set(client.nthreads()), time.perf_counter()
        names = sorted(store.stem for store in folder.glob("*.zarr"))
        models = {name: reader(folder, name).isel(part) for name in names}
        result = models.pop("obs").movscore.evaluate(models, WINDOWS).compute()
        elapsed, peaks = time.perf_counter() - start, client.run(peak_of_process)
    return result, elapsed, max(peaks.values()), len(workers - set(peaks))


def lines(folder):
    # Compiling takes memory, which would flatter the comparison with the small run.
    warm = from_zarr(folder, "obs").isel(lat=60, lon=[60])
    warm.movscore.evaluate(warm, WINDOWS).compute()
    runs = []
    for name, reader, part in [
        ("a tenth, Zarr", from_zarr, TENTH),
        ("full, Zarr", from_zarr, {}),
        ("full, a NetCDF file a year", from_yearly_files, {}),
    ]:
        result, elapsed, peak, restarts = run(folder, reader, part)
        runs.append((result, peak))
        cells = int(result.best_model.isel(window=0).count())
        yield (
            name,
            f"{cells:,}",
            f"{elapsed:.0f}",
            f"{peak / 1e6:.0f}",
            f"{peak / runs[0][1]:.2f}",
            restarts,
        )
    xr.testing.assert_allclose(runs[1][0], runs[2][0], rtol=1e-9)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if sys.argv[1:] else temporary)
        if not (folder / "obs.zarr").exists():
            write_data(folder)
        print_table(
            "The paper's size: 10,957 days, 8 models, 5 kinds of window",
            [
                "run",
                "land cells",
                "seconds",
                "peak of a worker (MB)",
                "times the tenth's",
                "restarts",
            ],
            lines(folder),
        )
