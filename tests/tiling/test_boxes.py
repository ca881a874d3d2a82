"""However a grid is tiled, a model on its own grid gives the values that it gives in memory."""

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from helpers import clean_pair

import xr_movscore

TIME = xr.date_range("2001", periods=6)


def grid(seed, lat, lon):
    values = np.random.default_rng(seed).normal(size=(TIME.size, len(lat), len(lon)))
    values[values > 2] = np.nan
    return xr.DataArray(values.astype("f4"), {"time": TIME, "lat": lat, "lon": lon})


def mesh(array, turn=0.3):
    lon, lat = np.meshgrid(array.lon, array.lat)
    coords = {"lat": (("j", "i"), lat + turn * lon), "lon": (("j", "i"), lon - turn * lat)}
    return xr.DataArray(array.values, {"time": TIME, **coords}, ("time", "j", "i"))


def stations(array):
    return (
        array.stack(station=["lat", "lon"]).reset_index("station").isel(station=slice(0, None, 3))
    )


GLOBE = grid(0, np.arange(90.0, -91, -10), np.arange(0.0, 360, 10))
REGION = grid(1, np.arange(-7.0, 8), np.arange(-8.0, 9))
WIDER = grid(2, np.arange(-14.0, 15, 2), np.arange(-15.0, 16, 2))
PAIRS = {
    "globes with ties and poles": (
        GLOBE,
        grid(3, np.arange(-80.0, 81, 20), np.arange(-170.0, 180, 20)),
    ),
    "a finer model": (GLOBE[:, 2:9, :8], grid(4, np.arange(0.0, 80, 3), np.arange(-9.0, 80, 3))),
    "a small domain": (WIDER, REGION[:, 2:9, 4:]),
    "from a mesh": (REGION, mesh(WIDER)),
    "onto a mesh": (mesh(REGION), WIDER),
    "at stations": (stations(REGION), WIDER),
}
OPTIONS = [{"regrid": name} for name in ("nearest", "linear", "conservative")] + [{"neighbours": 3}]


def in_tiles(array, length, steps=-1):
    return array.chunk({dim: steps if dim == "time" else length for dim in array.dims})


@pytest.mark.parametrize(
    ("pair", "options"),
    [
        (p, o)
        for p in PAIRS
        for o in OPTIONS
        if (p, o.get("regrid")) != ("at stations", "conservative")
    ],
    ids=str,
)
def test_scores(pair, options):
    obs, model = PAIRS[pair]
    expected = obs.movscore.crps(model, "pw", **options)
    assert expected.count() > 20
    with dask.config.set({"array.chunk-size": "1kB"}, scheduler="synchronous"):
        for sides in [(in_tiles(obs, 7), in_tiles(model, 5)), (obs, in_tiles(model, -1, 4))]:
            lazy = sides[0].movscore.crps(sides[1], "pw", **options)
            xr.testing.assert_allclose(lazy, expected, rtol=1e-6)
            assert lazy.attrs == expected.attrs


def test_nearest_is_nearest_by_great_circles():
    obs, model = (
        GLOBE.fillna(0),
        grid(5, np.arange(-88.0, 90, 13), np.arange(3.0, 360, 17)).fillna(0),
    )
    found = (0 * obs - 9).chunk(lat=5).movscore.crps(model, "pw", regrid="nearest") - 9
    ours, theirs = (
        [np.radians(each.values.ravel()) for each in xr.broadcast(side.lat, side.lon)]
        for side in (obs[:, 1:-1], model)
    )
    closeness = np.outer(np.sin(ours[0]), np.sin(theirs[0]))
    closeness += np.outer(np.cos(ours[0]), np.cos(theirs[0])) * np.cos(ours[1][:, None] - theirs[1])
    is_nearest = closeness > closeness.max(axis=1, keepdims=True) - 1e-12
    is_taken = np.abs(found.values[0, 1:-1].reshape(-1, 1) - model.values[0].ravel()) < 1e-5
    assert (is_nearest & is_taken).any(axis=1).all()
    # At a pole, all of the last row are equally near, and a place keeps to its own meridian.
    own = model.isel(lat=-1).sel(lon=obs.lon[:-1], method="nearest")
    np.testing.assert_allclose(found[:, 0, :-1], own, atol=1e-5)


@pytest.mark.filterwarnings("ignore:No model is scored at")
@pytest.mark.parametrize("pair", ["globes with ties and poles", "a small domain", "from a mesh"])
def test_a_common_grid_with_members_and_regions(pair):
    obs, model = PAIRS[pair]
    models = {"one": model, "pooled": xr.concat([model, model.roll(time=1)], "member")}
    options = {"grid": 30 if "globe" in pair else 3, "member_dim": "member", "weights": "area"}
    options["regions"] = (obs.lat > 0) * 1 + (obs.lon > 1) * 2
    expected = obs.movscore.evaluate(models, 3, **options)
    assert expected.by_region.count() > 3
    for length, steps in ((7, -1), (-1, 2)):
        lazy = {name: in_tiles(each, length, steps) for name, each in models.items()}
        with dask.config.set({"array.chunk-size": "4kB"}, scheduler="synchronous"):
            found = in_tiles(obs, length, steps).movscore.evaluate(lazy, 3, **options).compute()
        xr.testing.assert_allclose(found, expected, rtol=1e-5)


def test_persisted_arrays(tmp_path):
    obs, model = REGION, xr.concat([WIDER, WIDER + 1], "member")
    settings = {"processes": False, "protocol": "tcp", "n_workers": 1, "threads_per_worker": 1}
    with Client(host="127.0.0.1", dashboard_address=None, **settings):
        held = []
        for name, side in (("obs", obs.chunk(lat=8)), ("model", model.chunk(member=1, lon=8))):
            side.to_dataset(name="x").to_zarr(tmp_path / name)
            held.append(xr.open_zarr(tmp_path / name).x.persist())
        for options in ({"neighbours": 4}, {"grid": 4}):
            found = held[0].movscore.evaluate(held[1], "pw", member_dim="member", **options)
            expected = obs.movscore.evaluate(model, "pw", member_dim="member", **options)
            np.testing.assert_allclose(found.by_cell, expected.by_cell, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*valid range", "ignore:.*has no value for")
def test_warnings_travel_from_joined_files_and_only_from_the_parts_that_are_read(tmp_path):
    obs, model = clean_pair("1999", "2001-12-31")
    for year, part in model.groupby("time.year"):
        part.assign_attrs(valid_min=0.0 if year == 2001 else -99.0).to_netcdf(
            tmp_path / f"{year}.nc"
        )
    joined = xr_movscore.open_dataset(tmp_path)
    result = obs.movscore.evaluate(joined, "pw").compute()
    (given,) = result.warning[result.was_warned].values
    assert "2001.nc" in given
    assert not any(
        "2001.nc" in each for each in obs[:500].movscore.evaluate(joined, "pw").warning.values
    )
