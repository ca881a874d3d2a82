"""What is written is valid CF, and CDO reads the maps."""

import shutil
import subprocess

import layouts
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore import _cli

OBS, MODEL = clean_pair()
LAYOUTS = {
    "grid": (lambda d: d.T, "lonlat"),
    "cordex": (layouts.cordex, "curvilinear"),
    "stations": (layouts.stations, "unstructured"),
}


def assert_valid(path):
    with netCDF4.Dataset(path) as file:
        assert file.Conventions.startswith("CF-")
        for name, variable in file.variables.items():
            attrs = variable.__dict__
            for link in ("bounds", "grid_mapping", "coordinates"):
                assert set(attrs.get(link, "").replace(":", "").split()) <= set(file.variables)
            assert "_FillValue" not in attrs or name not in (*file.dimensions, "lat", "lon")


@pytest.fixture(params=LAYOUTS)
def written(request, tmp_path):
    layout, grid_type = LAYOUTS[request.param]
    layout(OBS).to_netcdf(tmp_path / "obs.nc")
    layout(MODEL).to_netcdf(tmp_path / "m.nc")
    words = [tmp_path / "obs.nc", f"a b={tmp_path}/m.nc", f"a_b={tmp_path}/obs.nc", "-o", tmp_path]
    assert _cli.main(["evaluate", *map(str, words), "--window", "dv,seasonal", "--no-figures"]) == 0
    return tmp_path, grid_type


def test_the_commands_files(written):
    folder, grid_type = written
    assert_valid(folder / "evaluation.nc")
    assert_valid(folder / "maps.nc")
    result, maps = (xr.load_dataset(folder / name) for name in ("evaluation.nc", "maps.nc"))
    expected = result.divergence_by_cell.sel(model="a b", window="seasonal")
    np.testing.assert_array_equal(
        maps.divergence_by_cell_seasonal_a_b.transpose(*expected.dims), expected
    )
    assert maps.by_cell_dv_a_b_2.model == "a_b"
    assert "floor_by_cell_dv" not in maps
    if not shutil.which("cdo"):
        pytest.skip("the rest needs CDO")

    def cdo(*words):
        return subprocess.check_output(["cdo", "-s", *words, folder / "maps.nc"], text=True)

    assert f"gridtype  = {grid_type}" in cdo("griddes")
    assert float(
        cdo("outputf,%.8f", "-fldmax", "-selname,divergence_by_cell_seasonal_a_b")
    ) == pytest.approx(expected.max().item(), abs=1e-7)


def test_scores_keep_the_grid_mapping_and_name_no_bounds(tmp_path):
    obs = layouts.cordex(OBS)
    obs.tas.attrs["grid_mapping"] = "rotated_pole: rlat rlon"
    scores = obs.movscore.crps(obs)
    assert scores.tas.grid_mapping == "rotated_pole: rlat rlon"
    assert obs.lat.bounds == "lat_vertices"
    scores.to_netcdf(tmp_path / "scores.nc")
    assert_valid(tmp_path / "scores.nc")


def test_flag_meanings_are_distinct_words():
    result = OBS.movscore.evaluate(
        dict.fromkeys(["cmip6/a (r1)", "a b", "a_b", "Météo", "模式"], MODEL)
    )
    assert result.best_model.flag_meanings == "cmip6_a__r1_ a_b a_b_2 Meteo _"
