"""Ordering inside kernels, in linear time and without allocating."""

from typing import NamedTuple

import numpy as np

from ..._definitions.buffers import empty
from ..._definitions.types import Array, Floats
from .compiling import inlined, subroutine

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
