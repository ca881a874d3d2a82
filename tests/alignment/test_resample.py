"""`resample=` against xarray's own resampling."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    DAYS,
    FLUX,
    assert_alike,
    assert_refused,
    bounded,
    clean_pair,
    dated,
    errors,
    no_compute,
    unreadable,
)

RAIN = dated(DAYS, np.random.default_rng(0).exponential(3, DAYS.size), "pr", units="mm")
HOURS = xr.date_range("2001-01-01", "2001-02-28 23:00", freq="h")


@pytest.mark.parametrize("how", ["mean", "sum", "min", "max"])
@pytest.mark.parametrize(
    ("fine", "coarse"), [("D", "MS"), ("6h", "D"), ("3h", "12h"), ("D", "YS"), ("D", "QS-DEC")]
)
@pytest.mark.parametrize(
    "chunks", [None, pytest.param({"time": 100, "lon": 3}, marks=pytest.mark.slow)]
)
def test_either_side_is_brought_to_the_other(how, fine, coarse, chunks):
    end = "1999-03-03 23:00" if "h" in fine else "2002-12-31"
    obs, model = clean_pair("1999-01-01", end, fine)
    obs[40, 0, 0] = np.nan
    obs = obs.drop_isel(time=[100]).isel(time=slice(1, None))
    whole = obs.reindex(time=xr.date_range("1998-12", "2003-03", freq=fine))
    by_hand = [
        getattr(side.resample(time=coarse), how)(skipna=False, keep_attrs=True)
        for side in (whole, model)
    ]
    expected = abs(by_hand[0] - by_hand[1])
    lazy = obs.chunk(chunks) if chunks else obs
    with no_compute():
        found = errors(lazy, by_hand[1], resample=how), errors(by_hand[1], lazy, resample=how)
    assert 0 < expected.count() < expected.size
    for each in found:
        xr.testing.assert_allclose(each.drop_attrs(), expected.drop_attrs())
        assert f"by the {how}" in each.movscore_adjustments
        assert each.movscore_resample == how


def test_the_advice_for_totals_gives_the_right_score():
    totals = RAIN.resample(time="MS").sum(keep_attrs=True)
    flux = dated(DAYS, RAIN / 86400, **FLUX)
    assert_refused(lambda: errors(totals, RAIN), 'resample="auto"')
    for fine in (RAIN, RAIN.assign_attrs(units="mm/day"), flux):
        for coarse in (
            totals,
            totals.assign_attrs(units="mm/month"),
            flux.resample(time="MS").mean(keep_attrs=True),
        ):
            for how in ("auto", "sum") if fine.units != coarse.units or fine is RAIN else ("auto",):
                assert_alike(coarse, fine, resample=how)
                assert_alike(fine, coarse, resample=how)


def test_a_mean_of_totals_is_not_taken_for_a_total():
    means = RAIN.resample(time="MS").mean(keep_attrs=True).assign_attrs(cell_methods="time: mean")
    assert_alike(means, RAIN, resample="auto")
    both = RAIN.assign_attrs(cell_methods="time: mean")
    assert_refused(lambda: errors(means, both, resample="auto"), "Cannot tell")


def test_summing_a_thinned_axis_gives_a_warning():
    every_sixth = dated(HOURS, 1e-4, "tp", units="m")[::6]
    with pytest.warns(UserWarning, match="metres per hour"):
        errors(RAIN, every_sixth, resample="auto")


def test_the_wettest_day_stays_an_amount_per_day():
    wettest = (
        RAIN.resample(time="MS").max(keep_attrs=True).assign_attrs(cell_methods="time: maximum")
    )
    for fine in (RAIN, dated(DAYS, RAIN / 86400, **FLUX)):
        assert_alike(wettest, fine, resample="auto")
        assert_alike(fine, wettest, resample="auto")


def test_auto_goes_by_what_the_coarse_side_holds():
    hourly = dated(HOURS, np.sin(np.arange(HOURS.size)), "tas", units="K")
    days = hourly.resample(time="D")
    for coarse in (
        days.mean(),
        days.max().rename("tasmax"),
        days.min().assign_attrs(cell_methods="time: minimum"),
    ):
        assert_alike(coarse.assign_attrs(units="K"), hourly, resample="auto")

    tasmax = days.max().rename("tasmax").assign_attrs(units="K", cell_methods="time: maximum")
    monthly = tasmax.resample(time="MS").mean().drop_attrs().assign_attrs(units="K")
    assert_refused(
        lambda: errors(monthly, tasmax, resample="auto"), "Cannot tell", 'resample="mean"'
    )
    assert_alike(monthly, tasmax, resample="mean")
    methods = "area: mean time: maximum within days time: mean over days"
    assert_alike(monthly.assign_attrs(cell_methods=methods), tasmax, resample="auto")


def test_months_weigh_by_their_length():
    daily = RAIN.assign_attrs(units="K").rename("t")
    assert_alike(
        *(daily.resample(time=to).mean(keep_attrs=True) for to in ("YS", "MS")), resample="auto"
    )


def test_bounds_and_calendars_set_the_periods():
    hourly = dated(HOURS, np.arange(HOURS.size), units="K")
    mornings = hourly.resample(time="24h", offset="6h").mean(keep_attrs=True)[1:-1]
    start = mornings.time.values
    assert_alike(bounded(mornings, start, start + np.timedelta64(1, "D")), hourly, resample="mean")

    time = xr.date_range("2001", periods=720, calendar="360_day")
    model = dated(time, time.month, units="K")
    assert_alike(
        dated(DAYS, DAYS.month, units="K").resample(time="MS").mean(keep_attrs=True),
        model,
        resample="auto",
    )


def test_evaluate_brings_all_to_the_coarsest():
    obs, model = clean_pair("1995")
    monthly = [side.resample(time="MS").mean(keep_attrs=True) for side in (obs, model)]
    result = obs.chunk(time=500).movscore.evaluate(
        {"a": model, "b": monthly[1] + 1}, "seasonal", resample="auto", weights="area"
    )
    expected = monthly[0].movscore.evaluate(
        {"a": monthly[1], "b": monthly[1] + 1}, "seasonal", weights="area"
    )
    xr.testing.assert_allclose(result.compute(), expected)
    xr.testing.assert_allclose(
        obs.movscore.trend_error(monthly[1], resample="mean"),
        monthly[0].movscore.trend_error(monthly[1]),
    )


def test_refusals():
    counts = unreadable(RAIN.drop_attrs().rename("n"))
    monthly = RAIN.drop_attrs().rename("n").resample(time="MS").sum()
    assert_refused(lambda: errors(monthly, counts, resample="auto"), "Cannot tell", '"sum"')
    assert_refused(lambda: errors(monthly, counts, resample="median"), '"median"', "'auto'")
    assert_refused(lambda: errors(monthly, counts[::5], resample="sum"), "evenly")
