"""The tutorial's data come from a mirror on loopback, checked and cached."""

import hashlib
import os
import sys

import numpy as np
import pytest
import xarray as xr
from mirror import serving

from xr_movscore import tutorial
from xr_movscore.tutorial import _download

NAME = "ahccd_1950-2013.nc"
PATH = f"/Ouranosinc/xclim-testdata/e9097a8d5167d5c0f48c772a14f63f0362f569d3/data/sdba/{NAME}"


@pytest.fixture
def files(tmp_path_factory, monkeypatch):
    """A small file in the place of the published one."""
    path = tmp_path_factory.mktemp("published") / NAME
    xr.Dataset({"pr": ("time", [1.0, 2.0])}).to_netcdf(path)
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    monkeypatch.setattr(_download, "checksums", lambda: {NAME: checksum})
    return {PATH: path.read_bytes()}


def test_a_file_is_downloaded_once_with_progress_and_again_if_it_is_spoilt(files, tmp_path, capsys):
    with serving(files) as (url, asked):
        first = tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
        assert "Downloading" in capsys.readouterr().err
        second = tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
        assert (asked, capsys.readouterr().err) == ([PATH], "")
        (tmp_path / NAME).write_bytes(b"cut short")
        third = tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
    assert first.pr.values.tolist() == [1, 2]
    assert first.identical(second)
    assert first.identical(third)
    assert "Open Government Licence" in first.attrs["terms"]


@pytest.mark.slow
@pytest.mark.parametrize(("served", "cause"), [({PATH: b"other"}, "corrupt"), ({}, "404")])
def test_a_failed_download_leaves_nothing(files, tmp_path, served, cause):
    (tmp_path / NAME).write_bytes(b"spoilt")
    with serving(served) as (url, _), pytest.raises(OSError, match=f"{NAME}.*{cause}.*base_url"):
        tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_server_that_is_gone(files, tmp_path):
    with serving(files) as (url, _):
        pass
    with pytest.raises(OSError, match="Check the connection"):
        tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
    assert not list(tmp_path.iterdir())


def test_without_pooch(monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(ImportError, match="pip install pooch"):
        tutorial.open_dataset("canada_model")


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_real_sets_go_straight_into_rank(tutorial_data):
    obs, models = tutorial_data("zambia_observed"), tutorial_data("zambia_models")
    assert int(obs.prmean.notnull().all("time").sum()) == 1004
    result = obs.movscore.rank(models, variable="cdd")
    assert np.array_equal(np.sort(result.ranking), np.arange(1, 30))
    assert "NorESM2-MM" in result.model
    stations, model = tutorial_data("canada_stations"), tutorial_data("canada_model")
    pair = (each.sel(location="Vancouver").tasmax for each in (stations, model))
    assert next(pair).movscore.rank(next(pair)).divergence_lower > 0
    assert all(each.attrs["credit"] and each.attrs["terms"] for each in (obs, models, model))


def test_a_busy_server_is_asked_again_and_the_file_follows_the_umask(files, tmp_path):
    class LateFiles(dict):
        def __contains__(self, path):
            return len(asked) > 1

    before = os.umask(0o027)
    try:
        with serving(LateFiles(files)) as (url, asked):
            tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
    finally:
        os.umask(before)
    assert len(asked) == 2
    assert (tmp_path / NAME).stat().st_mode & 0o777 == 0o640


@pytest.mark.slow
def test_a_sound_file_that_another_call_brings_is_used(files, tmp_path):
    class NoFiles(dict):
        def __contains__(self, path):
            (tmp_path / NAME).write_bytes(files[PATH])
            return False

    with serving(NoFiles()) as (url, _):
        data = tutorial.open_dataset("canada_stations", base_url=url, cache_dir=tmp_path)
    assert data.pr.values.tolist() == [1, 2]
