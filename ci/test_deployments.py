"""Each deployment gives the result that the same study gives in memory. See `deployments.sh`."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

from xr_movscore import synthetic

pytestmark = pytest.mark.filterwarnings("ignore:The observations .*persist")

PROGRAMS = Path(sys.executable).parent
OPTIONS = {"window": "seasonal", "regrid": "nearest", "weights": "area"}
SIZE = {"shape": (8, 12), "years": 8}
OBS = synthetic.observations(**SIZE).compute().to_dataset()
MODELS = {
    run.model.item(): run.drop_vars("model").assign_coords(lon=run.lon + 0.4).to_dataset()
    for run in synthetic.models(**SIZE)[:3].compute()
}
GATEWAY_SETTINGS = """
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.address = "127.0.0.1:0"
c.Proxy.address = "127.0.0.1:{port}"
c.LocalBackend.clusters_directory = "{folder}"
c.ClusterConfig.adaptive_period = 0.5
c.ClusterConfig.scheduler_cmd = ["{programs}/dask", "scheduler"]
c.ClusterConfig.worker_cmd = ["{programs}/dask", "worker", "--host", "127.0.0.1"]
"""


def assert_as_in_memory(result, order=MODELS):
    expected = OBS.movscore.evaluate({name: MODELS[name] for name in order}, **OPTIONS)
    xr.testing.assert_allclose(result.assign_coords(model=expected.model), expected)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """In chunks of time, so that a cluster must rearrange them."""
    folder = tmp_path_factory.mktemp("stores")
    for name, data in {"obs": OBS, **MODELS}.items():
        data.chunk(time=400).to_zarr(folder / f"{name}.zarr", zarr_format=2)
    return folder


def study(stores):
    models = {name: xr.open_zarr(stores / f"{name}.zarr") for name in MODELS}
    with dask.config.set({"array.chunk-size": "300kB"}):
        return xr.open_zarr(stores / "obs.zarr").movscore.evaluate(models, **OPTIONS)


def command(stores, output, *flags, **environment):
    words = [PROGRAMS / "movscore", "evaluate", "obs.zarr", *(f"{n}.zarr" for n in MODELS)]
    words += [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]
    words += ["--no-figures", "-o", output, *flags]
    subprocess.run(words, cwd=stores, env=os.environ | environment, check=True)
    return xr.load_dataset(output / "evaluation.nc")


@pytest.fixture
def gateway_address(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = tmp_path / "gateway.py"
    settings.write_text(GATEWAY_SETTINGS.format(port=port, folder=tmp_path, programs=PROGRAMS))
    words = [PROGRAMS / "dask-gateway-server", "--config", settings]
    with subprocess.Popen(words, cwd=tmp_path) as server:
        try:
            wait_for_gateway(address := f"http://127.0.0.1:{port}")
            yield address
        finally:
            server.terminate()


def wait_for_gateway(address):
    from dask_gateway import Gateway

    for _ in range(240):
        try:
            with Gateway(address) as gateway:
                return gateway.list_clusters()
        except Exception:  # first nothing listens, and then the proxy has no route yet
            time.sleep(0.25)
    pytest.fail("the Gateway did not start")


def test_dask_gateway_from_no_workers(gateway_address, stores, tmp_path):
    from dask_gateway import Gateway

    with Gateway(gateway_address) as gateway, gateway.new_cluster() as cluster:
        cluster.adapt(minimum=0, maximum=2)
        with cluster.get_client() as client:
            assert not client.nthreads()
            assert_as_in_memory(study(stores).compute())
        flags = "--scheduler", cluster.scheduler_address
        assert cluster.scheduler_address.startswith("gateway://")
        found = command(stores, tmp_path / "out", *flags, DASK_GATEWAY__ADDRESS=gateway_address)
        assert_as_in_memory(found)


def test_dask_jobqueue(stores, tmp_path):
    from dask_jobqueue.local import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        cores=1,
        memory="2GB",
        local_directory=str(tmp_path),
        scheduler_options=loopback,
        worker_extra_args=["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    )
    with cluster, Client(cluster) as client:
        cluster.scale(jobs=2)
        client.wait_for_workers(2, timeout=120)
        assert_as_in_memory(study(stores).compute())
        file = tmp_path / "scheduler.json"
        file.write_text(json.dumps({"address": cluster.scheduler_address}))
        assert_as_in_memory(command(stores, tmp_path / "out", "--scheduler-file", file))


@pytest.fixture
def catalogue(stores, tmp_path):
    import intake

    rows = [
        {
            "source_id": name,
            "table_id": "day",
            "member_id": "r1i1p1f1",
            "variable_id": "tas",
            "path": (stores / f"{name}.zarr").as_uri(),
        }
        for name in MODELS
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "runs.csv", index=False)
    description = {
        "esmcat_version": "0.1.0",
        "id": "runs",
        "catalog_file": str(tmp_path / "runs.csv"),
        "attributes": [],
        "assets": {"column_name": "path", "format": "zarr"},
        "aggregation_control": {
            "variable_column_name": "variable_id",
            "groupby_attrs": ["source_id", "table_id"],
            "aggregations": [
                {"type": "union", "attribute_name": "variable_id"},
                {"type": "join_new", "attribute_name": "member_id"},
            ],
        },
    }
    (tmp_path / "runs.json").write_text(json.dumps(description))
    return intake.open_esm_datastore(str(tmp_path / "runs.json"))


@pytest.mark.parametrize("method", ["to_dataset_dict", "to_datatree"])
def test_intake_esm(catalogue, method):
    models = getattr(catalogue, method)(progressbar=False)
    result = OBS.movscore.evaluate(models, **OPTIONS).compute()
    order = [re.split("[./]", name)[0] for name in result.model.values]
    assert sorted(order) == sorted(MODELS)
    assert_as_in_memory(result, order)


def test_icechunk(tmp_path):
    import icechunk

    repository = icechunk.Repository.create(icechunk.local_filesystem_storage(str(tmp_path)))
    session = repository.writable_session("main")
    for name, data in {"obs": OBS, **MODELS}.items():
        chunks = {"tas": {"chunks": (data.sizes["time"], 4, 6)}}
        data.to_zarr(session.store, group=name, consolidated=False, encoding=chunks)
    session.commit("a study")
    store = repository.readonly_session("main").store
    obs, *runs = (xr.open_zarr(store, group=name, consolidated=False) for name in ("obs", *MODELS))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **loopback):
        models = dict(zip(MODELS, runs, strict=True))
        assert_as_in_memory(obs.movscore.evaluate(models, **OPTIONS).compute())
