"""Ordering inside kernels, in linear time and without allocating."""

from typing import NamedTuple

import numpy as np

from .compiling import inlined, subroutine
from .scratch import empty
from .types import Array, Floats

_SIGN = np.uint64(1 << 63)
_BYTE = np.uint64(255)


class Sorter(NamedTuple):
    """Scratch space for `sort`."""

    ordered: Floats
    order: Array
    other_order: Array
    keys: Array
    other_keys: Array
    places: Array


def allocate_sorter(size: int) -> Sorter:
    """Room for `size` values."""
    order, other_order = empty((2, size), np.uint32)
    keys, other_keys = empty((2, size), np.uint64)
    return Sorter(empty(size), order, other_order, keys, other_keys, empty(256, np.uint32))


@subroutine
def sort(values: Floats, sorter: Sorter) -> None:
    """Fill in ``sorter.ordered`` and the positions ``sorter.order``: a radix sort, byte by byte."""
    _, order, other_order, keys, other_keys, places = sorter
    varying = np.uint64(0)
    for position in range(values.size):
        # Counting outward from the sign bit makes integers that order as the floats do.
        bits = np.float64(values[position]).view(np.uint64)
        keys[position] = _SIGN - (bits ^ _SIGN) if bits >= _SIGN else _SIGN + bits
        varying |= keys[position] ^ keys[0]
        order[position] = position
    for byte in range(8):
        shift = np.uint64(8 * byte)
        if (varying >> shift) & _BYTE == 0:  # as the low bytes of float32 data do
            continue
        for digit in range(256):
            places[digit] = 0
        for position in range(values.size):
            places[(keys[position] >> shift) & _BYTE] += 1
        before = 0
        for digit in range(256):
            places[digit], before = before, before + places[digit]
        for position in range(values.size):  # keys move along, so that all reading is in sequence
            key = keys[position]
            place = places[(key >> shift) & _BYTE]
            places[(key >> shift) & _BYTE] = place + 1
            other_keys[place], other_order[place] = key, order[position]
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
