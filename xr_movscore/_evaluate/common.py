"""The work on a batch that several metrics need, and that is done once for all of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels as kernels
from .._config.buffers import borrowing, empty
from .._config.numbers import divide_or_zero, lacking_steps, sum_periods, sum_shared, weighted_sum
from .._config.settings import Calendar
from .._config.types import Array, Floats, Integers
from .._config.windows import Window, least_gap_of_table
from .._inference.jackknife import Years
from .batch import PairedBatch, once_per_batch
from .whole_series import Paired


@once_per_batch
def segmented(batch: PairedBatch) -> "kernels.Batch":
    """The whole observed series with their segments, in the form that the kernels read."""
    observed, given, plan = batch.whole.observed, batch.whole.rows.segments, batch.plan
    if given is None:
        segments = kernels.segment_rows(observed, plan.rules, plan.config.needs_changepoints)
    else:
        segments = np.where(np.isnan(observed), -1, given)
    return kernels.Batch(observed, segments, plan.rules, batch.stored_as)


@once_per_batch
def bounds_of(batch: PairedBatch, window: Window) -> Any:
    """Each step's window."""
    return segmented(batch).windows(window)


def scorer_for(batch: PairedBatch, paired: Paired, windows: Sequence[Window]) -> "kernels.Scorer":
    """What scores one model's whole series in any of these windows."""
    observed = segmented(batch)
    met = None if paired.observed is batch.whole.observed else paired.observed
    model = kernels.PackedModel(observed, paired.model, paired.stored_as, paired.alignment, met)
    scoring, thresholds = batch.plan.config.scoring, batch.whole.rows.thresholds
    return kernels.Scorer(observed, model, scoring, thresholds, windows)


@once_per_batch
def model_scorers(batch: PairedBatch) -> "list[kernels.Scorer]":
    """What scores each model in the plan's windows."""
    models = batch.with_substitutes(batch.whole.models)
    return [scorer_for(batch, paired, batch.plan.windows) for paired in models]


def step_scores(batch: PairedBatch, window: Window, scorers: "Sequence[kernels.Scorer]") -> Floats:
    """Give the (scorer, row, time) scores of the compared steps, in a borrowed array."""
    observed, bounds = segmented(batch), bounds_of(batch, window)
    table = empty((len(scorers), observed.size))
    for scorer, scores in zip(scorers, table, strict=True):
        scorer.score(window, bounds, scores)
    by_time, steps = observed.unpacked(table, np.nan), batch.plan.in_months
    return by_time if steps is None else by_time.take(steps, -1)


class WindowScores(NamedTuple):
    """All models' scores in one kind of window, on the steps at which every model has one."""

    is_scored: Array  # (row, time)
    by_year: Years  # (model, row, year) sums, and (row, year) counts
    by_time: Floats  # (model, time) weighted sums over the rows


@once_per_batch
def window_scores(batch: PairedBatch, window: Window) -> WindowScores:
    """Score every model."""
    # What the batch keeps must be made before any arrays are borrowed.
    scorers, _ = model_scorers(batch), bounds_of(batch, window)
    with borrowing():
        by_time = step_scores(batch, window, scorers)
        sums, counts, is_scored = sum_shared(by_time, batch.plan.year_starts)
        over_rows = weighted_sum(batch.weights[:, 0], by_time.swapaxes(0, 1))
    return WindowScores(is_scored, Years(sums, counts), over_rows)


def as_compared(batch: PairedBatch, paired: Paired) -> tuple[Floats, Floats]:
    """The observations and a model of `rank`. With thresholds, values are 1 for an event, or 0."""
    given = batch.rows.thresholds, batch.plan.config.scoring.score
    ours = paired.observed[:, np.newaxis]
    return (
        kernels.as_scored(ours, batch.stored_as, batch.rows.alignment, *given)[:, 0],
        kernels.as_scored(paired.model, paired.stored_as, paired.alignment, *given),
    )


