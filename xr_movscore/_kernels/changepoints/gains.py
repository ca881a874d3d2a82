"""How much each changepoint lowers the cost, which tells whether a search could have found it."""

import math

import numpy as np

from ..._definitions.buffers import empty
from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.sums import deviation_sums
from ..series.batch import Batch
from ..series.steps import Steps
from .normal_cost import VARIANCE_FLOOR


@inlined
def _cost(size: int, total: float, squares: float, floor: float) -> float:
    variance = max(squares / size - (total / size) ** 2, 0.0)
    return size * (math.log(max(variance, floor)) + min(variance / floor, 1.0))


@kernel
def _smallest_gains(
    observed: Floats, steps: Steps, row_start: Integers, sums: Floats, gains: Floats
) -> None:
    """Per row, the least that any changepoint saves over joining the segments on its two sides."""
    edges = steps.segment_start
    for row in range(gains.size):
        gains[row] = np.inf
        first, last = steps.row_segment[row], steps.row_segment[row + 1]
        if first == last:
            continue
        origin, all_total, all_squares = observed[edges[first]], 0.0, 0.0
        for segment in range(first, last):
            start, stop = edges[segment], edges[segment + 1]
            total, squares = deviation_sums(observed[start:], stop - start, origin)
            sums[segment, 0], sums[segment, 1] = total, squares
            all_total, all_squares = all_total + total, all_squares + squares
        size = row_start[row + 1] - row_start[row]
        floor = max(VARIANCE_FLOOR * (all_squares / size - (all_total / size) ** 2), 1e-300)
        own = 0.0
        for right in range(first, last):
            left, before = right - 1, own
            own = _cost(edges[right + 1] - edges[right], sums[right, 0], sums[right, 1], floor)
            if not steps.after_cut[right]:
                total, squares = sums[left, 0] + sums[right, 0], sums[left, 1] + sums[right, 1]
                joined = _cost(edges[right + 1] - edges[left], total, squares, floor)
                gains[row] = min(gains[row], joined - before - own)


def smallest_gains(batch: Batch) -> Floats:
    """For each series, the gain of its weakest changepoint; infinite if it has none."""
    gains, sums = empty(batch.shape[0]), empty((batch.steps.row_segment[-1], 2))
    _smallest_gains(batch.observed, batch.steps, batch.row_start, sums, gains)
    return gains
