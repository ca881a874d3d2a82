"""A model's values by year and date, and the sums over each year's block.

Distances are summed as |x - z| = 2 max(x, z) - x - z, which halves the work. Values are measured
from a typical observation, so that little cancels. A missing value is stored as 0, which needs no
test in the loops; what it adds to a sum of maxima is known, and is taken out afterwards.
"""

from typing import NamedTuple

import numpy as np

from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, subroutine
from ..machine.simd import HAS_AVX512, LANES, Lanes, fill, load, maximum, store
from ..series.seasonal_windows import sum_blocks

SIZE, TOTAL, POSITIVE = range(3)  # a block's number of values, their sum, and that of max(x, 0)


class PackedSteps(NamedTuple):
    """The packed steps of a batch. Step i has the model values from ``offsets[i]`` to the next."""

    row_start: Integers
    observed: Floats
    values: Floats
    offsets: Integers
    above: Floats  # thresholds that differ from step to step; else empty
    below: Floats


class YearBlocks(NamedTuple):
    """One row of a model, in the layout of `YearTable`."""

    values: Floats  # (year, member, column)
    sums: Floats  # (SIZE and so on, year, column): of the block that begins in that column
    width: int
    one: float = 1.0  # a factor that the compiler cannot see through, for `add_maximum`


@inlined
def add_maximum(total: Lanes, x: Lanes, z: Lanes, one: float) -> Lanes:
    """``total + max(x, z)``, in the form that the processor runs alongside the next maximum.

    With AVX-512 that is a multiply-add, and without it a plain addition.
    """
    return total + maximum(x, z) * (one if HAS_AVX512 else 1.0)


@inlined
def typical_value(values: Floats) -> float:
    """The median of the first, the middle and the last value, which one outlier cannot spoil."""
    first, middle, last = values[0], values[values.size // 2], values[values.size - 1]
    return float(max(min(first, middle), min(max(first, middle), last)))


@subroutine
def fill_blocks(
    series: PackedSteps,
    origin: int,
    steps: Integers,
    centre: float,
    blank: float,
    blocks: YearBlocks,
) -> None:
    """Gather the row that begins at the packed step `origin`. Missing values become `blank`."""
    offsets, (years, members, columns) = series.offsets[origin:], blocks.values.shape
    for year in range(years):
        sizes, step_at = blocks.sums[SIZE, year], steps[year]
        for member in range(members):
            values = blocks.values[year, member]
            for column in range(columns):
                step = np.uint32(max(step_at[column], 0))
                first = offsets[step]
                size = offsets[step + np.uint32(1)] - first if step_at[column] >= 0 else 0
                value = series.values[np.uintp(first + (member if member < size else 0))]
                values[column], sizes[column] = value - centre if member < size else blank, size
        for column in range(0, columns, LANES):
            total = positive = fill(0.0, LANES)
            for member in range(members):
                lanes = load(blocks.values[year, member], column, LANES)
                total, positive = total + lanes, positive + maximum(lanes, 0.0)
            store(blocks.sums[TOTAL, year], column, total)
            store(blocks.sums[POSITIVE, year], column, positive)
    for kind in range(3):
        sum_blocks(blocks.sums[kind], columns - blocks.width + 1 - LANES, blocks.width)


@inlined
def block_errors(blocks: YearBlocks, year: int, column: int, y: Lanes, absolute: bool) -> Lanes:
    """The sum of |x - y| over a block, or of x - y."""
    size = load(blocks.sums[SIZE, year], column, LANES)
    total = load(blocks.sums[TOTAL, year], column, LANES)
    if not absolute:
        return total - size * y
    members, maxima = blocks.values.shape[1], fill(0.0, LANES)
    for member in range(members):
        for day in range(blocks.width):
            x = load(blocks.values[year, member], column + day, LANES)
            maxima = add_maximum(maxima, x, y, blocks.one)
    maxima -= (members * blocks.width - size) * maximum(y, 0.0)
    return 2.0 * maxima - total - size * y
