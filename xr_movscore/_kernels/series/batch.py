"""A few observed series in packed form, with their segments and windows."""

from typing import NamedTuple

import numpy as np

from ..._definitions.buffers import empty, plain
from ..._definitions.numbers import is_present
from ..._definitions.settings import SegmentRules
from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Extent, Window
from ..machine.simd import LANES
from .seasonal_windows import YearBounds, year_bounds
from .steps import allocate_steps, pack_steps
from .windows import window_bounds


class Bounds(NamedTuple):
    """Each packed step's window."""

    start: Integers
    stop: Integers


class Batch:
    """Observed rows with their segments."""

    def __init__(
        self,
        observed: Array,
        segments: Integers,
        rules: SegmentRules,
        stored_as: np.dtype | None = None,
    ) -> None:
        self.shape, self.clock = segments.shape, rules.clock
        self.stored_as = observed.dtype if stored_as is None else stored_as
        steps, gap = allocate_steps(*self.shape), rules.segmentation.longest_gap
        pack_steps(plain(segments, np.int32), plain(self.clock, np.int64), gap, steps)
        self.row_start = steps.segment_start[steps.row_segment]
        self.size = int(self.row_start[-1])
        ranges = np.column_stack([self.row_start[:-1], self.row_start[1:]])
        self.series = ranges[ranges[:, 0] < ranges[:, 1]]  # the packed steps of rows that have any
        self.steps = steps._replace(column=steps.column[: self.size])
        self._valid = None if self.size == segments.size else segments >= 0
        self.observed = self.pack(observed)
        # The (row, time) observations, with NaN where they are missing.
        self.by_time = self.unpacked(self.observed, np.nan)
        if rules.check is not None:
            rules.check(self, observed)

    def has_the_gaps_of(self, observed: Array) -> bool:
        """Whether the steps without a segment are exactly those at which `observed` is missing."""
        present = is_present(np.asarray(observed, float))
        return bool(present.all() if self._valid is None else (present == self._valid).all())

    def pack(self, values: Array) -> Floats:
        """The valid steps of what broadcasts to (row, time), and then padding."""
        packed = empty(self.size + LANES)
        packed[self.size :] = 0
        if self._valid is None:
            packed[: self.size].reshape(self.shape)[...] = values
        else:
            packed[: self.size] = np.broadcast_to(values, self.shape)[self._valid]
        return packed

    def unpack(self, packed: Array, out: Array, missing: float) -> None:
        """The reverse of `pack`."""
        if self._valid is None:
            out[...] = packed.reshape(self.shape)
        else:
            out[...] = missing
            out[self._valid] = packed

    def unpacked(self, packed: Floats, missing: float) -> Floats:
        """(..., step) values as (..., row, time); without a copy if there are no gaps."""
        if self._valid is None:
            return packed[..., : self.size].reshape(*packed.shape[:-1], *self.shape)
        out = empty((*packed.shape[:-1], *self.shape))
        for index in np.ndindex(packed.shape[:-1]):
            self.unpack(packed[index][: self.size], out[index], missing)
        return out

    def windows(self, window: Window) -> Bounds | YearBounds:
        """The windows of one kind."""
        if window.extent is Extent.OTHER_YEARS:
            return year_bounds(window, self.steps.column, self.row_start, self.shape[1])
        start, stop = empty((2, self.size), np.int32)
        half = min(window.width // 2, self.size)
        window_bounds(self.steps, int(window.extent), half, start, stop)
        return Bounds(start, stop)
