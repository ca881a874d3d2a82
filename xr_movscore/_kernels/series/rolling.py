"""Centred means of a few steps, for `rolling=`."""

import numpy as np

from ..._definitions.buffers import borrowing, empty, plain
from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import kernel
from ..machine.simd import LANES, fill, load, store, where

_ENOUGH = 0.8  # the share of its steps that a mean needs


@kernel
def _means(
    values: Floats, counts: Array, at: Integers, width: int, room: Floats, out: Floats
) -> None:
    """Each mean is summed anew. A running sum would leave rounding errors in a dry spell."""
    for row in range(len(values)):
        own, wanted = values[row], counts[row // (len(values) // len(counts))]
        for step in range(at.size):
            known = wanted[step] and own[step] == own[step]
            room[0, np.uintp(at[step] + width // 2)] = own[step] if known else 0.0
            room[1, np.uintp(at[step] + width // 2)] = known
        for first in range(0, at[-1] + 1, LANES):
            total = count = fill(0.0, LANES)
            for step in range(first, first + width):
                total, count = (
                    total + load(room[0], step, LANES),
                    count + load(room[1], step, LANES),
                )
            store(room[2], first, where(count > _ENOUGH * width - 1e-9, total / count, np.nan))
        for step in range(at.size):
            out[row, step] = room[2, np.uintp(at[step])]


def rolling_means(values: Floats, counts: Array, clock: Integers, width: int) -> Floats:
    """Those of (row, member, time) values over the (row, time) steps at which `counts` holds.

    A date that the time axis lacks is a missing step, so no mean reaches across a gap.
    """
    at, out = np.cumsum(np.diff(clock, prepend=clock[0]).clip(max=width)), empty(values.shape)
    with borrowing():
        room = empty((3, at[-1] + width + LANES))
        room[...] = 0
        flat = plain(values, float).reshape(-1, at.size)
        _means(flat, plain(counts, bool), at, width, room, out.reshape(flat.shape))
    return out
