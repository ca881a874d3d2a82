"""A model's values for a batch. Every change to them, from units to transforms, is made here."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.compiled import ORDINARY
from ..._config.numbers import missing_as_nan
from ..._config.settings import Alignment, Transform
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import kernel, plain_int
from ..machine.simd import LANES, fill, load, store, where
from .batch import Batch, Bounds


def as_floats(stored: Array) -> Floats:
    """In double precision, with NaN for every missing value."""
    largest = np.fmax.reduce(stored, None, initial=0)
    least = np.fmin.reduce(stored, None, initial=0)
    is_ordinary = float(largest) < ORDINARY and float(least) > -ORDINARY
    return plain(stored, float) if is_ordinary else missing_as_nan(stored)


def where_observed(values: Floats, observed: Floats) -> Floats:
    """(row, member, time) values, with NaN where the (row, time) observations have it."""
    gaps = np.isnan(observed)
    return np.where(gaps[:, np.newaxis], np.nan, values) if gaps.any() else values


def aligned_values(model: Array, alignment: Alignment) -> Floats:
    """A (row, member, time) model on the observed steps and in their units; NaN if missing."""
    source, values = alignment.source, as_floats(model)
    if source.size != values.shape[-1] or (source != np.arange(source.size)).any():
        values = values.take(source, -1, empty((*values.shape[:2], source.size)), "clip")
        values[..., np.flatnonzero(source < 0)] = np.nan
    if np.any(alignment.scale != 1):
        values = np.multiply(values, alignment.scale, out=empty(values.shape))
    if alignment.offset:
        values = np.add(values, alignment.offset, out=empty(values.shape))
    return values


def transformed(observed: Floats, values: Floats, transforms: Sequence[Transform]) -> Floats:
    """`aligned_values` after each transform, which also sees the (row, time) observations."""
    for transform in transforms:
        values = transform(observed, values)
    return values


@kernel
def _pack_values(
    model: Floats, column: Integers, row_start: Integers, values: Floats, offsets: Integers
) -> None:
    """List the values of a (row, member, time) model that fall on valid steps, in time order."""
    count, (rows, members, _) = plain_int(0), model.shape
    for row in range(rows):
        first, series = row_start[row], model[row, 0]
        if members == 1 and row_start[row + 1] - first == series.size:
            # The usual case, in a loop that vectorises. It is done again if a value is missing.
            target, starts, gaps = values[count:], offsets[first:], 0
            for step in range(series.size):
                target[step], starts[step] = series[step], count + step
                gaps += series[step] != series[step]
            if not gaps:
                count += series.size
                continue
        for step in range(np.uintp(row_start[row]), np.uintp(row_start[row + 1])):
            offsets[step] = count
            for member in range(members):
                values[np.uintp(count)] = value = model[row, member, np.uintp(column[step])]
                count += value == value
    offsets[column.size] = count


class PackedModel:
    """The values of a (row, member, time) model that fall on a batch's valid steps.

    `observed` are the (row, time) observations that it is compared with, if not the batch's own.
    `is_padded` marks the (row, time) steps outside its run, which get no score.
    """

    def __init__(
        self,
        batch: Batch,
        values: Floats,
        stored_as: np.dtype,
        alignment: Alignment,
        observed: Floats | None = None,
        is_padded: Array | None = None,
    ) -> None:
        self.is_padded = is_padded
        self.alignment, self.stored_as, self.members = alignment, stored_as, values.shape[1]
        self.by_time, self._batch = plain(values, float), batch
        self.observed = batch.by_time if observed is None else observed
        self.packed_observations = batch.observed if observed is None else batch.pack(observed)

    @property
    def offsets(self) -> Integers:
        """Each step's first value."""
        return self._packed[1]

    @property
    def values(self) -> Floats:
        """The model's values that are not missing, in the order of the steps, and then padding."""
        return self._packed[0]

    @cached_property
    def _packed(self) -> tuple[Floats, Integers]:
        batch = self._batch
        packed, offsets = empty(batch.size * self.members + LANES), empty(batch.size + 1, np.int32)
        _pack_values(self.by_time, batch.steps.column, batch.row_start, packed, offsets)
        packed[offsets[-1] : offsets[-1] + LANES] = 0
        return packed[: offsets[-1] + LANES], offsets

    @property
    def _one_per_step(self) -> bool:
        return bool(self.members == 1 and self.offsets[-1] == self._batch.size)

    def per_value(self, per_step: Floats) -> Floats:
        """Repeat what belongs to a step for each of its values. Both end in padding."""
        if self._one_per_step:
            return per_step
        return np.repeat(per_step, np.append(np.diff(self.offsets), [1] * LANES))

    def ranges(self, bounds: Bounds) -> tuple[Integers, Integers]:
        """Turn windows of steps into ranges of values."""
        if self._one_per_step:
            return bounds.start, bounds.stop
        return self.offsets.take(bounds.start), self.offsets.take(bounds.stop)


# ---- Centred means of a few steps, for `rolling=`.

_ENOUGH = 0.8  # the share of its steps that a mean needs


@kernel
def _means(
    values: Floats, counts: Array, at: Integers, width: int, room: Floats, out: Floats
) -> None:
    """Each mean is summed anew. A running sum would leave rounding errors in a dry spell."""
    for row in range(len(values)):
        own, wanted = values[row], counts[row // (len(values) // len(counts))]
        for step in range(at.size):
            known = wanted[step] and own[step] == own[step]
            room[0, np.uintp(at[step] + width // 2)] = own[step] if known else 0.0
            room[1, np.uintp(at[step] + width // 2)] = known
        for first in range(0, at[-1] + 1, LANES):
            total = count = fill(0.0, LANES)
            for step in range(first, first + width):
                total, count = (
                    total + load(room[0], step, LANES),
                    count + load(room[1], step, LANES),
                )
            store(room[2], first, where(count > _ENOUGH * width - 1e-9, total / count, np.nan))
        for step in range(at.size):
            out[row, step] = room[2, np.uintp(at[step])]


def rolling_means(values: Floats, counts: Array, clock: Integers, width: int) -> Floats:
    """Centred means of (row, member, time) values, over the steps at which `counts` holds.

    A date that the time axis lacks is a missing step, so no mean reaches across a gap.
    """
    at, out = np.cumsum(np.diff(clock, prepend=clock[0]).clip(max=width)), empty(values.shape)
    with borrowing():
        room = empty((3, at[-1] + width + LANES))
        room[...] = 0
        flat = plain(values, float).reshape(-1, at.size)
        _means(flat, plain(counts, bool), at, width, room, out.reshape(flat.shape))
    return out