class CountedYears(NamedTuple):
    """Which months of which years enter the table of years, and with what weights."""

    is_counted: Array  # (row, slot, year)
    in_blocks: Array  # (row, slot, block): whether any of its years is counted
    lag_weights: Floats  # (row, block, block)
    factors: Floats  # (row, slot): they make each slot count by its observed steps
    steps: Floats  # each row's observed steps that are counted


def _steps_by_slot(known: Array, calendar: Calendar) -> Floats:
    if known.all():
        sizes = np.diff(calendar.edges).reshape(calendar.shape)
        return np.broadcast_to(1.0 * sizes, (len(known), *calendar.shape))
    return sum_periods(known[:, calendar.order], calendar.edges[:-1]).reshape(-1, *calendar.shape)


def _lag_weights(held: Integers, gap: int) -> Floats:
    """Close years may persist, and over long lags an error of the trend changes its sign.

    `held` counts the years with values in each (row, block). The others are passed over, so that
    padding with NaN makes no lag.
    """
    years, middles = held.sum(axis=1)[:, np.newaxis, np.newaxis], held.cumsum(axis=1) - held / 2
    ours, theirs = held[:, :, np.newaxis], held[:, np.newaxis, :]
    lags = np.abs(middles[:, :, np.newaxis] - middles[:, np.newaxis, :])
    shortest = lags + 1 - (ours + theirs) / 2  # between any two years of two blocks
    weights = ours * theirs * np.maximum(1 - divide_or_zero(3.0 * lags, 2 * years), 0)
    return np.asarray(weights * (shortest > np.maximum(least_gap_of_table(years), gap)))


@once_per_batch
def counted_years(batch: PairedBatch) -> CountedYears:
    """A month of a year counts if every model shares half as many steps as its fullest year has.

    A calendar month keeps the weight of all its observed steps, so no model gains by its gaps.
    """
    calendar = batch.plan.calendar
    assert calendar is not None
    is_observed = ~np.isnan(as_compared(batch, batch.own_model)[0])
    steps = _steps_by_slot(is_observed, calendar)
    needed = np.maximum(steps.max(axis=2, keepdims=True) / 2, 1)
    is_counted = steps >= needed
    for paired in batch.models:
        if batch.has_gaps(paired.model):
            shared = is_observed & ~lacking_steps(paired.model)
            is_counted &= _steps_by_slot(shared, calendar) >= needed
    rows = slice(1 if (is_counted == is_counted[:1]).all() else None)  # mostly all are alike
    starts = np.arange(0, calendar.shape[1], calendar.years_per_block)
    in_blocks = np.logical_or.reduceat(is_counted, starts, axis=2)
    held = np.add.reduceat(is_counted[rows].any(axis=1), starts, axis=1, dtype=int)
    lag_weights = _lag_weights(held, batch.plan.config.gap)
    partners = in_blocks[rows] @ lag_weights
    factors = divide_or_zero(steps.sum(axis=2), (partners * in_blocks[rows]).sum(axis=2))
    has_pairs = (factors > 0)[..., np.newaxis]
    is_counted, in_blocks = is_counted & has_pairs, in_blocks & has_pairs
    counted_steps = (steps * is_counted).sum(axis=(1, 2))
    return CountedYears(is_counted, in_blocks, lag_weights, factors, counted_steps)


@once_per_batch
def uncounted_steps(batch: PairedBatch) -> Array | None:
    """Tell which (row, time) steps lie in a month that does not count. None if all do."""
    calendar, is_counted = batch.plan.calendar, counted_years(batch).is_counted
    assert calendar is not None
    if is_counted.reshape(len(is_counted), -1)[:, np.diff(calendar.edges) > 0].all():
        return None
    return np.asarray(~is_counted[:, calendar.slot, calendar.year])


def scored_rows(batch: PairedBatch, *, in_any_window: bool = False) -> Array:
    """The rows at which the models are compared: by `rank`, or in the first window, or in any."""
    if batch.plan.calendar is not None:
        return np.asarray(counted_years(batch).factors.any(axis=1))
    windows = batch.plan.windows if in_any_window else batch.plan.windows[:1]
    counts = [window_scores(batch, window).by_year.weights for window in windows]
    return np.asarray(np.any(counts, axis=(0, 2)))
