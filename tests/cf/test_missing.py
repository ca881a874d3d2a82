"""Missing values as CF and the netCDF library define them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import DAYS, assert_alike, assert_refused, dated, errors

PACKING = {"scale_factor": 0.01, "add_offset": 280.0}
NOISE = np.random.default_rng(0).normal(0, 300, DAYS.size).round()
FILES = {
    "valid_range": ("f4", {"valid_range": np.float32([-2000, 2000])}, [-9999, 2000.5]),
    "valid_min": ("f8", {"valid_min": -2000.0}, [-2001]),
    "valid_max": ("i2", {"valid_max": np.int16(2000)}, [2001, 30000]),
    "a range that cuts the tails": ("f4", {"valid_range": np.float32([-500, 500])}, []),
    "packed range": ("i2", {**PACKING, "valid_range": np.int16([-2000, 2000])}, [2001, -2001]),
    "negative scale": ("i2", {"scale_factor": -0.5, "valid_max": np.int16(2000)}, [2001]),
    "default fill": ("i2", {}, [-32767]),
    "packed default fill": ("i4", PACKING, [-2147483647]),
    "float default fill": ("f4", {}, [netCDF4.default_fillvals["f4"]]),
    "huge fill": ("f4", {"missing_value": np.float32(-1e34)}, [-1e34]),
    "several": ("f4", {"missing_value": np.float32([-9999, -8888])}, [-9999, -8888]),
}


def write(path, dtype, attrs, bad):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", DAYS.size)
        file.createVariable("time", "i4", "time")[:] = np.arange(DAYS.size)
        file["time"].units = "days since 2001-01-01"
        variable = file.createVariable("x", dtype, "time")
        variable.set_auto_maskandscale(False)
        variable[:] = [*bad, 2000, *NOISE[len(bad) + 1 :]]
        variable.setncatts(attrs)


@pytest.mark.filterwarnings("ignore:.*multiple fill values", "ignore:.*taken as missing")
@pytest.mark.parametrize("chunks", [None, {"time": 400}])
@pytest.mark.parametrize("name", FILES)
def test_files_are_masked_as_netcdf4_masks_them(tmp_path, name, chunks):
    write(path := tmp_path / "x.nc", *FILES[name])
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:]
    assert 0 < np.ma.count_masked(expected) < 100
    filled = dated(DAYS, expected.astype(float).filled(0))
    with xr.open_dataset(path, chunks=chunks) as opened:
        for pair in ((opened, filled), (filled, opened)):
            np.testing.assert_array_equal(errors(*pair).isnull(), expected.mask)
            assert_alike(*pair, count=expected.count(), atol=1e-4)


@pytest.mark.parametrize("fill", [-999.9, "-999.9"])
def test_a_fill_of_another_type_than_the_data(tmp_path, fill):
    write(tmp_path / "x.nc", "f4", {"missing_value": fill}, [-999.9])
    assert errors(xr.load_dataset(tmp_path / "x.nc"), dated(DAYS, 0)).count() == DAYS.size - 1


def test_a_range_of_floats_beside_packed_integers_is_unpacked(tmp_path):
    write(tmp_path / "x.nc", "i2", {**PACKING, "valid_range": [250.0, 310.0]}, [3001])
    assert errors(xr.load_dataset(tmp_path / "x.nc"), dated(DAYS, 0)).count() == DAYS.size - 1


def test_fills_that_are_still_attributes():
    obs = dated(DAYS, 10, _FillValue=1e30, missing_value=[-1e34, 1e35])
    obs[:3] = [1e30, -1e34, 1e35]
    before = obs.copy(deep=True)
    assert_alike(obs, dated(DAYS, 10), count=DAYS.size - 3)
    xr.testing.assert_identical(obs, before)

    obs = dated(DAYS, 10, missing_value=-999.0).to_dataset()
    obs.x[0] = -999
    assert_refused(lambda: errors(obs, obs), "not decoded", "xr.decode_cf")
    assert_alike(xr.decode_cf(obs), dated(DAYS, 10), count=DAYS.size - 1)


def test_a_range_that_is_left_over_from_other_units_hides_nothing():
    celsius = dated(DAYS, NOISE / 100, units="degC", valid_range=[150.0, 350.0])
    with pytest.warns(UserWarning, match="range is ignored"):
        assert_alike(celsius, celsius)
