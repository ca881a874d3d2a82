"""What differs between formats, terminals and file systems."""

import io
import sys

import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore import _cli, open_dataset

OBS, MODEL = clean_pair(freq="MS", end="2005-12-31")


@pytest.mark.parametrize("version", [2, 3])
def test_groups_of_a_zarr_store(version, tmp_path):
    tree = xr.DataTree.from_dict({"/": OBS.to_dataset(), "/runs/first": MODEL.to_dataset()})
    tree.to_zarr(tmp_path / "all.zarr", zarr_format=version)
    xr.testing.assert_equal(open_dataset(tmp_path / "all.zarr", group="runs/first").tas, MODEL)
    xr.testing.assert_equal(open_dataset(tmp_path / "all.zarr").tas, OBS)
    with pytest.raises(ValueError, match="runs/first"):
        open_dataset(tmp_path / "all.zarr", group="second")


@pytest.mark.parametrize(("read", "written"), [(2, 3), (3, 2)])
def test_results_save_whatever_their_inputs_came_from(read, written, tmp_path):
    runs = xr.concat([MODEL, MODEL + 1], xr.Variable("run", [1, 2]))
    masks = xr.concat([OBS.lon < 0, OBS.lon > 0], xr.Variable("region", [4, 5]))
    xr.Dataset({"obs": OBS, "runs": runs, "masks": masks}).to_zarr(
        tmp_path / "in", zarr_format=read
    )
    file = xr.open_zarr(tmp_path / "in")
    scored = file.obs.movscore
    results = (
        scored.segment(),
        scored.crps(file.runs),
        scored.evaluate(MODEL, "seasonal", regions=file.masks, grid=3),
    )
    for number, result in enumerate(results):
        result.to_zarr(tmp_path / f"{number}.zarr", zarr_format=written)
        result.to_netcdf(tmp_path / f"{number}.nc")
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "1.zarr").obs, OBS.movscore.crps(runs))


@pytest.mark.parametrize("pattern", ["o*.nc", "~/o*.nc"])
def test_only_what_was_typed_is_a_pattern(pattern, tmp_path, monkeypatch):
    (folder := tmp_path / "a [b]").mkdir()
    OBS.to_netcdf(folder / "obs.nc")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HOME", str(folder))
    xr.testing.assert_equal(open_dataset(pattern).tas, OBS)


def test_the_command_on_a_plain_terminal_and_a_disk_that_ignores_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    xr.Dataset({"T": OBS, "t": MODEL}).to_netcdf("obs.nc")
    runs = xr.concat([MODEL, OBS + 1], xr.Variable("source_id", ["Météo", "b"]))
    xr.Dataset({"T": runs, "t": runs}).to_netcdf("runs.nc")
    words = "evaluate obs.nc runs.nc --variable T,t --rename source_id=model --no-figures -o out"
    assert _cli.main(words.split()) == 0
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/evaluation.nc")) == ["T", "t-2"]
    terminal.seek(0)
    assert "M\\xe9t\\xe9o" in terminal.read()
