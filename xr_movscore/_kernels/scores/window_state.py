"""What the kernels that score one window at a time hand to each other."""

from typing import NamedTuple

from ..._definitions.buffers import empty
from ..._definitions.types import Floats
from ..machine.simd import LANES
from ..machine.sorting import Sorter, allocate_sorter


class Adjustments(NamedTuple):
    """What differs from step to step. An array is empty where its option is off."""

    value_times: Floats
    step_times: Floats
    above: Floats
    below: Floats


class WindowScratch(NamedTuple):
    """Room for one window."""

    residuals: Floats
    thresholded: Floats
    from_left: Floats
    from_right: Floats
    sorter: Sorter


class Run(NamedTuple):
    """The steps that share a window, and the line that was taken out of its sample."""

    first: int
    last: int
    size: int
    slope: float
    origin: float


def allocate_window_scratch(size: int) -> WindowScratch:
    """Room for windows of up to `size` values."""
    residuals, thresholded, from_left, from_right = (empty(size + LANES) for _ in range(4))
    return WindowScratch(residuals, thresholded, from_left, from_right, allocate_sorter(size))
