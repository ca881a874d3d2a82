"""`segment_table`, and the segments that a user passes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, no_compute, unreadable, weather, with_gaps

OBS, MODEL = clean_pair()


def by_pandas(series, segments):
    frame = pd.DataFrame({"time": series.time.values, "value": series.values.astype(float)})
    groups = frame[segments.values >= 0].groupby(segments.values[segments.values >= 0])
    return groups.agg(
        start=("time", "first"),
        end=("time", "last"),
        steps=("value", "size"),
        mean=("value", "mean"),
        std=("value", "std"),
    )


def assert_describes(table, series, segments):
    found, expected = table.dropna("segment", subset=["steps"]), by_pandas(series, segments)
    for name in ("start", "end"):
        assert list(found[name].values) == list(expected[name].values)
    for name in ("steps", "mean", "std"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("variable", ["tasmax", "pr"])
def test_the_stations_equal_pandas(shared, variable):
    stations = xr.load_dataset(shared / "data" / "ahccd_1950-2013.nc")
    table, segments = (
        stations.movscore.segment_table(variable=variable),
        stations.movscore.segment(),
    )
    for name in stations.location.values:
        assert_describes(
            *(e.sel(location=name) for e in (table, stations[variable], segments[variable]))
        )


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_any_calendar_is_lazy_and_saves(calendar, tmp_path):
    time = xr.date_range("2001", periods=800, calendar=calendar)
    obs = with_gaps(weather(1, time), 0)
    obs[300:340], obs[:, 0, 0] = np.nan, np.nan
    table = obs.movscore.segment_table()
    assert_describes(table.isel(lat=1, lon=2), obs[:, 1, 2], obs[:, 1, 2].movscore.segment())
    counts = table.steps.count("segment")
    xr.testing.assert_equal(counts, obs.movscore.segment().max("time") + 1)
    with no_compute():
        lazy = obs.chunk(lon=2, time=100).movscore.segment_table()
    xr.testing.assert_identical(lazy.compute(), table)
    for number, own in enumerate([table, lazy]):
        own.to_netcdf(tmp_path / f"{number}.nc")
        own.to_zarr(tmp_path / f"{number}.zarr")
    for path in tmp_path.iterdir():
        xr.testing.assert_equal(xr.load_dataset(path), table)


@pytest.mark.parametrize(("min_size", "max_gap"), [(2, 0), (11, 0), (5, 10), (3, None)])
def test_there_is_room_for_the_most_segments(min_size, max_gap):
    step = np.arange(240)
    blocks = 50.0 * (step // min_size % 2) + step % 2
    lone = np.where(step % ((max_gap or 0) + 2) == 0, blocks, np.nan)
    obs = xr.DataArray([blocks, lone], {"time": step}, ("place", "time"))
    for own in (obs, obs[1].dropna("time").expand_dims("place")):
        options = {"min_size": min_size, "max_gap": max_gap, "penalty": 0}
        table, segments = own.movscore.segment_table(**options), own.movscore.segment(**options)
        for place in range(len(own)):
            assert_describes(table.isel(place=place), own[place], segments[place])


def test_a_dataset_needs_one_variable():
    both = unreadable(xr.Dataset({"tas": OBS, "other": MODEL}))
    assert_refused(both.movscore.segment_table, "'tas', 'other'", "variable=")
    assert_refused(lambda: both.movscore.segment_table(variable="pr"), "'tas', 'other'")
    xr.testing.assert_identical(
        OBS.to_dataset().movscore.segment_table(), OBS.movscore.segment_table()
    )


def test_stored_segments_give_the_same_table():
    segments = OBS.movscore.segment(min_size=20)
    table = OBS.movscore.segment_table(segments=segments.chunk())
    xr.testing.assert_identical(table.compute(), OBS.movscore.segment_table(min_size=20))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_masked_segments_leave_their_steps_out(is_lazy):
    obs = with_gaps(OBS, 0)
    segments = obs.movscore.segment()
    segments = segments.chunk() if is_lazy else segments
    whole = obs.movscore.crps(MODEL, segments=segments.where(segments >= 0))
    xr.testing.assert_identical(whole.compute(), obs.movscore.crps(MODEL))

    is_kept = (obs.lat > 48) & (obs.time.dt.month > 3)
    plain = segments.where(is_kept, -1).drop_attrs()
    expected = obs.where(is_kept).movscore.crps(MODEL, segments=plain)
    assert expected.count() == obs.where(is_kept).count()
    for data in (obs, obs.where(is_kept)):
        xr.testing.assert_equal(
            data.movscore.crps(MODEL, segments=segments.where(is_kept)), expected
        )
    result = obs.movscore.evaluate(MODEL, segments=segments.where(is_kept))
    assert result.overall.compute().item() == pytest.approx(float(expected.mean()))


@pytest.mark.parametrize("kind", ["i8", "f8", "huge", "bool"])
def test_a_users_own_segments_serve_all_places_and_record_no_search(kind):
    obs, month = with_gaps(OBS, 0), OBS.time.dt.month
    own = {"i8": month, "f8": 1.0 * month, "huge": month * 2**32, "bool": month % 2 == 0}[kind]
    table = obs.movscore.segment_table(segments=own)
    monthly = obs.resample(time="MS").mean()
    np.testing.assert_allclose(table["mean"].dropna("segment").transpose("segment", ...), monthly)
    for result in (
        table,
        obs.movscore.windows(segments=own),
        obs.movscore.crps(MODEL, segments=own),
        obs.movscore.evaluate(MODEL, segments=own),
    ):
        assert result.attrs["movscore_segments"] == "given"
        assert result.attrs["movscore_penalty"] == result.attrs["movscore_min_size"] == "none"


def test_what_is_no_segment_number_is_refused():
    assert_refused(lambda: OBS.movscore.windows(segments=OBS.time.dt.season), "whole number")
    assert_refused(lambda: OBS.movscore.windows(segments=OBS.drop_attrs()), "fractions")
    warm = (OBS > 8).astype(int).assign_attrs(units="degC")
    assert_refused(lambda: OBS.movscore.windows(segments=warm), "'units'", "drop_attrs")
    assert (OBS.movscore.windows(segments=warm.drop_attrs()) >= 0).all()
