"""A number for each row that changes with any of its values, for fingerprints.

Stored evaluations are compared by these numbers, so the formula belongs to the format.
"""

import functools

import numpy as np

from ..._config.buffers import plain
from ..._config.types import Array, Floats
from ..machine.compiling import kernel

_MISSING = np.uint64(0x7FC00000)


def mixed(numbers: Array) -> Array:
    """64-bit numbers with every bit spread over all others, by the finaliser of SplitMix64."""
    numbers = np.array(numbers, np.uint64, ndmin=1) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ numbers >> np.uint64(shift)) * np.uint64(factor)
    return numbers


@functools.lru_cache(maxsize=8)
def _factors(size: int) -> Array:
    return mixed(np.arange(size)).astype(np.uint32) | np.uint32(1)


@kernel
def _sum_bits(values: Floats, factors: Array, sums: Array) -> None:
    for row in range(len(values)):
        total = np.uint64(0)
        for index in range(factors.size):
            value = values[row, index]
            bits = np.uint64(np.float32(value + 0.0).view(np.uint32))  # -0 is 0
            total += (bits if value == value else _MISSING) * np.uint64(factors[index])
        sums[row] = total


def hash_of_values(values: Array) -> Array:
    """For (row, ...) values in single precision, which the last bit of a sum seldom reaches."""
    flat, sums = plain(values.reshape(len(values), -1), float), np.empty(len(values), np.uint64)
    _sum_bits(flat, _factors(flat.shape[1]), sums)
    return mixed(sums)


def hash_of_steps(held: Array) -> Array:
    """For a (row, time) mask, which is mostly true."""
    if held.all():
        return mixed(np.zeros(len(held)))
    return mixed(np.einsum("rt,t->r", ~held, _factors(held.shape[1]), dtype=np.uint64))


def hash_of_all(hashes: list[Array]) -> Floats:
    """One for several, small enough to be exact as a float."""
    joined = functools.reduce(lambda first, second: mixed(first) + second, hashes)
    return np.asarray(joined >> np.uint64(12), float)
