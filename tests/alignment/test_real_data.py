"""Published files, opened as they are."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import KINDS, assert_same_scores

from xr_movscore import Seasonal

FILES = {
    "era5": "era5_daily*",
    "ipsl": "tas_day_IPSL*",
    "ahccd": "ahccd*",
    "canesm2": "CanESM2*",
    "kace": "ta_day_KACE*",
    "monthly": "era5_monthly*",
}


@pytest.fixture
def published(shared):
    # The netCDF library may crash if a file with strings is opened again after one of its two
    # handles has closed. So all stay open until the test ends, and none is left to the collector.
    def read(name, start=None, end=None, **options):
        (path,) = (shared / "data").glob(FILES[name])
        return files.enter_context(xr.open_dataset(path, **options)).sel(time=slice(start, end))

    with contextlib.ExitStack() as files:
        yield read


@pytest.fixture
def expected(shared):
    return pd.read_csv(shared / "reference" / "mean_crps.csv", index_col=["pair", "place"])


def test_era5_changepoints(published, shared):
    labels = published("era5", "1979", "2008").t2m.movscore.segment()
    table = pd.read_csv(shared / "reference" / "era5_changepoints.csv")
    assert len(table) == 25
    for lat, lon, changepoints in table.itertuples(index=False):
        found = np.flatnonzero(np.diff(labels.sel(lat=lat, lon=lon))) + 1
        assert found.tolist() == [int(step) for step in changepoints.split()]


@pytest.mark.parametrize("kind", KINDS)
def test_era5_against_ipsl_picked_by_hand(published, expected, kind):
    obs, model = published("era5", "1979", "2008").t2m, published("ipsl", "1979", "2008").tas
    for lat in range(48, 53):
        place = {"lat": lat, "lon": 10}
        mean = obs.sel(place).movscore.crps(model.sel(place, method="nearest"), kind).mean()
        assert mean == pytest.approx(expected[kind]["era5-ipsl t2m", f"lat {lat} lon 10"], abs=1e-4)


@pytest.mark.parametrize("chunks", [None, pytest.param({"time": 365}, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_reference_row_from_whole_files(published, expected, kind, chunks):
    era5, ipsl = (published(name, "1979", "2008", chunks=chunks) for name in ("era5", "ipsl"))
    grid = era5.movscore.crps(ipsl, kind, regrid="nearest").astype(float).mean("time").compute()
    ahccd, canesm2 = (
        published(name, "1961", "1990", chunks=chunks) for name in ("ahccd", "canesm2")
    )
    stations = ahccd.movscore.crps(canesm2, kind).astype(float).mean("time").compute()
    assert len(expected) == 11
    for (pair, place), value in expected[kind].items():
        name = pair.split()[1]
        if name == "t2m":
            found = grid.t2m.sel(lat=int(place.split()[1]), lon=10)
        else:
            found = stations[name].sel(location=place)
        assert found == pytest.approx(value, abs=2e-3 if name == "pr" else 1e-4)


def test_evaluate_gives_the_reference(published, expected):
    obs = published("era5", "1979", "2008").sel(lon=[10])
    result = obs.movscore.evaluate(published("ipsl"), KINDS, regrid="nearest")
    assert result.model.item() == "IPSL-CM6A-LR"
    found = result.by_cell.squeeze().sortby("lat").T
    np.testing.assert_allclose(found, expected.loc["era5-ipsl t2m"], atol=1e-4)


@pytest.mark.parametrize("name", FILES)
def test_each_file_against_an_altered_copy(published, name, tmp_path):
    obs = published(name).isel(time=slice(2000))
    altered = obs.isel({dim: slice(None, None, -1) for dim in obs.indexes if dim != "time"})
    fields = [field for field in obs.data_vars if "bnds" not in field and "bounds" not in field]
    altered = altered.assign(
        {
            field: altered[field].copy(data=altered[field].values.astype(float) + 2)
            for field in fields
        }
    )
    errors = obs.movscore.crps(altered.transpose(*list(obs.dims)[::-1]), "pw")
    assert list(errors) == fields
    for field in fields:
        valid = np.abs(obs[field]) < 1e30
        assert_same_scores(errors[field], xr.where(valid, 2.0, np.nan))
    scores = obs.movscore.crps(altered)
    assert (scores.count() == errors.count()).to_dataarray().all()
    scores.to_netcdf(tmp_path / "scores.nc")
    scores.to_zarr(tmp_path / "scores.zarr")
    for store in ("scores.nc", "scores.zarr"):
        assert_same_scores(xr.load_dataset(tmp_path / store)[fields[0]], scores[fields[0]])


@pytest.mark.slow
def test_every_seasonal_row_from_whole_files(published, shared):
    table = pd.read_csv(shared / "reference" / "seasonal_crps.csv")
    assert len(table) == 14
    for row in table.itertuples():
        name, window = row.pair.split()[1], Seasonal(row.days, row.years)
        if name == "t2m":
            obs, model = published("era5", "1979", "2008"), published("ipsl")
            options, place = {"regrid": "nearest"}, {"lat": int(row.place.split()[1]), "lon": 10}
        else:
            obs, model = published("ahccd", "1961", "1990"), published("canesm2")
            options, place = {}, {"location": row.place}
        result = obs.movscore.evaluate(model, window, variable=name, **options).sel(place)
        assert result.by_cell.item() == pytest.approx(row.crps, abs=1e-4)
        assert result.floor_by_cell.item() == pytest.approx(row.floor, abs=1e-4)


def test_era5_monthly_precipitation_ranks_the_perfect_model_first(published):
    obs = published("monthly").sel(expver=1).isel(time=slice(240))
    flux = (obs.tp / 86.4).rename("pr").assign_attrs(units="kg m-2 s-1", long_name="Precipitation")
    with pytest.warns(UserWarning, match="Model 'dry' has about 0.033"):
        result = obs.movscore.evaluate({"dry": flux / 30, "perfect": flux}, "pw", variable="tp")
    assert result.overall.sel(model="perfect") < 1e-12


def test_clean_pairs_give_no_warning(published):
    results = [
        published("era5").movscore.evaluate(published("ipsl"), regrid="nearest", weights="area")
    ]
    for variable in ("tasmax", "pr"):
        results.append(
            published("ahccd").movscore.evaluate(published("canesm2"), variable=variable)
        )
    results.append(published("kace").movscore.evaluate(published("kace")))
    for result in results:
        assert "movscore_warnings" not in result.attrs
        assert result.suspect == 0
