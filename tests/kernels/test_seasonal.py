"""Seasonal windows against a plain double sum."""

import math
from unittest import mock

import numpy as np
import pytest
import reference
import strategies
import xarray as xr
from helpers import assert_refused, clean_pair, no_compute, unreadable, with_gaps
from hypothesis import given
from hypothesis import strategies as st

from xr_movscore import Seasonal

CALENDARS = ["standard", "noleap", "360_day", "all_leap", "julian"]
LENGTHS = {"D": (1100, 2600), "3D": (400, 900), "12h": (2200, 3000), "MS": (36, 200), "YS": (3, 40)}


@st.composite
def cases(draw):
    frequency = draw(st.sampled_from(["D", *LENGTHS]))
    start = draw(st.sampled_from(["1995-01-01", "1896-02-20", "1999-12-29"]))
    size, calendar = draw(st.integers(*LENGTHS[frequency])), draw(st.sampled_from(CALENDARS))
    time = xr.date_range(start, periods=size, freq=frequency, calendar=calendar, use_cftime=True)
    obs = draw(strategies.gapped(draw(strategies.values(size, spikes=False))))
    if draw(st.booleans()):  # more than a year without observations
        obs[size // 4 : 3 * size // 5] = np.nan
    members = [draw(strategies.values(size)) for _ in range(draw(st.sampled_from([1, 1, 2, 4, 5])))]
    model = draw(strategies.gapped(np.array(members)))
    gap = min(draw(st.sampled_from([0, 0, 1, 2, 5])), (time[-1].year - time[0].year - 2) // 2)
    window = Seasonal(
        draw(st.sampled_from([1, 3, 11, 31])), draw(st.sampled_from([2, 3, 10, None])), gap
    )
    # The ends, the turns of the year, the end of February, and some steps anywhere.
    edges = np.flatnonzero(np.isin(100 * time.month + time.day, [101, 228, 229, 301, 1231]))
    rng = draw(strategies.generators)
    steps = [0, size - 1, *rng.permutation(edges)[:20], *rng.integers(size, size=12)]
    return time, frequency, obs, model, window, steps


def steps_a_month(time):
    days_a_year, step = 360 if time.calendar == "360_day" else 365, time[1] - time[0]
    return 1 if step.days > 27 else math.ceil(days_a_year * 86_400 / step.total_seconds() / 12)


def check(case, score, **thresholds):
    time, frequency, obs, model, window, steps = case
    # Either kernel for the pairs must serve any sample.
    rule = dict.fromkeys(["_WALK_FROM", "_WALK_FROM_FOR_ONE_DAY"], 10**9 * (time.size % 2))
    given = {n: xr.DataArray(v, {"time": time}) if np.ndim(v) else v for n, v in thresholds.items()}
    method = getattr(xr.DataArray(obs, {"time": time}).movscore, score)
    members = xr.DataArray(model, {"time": time}, ("member", "time"))
    with mock.patch.multiple("xr_movscore._kernels.scores.seasonal", **rule):
        found = method(members, window, member_dim="member", **given).values
    assert np.isnan(found[~reference.is_data(obs)]).all()
    windows = reference.seasonal_blocks(
        list(time), obs, window.days, window.years, frequency, steps, window.gap
    )
    run = reference.run_of(model, steps_a_month(time))
    for step, blocks in windows.items():
        if step not in run:
            assert np.isnan(found[step])
            continue
        own = {name: np.broadcast_to(each, obs.shape)[step] for name, each in thresholds.items()}
        expected = reference.seasonal_score(obs[step], model, blocks, score, **own, gap=window.gap)
        # Rounding goes with the largest value in this sample, and with no other.
        sample = model[:, [t for block in blocks.values() for t in block]]
        size = 10 + np.abs(sample[reference.is_data(sample)]).max(initial=0)
        tolerance = 1e-13 * size * (100 if score == "se" else 1)
        np.testing.assert_allclose(found[step], expected, rtol=1e-9, atol=tolerance)


@given(case=cases(), score=st.sampled_from(["crps", "crps", "se"]))
def test_scores_equal_the_double_sum(case, score):
    check(case, score)


@given(
    case=cases(),
    score=st.sampled_from(["crps", "brier"]),
    names=st.sampled_from([["above"], ["below"], ["above", "below"]]),
    varying=st.booleans(),
)
def test_thresholds(case, score, names, varying):
    level = np.round(np.sin(np.arange(case[2].size))) if varying else 0.0
    check(case, score, **{name: level + 2 * index for index, name in enumerate(names)})


@pytest.fixture(scope="module")
def pair():
    obs, model = clean_pair("1995", "2001-12-31")
    obs[:, 0, 0] = np.nan
    obs[:, 1] = with_gaps(obs[:, 1], 0)
    return obs, with_gaps(model, 1)


def test_any_chunks_give_the_same_bits(pair):
    obs, model = pair
    with no_compute():
        lazy = obs.chunk(time=400, lon=3).movscore.crps(model.chunk(lat=1).T, "seasonal")
    xr.testing.assert_identical(lazy.compute(), obs.movscore.crps(model, Seasonal()))


def test_an_absent_date_is_a_missing_observation(pair):
    obs, model = pair
    winter = obs.time.dt.month.isin([12, 1, 2]) & (obs.time.dt.year != 1998)
    expected = obs.where(winter).movscore.crps(model, "seasonal")[winter.values]
    xr.testing.assert_allclose(obs[winter.values].movscore.crps(model, "seasonal"), expected)


def test_three_winters_are_enough(pair):
    obs = pair[0].sel(time=slice("1995-12", "1998-02"))
    scores = obs[obs.time.dt.season == "DJF"].movscore.crps(pair[1], "seasonal")
    assert scores[:, 2].notnull().all()


def test_options_without_effect(pair, monkeypatch):
    obs, model = pair
    plain = obs.movscore.crps(model, "seasonal", above=5.0)
    monkeypatch.setattr("xr_movscore._kernels.arrays.number_segments", None)  # no search runs
    options = {"above": 5.0, "fair": True, "detrend": True, "penalty": 1, "max_gap": 0}
    other = obs.movscore.crps(model, "seasonal", **options)
    xr.testing.assert_equal(other, plain)
    assert other.long_name == "threshold-weighted CRPS (seasonal windows)"


def test_labels(pair):
    windows = ["Seasonal", Seasonal(31, 4), "seasonal-11-all"]
    result = pair[0].movscore.evaluate(pair[1], windows)
    assert result.window.values.tolist() == ["seasonal", "seasonal-31-4", "seasonal-11-all"]
    assert pair[0].movscore.se(pair[1], Seasonal(1, None)).movscore_window == "seasonal-1-all"


def test_refusals(pair):
    obs, model = map(unreadable, pair)
    for days in (0, 10, 93, 11.0, True):
        assert_refused(lambda days=days: Seasonal(days), "odd integer from 1 to 91")
    assert_refused(lambda: Seasonal(years=1), "at least 2", "None")
    assert_refused(lambda: obs.movscore.crps(model, "seasonal-4-4"), "odd integer")
    assert_refused(lambda: obs.movscore.windows("seasonal"), "crps()")
    assert_refused(lambda: obs[:1090].movscore.crps(model, "seasonal"), "three years", '"dv"')
    assert_refused(lambda: obs.movscore.evaluate(model[:800], "seasonal"), "1997-03-10")
    assert_refused(lambda: Seasonal(gap=-1), "0 or more")
    assert_refused(lambda: obs.movscore.crps(model, Seasonal(gap=3)), "is 2", "Seasonal(gap=2)")
    bare = obs.drop_vars("time")
    assert_refused(lambda: bare.movscore.crps(bare, "seasonal"), "need dates")
    assert_refused(lambda: obs.movscore.evaluate(model, ["seasonal", Seasonal()]), "different")
