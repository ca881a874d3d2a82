"""Files that change after they are opened, and stored results that are damaged."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

import xr_movscore

pytestmark = pytest.mark.filterwarnings("ignore:.*([Cc]onsolidated metadata|V3 specification)")


def series(seed, mean=280):
    dates = xr.date_range("1991", periods=120, freq="MS")
    values = np.random.default_rng(seed).normal(mean, 1, (120, 4))
    return xr.DataArray(values, {"time": dates}, ("time", "place"), "tas", {"units": "K"})


def write_packed(path, mean, **options):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": mean, "_FillValue": -32768}
    data = series(1, mean).to_dataset()
    if path.suffix == ".zarr":
        data.to_zarr(path, mode="w", encoding={"tas": packing}, **options)
    else:
        data.to_netcdf(path, encoding={"tas": packing}, **options)


FORMATS = [
    ("a.nc", {"format": "NETCDF3_64BIT"}),
    ("a.nc", {"format": "NETCDF4"}),
    ("a.zarr", {"zarr_format": 2}),
    ("a.zarr", {"zarr_format": 3}),
]


@pytest.mark.parametrize(("name", "options"), FORMATS)
def test_a_file_that_is_replaced_or_removed_after_opening_is_refused(tmp_path, name, options):
    write_packed(path := tmp_path / name, 280.0, **options)
    lazy = series(0).movscore.crps(xr_movscore.open_dataset(path), "pw")
    write_packed(path, 290.0, **options)
    with pytest.raises(OSError, match=f"{name}: it has changed since it was opened"):
        lazy.compute()
    assert xr_movscore.open_dataset(path).tas.mean().compute() == pytest.approx(290, abs=0.2)
    (shutil.rmtree if path.is_dir() else os.remove)(path)
    with pytest.raises(OSError, match=f"{name}: there is no such file"):
        lazy.compute()


def test_a_file_that_is_cut_short_after_opening_is_refused(tmp_path):
    series(1).to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_64BIT", unlimited_dims=["time"])
    opened = xr_movscore.open_dataset(path)
    os.truncate(path, path.stat().st_size * 7 // 10)
    with pytest.raises(OSError, match="has changed"):
        opened.compute()


def test_scores_can_be_added_to_the_store_that_they_are_read_from(tmp_path):
    write_packed(path := tmp_path / "a.zarr", 280.0)
    lazy = series(0).movscore.crps(xr_movscore.open_dataset(path), "pw")
    lazy.rename("crps").to_zarr(path, mode="a")
    np.testing.assert_allclose(xr.open_zarr(path).crps, abs(series(0) - series(1)), atol=0.01)


def test_a_group_that_the_file_lacks_is_named(tmp_path):
    series(1).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(UserWarning, match="no groups"):
        xr_movscore.open_dataset(tmp_path / "a.nc", group="surface")


@pytest.mark.parametrize("kept", [0, 0.1, 0.9])
def test_a_damaged_result_is_named_with_the_mend(tmp_path, kept):
    series(0).movscore.rank(series(1)).to_netcdf(path := tmp_path / "result.nc")
    os.truncate(path, int(path.stat().st_size * kept))
    for read in (xr_movscore.verdict, lambda each: xr_movscore.combine([each])):
        with pytest.raises(OSError, match=r"result\.nc.* damaged\. Copy it or make it again"):
            read(path)


@pytest.mark.parametrize(
    ("method", "window", "name"),
    [
        *(("rank", None, f"{name}_by_cell") for name in ("divergence", "bias", "model_mean")),
        *(("rank", "pw", f"{name}_by_cell") for name in ("divergence", "observed_mean")),
        *(("evaluate", "pw", name) for name in ("by_cell", "best_model", "bias_by_cell")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*follow")
def test_a_part_that_lacks_one_chunk_of_a_map_is_refused(tmp_path, method, window, name):
    obs, store = series(0), tmp_path / "part.zarr"
    obs[:, 0], obs[36:, 1] = np.nan, np.nan  # an empty place, and one that is too short for a bias
    result = getattr(obs.movscore, method)({"a": series(1), "b": series(2)}, window)
    result.chunk(place=1, model=1).to_zarr(store, zarr_format=2)
    xr.testing.assert_equal(xr_movscore.combine([store]).ranking, result.ranking)
    max((store / name).glob("[0-9]*")).unlink()
    with pytest.raises(ValueError, match=f"chunks of .*{name}"):
        xr_movscore.combine([store])
