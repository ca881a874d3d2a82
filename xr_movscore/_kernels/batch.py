"""A few observed series in packed form, with their segments and windows."""

from typing import NamedTuple

import numpy as np

from . import windows
from .audit import weakest_changepoints
from .missing import is_present
from .samples import PADDING, all_present
from .scratch import empty, plain
from .settings import Layout, Segmentation, Window
from .types import Array, Floats, Integers

_KINDS = {"of": windows.OF, "ov": windows.OV, "dv": windows.DV, "st": windows.ST}
_FOREIGN = (
    "segments= comes from other data: {}. "
    "Pass the result of segment() on these observations, or leave segments= out."
)


class Bounds(NamedTuple):
    """Each packed step's window."""

    start: Integers
    stop: Integers
    shared: bool  # whether many steps have the same one


class Batch:
    """Observed rows with their segments."""

    def __init__(self, observed: Array, labels: Integers, layout: Layout) -> None:
        self.shape, self.clock, self.stored_as = labels.shape, layout.clock, observed.dtype
        steps, gap = windows.allocate_steps(*self.shape), layout.segmentation.longest_gap
        windows.pack_steps(plain(labels, np.int32), plain(self.clock, np.int64), gap, steps)
        self.row_start = steps.segment_start[steps.row_segment]
        self.size = int(self.row_start[-1])
        ranges = np.column_stack([self.row_start[:-1], self.row_start[1:]])
        self.series = ranges[ranges[:, 0] < ranges[:, 1]]  # the packed steps of rows that have any
        self.steps = steps._replace(column=steps.column[: self.size])
        self._valid = None if self.size == labels.size else labels >= 0
        self.observed = self.pack(observed)
        if layout.labels != "own":
            self._audit(observed, layout.segmentation, layout.labels == "searched")

    def pack(self, values: Array) -> Floats:
        """The valid steps of what broadcasts to (row, time), and then padding."""
        packed = empty(self.size + PADDING)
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

    def _audit(self, observed: Array, segmentation: Segmentation, searched: bool) -> None:
        """Refuse labels that cannot be the segments of these observations."""
        overlooked = (
            self._valid is not None and is_present(plain(observed[~self._valid], float)).any()
        )
        if overlooked or not all_present(self.observed):
            raise ValueError(_FOREIGN.format("their missing steps differ from the observations'"))
        if not searched:
            return
        gains, sums = empty(self.shape[0]), empty((self.steps.row_segment[-1], 2))
        weakest_changepoints(self.observed, self.steps, self.row_start, sums, gains)
        # In a best segmentation every changepoint earns its penalty. Asking for only half lets the
        # same data pass after a change of units or packing.
        if (gains < segmentation.price(np.diff(self.row_start)) / 2 - 1).any():
            raise ValueError(_FOREIGN.format("the observations do not change where they do"))

    def windows(self, window: Window) -> Bounds:
        """The windows of one kind."""
        kind = _KINDS.get(str(window), windows.CENTRED)
        half = min(window // 2, self.size) if isinstance(window, int) else 0
        start, stop = empty((2, self.size), np.int32)
        windows.window_bounds(self.steps, kind, half, start, stop)
        return Bounds(start, stop, kind in (windows.DV, windows.ST))
