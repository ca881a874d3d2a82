"""`regrid=` against independent ways to the same values. The PW score shows each value."""

import dask
import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_scores, no_compute, weather

TIME = xr.date_range("2000", periods=40)
LAYOUTS = {
    "grid": lambda d: d,
    "stations": layouts.stations,
    "cordex": lambda d: layouts.cordex(d).tas,
    "one place": lambda d: d.isel(lat=1, lon=1),
}


def nearest_by_haversine(obs, model):
    cells = model.stack(cell=[dim for dim in model.dims if dim != "time"], create_index=False)
    lat, lon, to_lat, to_lon = (
        np.radians(d[n].variable) for d in (obs, cells) for n in ("lat", "lon")
    )
    haversine = np.sin((lat - to_lat) / 2) ** 2
    haversine = haversine + np.cos(lat) * np.cos(to_lat) * np.sin((lon - to_lon) / 2) ** 2
    return cells.variable.isel(cell=haversine.argmin("cell"))


@pytest.mark.parametrize("source", ["grid", "stations", "cordex"])
@pytest.mark.parametrize("target", LAYOUTS)
@pytest.mark.parametrize("lazy", [False, True])
def test_nearest_from_any_layout_to_any_other(source, target, lazy):
    obs = LAYOUTS[target](weather(1, TIME, [50.1, 50.52, 51.03], [16.9, 17.43, 18.1]))
    if target == "cordex":
        obs = obs.assign_coords(lat=obs.lat + 0.3, lon=obs.lon + 0.21)
    model = LAYOUTS[source](weather(2, TIME, np.arange(49, 53, 0.47), np.arange(15, 20, 0.61)))
    with no_compute():
        scores = obs.movscore.crps(model.chunk(3) if lazy else model, "pw", regrid="nearest")
    assert_same_scores(scores, abs(obs.variable - nearest_by_haversine(obs, model)))
    assert "regridded (nearest)" in scores.movscore_adjustments


def test_nearest_goes_by_great_circles():
    obs = weather(
        1, TIME, [84.9], [44.0]
    )  # nearer to 80 in latitude, but nearer to 90 on the globe
    model = weather(2, TIME, [70, 80, 89.99], [0, 90, 180, 270])
    expected = abs(obs.variable - model.isel(lat=2, lon=0).variable)
    assert_same_scores(obs.movscore.crps(model, "pw", regrid="nearest"), expected)


def test_a_rotated_pole_needs_no_stored_positions():
    obs = weather(1, TIME, [50.1, 50.52], [16.9, 17.43])
    model = layouts.cordex(weather(2, TIME, range(6), range(6)))
    bare = model.drop_vars(["lat", "lon", "lat_vertices", "lon_vertices"])
    assert_same_scores(*(obs.movscore.crps(each, regrid="nearest") for each in (bare, model)))


@pytest.mark.parametrize("target", LAYOUTS)
@pytest.mark.parametrize("lazy", [False, True])
def test_linear_equals_xarrays_interpolation(target, lazy):
    obs = LAYOUTS[target](weather(1, TIME, [50.1, 50.52, 51.03], [16.9, 17.43, 18.1]))
    model = weather(2, TIME, np.arange(53, 48, -0.47), np.arange(15, 20, 0.61))
    expected = model.interp(
        lat=obs.lat.reset_coords(drop=True), lon=obs.lon.reset_coords(drop=True)
    )
    with no_compute():
        scores = obs.movscore.crps(model.chunk(lat=3) if lazy else model, "pw", regrid="linear")
    assert_same_scores(scores, abs(obs.variable - expected.variable))


@pytest.mark.parametrize("lon", [np.arange(-175, 180, 10), [165, 175, -175, -165]])
def test_linear_across_the_date_line(lon):
    obs, model = weather(1, TIME, [0], [178, -179]), weather(2, TIME, [-5, 0, 5], lon)
    expected = (
        model.assign_coords(lon=model.lon % 360).sortby("lon").interp(lat=[0], lon=[178, 181])
    )
    assert_same_scores(obs.movscore.crps(model, "pw", regrid="linear"), abs(obs - expected.values))


@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_places_outside_the_domain_have_no_score(method):
    obs = weather(1, TIME, [50.2], [-170, -2, -0.9, 1.3, 3.8, 5, 90])
    scores = obs.movscore.crps(weather(2, TIME, [49, 50, 51], [0, 1, 2, 3]), regrid=method)
    assert scores.notnull().all("time").values.tolist() == [[0, 0, 1, 1, 1, 0, 0]]
    assert "4 places outside" in scores.movscore_adjustments


def test_linear_does_not_blend_in_a_fill_value():
    obs, model = weather(1, TIME, [50.5], [0.5, 1.0]), weather(2, TIME, [50, 51], [0, 1])
    model[3, 0, 0] = 1e20
    scores = obs.movscore.crps(model, "pw", regrid="linear")
    assert np.argwhere(scores.isnull().values).tolist() == [[3, 0, 0]]


@pytest.mark.parametrize("method", ["nearest", "linear"])
@pytest.mark.parametrize("chunks", [{}, {"time": 7}, {"lat": 4, "lon": 3, "plev": 1}])
@pytest.mark.parametrize("tiles", [None, {"lat": 2, "lon": 3}, {"lat": 1, "plev": 1}])
def test_any_chunks_give_the_same(method, chunks, tiles):
    obs = weather(1, TIME, np.arange(48.2, 60), np.arange(14.3, 20)).expand_dims(plev=[1, 2])
    model = weather(2, TIME, np.arange(53, 47, -0.6), np.arange(15, 20, 0.61))
    model = xr.concat([model, 2 * model], xr.Variable("plev", [2, 1])).expand_dims(run=2).T
    expected = obs.movscore.crps(model, 5, regrid=method)
    assert 0 < expected.count() < expected.size
    with dask.config.set({"array.chunk-size": "8KiB"}), no_compute():
        lazy = (obs.chunk(tiles) if tiles else obs).movscore.crps(
            model.chunk(chunks), 5, regrid=method
        )
    xr.testing.assert_identical(lazy.compute(), expected)


def test_few_cells_onto_many_places_make_few_tasks():
    obs = weather(1, TIME, np.linspace(0, 9, 100), np.linspace(0, 9, 100)).chunk()
    scores = obs.movscore.crps(weather(2, TIME, [2, 7], [2, 7]).chunk(), regrid="nearest")
    assert len(scores.data.dask) < 30
