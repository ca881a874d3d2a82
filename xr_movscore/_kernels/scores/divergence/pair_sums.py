"""For each step and each of its partners, the sum of h over that year's block.

The sums are (year, partner, column), by the column in which the step's own block begins.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._definitions.buffers import borrowing, empty
from ...._definitions.types import Floats, Integers
from ...machine.compiling import kernel
from ...machine.simd import HALF_LANES, LANES, fill, load, maximum, minimum, store, where

_DATES = 2 * LANES  # whose values are sorted together


@kernel
def of_single_values(x: Floats, y: Floats, partners: Integers, width: int, sums: Floats) -> None:
    """For one value on each side, with x = y where a step is missing.

    D_t is then 1 or -1 between x_t and y_t, so h is how much of that interval lies between x_s and
    y_s. That is the difference of the two once they are clipped to it.
    """
    for year in range(len(partners)):
        for column in range(0, sums.shape[2], HALF_LANES):
            own_x = load(x, (year, column + width // 2), HALF_LANES)
            own_y = load(y, (year, column + width // 2), HALF_LANES)
            low, high = minimum(own_x, own_y), maximum(own_x, own_y)
            sign = where(own_x > own_y, fill(1.0, HALF_LANES), -1.0)
            for slot in range(partners.shape[1]):
                other = partners[year, slot]
                if other < 0:
                    continue
                total = fill(0.0, HALF_LANES)
                for day in range(column, column + width):
                    clipped_x = minimum(maximum(load(x, (other, day), HALF_LANES), low), high)
                    clipped_y = minimum(maximum(load(y, (other, day), HALF_LANES), low), high)
                    total += clipped_x - clipped_y
                store(sums, (year, slot, column), total * sign)


@kernel
def of_errors(
    x: Floats, y: Floats, partners: Integers, width: int, blocks: Floats, sums: Floats
) -> None:
    """For the squared error. `blocks` is scratch space."""
    for year in range(len(partners)):
        for column in range(0, sums.shape[2], LANES):
            total = fill(0.0, LANES)
            for day in range(column, column + width):
                total += load(x, (year, day), LANES) - load(y, (year, day), LANES)
            store(blocks, (year, column), total)
    for year in range(len(partners)):
        for slot in range(partners.shape[1]):
            other = partners[year, slot]
            if other < 0:
                continue
            for column in range(0, sums.shape[2], LANES):
                middle = column + width // 2
                error = load(x, (year, middle), LANES) - load(y, (year, middle), LANES)
                store(sums, (year, slot, column), error * load(blocks, (other, column), LANES))


@kernel
def _walk(
    values: Floats,
    weights: Floats,
    order: Integers,
    year_of: Integers,
    day_of: Integers,
    partners: Integers,
    in_block: Floats,
    width: int,
    below: Floats,
    sums: Floats,
) -> None:
    """Go through the values of some dates in rising order, and fill in (year, partner, date) sums.

    A block's D rises by each value's weight. Its integral up to z is z times the weights so far,
    less the weighted values so far, and `below` keeps both for each (year, date). By parts, h is
    minus the sum of those integrals at the step's own values, times their weights.
    """
    for index in order:
        weight, value = weights[np.uintp(index)], values[np.uintp(index)]
        year, day = year_of[np.uintp(index)], day_of[np.uintp(index)]
        if weight == 0.0:
            continue
        date = day - width // 2
        if 0 <= date < _DATES:
            for slot in range(partners.shape[1]):
                other = partners[year, slot]
                if other >= 0:
                    integral = value * below[other, 0, date] - below[other, 1, date]
                    sums[year, slot, date] -= weight * integral
        for dates in range(0, _DATES, LANES):
            added = load(in_block, (day, dates), LANES) * weight
            store(below, (year, 0, dates), load(below, (year, 0, dates), LANES) + added)
            store(below, (year, 1, dates), load(below, (year, 1, dates), LANES) + added * value)


def of_samples(
    values: Floats, weights: Floats, partners: Integers, width: int, sums: Floats
) -> None:
    """For any number of (member, year, column) values, in a time that is linear in that number.

    The weights of a step add up to 1 on one side and to -1 on the other.
    """
    days = _DATES + width - 1
    _, year_of, day_of = np.indices((*values.shape[:2], days), np.int32).reshape(3, -1)
    apart = np.subtract.outer(np.arange(days), np.arange(_DATES))
    in_block = ((apart >= 0) & (apart < width)).astype(float)
    of_dates = [sliding_window_view(each, days, axis=2) for each in (values, weights)]
    for first in range(0, sums.shape[2], _DATES):
        with borrowing():
            below, found = empty((len(sums), 2, _DATES)), empty((*sums.shape[:2], _DATES))
            below[...], found[...] = 0, 0
            own, own_weights = (each[:, :, first].flatten() for each in of_dates)
            order = own.argsort()
            _walk(own, own_weights, order, year_of, day_of, partners, in_block, width, below, found)
            sums[:, :, first : first + _DATES] = found[:, :, : sums.shape[2] - first]
