"""A model's values by year and date, and the sums over each year's block.

Distances are summed as |x - z| = 2 max(x, z) - x - z, which halves the work. Values are measured
from a typical observation, so that little cancels. A missing value is stored as 0, which needs no
test in the loops; what it adds to a sum of maxima is known, and is taken out afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...._definitions.buffers import empty
from ...._definitions.types import Floats, Integers
from ...machine.compiling import inlined, kernel
from ...machine.simd import HAS_AVX512, LANES, Lanes, fill, load, maximum, store, where
from ...series.seasonal_windows import YearBounds, sum_blocks
from ..thresholds import apply_thresholds

SIZE, TOTAL, POSITIVE = range(3)  # a block's number of values, their sum, and that of max(x, 0)


class Blocks(NamedTuple):
    """A few rows of a model, in the layout of `YearTable`."""

    values: Floats  # (row, year, member, column)
    sums: Floats  # (row, year, SIZE and so on, column): of the block that begins in that column
    width: int


@inlined
def add_maximum(total: Lanes, x: Lanes, z: Lanes, one: float) -> Lanes:
    """``total + max(x, z)``, in the form that the processor runs alongside the next maximum.

    With AVX-512 that is a multiply-add, by a 1 that the compiler cannot see, and else an addition.
    """
    return total + maximum(x, z) * (one if HAS_AVX512 else 1.0)


@kernel
def _gather(
    model: Floats,
    taken: Integers,
    steps: Integers,
    patterns: Integers,
    times: Integers,
    origins: Integers,
    values: Floats,
) -> None:
    rows, years, members, columns = values.shape
    for row in range(rows):
        for member in range(members):
            for year in range(years):
                for column in range(columns):
                    step = steps[patterns[row], year, column]
                    value = np.nan
                    if step >= 0:
                        value = model[
                            taken[row], member, np.uintp(times[np.uintp(origins[row] + step)])
                        ]
                    values[row, year, member, column] = value


def gather_years(
    model: Floats, rows: Integers, bounds: YearBounds, times: Integers, origins: Integers
) -> Floats:
    """Some rows of a (row, member, time) model as (row, year, member, column); NaN if missing.

    `times` is each packed step's place on the time axis, and `origins` each row's first such step.
    """
    values = empty((rows.size, bounds.steps.shape[1], model.shape[1], bounds.steps.shape[2]))
    _gather(model, rows, bounds.steps, bounds.pattern, times, origins, values)
    return values


@kernel
def _threshold(
    values: Floats, limits: Floats, as_event: bool, years: Integers, out: Floats
) -> None:
    members, columns = values.shape[2], out.shape[3]
    width = out.shape[2] // members
    for row in range(len(out)):
        for year in range(years[row, 0], years[row, 1] + 1):
            for index in range(out.shape[2]):
                source, target = values[row, year, index // width], out[row, year, index]
                for column in range(0, columns, LANES):
                    above, below = (
                        load(limits[0, row], column, LANES),
                        load(limits[1, row], column, LANES),
                    )
                    raw = load(source, column + index % width, LANES)
                    store(
                        target,
                        column,
                        where(raw <= raw, apply_thresholds(raw, above, below, as_event), raw),
                    )


def thresholded_years(
    values: Floats, width: int, limits: Floats, as_event: bool, years: Integers
) -> Floats:
    """Apply (2, row, column) thresholds to the whole block that begins in each column.

    Neighbouring blocks then share no value, so the days of a block become its members.
    """
    out = empty((*values.shape[:2], values.shape[2] * width, limits.shape[-1]))
    _threshold(values, limits, as_event, years, out)
    return out


@kernel
def _centre_and_sum(
    values: Floats, centres: Floats, years: Integers, starts: int, width: int, sums: Floats
) -> None:
    for row in range(len(values)):
        for year in range(years[row, 0], years[row, 1] + 1):
            for column in range(0, values.shape[3], LANES):
                size = total = positive = fill(0.0, LANES)
                for member in range(values.shape[2]):
                    raw = load(values, (row, year, member, column), LANES) - centres[row]
                    lanes = where(raw <= raw, raw, 0.0)  # false for NaN
                    store(values, (row, year, member, column), lanes)
                    size = where(raw <= raw, size + 1.0, size)
                    total, positive = total + lanes, positive + maximum(lanes, 0.0)
                store(sums, (row, year, SIZE, column), size)
                store(sums, (row, year, TOTAL, column), total)
                store(sums, (row, year, POSITIVE, column), positive)
            sum_blocks(sums[row, year], starts, width)


def as_blocks(values: Floats, centres: Floats, years: Integers, starts: int, width: int) -> Blocks:
    """Take over `values`, and sum the blocks in each row's (first, last) range of `years`."""
    sums = empty((*values.shape[:2], 3, values.shape[3]))
    _centre_and_sum(values, centres, years, starts, width, sums)
    return Blocks(values, sums, width)


@inlined
def as_distances(
    maxima: Lanes, sums: Floats, years: tuple[int, int, int], column: int, full: int
) -> Lanes:
    """The sums of distances between two blocks, from those of their maxima.

    `years` is the row and the two years, and `full` is a block's size without gaps.
    """
    row, early, late = years
    size = load(sums, (row, early, SIZE, column), LANES)
    other = load(sums, (row, late, SIZE, column), LANES)
    missing = (full - other) * load(sums, (row, early, POSITIVE, column), LANES)
    missing += (full - size) * load(sums, (row, late, POSITIVE, column), LANES)
    totals = other * load(sums, (row, early, TOTAL, column), LANES)
    totals += size * load(sums, (row, late, TOTAL, column), LANES)
    return 2.0 * (maxima - missing) - totals


@kernel
def to_distances(
    sums: Floats, latest: Integers, gap: int, full: int, starts: int, pairs: Floats
) -> None:
    """`as_distances` for all (row, year, years apart, column) `pairs`, in place."""
    for row in range(len(latest)):
        for year in range(latest.shape[1]):
            for partner in range(year + gap + 1, latest[row, year] + 1):
                for column in range(0, starts, LANES):
                    at, years = (row, year, partner - year, column), (row, year, partner)
                    maxima = load(pairs, at, LANES)
                    store(pairs, at, as_distances(maxima, sums, years, column, full))
