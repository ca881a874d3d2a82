"""The cost of a segment, equation 6 of the paper: twice its negative normal log-likelihood.

The series is standardised first, so the variance floor f is a constant. With v a segment's
variance and w = max(v, f), the cost is n (ln w + v / w). The paper's further n ln 2 pi, and the
n ln(scale) that standardising removes, add up to the same amount for every segmentation.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.types import Array, Floats
from ..machine.compiling import inlined, subroutine
from ..machine.simd import (
    LANES,
    Lanes,
    add_up,
    fill,
    load,
    magnitude,
    maximum,
    minimum,
    read_bits,
    split_exponent,
    store,
    to_float32,
    where,
)
from ..machine.sums import centred_block, deviation_sums

VARIANCE_FLOOR = 1e-8
ROUGH_ERROR = 5e-5  # bounds the error of the float32 cost, per step of the segment

_ROUNDOFF = 2.0**-53
_LN2 = math.log(2.0)
_LANE_NUMBERS = np.arange(float(LANES))


class RunningSums(NamedTuple):
    """Prefix sums of a stretch, and tables by segment length.

    Each sum comes with the rest that rounding dropped. Without it, the error in a segment's
    variance would grow with the series, and the floor would magnify it 1e8 times.
    """

    values: Floats
    values_rest: Floats
    squares: Floats
    squares_rest: Floats
    reciprocals: Floats  # 1 / n at n + LANES; NaN if n is too short, which makes the cost NaN
    lengths: Array  # n at n + LANES, in float32


@functools.lru_cache(maxsize=1)
def _tables(size: int, min_size: int) -> tuple[Floats, Array]:
    lengths = np.arange(-LANES, size + LANES + 1.0)
    return 1 / np.where(lengths < min_size, np.nan, lengths), lengths.astype(np.float32)


def allocate_sums(size: int, min_size: int) -> RunningSums:
    """Room for stretches of up to `size` steps."""
    values, values_rest, squares, squares_rest = (empty(size + LANES + 1) for _ in range(4))
    values[0] = values_rest[0] = squares[0] = squares_rest[0] = 0
    return RunningSums(values, values_rest, squares, squares_rest, *_tables(size, min_size))


@inlined
def _rescale(series: Floats, size: int, centre: float, scale: float) -> None:
    for block in range(0, size, LANES):
        store(series, block, (load(series, block, LANES) - centre) * scale)


@subroutine
def standardise(series: Floats, size: int) -> bool:
    """Give ``series[:size]`` mean 0 and variance 1, in place. False if it is constant."""
    origin, reach = series[0], fill(0.0, LANES)
    for block in range(0, size, LANES):
        reach = maximum(magnitude(centred_block(series, block, size, origin)), reach)
    if add_up(reach) == 0:
        return False
    # Shrinking first keeps the squares from overflowing or vanishing.
    _rescale(series, size, origin, 1 / max(add_up(reach), 1e-300))
    mean = deviation_sums(series, size, 0.0)[0] / size
    _rescale(series, size, mean, math.sqrt(size / deviation_sums(series, size, mean)[1]))
    return True


@inlined
def _add_exactly(total: float, rest: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum: what rounding drops from the total goes to the rest."""
    added = total + term
    taken = added - total
    return added, rest + ((total - (added - taken)) + (term - taken))


@subroutine
def accumulate(stretch: Floats, sums: RunningSums) -> float:
    """Fill in the prefix sums, and bound what the float32 cost loses by ignoring their rests."""
    total = total_rest = squares = squares_rest = largest = largest_total = 0.0
    for step in range(stretch.size):
        value = stretch[step]
        total, total_rest = _add_exactly(total, total_rest, value)
        squares, squares_rest = _add_exactly(squares, squares_rest, value * value)
        rounded_total, rounded_squares = total + total_rest, squares + squares_rest
        sums.values[step + 1] = rounded_total
        sums.values_rest[step + 1] = total_rest - (rounded_total - total)
        sums.squares[step + 1] = rounded_squares
        sums.squares_rest[step + 1] = squares_rest - (rounded_squares - squares)
        largest, largest_total = max(largest, abs(value)), max(largest_total, abs(total))
    for step in range(stretch.size + 1, stretch.size + LANES + 1):
        sums.squares[step] = np.nan  # a segment that ends past the stretch costs NaN
    # A cost changes by at most 1 / floor times the change in the sum of squared deviations.
    return 32 * _ROUNDOFF * (squares + largest * largest_total) / VARIANCE_FLOOR


