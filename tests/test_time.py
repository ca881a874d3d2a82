"""Time axes, stamps, calendars and gaps."""

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import KINDS, assert_same_scores, clean_pair, weather

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def dated(calendar, seed):
    time = xr.date_range("1999-01-01", "2001-12-30", calendar=calendar, use_cftime=True)
    return weather(seed, time, lat=[50], lon=[0])


@pytest.mark.parametrize("theirs", CALENDARS)
@pytest.mark.parametrize("ours", CALENDARS)
def test_any_calendar_against_any_other(ours, theirs):
    obs, model = dated(ours, 1), dated(theirs, 2)
    by_xarray = model.convert_calendar(ours, align_on="year", use_cftime=True)
    by_xarray = by_xarray.reindex(time=obs.time.sel(time=slice(None, by_xarray.time[-1].item())))
    for window in ("pw", "dv"):
        assert_same_scores(obs.movscore.crps(model, window), obs.movscore.crps(by_xarray, window))
    errors = abs(by_xarray - obs).reindex_like(obs)
    assert_same_scores(obs.movscore.crps(model, "pw"), errors)


def test_360_days_against_numpy_dates():
    obs, model = clean_pair(lat=[50], lon=[0])[0], dated("360_day", 2)
    converted = model.convert_calendar("standard", align_on="year").reindex_like(obs)
    scores = obs.movscore.crps(model, "of")
    assert_same_scores(scores, obs.movscore.crps(converted, "of"))
    assert "by position in the year" in scores.movscore_adjustments


@pytest.mark.parametrize(
    ("ours", "theirs", "calendar", "days"),
    [("MS", "ME", "standard", 0), ("MS", "MS", "360_day", 15), ("YS", "YE", "noleap", 0)],
)
def test_months_and_years_match_whatever_the_day(ours, theirs, calendar, days):
    obs, model = clean_pair("1950", "2020", ours)
    time = xr.date_range(
        "1950", periods=obs.time.size, freq=theirs, calendar=calendar, use_cftime=True
    )
    restamped = model.assign_coords(time=time.shift(days, "D"))
    assert_same_scores(obs.movscore.crps(restamped), obs.movscore.crps(model))


def test_hours_match_exactly():
    obs, model = clean_pair(end="1999-03-01", freq="6h")
    errors = obs.movscore.crps(model.isel(time=slice(3, None)).convert_calendar("noleap"), "pw")
    assert_same_scores(errors, abs(model - obs).where(obs.time >= obs.time[3]))


def test_bounds_decide_the_day():
    obs, model = clean_pair()
    scores = obs.movscore.crps(layouts.with_time_bounds(model, 0, 24, stamp=24))
    assert_same_scores(scores, obs.movscore.crps(model))
    assert "time bounds" in scores.movscore_adjustments
    late = layouts.with_time_bounds(obs, 0, 24, stamp=24).movscore.crps(model).tas
    assert_same_scores(late, scores)


@pytest.mark.parametrize("use_cftime", [False, True])
@pytest.mark.parametrize("gap", [False, True])
def test_bounds_in_a_chunk_for_each_day(use_cftime, gap, tmp_path):
    obs, model = clean_pair(end="1999-06-01")
    model = model.drop_isel(time=[50]) if gap else model
    layouts.with_time_bounds(model, 0, 24, stamp=24).to_netcdf(tmp_path / "model.nc")
    decoder = xr.coders.CFDatetimeCoder(use_cftime=use_cftime)
    opened = xr.open_dataset(tmp_path / "model.nc", chunks={"time": 1}, decode_times=decoder)
    assert_same_scores(obs.movscore.crps(opened), obs.movscore.crps(model))


def test_bounds_left_behind_by_convert_calendar_are_not_trusted():
    obs, model = clean_pair()
    converted = layouts.with_time_bounds(model, 0, 24, stamp=12).convert_calendar("noleap")
    with pytest.warns(UserWarning, match="stamps are used instead"):
        scores = obs.movscore.crps(converted.chunk(time=5))
    assert_same_scores(scores, obs.movscore.crps(converted.tas))


def test_plain_integer_axes():
    obs, model = clean_pair()
    numbered = [side.assign_coords(time=np.arange(5, 1101)) for side in (obs, model)]
    expected = obs.movscore.crps(model[100:])
    assert_same_scores(numbered[0].movscore.crps(numbered[1][100:]), expected)
    bare = [side.drop_vars("time").rename(time="step") for side in (obs, model)]
    assert_same_scores(
        bare[0].movscore.crps(bare[1], dim="step").rename(step="time"), obs.movscore.crps(model)
    )


def test_the_axis_marked_as_time_is_chosen():
    obs, _model = clean_pair()
    marked = obs.rename(time="t").assign_coords(t=("t", np.arange(1096), {"axis": "T"}))
    np.testing.assert_array_equal(marked.movscore.segment(), obs.movscore.segment())


@pytest.mark.parametrize("window", [*KINDS, 31])
@pytest.mark.parametrize("detrend", [False, True])
def test_an_absent_date_is_a_nan(window, detrend):
    obs, model = clean_pair()
    kept = obs.time.dt.month.isin([12, 1, 2]) & (np.random.default_rng(0).random(1096) > 0.1)
    expected = obs.where(kept).movscore.crps(model, window, detrend=detrend)[kept]
    assert_same_scores(obs[kept].movscore.crps(model, window, detrend=detrend), expected)
    assert_same_scores(obs[kept].movscore.crps(model[kept], window, detrend=detrend), expected)


@pytest.mark.parametrize("window", ["of", "ov", "dv", 201])
def test_no_window_joins_two_winters(window):
    obs = clean_pair()[0].isel(lat=0, lon=0)
    winters = obs[obs.time.dt.season == "DJF"]
    start, stop = winters.movscore.windows(window).values.T
    assert (winters.time.values[stop - 1] - winters.time.values[start]).max() < np.timedelta64(
        91, "D"
    )
    assert (winters.movscore.windows("st") == [0, winters.size]).all()


def test_steps_outside_the_models_period_have_no_score():
    obs, model = clean_pair()
    scores = obs.movscore.crps(model.sel(time="2000"), "st")
    assert (scores.notnull() == (obs.time.dt.year == 2000)).all()
