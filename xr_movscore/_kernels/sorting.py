"""Ordering inside kernels, in linear time and without allocating."""

from typing import NamedTuple

import numpy as np

from .compiling import inlined, subroutine
from .scratch import empty
from .types import Array, Floats, Integers

_SIGN = np.uint64(1 << 63)
_BYTE = np.uint64(255)


class Sorter(NamedTuple):
    """Scratch space for `sort`."""

    ordered: Floats
    order: Integers
    keys: Array
    other_order: Integers
    places: Integers


def allocate_sorter(size: int) -> Sorter:
    """Room for `size` values."""
    order, other_order = empty((2, size), np.int32)
    return Sorter(empty(size), order, empty(size, np.uint64), other_order, empty(256, int))


@subroutine
def sort(values: Floats, sorter: Sorter) -> None:
    """Fill in ``sorter.ordered`` and the positions ``sorter.order``: a radix sort, byte by byte."""
    keys, places, order, other = sorter.keys, sorter.places, sorter.order, sorter.other_order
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
        for position in order[: values.size]:
            bucket = (keys[position] >> shift) & _BYTE
            other[places[bucket]] = position
            places[bucket] += 1
        order, other = other, order
    for rank in range(values.size):
        sorter.order[rank], sorter.ordered[rank] = order[rank], values[order[rank]]


@inlined
def count_below(ordered: Floats, size: int, limit: float) -> int:
    """How many of the first `size` ordered values are less than `limit`; there is at least one."""
    below = 0
    while size > 1:
        half = size >> 1
        below += half * (ordered[below + half - 1] < limit)
        size -= half
    return below + int(ordered[below] < limit)
