"""Time axes, stamps, calendars and gaps."""

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import (
    DAYS,
    KINDS,
    MONTHS,
    assert_alike,
    assert_refused,
    assert_same_scores,
    bounded,
    clean_pair,
    weather,
)
from helpers import dated as dated_series

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def dated(calendar, seed):
    time = xr.date_range("1999-01-01", "2001-12-30", calendar=calendar, use_cftime=True)
    return weather(seed, time, lat=[50], lon=[0])


@pytest.mark.parametrize("theirs", CALENDARS)
@pytest.mark.parametrize("ours", CALENDARS)
@pytest.mark.slow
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


@pytest.mark.parametrize(("freq", "form"), [("MS", "%Y%m"), ("D", "%Y%m%d"), ("6h", "%Y%m%d%H")])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_written_as_integers(freq, form, calendar):
    time = xr.date_range("1999", periods=400, freq=freq, calendar=calendar)
    obs, model = weather(1, time), weather(2, time)
    coded = obs.assign_coords(time=obs.time.dt.strftime(form).astype(int).values)
    assert_same_scores(coded.movscore.crps(model), obs.movscore.crps(model))
    np.testing.assert_array_equal(coded.movscore.crps(model).time, coded.time)


def test_time_zones():
    daily = dated_series(DAYS, np.arange(DAYS.size))
    assert_alike(daily.assign_coords(time=DAYS.tz_localize("Europe/Berlin")), daily)
    hours = xr.date_range("2001-03-20", periods=400, freq="h")
    hourly = dated_series(hours, np.arange(400))
    local = hourly.assign_coords(time=hours.tz_localize("UTC").tz_convert("Europe/Berlin"))
    assert_alike(local, hourly)
    assert_alike(hourly, local)
    assert local.movscore.evaluate(hourly, "pw").overall == 0


def test_dates_beside_the_dimension():
    obs = dated_series(DAYS, np.arange(DAYS.size))
    values, day = obs.values[5:], np.timedelta64(1, "D")
    start = ("time", DAYS[5:] - day, {"standard_name": "forecast_reference_time"})
    text = np.array(DAYS[5:].strftime("%Y-%m-%d_%H:%M:%S"), "S19")
    for model in (
        xr.DataArray(values, {"XTIME": ("Time", DAYS[5:])}, "Time"),
        xr.Dataset({"T2": ("Time", values), "Times": ("Time", text)}),
        xr.DataArray(
            values,
            {"time_counter": 0.0 * values, "time_centered": ("time_counter", DAYS[5:])},
            "time_counter",
        ),
        xr.DataArray(values, {"time": start, "valid_time": ("time", DAYS[5:])}, "time"),
    ):
        assert_alike(obs, model, count=values.size)
        assert_alike(model, obs)
    # A total over the day after the forecast's start belongs to that day.
    total = model.copy(data=values - 1).assign_attrs(GRIB_stepType="accum")
    assert_alike(total, obs)


def test_a_counter_still_matches_a_counter():
    obs = xr.DataArray(np.arange(730.0), {"time": np.arange(730)})
    assert_alike(obs.assign_coords(date=("time", DAYS)), obs)


def test_end_of_month_stamps_need_their_bounds():
    obs = dated_series(MONTHS, np.arange(120))
    cesm = bounded(obs.assign_coords(time=MONTHS.shift(1)), MONTHS, MONTHS.shift(1))
    with pytest.warns(UserWarning, match="left behind.*Pass the Dataset"):
        obs.movscore.crps(cesm.x)
    assert_alike(obs, cesm)


def test_an_initial_record_of_no_length():
    obs, edges = dated_series(DAYS, np.arange(DAYS.size)), xr.date_range(DAYS[0], periods=731)
    model = bounded(dated_series(edges, np.arange(-1, 730)), edges.insert(0, edges[0])[:-1], edges)
    assert_alike(obs, model)
    assert_alike(model, obs)


def test_one_step_a_year_must_be_the_same_season():
    def month(number, with_bounds):
        time = MONTHS[number - 1 :: 12]
        array = dated_series(time, 1)
        return bounded(array, time, MONTHS.shift(1)[number - 1 :: 12]) if with_bounds else array

    assert_refused(lambda: month(1, True).movscore.crps(month(7, True)), "same months")
    for bounds in ((False, False), (True, False), (False, True)):
        with pytest.warns(UserWarning, match="different parts"):
            month(1, bounds[0]).movscore.crps(month(7, bounds[1]))
        assert_alike(month(7, bounds[0]), month(7, bounds[1]))


@pytest.mark.parametrize("year", ["60000", "1000000"])
def test_the_span_of_the_time_axis_is_limited(year):
    time = DAYS.values.astype("M8[s]")
    time[-1] = np.datetime64(f"{year}-01-01")
    assert_refused(dated_series(time, 1).movscore.segment, f"2001 to {year}", "50,000 years")
