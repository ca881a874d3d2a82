"""A few observed series in packed form, with their segments and windows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._definitions.settings import Layout
from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Extent, Window
from ..machine.scratch import empty, plain
from ..machine.simd import LANES
from .missing import all_present, is_present
from .seasonal_windows import YearBounds, year_bounds
from .steps import allocate_steps, pack_steps
from .windows import window_bounds


class Bounds(NamedTuple):
    """Each packed step's window."""

    start: Integers
    stop: Integers


class Batch:
    """Observed rows with their segments."""

    def __init__(self, observed: Array, segments: Integers, layout: Layout) -> None:
        self.shape, self.clock, self.stored_as = segments.shape, layout.clock, observed.dtype
        steps, gap = allocate_steps(*self.shape), layout.segmentation.longest_gap
        pack_steps(plain(segments, np.int32), plain(self.clock, np.int64), gap, steps)
        self.row_start = steps.segment_start[steps.row_segment]
        self.size = int(self.row_start[-1])
        ranges = np.column_stack([self.row_start[:-1], self.row_start[1:]])
        self.series = ranges[ranges[:, 0] < ranges[:, 1]]  # the packed steps of rows that have any
        self.steps = steps._replace(column=steps.column[: self.size])
        self._valid = None if self.size == segments.size else segments >= 0
        self.observed = self.pack(observed)
        if layout.check is not None:
            layout.check(self, observed)

    def has_the_gaps_of(self, observed: Array) -> bool:
        """Whether the steps without a segment are exactly those at which `observed` is missing."""
        if self._valid is not None and is_present(plain(observed[~self._valid], float)).any():
            return False
        return all_present(self.observed)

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

    def edges(self, first_steps: Integers) -> Integers:
        """The packed steps at which each row's periods begin, and the end of the last."""
        starts = [
            first + np.searchsorted(self.steps.column[first:last], first_steps)
            for first, last in pairwise(self.row_start)
        ]
        return np.append(starts, self.size)

    def windows(self, window: Window) -> Bounds | YearBounds:
        """The windows of one kind."""
        if window.extent is Extent.OTHER_YEARS:
            return year_bounds(window, self.steps.column, self.row_start, self.shape[1])
        start, stop = empty((2, self.size), np.int32)
        half = min(window.width // 2, self.size)
        window_bounds(self.steps, int(window.extent), half, start, stop)
        return Bounds(start, stop)
