"""The cells of each kind of grid, and bounds that do not fit."""

import grids
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, errors

from xr_movscore._inputs.align.observed import Side
from xr_movscore._inputs.cf.variables import data_fields

pytestmark = pytest.mark.filterwarnings("error:.*bounds")


def cells_of(data):
    return Side(data_fields(data, "the model", None)["tas"], "time").cells


def area_mean(data):
    areas = cells_of(data).areas
    return (data.tas[0].values * areas).sum() / areas.sum()


@pytest.mark.parametrize("kind", grids.KINDS)
def test_the_cells_fill_the_sphere(kind):
    cells = cells_of(grids.KINDS[kind]())
    assert cells.areas.sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert cells.warning is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", grids.KINDS)
def test_regridding_keeps_the_mean(kind):
    data, globe = grids.KINDS[kind](), grids.regular(15.0)
    for source, target in ((data, globe), (globe, data)):
        source = source.assign(tas=source.tas.copy(data=np.square(source.tas.values - 280) + 200))
        cold = target.assign(tas=target.tas.copy(data=np.full(target.tas.shape, 200.0)))
        moved = errors(cold, source, regrid="conservative").fillna(0)
        assert area_mean(target.assign(tas=target.tas.copy(data=moved.values))) == pytest.approx(
            area_mean(source) - 200, rel=1e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", grids.KINDS)
def test_weights_widths_domains_and_common_grids_go_by_the_same_cells(kind):
    data, fine = grids.KINDS[kind](), grids.regular(3.0)
    warm = data.assign(tas=data.tas.copy(data=2 * data.tas.values - 260))
    result = data.movscore.evaluate(warm, "pw", weights="area")
    assert result.overall.item() == pytest.approx(area_mean(data) - 260)
    width = float(result.movscore_resolution.split()[1])
    assert width == pytest.approx(6371 * np.sqrt(np.median(cells_of(data).areas)), rel=0.05)
    assert errors(fine, data, regrid="nearest").notnull().all()
    assert fine.movscore.evaluate(data.chunk(), "pw", grid="coarsest").overall < 0.1


def test_a_healpix_cell_is_the_mean_of_its_children():
    fine, coarse = grids.healpix_nested(3), grids.healpix_nested(1)
    fine.tas[:] = np.random.default_rng(0).normal(285, 3, 768)
    coarse.tas[:] = fine.tas[0].values.reshape(-1, 16).mean(axis=1)
    assert errors(coarse, fine, regrid="conservative").max() < 1e-3


SPOILT = {
    "where": lambda data: data.where(data.tas[0].drop_vars("time") > 286),
    "minus": lambda data: data - 273.15,
    "plus a little": lambda data: data + 2,
    "times": lambda data: 1.5 * data,
    "coarsen": lambda data: data.coarsen(lat=3, lon=2).mean(),
    "interp": lambda data: data.interp(lat=np.arange(-82.5, 85, 5), lon=np.arange(7.5, 355, 5)),
}


@pytest.mark.parametrize("change", SPOILT)
def test_spoilt_bounds_are_as_none_and_are_named_where_they_matter(change):
    spoilt, plain = (SPOILT[change](grids.regular(bounds=each)) for each in (True, False))
    np.testing.assert_allclose(cells_of(spoilt).areas, cells_of(plain).areas)
    spoilt.movscore.evaluate(plain, "pw")
    with pytest.warns(UserWarning, match="bounds 'l.._bnds' of the observations do not fit"):
        spoilt.movscore.evaluate(plain, "pw", weights="area")


@pytest.mark.parametrize(
    "part",
    [
        {"lat": [2, 3, 9]},
        {"lat": [4]},
        {"lon": slice(None, None, -1)},
        {"lon": [35, 0, 1]},
        {"lat": [1, 12]},
    ],
)
def test_selected_cells_keep_their_bounds(part):
    data = grids.regular(bounds=True)
    expected = xr.DataArray(cells_of(data).areas, dims=("lat", "lon")).isel(part)
    assert cells_of(data.isel(part)).warning is None
    np.testing.assert_allclose(cells_of(data.isel(part)).areas, expected)


@pytest.mark.parametrize(
    "change",
    [
        "stray",
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in ("masked", "shifted", "coarsened")
        ),
    ],
)
def test_spoilt_corners_are_made_from_the_centres(change):
    data = grids.tripolar().isel(i=slice(1, -1), j=slice(36))
    if change == "stray":
        data.latitude_bnds[20:23, 5:9, 2] -= 79
    elif change == "masked":
        data.latitude_bnds[20:23] = np.nan
    elif change == "shifted":
        data["longitude_bnds"] = data.longitude_bnds + 5
    else:
        data = data.coarsen(i=2, j=2).mean()
    expected = cells_of(data.drop_vars(["latitude_bnds", "longitude_bnds"])).areas
    np.testing.assert_allclose(cells_of(data).areas[3:], expected[3:], rtol=0.02)
    with pytest.warns(UserWarning, match="do not fit the centres of"):
        errors(grids.regular(), data, regrid="conservative")


def test_a_halo_that_is_masked_costs_nothing():
    data, globe = grids.tripolar(), grids.regular()
    expected = errors(globe, data, regrid="conservative")
    data.tas[..., [0, -1]] = np.nan
    xr.testing.assert_allclose(errors(globe, data, regrid="conservative"), expected)


def test_a_staggered_grid_goes_by_the_variables_own_coordinates():
    data, globe = grids.tripolar(corners=False), grids.regular()
    expected = errors(globe, data, regrid="nearest")
    moved = {
        name: data[name].variable.copy(data=data[name].values - 1.9)
        for name in ("latitude", "longitude")
    }
    both = xr.Dataset(coords={"lat_a": moved["latitude"], "lon_a": moved["longitude"]}).merge(data)
    with pytest.warns(UserWarning, match="several pairs of positions"):
        errors(globe, both, regrid="nearest")
    both.tas.encoding["coordinates"] = "longitude latitude"
    xr.testing.assert_allclose(errors(globe, both, regrid="nearest"), expected)


@pytest.mark.parametrize("origin", [500.0, 500_000.0])
def test_a_false_origin_is_in_the_units_of_the_axes_unless_it_cannot_be(origin):
    mapping = {"grid_mapping_name": "lambert_azimuthal_equal_area", "false_easting": origin}
    mapping |= {"latitude_of_projection_origin": 52, "longitude_of_projection_origin": 10}
    axes = {
        "y": ("y", [-9.0, 0, 9], {"units": "km"}),
        "x": ("x", [490.0, 500, 510], {"units": "km"}),
    }
    coords = {"time": grids.TIME, **axes, "crs": ((), 0, mapping)}
    data = xr.Dataset(
        {"tas": (("time", "y", "x"), np.zeros((3, 3, 3)), {"grid_mapping": "crs"})}, coords
    )
    assert [each[1, 1] for each in cells_of(data).positions.mesh()] == pytest.approx([52, 10])


def test_a_grid_of_too_many_cells_is_refused():
    globe = grids.regular()
    assert_refused(lambda: globe.movscore.evaluate(globe, grid=0.02), "grid=", "30,000,000")
