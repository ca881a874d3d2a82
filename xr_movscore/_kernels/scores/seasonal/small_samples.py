"""The distances between two years' blocks, pair by pair. That is fastest for a few members.

Let G_k(q) sum the pairs in which one value is in column q and the other at most k columns later. A
block of w columns from s then holds G_(w-1)(s) + G_(w-2)(s + 1) + ... + G_0(s + w - 1). That takes
2 w - 1 pairs for each block rather than w^2. Nothing is subtracted as the block moves on, so an
outlier leaves no trace in blocks that do not hold it.
"""

from ...._definitions.buffers import empty
from ...._definitions.types import Floats, Integers
from ...machine.compiling import inlined, kernel, plain_int
from ...machine.simd import (
    HALF_LANES,
    HAS_AVX512,
    LANES,
    Lanes,
    fill,
    load,
    maximum,
    shift_down,
    store,
)
from ...series.seasonal_windows import YearBounds
from .blocks import Blocks, add_maximum, as_distances, to_distances

# The columns of members that are summed at a time, so that seven vectors stay in registers.
_COLUMNS = LANES if HAS_AVX512 else HALF_LANES


@inlined
def _maxima(here: Floats, ahead: Floats, column: int, lag: int, one: float) -> Lanes:
    """Sum max(x, z) over the members x of `here` at `column`, and z of `ahead`, `lag` later."""
    (members, columns), member = here.shape, 0
    first = second = third = fill(0.0, _COLUMNS)
    while member + 3 <= members:  # three at a time, or the loads would set the pace
        x1 = load(here, member * columns + column, _COLUMNS)
        x2 = load(here, (member + 1) * columns + column, _COLUMNS)
        x3 = load(here, (member + 2) * columns + column, _COLUMNS)
        for partner in range(members):
            z = load(ahead, partner * columns + column + lag, _COLUMNS)
            first, second = add_maximum(first, x1, z, one), add_maximum(second, x2, z, one)
            third = add_maximum(third, x3, z, one)
        member += 3
    if member < members:  # one or two are left
        x1 = load(here, member * columns + column, _COLUMNS)
        x2, last = load(here, (members - 1) * columns + column, _COLUMNS), fill(0.0, _COLUMNS)
        for partner in range(members):
            z = load(ahead, partner * columns + column + lag, _COLUMNS)
            first, last = add_maximum(first, x1, z, one), add_maximum(last, x2, z, one)
        if member + 1 < members:
            second += last
    return first + second + third


# Both kernels sum by Horner's rule, from the last columns to the first. For each k, `carried` holds
# what one vector of columns hands to the next.
@kernel
def _of_one_member(
    values: Floats,
    sums: Floats,
    latest: Integers,
    gap: int,
    starts: int,
    one: float,
    carried: Floats,
    pairs: Floats,
) -> None:
    width = carried.size
    for row in range(len(values)):
        for year in range(values.shape[1]):
            for partner in range(year + gap + 1, latest[row, year] + 1):
                for column in range((starts + width - 2) // LANES * LANES, -1, -LANES):
                    x = load(values, (row, year, 0, column), LANES)
                    z = load(values, (row, partner, 0, column), LANES)
                    near = total = maximum(x, z)
                    for lag in range(1, width):
                        later_x = load(values, (row, year, 0, column + lag), LANES)
                        later_z = load(values, (row, partner, 0, column + lag), LANES)
                        near += add_maximum(maximum(z, later_x), x, later_z, one)
                        carried[lag], total = shift_down(total, carried[lag])
                        total += near * one
                    distances = as_distances(total, sums, (row, year, partner), column, width)
                    store(pairs, (row, year, partner - year, column), distances)


@kernel
def _maxima_of_members(
    values: Floats,
    latest: Integers,
    gap: int,
    starts: int,
    one: float,
    carried: Floats,
    pairs: Floats,
) -> None:
    width = carried.size
    for row in range(len(values)):
        for year in range(values.shape[1]):
            for partner in range(year + gap + 1, latest[row, year] + 1):
                early, late = values[row, year], values[row, partner]
                for column in range((starts + width - 2) // _COLUMNS * _COLUMNS, -1, -_COLUMNS):
                    near = total = _maxima(early, late, column, plain_int(0), one)
                    for lag in range(1, width):
                        near += _maxima(early, late, column, lag, one)
                        near += _maxima(late, early, column, lag, one)
                        carried[lag], total = shift_down(total, carried[lag])
                        total += near * one
                    store(pairs, (row, year, partner - year, column), total)


def sum_pair_by_pair(blocks: Blocks, latest: Integers, bounds: YearBounds, pairs: Floats) -> None:
    """Fill in (row, year, years apart, column) `pairs`, up to each year's `latest` partner."""
    (values, sums, width), gap, starts = blocks, bounds.gap, bounds.starts
    members, carried = values.shape[2], empty(width)
    if members == 1:
        _of_one_member(values, sums, latest, gap, starts, 1.0, carried, pairs)
    else:
        _maxima_of_members(values, latest, gap, starts, 1.0, carried, pairs)
        to_distances(sums, latest, gap, width * members, starts, pairs)
