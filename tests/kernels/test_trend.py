"""The trend error, and that incomplete years do not bias it."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_scores, clean_pair


def slope_per_decade(data):
    return 10 * data.groupby("time.year").mean().polyfit("year", 1).polyfit_coefficients[0]


@pytest.mark.parametrize("freq", ["D", "12h", "MS", "ME", "QS", "YS", "YE"])
def test_equals_the_slopes_of_annual_means(freq):
    obs, model = clean_pair("1991", "2000-12-31 23:00", freq)
    expected = abs(slope_per_decade(model) - slope_per_decade(obs))
    assert_same_scores(obs.movscore.trend_error(model), expected)


GAPS = {
    "ragged ends": lambda t: (t >= np.datetime64("1991-07-01")) & (t < np.datetime64("2000-03-01")),
    "a lost summer": lambda t: (t.dt.year != 1992) | (t.dt.season != "JJA"),
    "winters only": lambda t: t.dt.season == "DJF",
    "winters from December": lambda t: (t.dt.season == "DJF") & (t > np.datetime64("1991-06")),
    "early winters thinned": lambda t: (
        (t.dt.year > 1994) | (t.dt.season != "DJF") | (t.dt.day % 7 > 0)
    ),
}


@pytest.mark.parametrize("keep", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("drop", [False, True])
def test_incomplete_years_do_not_bias_it(keep, side, drop):
    obs = (
        clean_pair("1991", "2000-12-31")[0].convert_calendar("noleap").convert_calendar("standard")
    )
    seasonal_bias = 5 * np.cos(obs.time.dt.month * np.pi / 6)
    pair = [obs, (obs + seasonal_bias - 0.03 * obs.time.dt.year).assign_attrs(obs.attrs)]
    pair[side] = pair[side].where(keep(obs.time), drop=drop)
    # February's weight varies with leap years, as it does in any annual mean.
    np.testing.assert_allclose(pair[0].movscore.trend_error(pair[1]), 0.3, atol=0.02)


def test_fewer_than_two_whole_years_give_nan():
    obs, model = clean_pair("1999-06-01", "2000-12-31")
    assert obs.movscore.trend_error(model).isnull().all()


def test_members_are_averaged_and_models_kept_apart():
    obs, model = clean_pair()
    runs = xr.concat([model, obs], "run")
    assert_same_scores(
        obs.movscore.trend_error(runs, member_dim="run"), obs.movscore.trend_error(model) / 2
    )
    assert not obs.movscore.trend_error(runs).isel(run=1).any()
