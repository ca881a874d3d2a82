"""A model's values, placed on the valid steps of a batch and in the observations' units."""

import numpy as np

from .batch import Batch, Bounds
from .samples import PADDING, look_up, pack_values
from .scratch import empty, plain
from .settings import Placement
from .totals import divide, sum_ranges
from .types import Array, Floats, Integers


class PackedModel:
    """The values of a (row, member, time) model that fall on a batch's valid steps."""

    def __init__(self, batch: Batch, model: Array, placement: Placement) -> None:
        self.placement, self.stored_as = placement, model.dtype
        self._one_per_step = model.shape[1] == 1
        room = empty(batch.size * model.shape[1] + PADDING)
        self.offsets = empty(batch.size + 1, np.int32)  # each step's first value
        source, column = plain(placement.source, np.int64), batch.steps.column
        pack_values(plain(model, float), source, column, batch.row_start, room, self.offsets)
        count = self.offsets[-1]
        self._one_per_step &= count == batch.size
        self.values = room[: count + PADDING]

        if isinstance(placement.scale, np.ndarray):
            room[:count] *= self.per_value(batch.pack(placement.scale))[:count]
        elif placement.scale != 1:
            room[:count] *= placement.scale
        if placement.offset:
            room[:count] += placement.offset
        self.values[count:] = 0

    def per_value(self, per_step: Floats) -> Floats:
        """Repeat what belongs to a step for each of its values. Both end in padding."""
        if self._one_per_step:
            return per_step
        return np.repeat(per_step, np.append(np.diff(self.offsets), [1] * PADDING))

    def step_means(self) -> Floats:
        """The mean of each step's members; NaN where it has none."""
        if self._one_per_step:
            return self.values[:-PADDING]
        sums = empty((1, self.offsets.size - 1))
        sum_ranges(self.values[np.newaxis], plain(self.offsets, np.int64), sums)
        return divide(sums[0], np.diff(self.offsets))

    def ranges(self, bounds: Bounds) -> tuple[Integers, Integers]:
        """Turn windows of steps into ranges of values."""
        if self._one_per_step:
            return bounds.start, bounds.stop
        low, high = empty((2, bounds.start.size), np.int32)
        look_up(self.offsets, bounds.start, low)
        look_up(self.offsets, bounds.stop, high)
        return low, high
