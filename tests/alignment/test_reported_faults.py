"""Faults that users have reported against similar tools."""

import numpy as np
import pytest
import xarray as xr
from helpers import KINDS, assert_same_scores, clean_pair, series


def test_float32_coordinates_do_not_shrink_the_grid():
    obs, model = clean_pair()
    single = model.assign_coords(lat=model.lat.astype("f4"), lon=model.lon.astype("f4"))
    assert (obs - single).size < obs.size
    assert_same_scores(obs.movscore.crps(single), obs.movscore.crps(model))


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_month_ends_of_two_calendars_match(calendar):
    obs, model = clean_pair("1991", "2011", "ME")
    ends = xr.date_range("1991", periods=240, freq="ME", calendar=calendar)
    assert_same_scores(obs.movscore.crps(model.assign_coords(time=ends), "pw"), abs(obs - model))


def test_a_standard_calendar_without_29_february():
    obs, model = clean_pair()
    usual = obs.time.dt.strftime("%m-%d") != "02-29"
    assert_same_scores(obs.movscore.crps(model[usual]), obs.movscore.crps(model.where(usual)))
    assert_same_scores(obs[usual].movscore.crps(model, "pw"), abs(obs - model)[usual])


def test_other_time_coordinates_do_not_confuse():
    obs, model = clean_pair()
    marks = {"standard_name": "time", "axis": "T"}
    others = {
        "reftime": ((), np.datetime64("1998-06-01", "ns"), marks),
        "valid_time": ("time", obs.time.values + np.timedelta64(40, "D"), marks),
    }
    expected = obs.movscore.crps(model)
    assert_same_scores(obs.assign_coords(others).movscore.crps(model), expected)
    assert_same_scores(obs.movscore.crps(model.assign_coords(others)), expected)
    renamed = model.rename(time="day").assign_coords(time=others["reftime"])
    assert_same_scores(obs.movscore.crps(renamed), expected)


@pytest.mark.parametrize("missing", [np.nan, 1e20, 9.96921e36])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("window", KINDS)
def test_an_empty_cell_is_not_perfect(window, side, missing):
    obs, model = pair = [each.astype("f4") for each in clean_pair()]
    pair[side][:, 0, 0] = missing
    moving = obs.movscore
    for scores in (
        moving.crps(model, window),
        moving.se(model, window),
        moving.brier(model, window, below=0),
        moving.evaluate(model, window).by_cell,
        moving.trend_error(model),
    ):
        assert scores.isel(lat=0, lon=0).isnull().all()
        assert scores.isel(lat=1).notnull().all()


def test_missing_values_are_not_counted_in_n():
    moving, model = series(np.zeros(4)).movscore, series([1, np.nan, 3, 1e20])
    assert moving.crps(model, "st").values.tolist() == [2 - 4 / 8] * 4
    assert moving.crps(model, "st", fair=True).values.tolist() == [2 - 4 / 4] * 4
    assert moving.se(model, "st").values.tolist() == [4] * 4
    assert moving.brier(model, "st", above=2).values.tolist() == [0.25] * 4


def test_a_temperature_score_is_marked_as_a_difference():
    obs, model = clean_pair()
    scores, evaluation = obs.movscore.crps(model), obs.movscore.evaluate(model)
    for result in (scores, obs.movscore.se(model), evaluation.overall, evaluation.trend_error):
        assert result.units_metadata == "temperature: difference"
        assert "standard_name" not in result.attrs
    # Our own conversion is one reader of the mark: 1 degC of score is 1 K, not 274.15 K.
    in_kelvin = scores.assign_attrs(units="K")
    assert not in_kelvin.movscore.crps(scores, "pw").any()
