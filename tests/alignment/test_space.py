"""Levels, station identifiers and map projections."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import DAYS, assert_alike, assert_refused, dated, errors


def profile(name, levels, values, **attrs):
    column = xr.DataArray(np.array(values, float), {name: (name, levels, attrs)}, name)
    return (
        (column + dated(DAYS[:30], 0))
        .drop_attrs(deep=False)
        .assign_coords({name: (name, levels, attrs)})
    )


@pytest.mark.parametrize("name", ["plev", "level", "isobaricInhPa"])
def test_pressure_levels_in_any_unit_and_under_any_name(name):
    model = profile("plev", [100000.0, 85000.0, 1000.0], [1, 2, 3], units="Pa")
    obs = profile(name, [850, 1000], [2, 1], units="millibars")
    assert_alike(obs, model)
    assert_alike(obs.isel({name: 1}), model)
    assert_refused(lambda: errors(model, obs), "grids differ", ".sel()")
    assert_alike(model.sel(plev=[85000]), obs)
    with pytest.warns(UserWarning, match="at the pressure"):
        errors(obs.isel({name: 0}), model.isel(plev=0))


def test_equal_numbers_in_other_units_are_other_levels():
    obs = profile("lev", [1000.0], [1], units="hPa")
    assert_refused(lambda: errors(obs, profile("lev", [1000.0], [1], units="Pa")), "grids differ")
    assert_refused(lambda: errors(obs, profile("lev", [1000.0], [1], units="m")), "hPa", " m ")


def test_depths():
    obs = profile("depth", [5.0, 15.0], [1, 2], units="m")
    assert_alike(obs, profile("z_t", [1500.0, 500.0], [2, 1], units="cm", positive="down"))
    assert_alike(obs, profile("z", [-5.0, -15.0, 5.0], [1, 2, 3], units="m", positive="up"))


def stations(ids, dim="station", name="id", form=np.asarray):
    values = np.outer(ids, np.ones(30))
    role = (dim, form(ids), {"cf_role": "timeseries_id"})
    return xr.Dataset({"x": ((dim, "time"), values), name: role}, {"time": DAYS[:30]})


@pytest.mark.parametrize("form", [np.asarray, lambda ids: np.array([f"{n}  " for n in ids], "S8")])
def test_stations_go_by_their_identifiers(form):
    obs = stations([11, 12, 13]).assign_coords(station=[0, 1, 2])
    assert_alike(obs, stations([13, 12, 11], form=form).assign_coords(station=[0, 1, 2]))
    model = stations([14, 13, 11, 12], "site", "wmo", form)
    assert_alike(obs, model)
    assert_alike(obs.isel(station=2), model)
    assert_refused(lambda: errors(obs, stations([11, 12, 14], form=form)), "grids differ", "13")


LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [35.0, 65.0],
    "longitude_of_central_meridian": 10.0,
    "latitude_of_projection_origin": 52.0,
}


def on_map(mapping, x, y, units="m", metres=1):
    """Each cell holds its own latitude."""
    crs = pyproj.CRS.from_cf(mapping)
    to_globe = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    lat = to_globe.transform(*np.meshgrid(x, y))[1]
    coords = {"time": DAYS[:30], "crs": ((), 0, mapping)}
    coords |= {n: (n, each / metres, {"units": units}) for n, each in (("x", x), ("y", y))}
    values = np.broadcast_to(lat, (30, *lat.shape))
    return xr.DataArray(values, coords, ("time", "y", "x"), attrs={"grid_mapping": "crs"})


def test_projected_axes_in_other_units():
    axis = 5e4 * np.arange(6)
    obs, model = on_map(LAMBERT, axis[1:4], axis[2:]), on_map(LAMBERT, axis, axis, "km", 1000)
    assert_alike(obs, model)
    assert_alike(obs.drop_vars("crs"), model.drop_vars("crs"))


@pytest.mark.parametrize("as_text", [False, True])
def test_another_projection_is_another_grid(as_text):
    mappings = LAMBERT, {**LAMBERT, "latitude_of_projection_origin": 50.0}
    if as_text:
        mappings = [{"crs_wkt": pyproj.CRS.from_cf(each).to_wkt()} for each in mappings]
    axis = 1e4 * np.arange(-40, 40)
    obs, model = on_map(mappings[0], axis[38:42], axis[38:42]), on_map(mappings[1], axis, axis)
    assert_refused(lambda: errors(obs, model), "grids differ", 'regrid="nearest"')
    assert_alike(obs, model, atol=0.05, regrid="nearest")
