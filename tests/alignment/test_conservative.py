"""Conservative and bilinear regridding from any grid, against CDO and against exact integrals."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, assert_same_scores, no_compute, unreadable

from xr_movscore._inputs.align.overlaps import overlaps

TIME = xr.date_range("2001", periods=2)
ROTATED = """gridtype=projection
xsize=60
ysize=50
xname=rlon
yname=rlat
xunits=degrees
yunits=degrees
xfirst=-13
xinc=0.44
yfirst=-11
yinc=0.44
grid_mapping_name=rotated_latitude_longitude
grid_north_pole_longitude={}
grid_north_pole_latitude={}
"""


def regular(lat, lon, seed=0):
    values = np.random.default_rng(seed).standard_normal((2, len(lat), len(lon)))
    return xr.DataArray(values, {"time": TIME, "lat": lat, "lon": lon}, name="v")


def regridded(obs, model, how="conservative"):
    """The model's values on the observations' grid, through their distance from -100."""
    flat = obs.assign(v=obs.v * 0 - 100) if isinstance(obs, xr.Dataset) else obs * 0 - 100
    found = flat.movscore.crps(model, "pw", regrid=how)
    return (found.v if isinstance(found, xr.Dataset) else found) - 100


@pytest.fixture
def cdo(tmp_path):
    if not shutil.which("cdo"):
        pytest.skip("there is no cdo on the PATH")

    def run(*words, **settings):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        command = ["cdo", "-s", "-f", "nc", "-b", "F64", *map(str, words), out]
        subprocess.run(command, check=True, cwd=tmp_path, env=os.environ | settings)
        return out

    return run


@pytest.mark.parametrize(
    ("source", "target", "tolerance"),
    [
        ("r144x72", "r50x30", 0.002),
        ("F16", "global_2", 0.002),
        ((-162, 39.25), "global_1", 0.01),
        ((0, 60), "global_1", 0.01),  # across the date line
        ((0, 3), "global_2", 0.01),  # over the pole
    ],
)
@pytest.mark.slow
def test_as_cdo(cdo, tmp_path, source, target, tolerance):
    made = [f"-random,{source},1"]
    if isinstance(source, tuple):
        (tmp_path / "grid.txt").write_text(ROTATED.format(*source))
        made = ["-setgridtype,curvilinear", "-random,grid.txt,1"]
    path = cdo(
        "setname,v", "-settaxis,2001-01-01,0,1day", "-duplicate,2", "-setrtomiss,0.3,0.4", *made
    )
    model, expected = (xr.load_dataset(each) for each in (path, cdo(f"remapcon,{target}", path)))
    ones = cdo(f"remapcon,{target}", "-setmisstoc,0", "-gec,-1", path, CDO_REMAP_NORM="destarea")
    covered = xr.load_dataset(ones).v.fillna(0)
    for given in (model, model.chunk(17)):
        found = regridded(expected.fillna(0), given)
        assert abs(found - expected.v).max() < tolerance * model.v.std()
        # CDO's mean of a field of ones, with 0 elsewhere, is the share that is covered.
        sure = abs(covered - 0.5) > 0.01
        assert ((found.notnull() == (covered > 0.5)) | ~sure).all()
    if isinstance(source, tuple):
        assert (
            abs(regridded(expected.fillna(0), model.v) - expected.v).max()
            < tolerance * model.v.std()
        )
        # A smooth field is interpolated almost exactly, wherever the mesh lies.
        smooth = model.assign(
            v=model.v.fillna(0) * 0 + np.cos(np.radians(model.lat)) * np.sin(np.radians(model.lon))
        )
        exact = np.cos(np.radians(expected.lat)) * np.sin(np.radians(expected.lon))
        expected = xr.load_dataset(cdo(f"remapbil,{target}", path))
        errors = abs(regridded(expected.fillna(0), model, "linear") - expected.v)
        assert errors.count() > 0.99 * expected.v.count()
        assert (
            abs(regridded(expected.fillna(0), smooth, "linear") - exact)
            .where(errors.notnull())
            .max()
            < 1e-4
        )
        if source[1] > 10:  # CDO interpolates in latitude and longitude, which fails at the pole
            assert errors.max() < 0.05 * model.v.std()


def test_the_global_integral_is_kept():
    fine = regular(np.arange(-89.25, 90, 1.5), np.arange(0, 360, 1.25))
    coarse = regular(np.arange(88, -90, -4.0), np.arange(-177.5, 180, 5))
    for obs, model in ((coarse, fine), (fine, coarse)):
        ours, theirs = (
            each.weighted(np.cos(np.radians(each.lat))).mean(["lat", "lon"])
            for each in (regridded(obs, model + 5), model + 5)
        )
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_cells_with_the_same_centres_are_averaged_and_half_a_cell_is_enough():
    model = regular(np.arange(-1.0, 2), np.arange(9.0)).copy(
        data=np.ones((2, 3, 9)) * np.arange(9.0) ** 2
    )
    model[:, :, [3, 6, 7]] = np.nan
    obs = regular([0.0, 3.0], [1.0, 4.0, 7.0])
    np.testing.assert_allclose(regridded(obs, model)[0], [[5 / 3, 20.5, np.nan], [np.nan] * 3])


def test_it_is_lazy_and_weighs_a_pair_of_grids_once():
    obs, model = regular([0.0, 2.1], [0.0, 2.0]), regular(np.arange(-1.0, 4), np.arange(-1.0, 4))
    before = overlaps.cache_info().misses
    with no_compute():
        obs.movscore.evaluate(
            {"a": unreadable(model), "b": unreadable(model)}, regrid="conservative"
        )
    assert overlaps.cache_info().misses == before + 1


def test_linear_from_a_mesh_goes_round_the_globe():
    model = regular(np.arange(-60.0, 61, 2), np.arange(0.0, 360, 2))
    lat, lon = (each.variable for each in xr.broadcast(model.lat, model.lon))
    mesh = xr.DataArray(model.values, {"time": TIME}, ("time", "y", "x"))
    mesh = mesh.assign_coords(lat=(("y", "x"), lat.values), lon=(("y", "x"), lon.values))
    obs = regular([-0.7, 10.3], [-0.6, 0.4, 179.1])
    assert_same_scores(regridded(obs, mesh, "linear"), regridded(obs, model, "linear"), atol=0.01)


def test_refusals():
    grid, far = regular([0.0, 1], [0.0, 1]), regular([50.0, 51], [0.0, 1])
    stations = grid.isel(lat=xr.Variable("station", [0, 1]), lon=xr.Variable("station", [0, 1]))
    assert_refused(lambda: regridded(stations, grid), "Stations have no area", "nearest")
    assert_refused(lambda: regridded(grid, far), "do not overlap", "the model")
    assert_refused(lambda: stations.movscore.evaluate(grid, grid=2), "Stations have no area")
    assert_refused(lambda: grid.movscore.evaluate(far, grid="coarsest"), "do not overlap")
    assert_refused(lambda: grid.movscore.evaluate(grid, grid="finest"), "'coarsest'")
    for other in ({"regrid": "nearest"}, {"neighbours": 4}, {"radius": 50}):
        assert_refused(
            lambda other=other: grid.movscore.evaluate(grid, grid=2, **other), "only one"
        )
