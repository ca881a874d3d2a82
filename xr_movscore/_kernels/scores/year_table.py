"""The table of years, from which `rank` takes its divergence.

In one calendar month, let D_a(z) be the model's empirical distribution function in year a, minus
the observed one. The table is G[a, b] = integral of D_a(z) D_b(z) dz.

Each value z_i has a weight w_i: one over the number of its side's values in its year, and negative
for an observation. Then G[a, b] = -(H[a, b] + H[b, a]) / 2, where H[a, b] is the sum over the
values i of year a of w_i times the integral of D_b up to z_i. So one sweep through the sorted
values gives all of H. A value changes one D and adds to one row of H, for all other years at once.

For the observations alone, the same sweep gives minus half their mean distance between two years,
which is the CRPS of a perfect model.
"""

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.settings import Calendar
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.simd import HAS_AVX512, LANES, fill, load, store

# The years whose distribution functions stay in registers during a sweep.
_YEARS = 2 * LANES if HAS_AVX512 else LANES
_ONE_HOT = np.eye(_YEARS + 1, _YEARS)
_INFINITY = np.float64(np.inf).view(np.int64)
_KEYS_AT_A_TIME = 2**15


@inlined
def _key(value: float, tag: int, tag_bits: int) -> int:
    """A value with its year and side in its last bits: numpy sorts values faster than indices."""
    return int(np.float64(value).view(np.int64) & ~tag_bits | tag)


@kernel
def _list_values(
    observed: Floats,
    model: Floats,
    curve: Floats,
    order: Integers,
    edges: Integers,
    counted: Array,
    tag_bits: int,
    keys: Integers,
    weights: Floats,
) -> None:
    """Fill in the (row, slot, value) `keys`, and the (row, slot, tag) `weights`.

    A step is listed only if both sides have it, or if the model has no members at all.
    """
    members, years = model.shape[1], counted.shape[2]
    for row in range(len(observed)):
        for slot in range(counted.shape[1]):
            own, size = keys[row, slot], 0
            for year in range(years):
                first, ours, cell = size, 0, slot * years + year
                for index in range(edges[cell], edges[cell + 1] * counted[row, slot, year]):
                    step, before = np.uintp(order[np.uintp(index)]), size
                    value, shift = observed[row, step], curve[row, step]
                    if value != value:
                        continue
                    for member in range(members):
                        theirs = model[row, member, step]
                        own[np.uintp(size)] = _key(theirs - shift, 2 * year + 1, tag_bits)
                        size += theirs == theirs
                    if size > before or members == 0:
                        own[np.uintp(size)] = _key(value - shift, 2 * year, tag_bits)
                        size, ours = size + 1, ours + 1
                weights[row, slot, 2 * year] = -1 / max(ours, 1)
                weights[row, slot, 2 * year + 1] = 1 / max(size - first - ours, 1)
            for index in range(size, own.size):
                own[index] = _INFINITY


@kernel
def _sweep(
    keys: Integers,
    weights: Floats,
    factors: Floats,
    season: Integers,
    tag_bits: int,
    one_hot: Floats,
    halves: Floats,
) -> None:
    """Add each slot's H, times its factor, to the (row, season, year, year) `halves`."""
    years, width = halves.shape[2:]
    for row in range(len(keys)):
        for slot in range(keys.shape[1]):
            table, factor = halves[row, season[slot]], factors[row, slot]
            for base in range(0, years, _YEARS):
                differences = integrals = fill(0.0, _YEARS)
                last = np.int64(keys[row, slot, 0] & ~tag_bits).view(np.float64)
                for index in range(keys.shape[2]):
                    key = keys[row, slot, index]
                    if key == _INFINITY:
                        break
                    value, tag = np.int64(key & ~tag_bits).view(np.float64), key & tag_bits
                    integrals += differences * (value - last)
                    weight, year, last = weights[row, slot, np.uintp(tag)], tag >> 1, value
                    at, share = year * width + base, factor * weight
                    store(table, at, load(table, at, _YEARS) + integrals * share)
                    lane = np.intp(min(np.uintp(year - base), np.uintp(_YEARS))) * _YEARS
                    differences += load(one_hot, lane, _YEARS) * weight


def year_tables(
    observed: Floats,
    model: Floats,
    curve: Floats,
    calendar: Calendar,
    counted: Array,
    factors: Floats,
) -> Floats:
    """The (row, season, year, year) sums over the slots of G, times the (row, slot) `factors`.

    The observations and the curve that is taken from both sides are (row, time), and the model is
    (row, member, time). Only the (row, slot, year) that are `counted` enter. The seasons are those
    that the calendar has, in their order.
    """
    (slots, years), rows = calendar.shape, len(observed)
    seasons, season = np.unique(calendar.season, return_inverse=True)
    tag_bits = 2 ** (2 * years - 1).bit_length() - 1
    longest = int(np.diff(calendar.edges[::years]).max()) * (model.shape[1] + 1)
    count = min(rows, 1 + _KEYS_AT_A_TIME // (slots * longest))
    with borrowing():
        observed, model, curve, factors = (
            plain(e, float) for e in (observed, model, curve, factors)
        )
        counted, layout = plain(counted, bool), (calendar.order, calendar.edges)
        halves = empty((rows, seasons.size, years, -(-years // _YEARS) * _YEARS))
        one_hot, weights = empty(_ONE_HOT.shape), empty((count, slots, 2 * years))
        halves[...], one_hot[...] = 0, _ONE_HOT
        room = empty((count, slots, longest), np.int64)
        for first in range(0, rows, count):
            some, keys = slice(first, first + count), room[: rows - first]
            sides = observed[some], model[some], curve[some]
            _list_values(*sides, *layout, counted[some], tag_bits, keys, weights)
            keys.view(np.float64).sort()
            _sweep(keys, weights, factors[some], season, tag_bits, one_hot, halves[some])
        return np.asarray((halves[..., :years] + halves[..., :years].swapaxes(2, 3)) / -2)
