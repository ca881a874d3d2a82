"""Sums of several models' packed values, over the steps that all of them have.

The values are the rows of a table whose last row is spare. `sum_shared` fills that with ones
where a step counts, so that every sum of the table comes with its count.
"""

import numpy as np

from .compiling import kernel
from .lanes import add_up, fill, load
from .types import Array, Floats, Integers

_LANES = 8


def divide(sums: Array, counts: Array) -> Floats:
    """A mean: NaN where nothing was counted."""
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


@kernel
def _drop_unshared(table: Floats) -> None:
    shared = table[-1]
    for row in range(table.shape[0] - 1):
        values = table[row]
        for step in range(shared.size):
            shared[step] = 0.0 if np.isnan(values[step]) else shared[step]
    for row in range(table.shape[0] - 1):
        values = table[row]
        for step in range(shared.size):
            values[step] = values[step] if shared[step] else 0.0


@kernel
def sum_ranges(table: Floats, edges: Integers, sums: Floats) -> None:
    """Sum each row of the table between consecutive edges."""
    for row in range(table.shape[0]):
        for part in range(edges.size - 1):
            values, first, last = table[row], edges[part], edges[part + 1]
            lanes, rest = fill(0.0, _LANES), 0.0
            while first + _LANES <= last:
                lanes, first = lanes + load(values, first, _LANES), first + _LANES
            for value in values[first:last]:
                rest += value
            sums[row, part] = add_up(lanes) + rest


def sum_shared(table: Floats, edges: Integers, sums: Floats) -> None:
    """`sum_ranges`, after setting to zero all steps at which any row is NaN."""
    table[-1] = 1
    sum_ranges(table, edges, sums)
    if np.isnan(sums).any():
        _drop_unshared(table)
        sum_ranges(table, edges, sums)


@kernel
def add_by_time(
    table: Floats, row_start: Integers, column: Integers, weights: Floats, sums: Floats
) -> None:
    """Add the packed series of each row of the table, weighted, onto one time axis."""
    for row in range(table.shape[0]):
        target = sums[row]
        for series in range(weights.size):
            first, last, weight = row_start[series], row_start[series + 1], weights[series]
            values, columns = table[row, first:last], column[first:last]
            if values.size == target.size:  # no gaps, so the loop vectorises
                for step in range(values.size):
                    target[step] += weight * values[step]
            else:
                for step in range(values.size):
                    target[np.uint32(columns[step])] += weight * values[step]
