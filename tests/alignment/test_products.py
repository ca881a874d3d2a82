"""Ordinary products, whose attributes say what their values are. Advice is followed, too."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LAT, LON, assert_alike, assert_refused, bounded, dated, errors, weather

import xr_movscore
from xr_movscore._inputs.cf import pint_units, udunits

DAYS = xr.date_range("2001", "2004-12-31")
MONTHS = xr.date_range("2001", periods=72, freq="MS")
YEARS = xr.date_range("2001", "2006-12-31")


def noise(time, name="tas", units="K", **attrs):
    return dated(
        time, np.random.default_rng(0).normal(285, 3, len(time)), name, units=units, **attrs
    )


@pytest.mark.parametrize(
    ("time", "ours", "theirs", "differ"),
    [
        (DAYS, "time: minimum", "time: maximum", True),
        (DAYS, "time: mean", "time: standard_deviation", True),
        (MONTHS, "time: minimum", "time: minimum within days time: mean over days", True),
        (MONTHS, "time: mean", "area: time: mean", False),
        (MONTHS, "time: sum", "time: mean", False),
        (DAYS, "", "time: maximum", False),
    ],
)
def test_statistics(time, ours, theirs, differ):
    obs, model = (noise(time, "x", "m", cell_methods=each) for each in (ours, theirs))
    if differ:
        with pytest.warns(UserWarning, match="cell_methods|differences") as caught:
            errors(obs, model)
        assert any("same statistic" in str(each.message) for each in caught)
    else:
        assert_alike(obs, model)


def test_daily_maxima_that_a_tool_marked_as_means_are_known_by_their_name():
    assert_alike(
        noise(DAYS, "tx", cell_methods="time: mean"),
        noise(DAYS, "tasmax", cell_methods="time: maximum"),
    )


def test_a_zonal_mean_is_no_meridian():
    model = weather(0, MONTHS, lon=np.arange(0.0, 360, 90))
    zonal = model.mean("lon", keep_attrs=True).assign_attrs(cell_methods="longitude: mean")
    obs = zonal.expand_dims(lon=[0.0]).assign_coords(lon=("lon", [0.0], LON))
    with pytest.warns(UserWarning, match="360 degrees of longitude"):
        errors(obs, model)
    assert_alike(obs, zonal)


def test_a_nearest_cell_is_near_and_a_namesake_is_not():
    def at(lat):
        return noise(DAYS).assign_coords(lat=((), lat, LAT), lon=((), 11.0, LON))

    assert_alike(at(48.0), at(49.2))
    named = [at(lat).expand_dims(station=["Perth"]) for lat in (56.0, -32.0)]
    named = [
        each.assign_coords({n: each[n].expand_dims("station") for n in ("lat", "lon")})
        for each in named
    ]
    with pytest.warns(UserWarning, match="km away"):
        errors(*named)


def test_years_with_guessed_bounds():
    years = noise(xr.date_range("2001", periods=9, freq="YS"))
    firsts = xr.date_range("2000", periods=11, freq="YS")
    edges = firsts[:-1] + (firsts[1:] - firsts[:-1]) / 2
    assert_alike(bounded(years, edges[:-1], edges[1:]), years)


def test_weeks_are_right_once_they_are_stamped_at_their_starts():
    days = noise(DAYS)
    weeks = days.resample(time="W").mean()[:-1]
    with pytest.warns(UserWarning, match="move such stamps to the first day"):
        errors(weeks, days, resample="mean")
    assert_alike(
        weeks.assign_coords(time=weeks.time - np.timedelta64(6, "D")), days, resample="mean"
    )
    periods = weeks.assign_coords(time=weeks.indexes["time"].to_period("W"))
    assert_alike(periods, days, resample="mean")


@pytest.mark.parametrize("length", [5, 10])
@pytest.mark.parametrize("stamp", ["first", "last"])
def test_parts_of_months(length, stamp):
    days = noise(DAYS)
    part = np.minimum((DAYS.day - 1) // length, 30 // length - 1)
    groups = [DAYS.year, DAYS.month, part]
    stamps = DAYS.to_series().groupby(groups).agg(stamp).values
    parts = dated(stamps, days.to_series().groupby(groups).mean(), "tas", units="K")
    assert_alike(parts, days, resample="mean")
    assert_alike(days.resample(time="MS").mean(), parts, resample="mean")


@pytest.mark.parametrize("offset", [0, 0.5])
def test_decimal_years(offset):
    months, days = noise(MONTHS), noise(DAYS)
    assert_alike(months.assign_coords(time=(2001 + (np.arange(72) + offset) / 12).round(3)), months)
    fractions = (DAYS.day_of_year - 1 + offset) / (365 + DAYS.is_leap_year)
    assert_alike(days.assign_coords(time=(DAYS.year + fractions).values.round(5)), days)


def test_months_since_are_read_as_advised(tmp_path):
    axis = {"units": "months since 1960-01-01", "calendar": "360"}
    obs = noise(MONTHS).assign_coords(time=("time", 492.5 + np.arange(72), axis))
    assert_refused(lambda: errors(obs, noise(MONTHS)), "xr_movscore.open_dataset")
    obs.to_netcdf(tmp_path / "obs.nc")
    assert_alike(xr_movscore.open_dataset(tmp_path / "obs.nc"), noise(MONTHS))


@pytest.mark.parametrize(
    ("units", "hours"),
    [("mm/6hr", 6), ("mm per 12 hours", 12), ("kg m-2 3h-1", 3), ("mm/10day", 240)],
)
def test_amounts_in_several_hours(units, hours):
    obs = dated(DAYS, 2.0 * hours, "pr", units=units)
    assert_alike(obs, dated(DAYS, 2 / 3600, "pr", units="kg m-2 s-1"))


def test_base_periods():
    def anomaly(**attrs):
        return noise(MONTHS, "tas_anomaly", **attrs)

    with pytest.warns(UserWarning, match="1961-1990.*1991-2020"):
        errors(anomaly(baseline="1961 to 1990"), anomaly(comment="w.r.t. 1991-2020"))
    assert_alike(anomaly(baseline="1961 to 1990"), anomaly(comment="w.r.t. 1961-1990"))


def test_two_scenarios_are_not_one_run(tmp_path):
    for index, name in enumerate(["ssp126", "ssp585"]):
        part = noise(MONTHS)[36 * index : 36 * index + 36].to_dataset()
        part.assign_attrs(experiment_id=name).to_netcdf(tmp_path / f"{name}.nc")
    with pytest.warns(UserWarning, match="do not continue each other"):
        xr_movscore.open_dataset(tmp_path)


def test_a_historical_run_and_its_scenario_are_joined_as_advised():
    run = noise(MONTHS).to_dataset().assign_attrs(source_id="A")
    first, second = run.isel(time=slice(36)), run.isel(time=slice(36, None))
    assert_refused(lambda: run.movscore.rank({"a": first, "b": second}), "xr.concat")
    assert_alike(run, xr.concat([first, second], "time"))


def test_an_absent_chunk_is_a_gap_but_a_dry_one_is_data(tmp_path):
    rain = dated(DAYS, np.arange(DAYS.size) // 100 % 2 * 3.0, "pr", units="mm/day")
    for name, values, offset in (("pr", rain, 0), ("tas", noise(DAYS), 280.0)):
        packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": offset, "_FillValue": -32767}
        encoding = {name: {**packing, "chunks": (100,), "fill_value": 0}}
        values.to_dataset().to_zarr(
            tmp_path / name, zarr_format=3, consolidated=False, encoding=encoding
        )
    assert_alike(rain, xr.open_zarr(tmp_path / "pr", consolidated=False), atol=0.01)
    for chunk in ("0", "14"):
        (tmp_path / "tas/tas/c" / chunk).unlink()
    stored = xr.open_zarr(tmp_path / "tas", consolidated=False).tas.load()
    if "fill_value" not in stored.encoding:
        pytest.skip("this version of xarray does not tell the fill value of a Zarr array")
    with pytest.warns(UserWarning, match="seem to be absent"):
        assert errors(noise(DAYS), stored).count() <= DAYS.size - 161


def test_three_extremes_are_not_dropped_in_silence():
    rain = dated(DAYS, 5, "pr", units="mm/day", valid_max=100.0)
    rain[:3] = [104.5, 130, 171]
    with pytest.warns(UserWarning, match="too narrow"):
        errors(rain, rain.drop_attrs().assign_attrs(units="mm/day"))


def test_a_satellites_ragged_array():
    grid = weather(0, DAYS[:40]).isel(lat=0, drop=True).drop_vars("lon").rename(lon="location")
    minutes = np.random.default_rng(0).integers(0, 1440, grid.size).astype("m8[m]")
    ragged = xr.Dataset(
        {
            "tas": ("obs", grid.T.values.ravel(), grid.attrs),
            "row_size": ("location", [40] * 4, {"sample_dimension": "obs"}),
        },
        {"time": ("obs", np.tile(DAYS[:40], 4) + minutes)},
    )
    assert_refused(lambda: errors(ragged.tas, grid), "ragged", "whole Dataset")
    assert_alike(ragged, grid)


def test_a_table_of_places_is_unstacked_as_advised():
    grid = weather(0, DAYS[:40]).isel(lat=0, drop=True)
    table = grid.stack(row=["lon", "time"]).reset_index("row")
    assert_refused(lambda: errors(table, grid), ".unstack('row')")
    assert_alike(table.set_index({"row": ["lon", "time"]}).unstack("row"), grid)


@pytest.mark.parametrize(
    "end", ["2002-01-01 03:00 PM", "2002-01-01T03:00:00+05:00", "2002-01-01T25"]
)
def test_periods_that_would_be_misread(tmp_path, end):
    noise(DAYS).to_netcdf(tmp_path / "a.nc")
    assert_refused(lambda: xr_movscore.open_dataset(tmp_path / "a.nc", period=(2001, end)), end)
    fine = 2001, pd.Timestamp("2002-01-01", tz="UTC")
    assert xr_movscore.open_dataset(tmp_path / "a.nc", period=fine).time.size == 366


@pytest.mark.parametrize(
    "lost", ["ranking", "divergence_upper", "pair_divergence", "divergence_by_cell"]
)
def test_a_stored_ranking_that_lacks_a_chunk(tmp_path, lost):
    result = weather(0, YEARS).movscore.rank({"a": weather(1, YEARS), "b": weather(2, YEARS) + 3})
    result.to_zarr(tmp_path / "result")
    for chunk in (tmp_path / "result" / lost / "c").rglob("*"):
        if chunk.is_file():
            chunk.unlink()
    with pytest.raises(ValueError, match=f"incomplete.*{lost}"):
        xr_movscore.verdict(tmp_path / "result")


def test_labels_of_numpys_string_type_can_be_saved(tmp_path):
    names = np.array(["a", "b", "c"], np.dtypes.StringDType())
    obs = weather(0, YEARS).assign_coords(row=("lat", names))
    regions = (obs.lon > xr.DataArray([-9, 0, 2], {"region": names})).broadcast_like(obs[0])
    models = xr.concat([obs + n for n in (1, 2, 3)], "model").assign_coords(model=names)
    obs.movscore.rank(models, regions=regions).to_netcdf(tmp_path / "result.nc")
    assert xr.load_dataset(tmp_path / "result.nc").region.values.tolist() == ["a", "b", "c"]


def test_without_cf_units(monkeypatch, request):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    udunits.parse.cache_clear()
    request.addfinalizer(udunits.parse.cache_clear)
    assert_alike(noise(DAYS), (noise(DAYS) - 273.15).assign_attrs(units="degrees Celsius"))
    assert_alike(
        dated(DAYS, 8.64, "pr", units="mm/day"), dated(DAYS, 1e-4, "pr", units="kg m-2 s-1")
    )
    assert isinstance(udunits.parse("K"), pint_units.PintUnit)


def test_scores_along_periods_can_be_saved(tmp_path):
    obs = noise(MONTHS).assign_coords(time=MONTHS.to_period("M"))
    errors(obs, noise(MONTHS)).to_netcdf(tmp_path / "scores.nc")
    assert xr.load_dataarray(tmp_path / "scores.nc").indexes["time"].equals(MONTHS)
    assert obs.movscore.crps(noise(MONTHS), segments=obs.movscore.segment()).notnull().all()


def mesh():
    """Eighteen triangles that have no centres in the file."""
    row, column = np.divmod(np.arange(16), 4)
    first = np.flatnonzero((row < 3) & (column < 3))[:, np.newaxis]
    faces = np.concatenate([first + np.array([0, 1, 5]), first + np.array([0, 5, 4])])
    topology = {"node_coordinates": "x y", "face_node_connectivity": "nodes"}
    values = noise(MONTHS).values[:, np.newaxis] + np.arange(18)
    return xr.Dataset(
        {
            "tas": (("time", "face"), values, {"units": "K", "mesh": "mesh"}),
            "mesh": ((), 0, topology),
            "nodes": (("face", "corner"), faces),
        },
        {"time": MONTHS, "x": ("node", 1.0 * column, LON), "y": ("node", 40.0 + row, LAT)},
    )


@pytest.mark.parametrize("change", [lambda m: m + 1, lambda m: m * 2, lambda m: m - m.mean("time")])
def test_arithmetic_on_a_mesh_is_refused_and_masking_is_not(change):
    station = noise(MONTHS).assign_coords(lat=((), 41.2, LAT), lon=((), 1.7, LON))
    with pytest.warns(UserWarning, match="no longer describes a mesh"):
        assert_refused(lambda: errors(station, change(mesh()), regrid="nearest"), "variable alone")
    masked = mesh().where(mesh().time.dt.year > 2001)
    found, expected = (errors(station, each, regrid="nearest") for each in (masked, mesh()))
    np.testing.assert_allclose(found[12:], expected[12:])
