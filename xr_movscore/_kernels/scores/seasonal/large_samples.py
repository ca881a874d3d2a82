"""The distances between the years' blocks, in a time that grows only linearly with the members.

One walk through a date's values in rising order gives the sums of maxima for all pairs of years: a
value is the maximum of its pairs with all that came before it. So it adds itself, times each year's
count so far, to its own year's sums. The partner years are the lanes. Neighbouring dates share most
of their values, so those of a group of dates are sorted once.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._definitions.buffers import borrowing, empty
from ...._definitions.types import Floats, Integers
from ...machine.compiling import kernel
from ...machine.simd import LANES, fill, load, lowest_bit, store
from ...series.seasonal_windows import YearBounds
from .blocks import Blocks, to_distances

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
