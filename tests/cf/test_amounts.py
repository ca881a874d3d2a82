"""Amounts and rates of water. Everywhere, it rains 3 mm a day."""

import numpy as np
import pytest
import xarray as xr
from helpers import DAYS, FLUX, MONTHS, assert_alike, assert_refused, bounded, dated, errors

TOTALS = 3.0 * MONTHS.days_in_month.values
ERA5 = {"units": "m", "long_name": "Total precipitation"}
DAY = np.timedelta64(1, "D")


def rate(time):
    return dated(time, 3 / 86400, "pr", **FLUX)


def both_ways(one, other, **options):
    assert_alike(one, other, **options)
    assert_alike(other, one, **options)


@pytest.mark.parametrize("units", ["mm/month", "mm month-1", "mm per month", "kg m-2 mon-1"])
def test_a_month_is_that_month(units):
    monthly = dated(MONTHS, TOTALS, units=units)
    both_ways(monthly, rate(MONTHS))
    both_ways(monthly, dated(MONTHS, TOTALS, units="mm"))


def test_a_month_is_that_month_for_any_quantity():
    both_ways(dated(MONTHS, TOTALS, units="g m-2 month-1"), dated(MONTHS, 3, units="g m-2 d-1"))


def test_a_year_is_that_year():
    years = xr.date_range("1999", periods=4, freq="YS")
    for units in ("mm/year", "mm"):
        both_ways(dated(years, 3.0 * (365 + years.is_leap_year), units=units), rate(years))


def test_bounds_say_how_long_an_amount_took():
    pentads, julys = DAYS[::5], MONTHS[6::12]
    both_ways(
        bounded(dated(pentads, 15, units="mm"), pentads, pentads + 5 * DAY), rate(pentads + 2 * DAY)
    )
    both_ways(bounded(dated(pentads, 3, units="mm"), pentads, pentads + DAY), rate(pentads))
    both_ways(bounded(dated(julys, 93, units="mm"), julys, julys + 31 * DAY), rate(julys))
    last_days = MONTHS + (MONTHS.days_in_month.values - 1) * DAY
    both_ways(bounded(dated(MONTHS, TOTALS, units="mm"), MONTHS, last_days), rate(MONTHS))


def test_a_thinned_axis_does_not_lengthen_an_amount():
    with pytest.warns(UserWarning, match="totals per day.*every 5 days"):
        both_ways(dated(DAYS, 3, units="mm")[::5], rate(DAYS)[::5])
    summers = MONTHS.month.isin([6, 7, 8])
    both_ways(dated(MONTHS, TOTALS, units="mm")[summers], rate(MONTHS)[summers])


def test_one_month_a_year_is_doubtful_until_it_is_declared():
    julys = dated(MONTHS, TOTALS, units="mm")[6::12]
    with pytest.warns(UserWarning, match="one month or season.*mm/month"):
        errors(julys, rate(MONTHS)[6::12])
    both_ways(julys.assign_attrs(units="mm/month"), rate(MONTHS)[6::12])


def test_era5_monthly_means_are_per_day(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 1e-6, "_FillValue": -32767}
    dated(MONTHS, 0.003, "tp", **ERA5).to_netcdf(tmp_path / "old.nc", encoding={"tp": packing})
    old = xr.load_dataset(tmp_path / "old.nc")
    new = dated(MONTHS, 0.003, "tp", **ERA5, GRIB_stepType="avgad", standard_name="unknown")
    for era5 in (old, old.tp, new):
        both_ways(era5, rate(MONTHS))
        both_ways(era5, dated(MONTHS, TOTALS, "pre", units="mm"))
    assert "taken per day" in errors(old, rate(MONTHS)).movscore_adjustments


def test_a_users_own_monthly_sum_of_era5_is_not():
    own = dated(MONTHS, TOTALS / 1000, "tp", **ERA5)
    with pytest.warns(UserWarning, match="metres per day.*m/month"):
        both_ways(own, rate(MONTHS))
    both_ways(own.assign_attrs(units="m/month"), rate(MONTHS))
    both_ways(own.assign_attrs(cell_methods="time: sum"), rate(MONTHS))
    both_ways(dated(MONTHS, 0.003, "tp", **ERA5).assign_attrs(units="m/day"), rate(MONTHS))


def test_cell_methods_can_say_that_a_total_is_per_day():
    methods = "time: sum within days time: mean over days"
    both_ways(dated(MONTHS, 3, units="mm", cell_methods=methods), rate(MONTHS))


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "m s-1", "long_name": "10 metre wind speed"},
        {"units": "m s-1", "standard_name": "sea_water_speed"},
        {"units": "m", "long_name": "Snow depth"},
        {"units": "m", "standard_name": "height_above_terrain"},
        {"units": "kg m-2", "standard_name": "mass_content_of_water_in_soil"},
    ],
)
def test_only_water_that_falls_or_flows_converts(attrs):
    assert_refused(lambda: errors(dated(DAYS, 1, **attrs), rate(DAYS)), "incompatible")


def test_unnamed_quantities_convert_with_a_warning():
    with pytest.warns(UserWarning, match="as for liquid water"):
        assert_alike(dated(DAYS, 1, units="m s-1"), dated(DAYS, 1000, units="kg m-2 s-1"))


def test_unknown_is_no_standard_name():
    unknown = {"standard_name": "unknown"}
    both_ways(dated(DAYS, 0.003, "tp", units="m", **unknown), rate(DAYS))
    obs = xr.Dataset({"t2m": dated(DAYS, 1, units="K", **unknown), "sp": dated(DAYS, 1)})
    model = xr.Dataset({"d2m": dated(DAYS, 1, units="K", **unknown), "tcc": dated(DAYS, 1)})
    assert_refused(lambda: errors(obs, model), "No variables pair")
