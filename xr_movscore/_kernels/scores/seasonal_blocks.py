"""A model's values by year and date, and the sums over each year's block.

Distances are summed as |x - z| = 2 max(x, z) - x - z, which halves the work. Values are measured
from a typical observation, so that little cancels. A missing value is stored as 0, which needs no
test in the loops; what it adds to a sum of maxima is known, and is taken out afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._config.buffers import borrowing, empty
from ..._config.types import Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import (
    HALF_LANES,
    HAS_AVX512,
    LANES,
    Lanes,
    fill,
    load,
    lowest_bit,
    maximum,
    shift_down,
    store,
    where,
)
from ..series.seasonal_windows import YearBounds, sum_blocks
from .thresholds import apply_thresholds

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


# ---- The distances between two years' blocks, pair by pair. That is fastest for a few members.
#
# Let G_k(q) sum the pairs in which one value is in column q and the other at most k columns later.
# A block of w columns from s then holds G_(w-1)(s) + G_(w-2)(s + 1) + ... + G_0(s + w - 1). That
# takes 2 w - 1 pairs for each block rather than w^2. Nothing is subtracted as the block moves on,
# so an outlier leaves no trace in blocks that do not hold it.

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


# ---- The distances between the years' blocks, in a time that grows only linearly with the members.
#
# One walk through a date's values in rising order gives the sums of maxima for all pairs of years:
# a value is the maximum of its pairs with all that came before it. So it adds itself, times each
# year's count so far, to its own year's sums. The partner years are the lanes. Neighbouring dates
# share most of their values, so those of a group of dates are sorted once.

_PARTNERS = 2 * LANES  # the years whose counts stay in registers during a walk
_ONE_HOT = np.eye(_PARTNERS + 1, _PARTNERS)
_KEYS_AT_A_TIME = 2**16


@kernel
def _walk(
    keys: Integers,
    bits: Integers,
    values: Floats,
    first: int,
    dates: int,
    width: int,
    one_hot: Floats,
    ordered: Floats,
    year_of: Integers,
    of_day: Integers,
    maxima: Floats,
    pairs: Floats,
) -> None:
    """Add the sums for groups of `dates` columns from `first`. Each has a row of sorted keys."""
    years, span, size = len(values), pairs.shape[1], keys.shape[1]
    for group in range(len(keys)):
        start = first + group * dates
        # For each day, one bit for each of the sorted values says whether it is of that day.
        for word in range(len(of_day)):
            for column in range(of_day.shape[1]):
                of_day[word, column] = 0
            for rank in range(64 * word, min(64 * word + 64, size)):
                key = keys[group, rank]
                day, member = np.uintp(key & bits[0]), np.uintp((key >> bits[1]) & bits[2])
                year_of[rank] = year = (key >> bits[3]) & bits[4]
                ordered[rank] = values[np.uintp(year), member, np.uintp(start) + day]
                of_day[word, day] |= 1 << (rank & 63)
        for date in range(dates):
            for base in range(0, years, _PARTNERS):
                lower = upper = fill(0.0, LANES)
                for lanes in range(0, years * _PARTNERS, LANES):
                    store(maxima, lanes, lower)
                for word in range(len(of_day)):
                    left = 0
                    for column in range(date, date + width):
                        left |= of_day[word, np.uintp(column)]
                    while left:
                        taken, left = np.uintp(64 * word + lowest_bit(left)), left & (left - 1)
                        x, year = ordered[taken], np.intp(year_of[taken])
                        at = year * _PARTNERS
                        store(maxima, at, load(maxima, at, LANES) + lower * x)
                        store(maxima, at + LANES, load(maxima, at + LANES, LANES) + upper * x)
                        lane = np.intp(min(np.uintp(year - base), np.uintp(_PARTNERS))) * _PARTNERS
                        lower += load(one_hot, lane, LANES)
                        upper += load(one_hot, lane + LANES, LANES)
                for partner in range(base, min(base + _PARTNERS, years)):
                    for year in range(max(partner - span + 1, 0), min(partner + span, years)):
                        early, apart = np.uintp(min(year, partner)), np.uintp(abs(year - partner))
                        pairs[early, apart, start + date] += maxima[
                            year * _PARTNERS + partner - base
                        ]


def _sum_maxima(values: Floats, width: int, starts: int, pairs: Floats) -> None:
    """For one row's (year, member, column) values."""
    dates = LANES if width > 5 else 4 if width > 1 else 1
    groups = np.moveaxis(
        sliding_window_view(values, dates + width - 1, 2)[:, :, :starts:dates], 2, 0
    )
    # numpy sorts numbers several times as fast as their indices. So a key is a value whose last
    # bits say where it is. Only values that agree in all the others can fall out of order.
    year, member, day = (np.arange(size) for size in groups.shape[1:])
    low, middle, high = (int(each[-1]).bit_length() for each in (day, member, year))
    tags = (year[:, None, None] << middle | member[:, None]) << low | day
    bits = np.array([2**low - 1, low, 2**middle - 1, low + middle, 2**high - 1])
    room = empty((1 + _KEYS_AT_A_TIME // tags.size, *tags.shape), np.int64)
    one_hot, of_day = empty(_ONE_HOT.shape), empty((tags.size // 64 + 1, day.size), np.int64)
    one_hot[...] = _ONE_HOT  # now on whole lines of the cache
    scratch = empty(tags.size), empty(tags.size, np.int32), of_day, empty(year.size * _PARTNERS)
    pairs[...] = 0
    for first in range(0, len(groups), len(room)):
        part = groups[first : first + len(room)].view(np.int64)
        keys = np.bitwise_and(part, -1 << low + middle + high, out=room[: len(part)])
        keys |= tags
        keys = keys.reshape(len(part), -1)
        keys.view(np.float64).sort()
        _walk(keys, bits, values, first * dates, dates, width, one_hot, *scratch, pairs)


def sum_by_walking(blocks: Blocks, latest: Integers, bounds: YearBounds, pairs: Floats) -> None:
    """As `sum_pair_by_pair`."""
    full = blocks.width * blocks.values.shape[2]
    for values, partners, out in zip(blocks.values, latest, pairs, strict=True):
        if partners.max() > 0:
            years = slice(int((partners > 0).argmax()), partners.max() + 1)
            with borrowing():
                _sum_maxima(values[years], blocks.width, bounds.starts, out[years])
    to_distances(blocks.sums, latest, bounds.gap, full, bounds.starts, pairs)
