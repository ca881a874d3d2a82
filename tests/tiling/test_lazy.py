"""Dask in, dask out, with the same numbers wherever they are computed."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import KINDS, clean_pair, no_compute, unreadable, with_gaps

from xr_movscore import synthetic

CHUNKS = [{}, {"time": 365}, {"lat": 1, "lon": 3}, {"time": 100, "lat": (1, 2), "lon": 1}]


@pytest.fixture(scope="module")
def pair():
    obs, model = clean_pair()
    obs[:, 0, 0] = np.nan
    models = xr.concat([model, model + 1], xr.Variable("model", ["a", "b"]))
    return with_gaps(obs, 3), with_gaps(models, 4)


def everything(obs, model):
    moving = obs.movscore
    results = {kind: moving.crps(model, kind) for kind in KINDS}
    return xr.Dataset(
        {
            **results,
            "labels": moving.segment(),
            "bounds": moving.windows("ov"),
            "se": moving.se(model, 9, fair=True, segments=moving.segment()),
            "brier": moving.brier(model, below=obs.isel(time=5, drop=True), detrend=True),
            "pooled": moving.crps(model, "of", member_dim="model"),
            "trend": moving.trend_error(model),
        }
    )


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("lazy_side", ["observations", "model", "both"])
def test_any_chunks_give_the_same(pair, chunks, lazy_side):
    obs, model = pair
    with no_compute():
        lazy = everything(
            obs if lazy_side == "model" else obs.chunk(chunks),
            model if lazy_side == "observations" else model.chunk({"model": 1, "lon": 2, **chunks}),
        )
    assert lazy.dv.chunks
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), everything(obs, model))


def test_a_cluster_gives_the_same(pair, client):
    expected = everything(*pair)
    for chunks in CHUNKS[1:3]:
        xr.testing.assert_identical(
            everything(*(s.chunk(chunks) for s in pair)).compute(), expected
        )


@pytest.mark.parametrize("order", [("lon", "time", "lat"), ("lat", "lon", "time")])
@pytest.mark.parametrize("chunks", [None, {"time": 365, "lon": 3}])
def test_any_order_of_dimensions_gives_the_same(pair, order, chunks):
    obs, model = pair[0].transpose(*order), pair[1].transpose("lat", "time", "model", "lon")
    result = everything(*(side.chunk(chunks) if chunks else side for side in (obs, model)))
    assert result.dv.dims == (*order, "model")
    xr.testing.assert_identical(result.transpose("time", "lat", "lon", ...), everything(*pair))


def test_threads_give_the_same_in_memory():
    obs, models = (
        make(shape=(6, 9)).compute() for make in (synthetic.observations, synthetic.models)
    )
    results = []
    for workers in (1, 3):
        with dask.config.set(num_workers=workers):
            results.append((obs.movscore.crps(models), obs.movscore.evaluate(models)))
    for one, several in zip(*results, strict=True):
        xr.testing.assert_identical(one, several)


def test_building_a_result_reads_nothing(pair):
    obs, model = map(unreadable, pair)
    result = everything(obs, model)
    evaluation = obs.movscore.evaluate(model, KINDS, weights=abs(obs[0].drop_vars("time")))
    assert all(array.chunks is not None for array in (*result.values(), *evaluation.values()))
    with pytest.raises(pytest.fail.Exception):
        result.dv.compute(scheduler="synchronous")


def test_yearly_chunks_are_regathered_near_the_target_size():
    obs = synthetic.observations(shape=(60, 80)).chunk(time=365, lat=-1, lon=-1)
    with dask.config.set({"array.chunk-size": "16MiB"}):
        scores = obs.movscore.crps(obs)
    assert scores.chunksizes["time"] == (10957,)
    assert 2**22 < 4 * np.prod(scores.data.chunksize) <= 2**24


def test_several_models_share_one_search(pair):
    obs, models = pair[0].chunk(lon=2), pair[1].chunk(model=1)
    graph = obs.movscore.crps(models).data.dask
    assert sum(key[0].startswith("segment") and key[0].count("_") == 0 for key in graph) == 2


@pytest.mark.parametrize("chunks", [None, {}])
def test_inputs_are_not_modified(pair, chunks):
    copies = [side.copy(deep=True) for side in pair]
    copies[1] = (copies[1] + 273.15).assign_attrs(units="K")
    before = [side.copy(deep=True) for side in copies]
    obs, model = (side if chunks is None else side.chunk(chunks) for side in copies)
    everything(obs, model).compute()
    obs.movscore.evaluate(model, weights="area").compute()
    for side, original in zip(copies, before, strict=True):
        xr.testing.assert_identical(side, original)


@pytest.mark.parametrize("empty", ["time", "lat"])
@pytest.mark.parametrize("chunks", [None, {}])
def test_empty_observations_give_empty_segments(pair, empty, chunks):
    obs = pair[0].isel({empty: slice(0)})
    obs = obs if chunks is None else obs.chunk(chunks)
    assert obs.movscore.segment().values.shape == obs.shape
    assert obs.movscore.windows().values.shape == (*obs.shape, 2)


@pytest.mark.parametrize("options", [{"member_dim": "member"}, {"neighbours": 9}])
def test_chunks_that_several_tiles_share_give_the_same_result(tmp_path, options):
    obs, model = clean_pair(lat=np.arange(40.0, 49), lon=np.arange(13.0))
    if "member_dim" in options:
        model = xr.concat([model + shift for shift in range(5)], "member").chunk(member=1)
    for name, side in (("obs", obs), ("model", model)):
        side.chunk(lat=4, lon=3).to_dataset().to_zarr(tmp_path / name)
    stored = [xr.open_zarr(tmp_path / name) for name in ("obs", "model")]
    with dask.config.set({"array.chunk-size": "220kB"}):
        lazy = stored[0].movscore.evaluate(stored[1], "seasonal", **options)
    assert (
        max(
            len(layer)
            for name, layer in lazy.overall.data.dask.layers.items()
            if "summarise" in name
        )
        > 1
    )
    xr.testing.assert_allclose(
        lazy.compute(), obs.movscore.evaluate(model.compute(), "seasonal", **options)
    )


def test_a_large_ensemble_in_a_chunk_for_each_member_is_read_in_pieces():
    obs, model = clean_pair("2000", lat=np.arange(40.0, 48), lon=np.arange(12.0))
    members = xr.concat([model + shift / 9 for shift in range(12)], "member")
    with dask.config.set({"array.chunk-size": "1MB"}):
        lazy = obs.movscore.evaluate(members.chunk(member=1), "pw", member_dim="member")
    assert any(name.startswith("piece") for name in lazy.overall.data.dask.layers)
    expected = obs.movscore.evaluate(members, "pw", member_dim="member")
    xr.testing.assert_allclose(lazy.compute(), expected)
