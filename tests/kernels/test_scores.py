"""Scores against the double sum, and against scoringrules."""

from unittest import mock

import numpy as np
import pytest
import reference
import scoringrules
import strategies as made
import xarray as xr
from helpers import KINDS, series
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

windows = st.sampled_from([*KINDS, "of", "ov", "dv", 3, 9, 17, 101])


def check(obs, model, window, score="crps", steps=slice(None), **options):
    """Compare with the reference, within rounding of the values that each window holds."""
    moving = series(obs).movscore
    found = reference.windows(moving.segment().values, window)
    run = reference.run_of(np.atleast_2d(model), 30)
    found = {step: found[step] for step in list(found)[steps] if step in run}
    expected = reference.scores(obs, model, found, score, **options)

    given = {name: series(v) if isinstance(v, np.ndarray) else v for name, v in options.items()}
    pooled = {"member_dim": "member"} if model.ndim == 2 else {}
    model_array = xr.DataArray(model, dims=("member", "time")[-model.ndim :])
    actual = getattr(moving, score)(model_array, window, **given, **pooled).values
    assert np.isnan(actual[~reference.is_data(obs)]).all()
    assert np.isnan(np.delete(actual, run)).all()
    for step, held in found.items():
        sample = np.append(model[..., held], obs[step])
        sample = sample[reference.is_data(sample)]
        if not options.get("detrend"):
            limits = (options.get("above", -np.inf), options.get("below", np.inf))
            sample = sample.clip(*(np.broadcast_to(each, obs.shape)[step] for each in limits))
        # Detrending moves values, which rounds them to their own size.
        spread, moved = np.ptp(sample), np.abs(sample).max() * options.get("detrend", 0)
        error = 1e-10 * spread + 1e-14 * moved
        tolerance = {"crps": error, "se": error * (spread + error), "brier": 1e-12}[score]
        assert actual[step] == pytest.approx(expected[step], abs=tolerance, rel=1e-10, nan_ok=True)


@st.composite
def pairs(draw, sizes=made.sizes, members=(), scalings=made.scalings):
    size, (scale, offset) = draw(sizes), draw(scalings)
    obs = draw(made.values(size))
    model = np.reshape([draw(made.values(size)) for _ in np.ndindex(members)], (*members, size))
    both = [draw(made.gapped(side * scale + offset)) for side in (obs, model)]
    for side in both:
        side.flags.writeable = False
    return both


@st.composite
def thresholds(draw, size):
    rng, names = (
        draw(made.generators),
        draw(st.sampled_from([["above"], ["below"], ["above", "below"]])),
    )
    level = draw(st.sampled_from([0.0, 1.0, -0.37]))
    level = level + np.round(rng.standard_normal(size)) if draw(st.booleans()) else level
    return {name: level + 2 * position for position, name in enumerate(names)}


@given(pair=pairs(), window=windows, score=st.sampled_from(["crps", "se"]), fair=st.booleans())
def test_plain_and_fair_scores(pair, window, score, fair):
    check(*pair, window, score, fair=fair)


@pytest.mark.slow
@given(pair=pairs() | pairs(members=(3,)), window=windows, fair=st.booleans())
def test_the_tree_of_ranks_on_any_window(pair, window, fair):
    with mock.patch("xr_movscore._kernels.scores.dispatch._WIDE", 0):
        check(*pair, window, fair=fair)


@given(
    pair=pairs() | pairs(members=(3,)),
    window=windows,
    score=st.sampled_from(["crps", "se"]),
    fair=st.booleans(),
    detrend=st.booleans(),
)
def test_detrending_and_members(pair, window, score, fair, detrend):
    check(*pair, window, score, fair=fair, detrend=detrend)


@given(
    data=st.data(),
    pair=pairs(scalings=st.just((1, 0))) | pairs(members=(2,), scalings=st.just((1, 0))),
    window=windows,
    score=st.sampled_from(["crps", "brier"]),
    fair=st.booleans(),
    detrend=st.booleans(),
)
def test_thresholds_with_the_other_options(data, pair, window, score, fair, detrend):
    limits = data.draw(thresholds(pair[0].size))
    if detrend and score == "brier":  # rounding decides for a value that is slid onto the threshold
        limits = {name: limit + np.pi / 100 for name, limit in limits.items()}
    check(*pair, window, score, fair=fair, detrend=detrend, **limits)


