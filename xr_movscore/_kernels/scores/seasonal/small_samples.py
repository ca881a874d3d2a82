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
from .blocks import Blocks, add_maximum, to_distances

# The columns that are summed at a time: few enough for seven vectors to stay in registers.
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
                early, late, out = (
                    values[row, year],
                    values[row, partner],
                    pairs[row, year, partner - year],
                )
                for column in range((starts + width - 2) // _COLUMNS * _COLUMNS, -1, -_COLUMNS):
                    x, z = load(early, column, _COLUMNS), load(late, column, _COLUMNS)
                    near = total = maximum(x, z)
                    for lag in range(1, width):
                        later_x, later_z = (
                            load(early, column + lag, _COLUMNS),
                            load(late, column + lag, _COLUMNS),
                        )
                        near += add_maximum(maximum(z, later_x), x, later_z, one)
                        carried[lag], total = shift_down(total, carried[lag])
                        total += near * one
                    store(out, column, total)
                to_distances(out, sums[row, year], sums[row, partner], width, starts)


@kernel
def _of_members(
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
                early, late, out = (
                    values[row, year],
                    values[row, partner],
                    pairs[row, year, partner - year],
                )
                for column in range((starts + width - 2) // _COLUMNS * _COLUMNS, -1, -_COLUMNS):
                    near = total = _maxima(early, late, column, plain_int(0), one)
                    for lag in range(1, width):
                        near += _maxima(early, late, column, lag, one)
                        near += _maxima(late, early, column, lag, one)
                        carried[lag], total = shift_down(total, carried[lag])
                        total += near * one
                    store(out, column, total)
                to_distances(out, sums[row, year], sums[row, partner], width * len(early), starts)


def sum_pair_by_pair(blocks: Blocks, latest: Integers, bounds: YearBounds, pairs: Floats) -> None:
    """Fill in (row, year, years apart, column) `pairs`, up to each year's `latest` partner."""
    add = _of_one_member if blocks.values.shape[2] == 1 else _of_members
    add(
        blocks.values,
        blocks.sums,
        latest,
        bounds.gap,
        bounds.starts,
        1.0,
        empty(blocks.width),
        pairs,
    )
