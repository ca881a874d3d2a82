"""Sums of several models' packed values, over the steps that all of them have.

The values are the rows of a table whose last row is spare. `sum_shared` fills that with ones
where a step counts, so that every sum of the table comes with its count.
"""

import numpy as np

from ..._definitions.types import Floats, Integers
from ..machine.compiling import kernel
from ..machine.sums import sum_ranges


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