@settings(max_examples=settings().max_examples // 4)
@given(
    data=st.data(),
    pair=pairs(st.integers(2200, 3000), scalings=st.just((1, 0)))
    | pairs(st.just(900), members=(3,)),
    window=st.sampled_from(["st", "dv", "of", "ov", 301, 801, 2001]),
    score=st.sampled_from(["crps", "crps", "se", "brier"]),
    fair=st.booleans(),
    detrend=st.booleans(),
)
def test_wide_windows(data, pair, window, score, fair, detrend):
    """Only these are scored by ranks and by sorting."""
    limited = score == "brier" or (score == "crps" and data.draw(st.integers(0, 3)) == 0)
    limits = data.draw(thresholds(pair[0].size)) if limited else {}
    limits = {name: limit + np.pi / 100 for name, limit in limits.items()}
    check(*pair, window, score, slice(7, None, 571), fair=fair, detrend=detrend, **limits)


@pytest.mark.slow
@pytest.mark.parametrize("window", [801, 3001, "st"])
@pytest.mark.parametrize("options", [{}, {"fair": True, "above": 0.2}, {"detrend": True}])
def test_wide_windows_without_gaps(window, options):
    obs, model = np.random.default_rng(0).standard_normal((2, 5000))
    check(obs, model, window, steps=slice(0, None, 2499 if window == "st" else 613), **options)


@pytest.mark.parametrize("score", ["crps", "se"])
@pytest.mark.parametrize("window", [5, 39, 301, 2501])
@pytest.mark.parametrize("detrend", [False, True])
def test_a_spike_leaves_no_trace(score, window, detrend):
    obs, model = np.random.default_rng(0).standard_normal((2, 4000))
    spiked = model.copy()
    spiked[1000] = 1e12
    moving = getattr(series(obs).movscore, score)
    actual, expected = (moving(series(each), window, detrend=detrend) for each in (spiked, model))
    away = np.abs(np.arange(4000) - 1000) > window // 2
    assert_allclose(actual[away], expected[away], rtol=1e-9, atol=1e-12)
    assert actual[1000] > 1e4


def test_integers_are_scored_as_numbers():
    obs, model = np.random.default_rng(0).integers(0, 250, (2, 100)).astype(np.uint8)
    actual = series(obs).movscore.crps(series(model), 9)
    assert actual.dtype == np.float64
    assert_array_equal(actual, series(obs * 1.0).movscore.crps(series(model * 1.0), 9))


@pytest.mark.parametrize("fair", [False, True])
@pytest.mark.parametrize("limits", [{}, {"above": 0.4}, {"below": -0.2}, {"above": -1, "below": 1}])
def test_crps_agrees_with_scoringrules(fair, limits):
    rng = np.random.default_rng(0)
    obs, model = rng.standard_normal(200), rng.standard_normal((3, 200))
    samples = np.lib.stride_tricks.sliding_window_view(model.T, 21, axis=0).reshape(180, -1)
    options = {"estimator": "fair" if fair else "nrg", "backend": "numpy"}
    if limits:
        ends = {"a": limits.get("above", -np.inf), "b": limits.get("below", np.inf)}
        expected = scoringrules.twcrps_ensemble(obs[10:-10], samples, **ends, **options)
    else:
        expected = scoringrules.crps_ensemble(obs[10:-10], samples, **options)
    members = xr.DataArray(model, dims=("member", "time"))
    actual = series(obs).movscore.crps(members, 21, member_dim="member", fair=fair, **limits)
    assert_allclose(actual[10:-10], expected, atol=1e-12)


def test_brier_agrees_with_scoringrules():
    obs, model = np.random.default_rng(0).standard_normal((2, 200))
    shares = np.lib.stride_tricks.sliding_window_view(model < 0.3, 21).mean(axis=1)
    expected = scoringrules.brier_score(1.0 * (obs[10:-10] < 0.3), shares, backend="numpy")
    assert_allclose(series(obs).movscore.brier(series(model), 21, below=0.3)[10:-10], expected)


def test_a_float32_value_on_the_threshold_is_no_event():
    wet = series(np.full(5, 0.1, np.float32))
    assert not wet.movscore.brier(wet * 0, above=0.1).any()
    assert not (wet * 0).movscore.brier(wet, above=0.1).any()


def test_a_missing_threshold_gives_no_score():
    obs = xr.DataArray(np.arange(12.0).reshape(2, 6), dims=("cell", "time"))
    scores = obs.movscore.crps(obs + 1, above=xr.DataArray([np.nan, 3], dims="cell"))
    assert scores[0].isnull().all()
    assert_array_equal(scores[1], obs[1].movscore.crps(obs[1] + 1, above=3))


@pytest.mark.parametrize("window", [*KINDS, 9, 1401])
@pytest.mark.parametrize("options", [{}, {"detrend": True}, {"above": 0.1}])
def test_rows_do_not_affect_each_other(window, options):
    rng = np.random.default_rng(0)
    obs, model = np.array([[shape(rng, 1500) for shape in made.SHAPES.values()] for _ in "om"])
    obs[2], obs[4, 50:], model[3], model[6, :700], model[0, -1] = (
        np.nan,
        np.nan,
        np.nan,
        np.nan,
        1e12,
    )
    obs, model = (xr.DataArray(side, dims=("cell", "time")) for side in (obs, model))
    alone = [
        one.movscore.crps(other, window, **options) for one, other in zip(obs, model, strict=True)
    ]
    assert_array_equal(obs.movscore.crps(model, window, **options), alone)
