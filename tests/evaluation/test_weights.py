"""Weights, and the areas that `weights="area"` stands for."""

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair


def assert_weighted_by(obs, model, areas, rel=1e-9):
    # A bias that differs from cell to cell makes the mean depend on the weights.
    bias = np.arange(areas.size).reshape(areas.shape) ** 2.0 / 10
    result = obs.movscore.evaluate(model.assign(tas=model.tas + bias), weights="area").squeeze(
        "window"
    )
    expected = (result.by_cell.values * areas).sum() / areas.sum()
    assert result.overall.item() == pytest.approx(expected, rel=rel)


def files(**grid):
    return [side.to_dataset() for side in clean_pair(end="1999-03-01", **grid)]


def test_uneven_cells_up_to_the_pole_and_across_the_date_line():
    obs, model = files(lat=[90, 70, 40], lon=[160, 170, -170, -140])
    heights = -np.diff(np.sin(np.radians([90, 80, 55, 25])))
    assert_weighted_by(obs, model, np.outer(heights, [10, 15, 25, 30]))


def test_bounds_beat_midpoints():
    obs, model = files(lat=[0, 30, 60])
    obs = obs.assign(lat_bnds=(("lat", "bnds"), [[-1, 1], [1, 59], [59, 61]]))
    assert_weighted_by(
        obs, model, np.outer(np.diff(np.sin(np.radians([-1, 1, 59, 61]))), np.ones(4))
    )


def test_declared_areas_beat_everything():
    obs, model = files()
    areas = np.random.default_rng(0).random((3, 4))
    obs = obs.assign(
        tas=obs.tas.assign_attrs(cell_measures="area: cella"), cella=(("lat", "lon"), areas)
    )
    assert_weighted_by(obs, model, areas)


def test_a_rotated_pole_goes_by_its_own_latitude():
    obs, model = map(layouts.cordex, clean_pair(end="1999-03-01"))
    assert_weighted_by(obs, model, np.outer(np.cos(np.radians(obs.rlat)), np.ones(4)))


def test_a_mesh_goes_by_its_positions():
    obs, model = files(lat=[70, 72, 74])
    lat, lon = (each.values for each in xr.broadcast(obs.lat, obs.lon))
    mesh = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    obs, model = (
        d.drop_vars(mesh).rename(lat="j", lon="i").assign_coords(mesh) for d in (obs, model)
    )
    assert_weighted_by(obs, model, np.cos(np.radians(lat)), rel=1e-3)


@pytest.mark.parametrize("layout", [layouts.stations, layouts.projected])
def test_unknown_areas_are_refused(layout):
    obs, model = map(layout, clean_pair())
    assert_refused(
        lambda: obs.movscore.evaluate(model, weights="area"), "needs a grid", "DataArray"
    )


def test_unusable_weights_are_refused():
    obs, model = clean_pair()
    for weights, words in [
        (obs.lon, ["negative", "-3.3"]),
        (obs.lat.where(obs.lat > 48), ["missing", "fillna(0)"]),
        (obs.lat * 0, ["zero everywhere"]),
        (abs(obs), ["time dimension"]),
    ]:
        assert_refused(lambda: obs.chunk().movscore.evaluate(model, weights=weights), *words)  # noqa: B023
    with pytest.raises(ValueError, match="negative"):
        obs.movscore.evaluate(model, weights=obs.mean("time").chunk() - 9).compute()


def test_a_meridian_that_is_there_twice_counts_once():
    obs, model = files(lat=[0, 10], lon=[0, 90, 180, 270, 360])
    heights = np.diff(np.sin(np.radians([-5, 5, 15])))
    assert_weighted_by(obs, model, np.outer(heights, [0.5, 1, 1, 1, 0.5]))


def test_separate_bands_do_not_reach_across_the_gap():
    lat = np.array([-62, -60, 0, 20, 22, 24])
    obs, model = files(lat=lat)
    assert_weighted_by(obs, model, np.outer(np.cos(np.radians(lat)), np.ones(4)))


@pytest.mark.parametrize("placeholder", [0.0, -1.0, np.nan, -999.0])
def test_placeholder_positions_do_not_inflate_their_neighbours(placeholder):
    obs, model = files(lat=[70, 71, 72, 73, 74], lon=[10, 11, 12, 13, 14])
    lat, lon = (each.values.astype(float) for each in xr.broadcast(obs.lat, obs.lon))
    areas = np.cos(np.radians(lat))
    lat[2, 2] = lon[2, 2] = placeholder
    areas[2, 2] = 0
    mesh = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    obs, model = (
        d.drop_vars(mesh).rename(lat="j", lon="i").assign_coords(mesh) for d in (obs, model)
    )
    assert_weighted_by(obs, model, areas, rel=1e-3)


def test_an_unstructured_grid_goes_by_its_corners():
    obs, model = (
        layouts.stations(side).isel(station=[0, 1]).to_dataset()
        for side in clean_pair(end="1999-03")
    )
    # An eighth of the sphere, and a third of that.
    corners = {"lat_bnds": [[0, 0, 90], [0, 0, -90]], "lon_bnds": [[0, 90, 0], [350, 20, 0]]}
    centres = {"lat": ("station", [35.0, -30.0]), "lon": ("station", [45.0, 5.0])}
    obs, model = obs.assign_coords(centres), model.assign_coords(centres)
    obs = obs.assign({name: (("station", "nv"), values) for name, values in corners.items()})
    assert_weighted_by(obs, model, np.array([3.0, 1.0]))


def test_a_map_without_positions_goes_by_its_axes():
    axes = {"y": ("y", [0.0, 10, 25], {"units": "km"}), "x": ("x", np.arange(4.0), {"units": "km"})}
    obs, model = (
        layouts.projected(side).assign_coords(axes).to_dataset()
        for side in clean_pair(end="1999-03")
    )
    with pytest.warns(UserWarning, match="equal-area"):
        assert_weighted_by(obs, model, np.outer([10, 12.5, 15], np.ones(4)))


def test_axes_that_only_a_grid_mapping_calls_degrees():
    mapping = {"crs": ((), 0, {"grid_mapping_name": "latitude_longitude"})}
    axes = {"y": [0.0, 30, 60], "x": [0.0, 10, 20, 30]}
    obs, model = (
        side.drop_vars(["lat", "lon"])
        .rename(lat="y", lon="x")
        .assign_coords(axes | mapping)
        .assign_attrs(grid_mapping="crs")
        .to_dataset()
        for side in clean_pair(end="1999-03")
    )
    assert_weighted_by(obs, model, np.outer(np.cos(np.radians(axes["y"])), np.ones(4)))
