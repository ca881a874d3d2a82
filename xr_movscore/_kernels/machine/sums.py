"""Building blocks of the kernels: sums in vectors, sorting, and telling missing values."""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.compiled import ORDINARY, is_present
from ..._config.types import Array, Floats
from .compiling import inlined, subroutine
from .simd import LANES, Lanes, add_up, fill, load, magnitude, up_to_lane, where

# ---- Sums in vectors. What lies past the end of a sample is read, but does not count.


@inlined
def centred_block(values: Floats, block: int, size: int, centre: float) -> Lanes:
    """The deviations from `centre` of LANES values from `block` on; zero past `size`."""
    inside = up_to_lane(min(size - block, LANES) - 1, LANES)
    return where(inside, load(values, block, LANES) - centre, 0.0)


@inlined
def deviation_sums(values: Floats, size: int, centre: float) -> tuple[float, float]:
    """The sums of x - centre and of its square over ``values[:size]``."""
    total = squares = fill(0.0, LANES)
    for block in range(0, size, LANES):
        deviations = centred_block(values, block, size, centre)
        total, squares = total + deviations, squares + deviations * deviations
    return add_up(total), add_up(squares)


@inlined
def distance_sum(values: Floats, size: int, point: float) -> float:
    """The sum of |x - point| over ``values[:size]``."""
    total = fill(0.0, LANES)
    for block in range(0, size, LANES):
        total += magnitude(centred_block(values, block, size, point))
    return float(add_up(total))


@inlined
def distance_sums(values: Floats, size: int, points: Lanes) -> Lanes:
    """`distance_sum` for a point in each lane, which saves adding across lanes."""
    even = odd = fill(0.0, LANES)
    for pair in range(size >> 1):
        even += magnitude(points - values[2 * pair])
        odd += magnitude(points - values[2 * pair + 1])
    return even + odd + magnitude(points - values[size - 1]) if size & 1 else even + odd


@subroutine
def pair_sum(values: Floats, size: int) -> float:
    """The sum of |x - x'| over the unordered pairs of ``values[:size]``."""
    total = fill(0.0, LANES)
    for block in range(0, size, LANES):
        points, count = load(values, block, LANES), min(LANES, size - block)
        within = distance_sums(values[block:], count, points)  # meets each pair from both ends
        sums = distance_sums(values, block, points) + 0.5 * within
        total += where(up_to_lane(count - 1, LANES), sums, 0.0)
    return float(add_up(total))


# ---- Ordering inside kernels, in linear time and without allocating.

_SIGN = np.uint64(1 << 63)
_BYTE = np.uint64(255)


class Sorter(NamedTuple):
    """Scratch space for `sort`."""

    ordered: Floats
    order: Array
    other_order: Array
    keys: Array
    other_keys: Array
    cursors: Array


def allocate_sorter(size: int) -> Sorter:
    """Room for `size` values."""
    order, other_order = empty((2, size), np.uint32)
    keys, other_keys = empty((2, size), np.uint64)
    return Sorter(empty(size), order, other_order, keys, other_keys, empty(256, np.uint32))


@subroutine
def sort(values: Floats, sorter: Sorter) -> None:
    """Fill in ``sorter.ordered`` and the indices ``sorter.order``: a radix sort, byte by byte."""
    _, order, other_order, keys, other_keys, cursors = sorter
    varying = np.uint64(0)
    for index in range(values.size):
        # Counting outward from the sign bit makes integers that order as the floats do.
        bits = np.float64(values[index]).view(np.uint64)
        keys[index] = _SIGN - (bits ^ _SIGN) if bits >= _SIGN else _SIGN + bits
        varying |= keys[index] ^ keys[0]
        order[index] = index
    for byte in range(8):
        shift = np.uint64(8 * byte)
        if (varying >> shift) & _BYTE == 0:  # as the low bytes of float32 data do
            continue
        for digit in range(256):
            cursors[digit] = 0
        for index in range(values.size):
            cursors[(keys[index] >> shift) & _BYTE] += 1
        before = 0
        for digit in range(256):
            cursors[digit], before = before, before + cursors[digit]
        for index in range(values.size):  # keys move along, so that all reading is in sequence
            key = keys[index]
            slot = cursors[(key >> shift) & _BYTE]
            cursors[(key >> shift) & _BYTE] = slot + 1
            other_keys[slot], other_order[slot] = key, order[index]
        order, other_order, keys, other_keys = other_order, order, other_keys, keys
    for rank in range(values.size):
        sorter.order[rank], sorter.ordered[rank] = order[rank], values[order[rank]]


@inlined
def count_below(ordered: Floats, size: int, limit: float) -> int:
    """How many of the first `size` ordered values are less than `limit`; there is at least one."""
    below = 0
    while size > 1:
        half = size >> 1
        below += half * (ordered[np.uintp(below + half - 1)] < limit)
        size -= half
    return below + int(ordered[np.uintp(below)] < limit)


# ---- Finding missing values inside kernels.

_is_present = inlined(is_present)


@inlined
def present(value: float) -> bool:
    """`is_present` for kernels, with one comparison for ordinary numbers."""
    return abs(value) < ORDINARY or _is_present(value)
