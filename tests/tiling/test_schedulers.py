"""A study from files gives the same result, and the same warnings, wherever it is computed."""

import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

import xr_movscore

OBS, MODEL = clean_pair("1991", "2002-12-31", "MS", lat=np.arange(40.0, 48), lon=np.arange(12.0))
OPTIONS = [
    {"grid": 2, "explain": True},
    {"regrid": "conservative", "debias": "monthly"},
    {"neighbours": 4},
]


@pytest.fixture(params=["threads", "processes", "cluster"])
def scheduler(request):
    if request.param == "cluster":
        yield request.getfixturevalue("client")
    else:
        with dask.config.set(scheduler=request.param, num_workers=2):
            yield None


def stored(folder, **sides):
    for name, side in sides.items():
        side.chunk(lat=2, lon=3).to_dataset().to_zarr(folder / name)
    return [xr.open_zarr(folder / name) for name in sides]


@pytest.mark.slow
def test_every_way_of_matching_places(scheduler, tmp_path):
    model, window = MODEL.assign_coords(lon=MODEL.lon + 0.2), xr_movscore.Seasonal(gap=1)
    on_disk = stored(tmp_path, obs=OBS.where(OBS.lat + OBS.lon > 42), model=model)
    lazy = [on_disk[0].movscore.evaluate(on_disk[1], window, **each) for each in OPTIONS]
    obs = OBS.where(OBS.lat + OBS.lon > 42)
    for found, options in zip(dask.compute(*lazy), OPTIONS, strict=True):
        xr.testing.assert_allclose(found, obs.movscore.evaluate(model, window, **options))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*valid range", "ignore:.*has no value for")
def test_a_warning_from_a_worker_is_stored_with_the_result(scheduler, tmp_path):
    obs, cut, whole = stored(
        tmp_path,
        obs=OBS,
        cut=MODEL.assign_attrs(valid_min=11.0),
        whole=MODEL.assign_attrs(valid_min=-90.0),
    )
    for model, is_warned in ((cut, True), (whole, False)):
        obs.movscore.evaluate(model, "seasonal").compute().to_netcdf(tmp_path / "result.nc")
        words = xr_movscore.verdict(xr.load_dataset(tmp_path / "result.nc"))
        assert ("outside the valid range" in words) == is_warned


@pytest.mark.slow
@pytest.mark.parametrize("from_files", [False, True])
def test_a_worker_with_release_0_3_gives_an_error_and_does_not_hang(tmp_path, from_files):
    from distributed import Client

    root = Path(__file__).parents[2]
    archive = subprocess.run(
        ["git", "archive", "7c261cf", "xr_movscore"], cwd=root, capture_output=True
    )
    if archive.returncode:
        pytest.skip("this checkout lacks the history with release 0.3.0")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    obs, model = clean_pair("1995")
    if from_files:
        model.to_netcdf(tmp_path / "model.nc")
        model = xr_movscore.open_dataset(tmp_path / "model.nc")

    def rank():
        return obs.chunk(lon=2).movscore.rank(model, regrid="nearest")

    lazy = None if from_files else rank()  # before there is a cluster to ask
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=0, **options) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as worker:
            try:
                client.wait_for_workers(1, timeout=60)
                with pytest.raises(RuntimeError, match=r"worker runs version 0\.3\.0"):
                    client.compute(lazy or rank()).result(timeout=40)
            finally:
                worker.kill()
