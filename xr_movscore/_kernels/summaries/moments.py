"""Sums of the values themselves, which show a mistake of units or sign, or a stray fill value."""

import numpy as np

from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import kernel
from ..machine.simd import HALF_LANES, add_up, fill, load, magnitude, up_to_lane, where
from ..machine.sums import divide
from ..series.batch import Batch
from ..series.packed_model import PackedModel

# Over the steps that both sides have. Each of the first three is there for the observations, and
# then for the model.
SUM, ABSOLUTE, SQUARES, PRODUCT, COUNT = 0, 2, 4, 6, 7
# Places with a stray fill value on either side, and with observations but no model value.
STRAYS, DROPPED, MOMENTS = 8, 10, 11

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_HUGE = 1e15


@kernel
def _sum_moments(observed: Floats, model: Floats, row_start: Integers, sums: Floats) -> None:
    for row in range(row_start.size - 1):
        y1 = x1 = y_size = x_size = y2 = x2 = product = count = zero = fill(0.0, HALF_LANES)
        last = row_start[row + 1]
        for step in range(row_start[row], last, HALF_LANES):
            y, x = load(observed, step, HALF_LANES), load(model, step, HALF_LANES)
            both = (x <= x) & up_to_lane(min(last - step, HALF_LANES) - 1, HALF_LANES)
            y, x, count = (
                where(both, y, zero),
                where(both, x, zero),
                where(both, count + 1.0, count),
            )
            y1, x1, y_size, x_size = y1 + y, x1 + x, y_size + magnitude(y), x_size + magnitude(x)
            y2, x2, product = y2 + y * y, x2 + x * x, product + x * y
        sums[row, SUM], sums[row, SUM + 1] = add_up(y1), add_up(x1)
        sums[row, ABSOLUTE], sums[row, ABSOLUTE + 1] = add_up(y_size), add_up(x_size)
        sums[row, SQUARES], sums[row, SQUARES + 1] = add_up(y2), add_up(x2)
        sums[row, PRODUCT], sums[row, COUNT] = add_up(product), add_up(count)


def extremes(values: Floats, edges: Integers) -> Floats:
    """The (row, 2) least and greatest of the values between edges; NaN where there are none."""
    found, held = np.full((edges.size - 1, 2), np.nan), np.diff(edges) > 0
    for end, extreme in enumerate((np.minimum, np.maximum)):
        found[held, end] = extreme.reduceat(values[: edges[-1]], edges[:-1][held])
    return found


def _is_stray(stored: Floats, scores: Floats, other: Floats) -> Array:
    """Whether a row's extremes, as stored and as standard scores, look like codes for "missing"."""
    is_code = (np.abs(np.abs(stored)[..., np.newaxis] / _NINES - 1) < 1e-6).any(axis=-1)
    # -9999 is hardly ever data. 999 hPa may be, and so is a code only if it stands apart.
    apart = (stored <= -999) | (np.abs(scores) > 5)
    huge = (np.abs(stored) > _HUGE) & (np.abs(other) < _HUGE / 1e3).all(axis=1, keepdims=True)
    return np.asarray(((is_code & apart) | huge).any(axis=1))


def sum_moments(batch: Batch, observed_ends: Floats, model: PackedModel, weights: Floats) -> Floats:
    """The batch's part of one model's MOMENTS, with each row's weight."""
    sums = np.zeros((batch.shape[0], MOMENTS))
    _sum_moments(batch.observed, model.step_means(), batch.row_start, sums)
    ends = observed_ends, extremes(model.values, model.offsets[batch.row_start])
    scale, offset = model.alignment.scale, model.alignment.offset
    scales = np.unique(scale)[:8]  # one for each length of a month
    for side, (own, other) in enumerate((ends, ends[::-1])):
        mean = divide(sums[:, [SUM + side]], sums[:, [COUNT]])
        variance = divide(sums[:, [SQUARES + side]], sums[:, [COUNT]]) - mean**2
        scores = divide(own - mean, np.sqrt(np.abs(variance)))
        for stored in [(own - offset) / each for each in scales] if side else [own]:
            sums[:, STRAYS + side] += _is_stray(stored, scores, other)
    sums[:, DROPPED] = (np.diff(batch.row_start) > 0) & (sums[:, COUNT] == 0)
    sums[:, :STRAYS] *= weights[:, np.newaxis]
    return np.asarray(sums[weights > 0].sum(axis=0))
