"""A model's values on the valid steps of a batch and in the observations' units."""

import numpy as np

from ..._definitions.settings import Alignment
from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.scratch import empty, plain
from ..machine.simd import LANES
from .batch import Batch, Bounds
from .missing import present


@inlined
def _copy_if_complete(series: Floats, first: int, values: Floats, offsets: Integers) -> bool:
    """Copy a series in a loop that vectorises.

    Return False if a value may be missing. The caller must then copy it again, value by value.
    """
    doubtful = 0
    for step in range(series.size):
        values[step], offsets[step] = series[step], first + step
        doubtful += not abs(series[step]) < 1e19
    return not doubtful


@kernel
def pack_values(
    model: Floats,
    source: Integers,
    column: Integers,
    row_start: Integers,
    values: Floats,
    offsets: Integers,
) -> None:
    """List the values of a (row, member, time) model that fall on valid steps, in time order."""
    count, (rows, members, size), misplaced = plain_int(0), model.shape, 0
    for step in range(source.size):
        misplaced += source[step] != step
    for row in range(rows):
        first, last = row_start[row], row_start[row + 1]
        if members == 1 and not misplaced and last - first == size:
            if _copy_if_complete(model[row, 0], count, values[count:], offsets[first:]):
                count += size
                continue
        for step in range(np.uintp(first), np.uintp(last)):
            offsets[step] = count
            model_step = source[np.uintp(column[step])]
            for member in range(members if model_step >= 0 else 0):
                values[np.uintp(count)] = value = model[row, member, model_step]
                count += present(value)
    offsets[column.size] = count


@kernel
def look_up(table: Integers, indices: Integers, found: Integers) -> None:
    """``found = table[indices]``, which numpy does slowly for 32-bit indices."""
    for step in range(indices.size):
        found[step] = table[np.uint32(indices[step])]


@kernel
def _mean_of_ranges(values: Floats, offsets: Integers, means: Floats) -> None:
    for step in range(offsets.size - 1):
        total, count = 0.0, offsets[step + 1] - offsets[step]
        for index in range(offsets[step], offsets[step + 1]):
            total += values[np.uint32(index)]
        means[step] = total / count if count != 1 else total


class PackedModel:
    """The values of a (row, member, time) model that fall on a batch's valid steps."""

    def __init__(self, batch: Batch, model: Array, alignment: Alignment) -> None:
        self.alignment, self.stored_as = alignment, model.dtype
        self.unpacked, self.members = model, model.shape[1]
        self._one_per_step = self.members == 1
        self._means: Floats | None = None
        room = empty(batch.size * model.shape[1] + LANES)
        self.offsets = empty(batch.size + 1, np.int32)  # each step's first value
        source, column = plain(alignment.source, np.int64), batch.steps.column
        pack_values(plain(model, float), source, column, batch.row_start, room, self.offsets)
        count = self.offsets[-1]
        self._one_per_step &= count == batch.size
        self.values = room[: count + LANES]

        if isinstance(alignment.scale, np.ndarray):
            room[:count] *= self.per_value(batch.pack(alignment.scale))[:count]
        elif alignment.scale != 1:
            room[:count] *= alignment.scale
        if alignment.offset:
            room[:count] += alignment.offset
        self.values[count:] = 0

    def per_value(self, per_step: Floats) -> Floats:
        """Repeat what belongs to a step for each of its values. Both end in padding."""
        if self._one_per_step:
            return per_step
        return np.repeat(per_step, np.append(np.diff(self.offsets), [1] * LANES))

    def step_means(self) -> Floats:
        """The mean of each step's members, or NaN where it has none; and then padding."""
        if self._one_per_step:
            return self.values
        if self._means is None:
            self._means = np.zeros(self.offsets.size - 1 + LANES)
            _mean_of_ranges(self.values, self.offsets, self._means)
        return self._means

    def ranges(self, bounds: Bounds) -> tuple[Integers, Integers]:
        """Turn windows of steps into ranges of values."""
        if self._one_per_step:
            return bounds.start, bounds.stop
        low, high = empty((2, bounds.start.size), np.int32)
        look_up(self.offsets, bounds.start, low)
        look_up(self.offsets, bounds.stop, high)
        return low, high
