"""Missing values, sums and means in plain numpy, for the layers that must not load numba."""

from typing import Any

import numpy as np

from .compiled import ORDINARY, is_present
from .types import Array, Floats, Integers


def where_present(values: Array) -> Array | None:
    """Which values are data; None if all are, which is quick to tell."""
    if values.min(initial=0) > -ORDINARY and values.max(initial=0) < ORDINARY:
        return None
    present = np.abs(values) < ORDINARY
    if (present | np.isnan(values)).all():
        return np.asarray(present)
    return np.asarray(is_present(np.asarray(values, float)))


def has_nan(values: Floats) -> bool:
    """Tell whether any value is NaN, without making a mask."""
    return bool(np.isnan(values.sum()))


def precision_of(dtype: np.dtype[Any]) -> type:
    """float32 for values that are, in either byte order, and else float64."""
    return np.float32 if dtype.str[1:] == "f4" else np.float64


def missing_as_nan(values: Array) -> Array:
    """A float64 copy in which every missing value is NaN."""
    values = np.asarray(values, dtype=np.float64)
    return np.where(is_present(values), values, np.nan)


def divide(sums: Array, counts: Array) -> Floats:
    """A mean: NaN where nothing was counted."""
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def divide_or_zero(sums: Array, counts: Array) -> Floats:
    """A quotient that is 0 where nothing was counted."""
    return np.asarray(sums / np.where(counts > 0, counts, np.inf))


def sum_periods(values: Array, starts: Integers) -> Floats:
    """Sums along the last axis from each start to the next. A period may be empty."""
    held = starts < np.append(starts[1:], values.shape[-1])
    sums = np.zeros((*values.shape[:-1], starts.size))
    sums[..., held] = np.add.reduceat(values, starts[held], axis=-1, dtype=float)
    return sums


def sum_known(series: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """`sum_periods` of (row, time) values without their NaN, and the counts."""
    sums = sum_periods(series, starts)
    if not np.isnan(sums).any():
        return sums, np.tile(np.diff(starts, append=series.shape[-1]) * 1.0, (len(series), 1))
    known = ~np.isnan(series)
    return sum_periods(np.where(known, series, 0.0), starts), sum_periods(known, starts)


def member_means(values: Floats) -> Floats:
    """The (row, time) means of those (row, member, time) values that are not NaN."""
    if values.shape[1] == 1:
        return values[:, 0]
    means = values.mean(axis=1)
    if np.isnan(means).any():
        return divide(np.nansum(values, axis=1), (~np.isnan(values)).sum(axis=1))
    return np.asarray(means)


def sum_shared(table: Floats, starts: Integers) -> tuple[Floats, Floats, Array]:
    """`sum_periods` of (model, row, time) values over the steps that all models have.

    It also gives their counts, and which steps they are. The table's other steps are set to 0.
    """
    sums = sum_periods(table, starts)
    if not np.isnan(sums).any():
        counts = np.tile(np.diff(starts, append=table.shape[-1]) * 1.0, (table.shape[1], 1))
        return sums, counts, np.broadcast_to(True, table.shape[1:])
    unshared = np.isnan(table.sum(axis=0))
    np.copyto(table, 0.0, where=unshared)
    return sum_periods(table, starts), sum_periods(~unshared, starts), ~unshared


def weighted_sum(weights: Floats, values: Array) -> Floats:
    """Sum (row, ...) values with weights along (row,) or (row, region).

    A matrix product may round two equal models differently, which would break their tie.
    """
    return np.asarray(
        np.einsum("r...,r->..." if weights.ndim == 1 else "r...,rg->g...", values, weights)
    )


def only_grows(values: Floats, time_of_day: Integers) -> Array:
    """Whether each of the (row, time) amounts hardly ever falls, or only at one time of day."""
    changes = np.diff(values)
    noise = 1e-3 * np.fmax.reduce(np.abs(changes), axis=1, keepdims=True, initial=0)
    rises, falls = (changes > noise).sum(axis=1), changes < -noise
    count = falls.sum(axis=1)
    if (times := time_of_day.max() + 1) >= 3:
        usual = np.bincount(time_of_day[1:], falls.sum(axis=0), times).argmax()
        count = 5 * (count - falls[:, time_of_day[1:] == usual].sum(axis=1))
    return np.asarray((rises >= 20) & (10 * count < rises))


def lacking_steps(model: Floats) -> Array:
    """Find the (row, time) steps at which no member of a (row, member, time) model has a value."""
    return np.asarray(np.isnan(model).all(axis=1))


def padded_steps(model: Floats, least: int) -> Array | None:
    """Find the (row, time) steps before a run begins or after it ends; None if there are none.

    A run that is padded with NaN must count as the shorter run that it is. Fewer than `least`
    missing steps at either end are an ordinary gap.
    """
    if not lacking_steps(model[..., [0, -1]]).any():
        return None
    has_values, step = ~lacking_steps(model), np.arange(model.shape[-1])
    before = has_values.argmax(axis=1)[:, np.newaxis]  # 0 for an empty row
    after = has_values[:, ::-1].argmax(axis=1)[:, np.newaxis]
    is_padded = (step < before) & (before >= least)
    is_padded |= (step[::-1] < after) & (after >= least)
    return is_padded if is_padded.any() else None
