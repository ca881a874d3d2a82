"""The changepoint search against an unpruned one."""

import itertools

import numba
import numpy as np
import pytest
import reference
import strategies as made
import xarray as xr
from helpers import series
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from xr_movscore._kernels.changepoints import normal_cost as cost
from xr_movscore._kernels.machine.simd import load, store


def segment(values, **options):
    return series(values).movscore.segment(**options).values


@given(
    data=st.data(),
    size=made.sizes,
    scaling=made.scalings,
    penalty=st.sampled_from(["bic", "bic", "aic", 0, 1.5, 40]),
    min_size=st.sampled_from([2, 3, 11, 11, 16, 17, 40]),
    max_gap=st.sampled_from([None, 0, 10]),
)
def test_equals_the_unpruned_search(data, size, scaling, penalty, min_size, max_gap):
    values = data.draw(made.gapped(data.draw(made.values(size)) * scaling[0] + scaling[1]))
    values.flags.writeable = False
    options = {"penalty": penalty, "min_size": min_size, "max_gap": max_gap}
    assert_array_equal(segment(values, **options), reference.segment(values, **options))


@settings(max_examples=settings().max_examples // 3)
@given(
    data=st.data(),
    size=st.integers(400, 2200),
    penalty=st.sampled_from(["bic", "bic", 12, 100]),
    min_size=st.sampled_from([2, 11, 11, 60]),
)
def test_long_series_equal_the_unpruned_search(data, size, penalty, min_size):
    """Only these have so many candidates that blocks of them sleep, wake and split."""
    values = data.draw(made.values(size))
    options = {"penalty": penalty, "min_size": min_size}
    assert_array_equal(segment(values, **options), reference.segment(values, **options))


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["noise", "weak shifts", "slow trend", "mostly zeros"])
def test_very_long_series_equal_the_unpruned_search(shape):
    values = made.SHAPES[shape](np.random.default_rng(0), 6000)
    assert_array_equal(segment(values), reference.segment(values))


def test_the_reference_finds_the_least_of_all_segmentations():
    values = np.random.default_rng(0).standard_normal(12) * np.repeat([1, 9, 1], 4)
    every = [np.cumsum([0, *cuts]) for cuts in itertools.product([0, 1], repeat=11)]
    allowed = [labels for labels in every if np.bincount(labels).min() >= 2]
    best = min(allowed, key=lambda labels: reference.target(values, labels, 2))
    assert best.max() > 0
    assert_array_equal(reference.segment(values, 2, 2), best)


def test_a_loser_may_still_win_within_min_size():
    assert not segment([39, 2, 29, 32, 38, 14, 5, 6, 31], min_size=2).any()


def test_the_earliest_of_tied_changepoints_wins():
    # Mirrored, so that a changepoint at 3 costs the same as one at 4.
    assert segment([0, 0, 0, 5, 0, 0, 0], min_size=3).tolist() == [0, 0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("dtype", ["i1", "u2", "i8", "f2", "f4", ">f4", ">f8", "?"])
def test_any_real_type_is_read(dtype):
    values = (np.random.default_rng(0).integers(0, 3, 90) * np.repeat([0, 1, 40], 30)).astype(dtype)
    labels = segment(values)
    assert labels.dtype == np.int32
    assert labels.max() > 0
    assert_array_equal(labels, reference.segment(values))


def test_rows_do_not_affect_each_other():
    rng = np.random.default_rng(0)
    rows = np.array([shape(rng, 700) for shape in made.SHAPES.values()] * 20)
    rows[::3, 300:] = np.nan
    rows[5] = np.nan
    together = xr.DataArray(rows, dims=("cell", "time")).movscore.segment()
    assert_array_equal(together[:33], [segment(row) for row in rows[:33]])
    assert_array_equal(together[198:], together[33:55])


def test_the_float32_screen_brackets_the_exact_cost():
    """Screening is exact only if this holds, for every variance."""

    @numba.njit
    def lower_bounds(variances):
        bounds = np.empty_like(variances)
        for block in range(0, variances.size, 16):
            store(bounds, block, cost.rough_cost_per_step(load(variances, block, 16)))
        return bounds

    variances = np.append(np.geomspace(1e-12, 1e9, 2**22 - 1), 0)
    held = np.maximum(variances, cost.VARIANCE_FLOOR)
    below = np.log(held) + variances / held - lower_bounds(variances.astype(np.float32))
    # Half of the allowance is left for the rounding of what follows.
    assert np.abs(below - cost.ROUGH_ERROR).max() < cost.ROUGH_ERROR / 2


def test_long_flat_runs_at_a_penalty_of_zero():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(size=40), np.zeros(900), rng.normal(size=30), np.ones(700)])
    assert_array_equal(segment(values, penalty=0), reference.segment(values, penalty=0))