@inlined
def _log(x: Lanes) -> Lanes:
    """The logarithm to float64 precision, as 2 artanh((m - 1) / (m + 1)) of the mantissa."""
    mantissa, exponent = split_exponent(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    r2 = ratio * ratio
    r4 = r2 * r2
    even = 2 / 1 + r4 * (2 / 5 + r4 * (2 / 9 + r4 * (2 / 13 + r4 * (2 / 17))))
    odd = 2 / 3 + r4 * (2 / 7 + r4 * (2 / 11 + r4 * (2 / 15 + r4 * (2 / 19))))
    return exponent * _LN2 + ratio * (even + r2 * odd)


@inlined
def _cost(length: Lanes, reciprocal: Lanes, total: Lanes, squares: Lanes) -> Lanes:
    mean, mean_square = total * reciprocal, squares * reciprocal
    variance = mean_square - mean * mean
    # What is left of a flat segment is rounding. Calling it zero lets equal costs tie.
    variance = where(variance < 16 * _ROUNDOFF * mean_square, 0.0, variance)
    fit = minimum(1.0, variance * (1 / VARIANCE_FLOOR))
    return length * (_log(maximum(VARIANCE_FLOOR, variance)) + fit)


@inlined
def cost_by_end(sums: RunningSums, start: int, first_end: int) -> Lanes:
    """The costs of the segments from `start` to each of LANES consecutive ends."""
    total = load(sums.values, first_end, LANES) - sums.values[start]
    total += load(sums.values_rest, first_end, LANES) - sums.values_rest[start]
    squares = load(sums.squares, first_end, LANES) - sums.squares[start]
    squares += load(sums.squares_rest, first_end, LANES) - sums.squares_rest[start]
    length = load(_LANE_NUMBERS, 0, LANES) + (first_end - start)
    return _cost(length, load(sums.reciprocals, first_end - start + LANES, LANES), total, squares)


@inlined
def cost_by_start(sums: RunningSums, first_start: int, end: int) -> Lanes:
    """The costs of the segments from each of LANES consecutive starts to `end`."""
    total = sums.values[end] - load(sums.values, first_start, LANES)
    total += sums.values_rest[end] - load(sums.values_rest, first_start, LANES)
    squares = sums.squares[end] - load(sums.squares, first_start, LANES)
    squares += sums.squares_rest[end] - load(sums.squares_rest, first_start, LANES)
    length = (end - first_start) - load(_LANE_NUMBERS, 0, LANES)
    return _cost(length, 1.0 / length, total, squares)


@inlined
def rough_variances(sums: RunningSums, starts: Array, first_end: int, variances: Array) -> None:
    """Store the variances behind `cost_by_end` for each start, without the rests and in float32."""
    totals, squares = load(sums.values, first_end, LANES), load(sums.squares, first_end, LANES)
    for slot in range(starts.size):
        start = starts[slot]
        reciprocal = load(sums.reciprocals, first_end - start + LANES, LANES)
        mean = (totals - sums.values[start]) * reciprocal
        variance = (squares - sums.squares[start]) * reciprocal - mean * mean
        store(variances, slot * LANES, to_float32(variance))


@inlined
def rough_cost_per_step(variance: Lanes) -> Lanes:
    """A lower bound for ln w + v / w in float32, at most 2 ROUGH_ERROR below it."""
    m, bits = read_bits(maximum(VARIANCE_FLOOR, variance))
    fit = minimum(VARIANCE_FLOOR, variance) * (1 / VARIANCE_FLOOR)
    # The bits give the logarithm, but for ln m - (m - 1) ln 2. This is its Chebyshev interpolant,
    # which is off by 1.2e-5. Rounding adds less than 2e-5.
    bend = 2.8057596 + m * (-2.4189995 + m * (1.1017396 + m * (-0.2790010 + m * 0.0298088)))
    return bits * (_LN2 / 2**23) + (fit - (1.2392960 + 127 * _LN2 + ROUGH_ERROR)) + m * bend
