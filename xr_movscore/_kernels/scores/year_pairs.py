"""The distances between two years' blocks, which the seasonal CRPS sums.

A pair of years serves every window that pools both, so it is kept from one year to the next.

Let G_k(q) sum the pairs in which one value is in column q and the other at most k columns later. A
block of w columns from s then holds G_(w-1)(s) + G_(w-2)(s + 1) + ... + G_0(s + w - 1). That takes
2 w - 1 pairs for each block rather than w^2. Nothing is subtracted as the block moves on, so an
outlier leaves no trace in blocks that do not hold it.
"""

from typing import NamedTuple

import numpy as np

from ..._definitions.scratch import empty
from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, plain_int, subroutine
from ..machine.simd import (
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
from ..series.seasonal_windows import YearBounds
from .year_blocks import POSITIVE, SIZE, TOTAL, YearBlocks, add_maximum

# The columns that are summed at a time: few enough for seven vectors to stay in registers.
_COLUMNS = LANES if HAS_AVX512 else HALF_LANES


class YearPairs(NamedTuple):
    """The sums of distances for the latest pairs of years, in a ring."""

    sums: Floats  # (slot of the earlier year, years between the two, column)
    known: Integers  # (slot, 2): the year in it, and the latest partner that has been summed
    carried: Floats  # for each k, what the next vector of columns hands to this one


def allocate_pairs(bounds: YearBounds) -> YearPairs:
    """Room for the widest range of years in these windows."""
    span = int(np.diff(bounds.reach).max()) + 1
    sums = empty((span, span, bounds.steps.shape[2]))
    return YearPairs(sums, empty((span, 2), np.int64), empty(bounds.width))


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
    while member < members:
        x1 = load(here, member * columns + column, _COLUMNS)
        for partner in range(members):
            z = load(ahead, partner * columns + column + lag, _COLUMNS)
            first = add_maximum(first, x1, z, one)
        member += 1
    return first + second + third


@subroutine
def _sum_maxima(
    early: Floats, late: Floats, starts: int, one: float, carried: Floats, sums: Floats
) -> None:
    """The sum at the top of this file, by Horner's rule, from the last columns to the first."""
    members, width = early.shape[0], carried.size
    for column in range((starts + width - 2) // _COLUMNS * _COLUMNS, -1, -_COLUMNS):
        x, z = load(early, column, _COLUMNS), load(late, column, _COLUMNS)
        near = total = (
            maximum(x, z) if members == 1 else _maxima(early, late, column, plain_int(0), one)
        )
        for lag in range(1, width):
            if members == 1:
                later_x = load(early, column + lag, _COLUMNS)
                later_z = load(late, column + lag, _COLUMNS)
                near += add_maximum(maximum(z, later_x), x, later_z, one)
            else:
                near += _maxima(early, late, column, lag, one)
                near += _maxima(late, early, column, lag, one)
            carried[lag], total = shift_down(total, carried[lag])
            total += near * one
        store(sums, column, total)


@inlined
def _surplus(blocks: YearBlocks, year: int, partner: int, column: int) -> Lanes:
    """What one year's values add to twice the sum of maxima, beyond the sum of distances."""
    size = load(blocks.sums[SIZE, partner], column, LANES)
    missing = blocks.values.shape[1] * blocks.width - size
    total = load(blocks.sums[TOTAL, year], column, LANES)
    return size * total + 2.0 * missing * load(blocks.sums[POSITIVE, year], column, LANES)


@subroutine
def sum_pairs(
    blocks: YearBlocks, first: int, last: int, bounds: YearBounds, pairs: YearPairs
) -> None:
    """Work out those pairs in a range of years that are not known yet."""
    starts = bounds.starts
    for early in range(first, last):
        slot = early % pairs.sums.shape[0]
        if pairs.known[slot, 0] != early:
            pairs.known[slot, 0], pairs.known[slot, 1] = early, early + bounds.gap
        for late in range(pairs.known[slot, 1] + 1, last + 1):
            sums = pairs.sums[slot, late - early]
            _sum_maxima(
                blocks.values[early], blocks.values[late], starts, blocks.one, pairs.carried, sums
            )
            for column in range(0, starts, LANES):
                surplus = _surplus(blocks, early, late, column) + _surplus(
                    blocks, late, early, column
                )
                store(sums, column, 2.0 * load(sums, column, LANES) - surplus)
            pairs.known[slot, 1] = late
