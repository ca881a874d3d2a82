"""Sums over the segments of a batch, and tables with an entry for each segment."""

import numpy as np

from ..._config.numbers import divide
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import summing_kernel
from .batch import Batch


@summing_kernel
def _means_and_squares(values: Floats, edges: Integers, means: Floats, squares: Floats) -> None:
    for segment in range(means.size):
        own, total, deviations = values[edges[segment] : edges[segment + 1]], 0.0, 0.0
        for step in range(own.size):
            total += own[step]
        mean = total / own.size
        for step in range(own.size):
            deviations += (own[step] - mean) ** 2
        means[segment], squares[segment] = mean, deviations


class BatchSegments:
    """The segments of all rows of a batch, end to end."""

    def __init__(self, batch: Batch) -> None:
        self._batch, first_of_row = batch, batch.steps.row_segment
        self._edges = batch.steps.segment_start[: first_of_row[-1] + 1]
        self.sizes = np.diff(self._edges)
        self.row = np.repeat(np.arange(batch.shape[0]), np.diff(first_of_row))
        self._place_in_row = np.arange(self.row.size) - first_of_row[self.row]

    def ends(self) -> tuple[Integers, Integers]:
        """Find the first and the last valid step of each segment on the time axis."""
        column = self._batch.steps.column
        return column[self._edges[:-1]], column[self._edges[1:] - 1]

    def means_and_deviations(self) -> tuple[Floats, Floats]:
        """Give the observed mean and sample standard deviation of each segment."""
        means, squares = np.empty((2, self.sizes.size))
        _means_and_squares(self._batch.observed, self._edges, means, squares)
        return means, np.sqrt(divide(squares, self.sizes - 1))

    def _sums(self, values: Array) -> Floats:
        return np.add.reduceat(values[: self._batch.size], self._edges[:-1], dtype=float)

    def worst(self, divergences: Floats, model: Floats, out: Floats) -> None:
        """Write each row's segments with the largest total divergence into its table.

        The arguments are packed, and NaN where they lack a step. The (row, column, entry) table has
        the first and last scored step, their number, both sides' means and the mean divergence.
        """
        batch, is_scored = self._batch, ~np.isnan(divergences)
        has_value = is_scored & ~np.isnan(model[: batch.size])
        steps, totals = self._sums(is_scored), self._sums(np.where(is_scored, divergences, 0))
        column, firsts = batch.steps.column, self._edges[:-1]
        columns = [
            np.minimum.reduceat(np.where(is_scored, column, batch.shape[1]), firsts),
            np.maximum.reduceat(np.where(is_scored, column, -1), firsts),
            steps,
            divide(self._sums(batch.observed[: batch.size] * is_scored), steps),
            divide(self._sums(np.where(has_value, model[: batch.size], 0)), self._sums(has_value)),
            divide(totals, steps),
        ]
        # The order keeps each row's segments together, and so their places in it stay as they are.
        order = np.lexsort((np.where(steps > 0, -totals, np.inf), self.row))
        is_kept = (self._place_in_row < out.shape[2]) & (steps[order] > 0)
        out[...] = np.nan
        out[self.row[is_kept], :, self._place_in_row[is_kept]] = np.stack(columns, 1)[
            order[is_kept]
        ]

    def lay_out(self, columns: Floats, out: Floats) -> None:
        """Write (column, segment) values into a (row, column, entry) table, padded with NaN."""
        if self._place_in_row.max(initial=0) >= out.shape[2]:
            raise ValueError(
                "segments= has more segments than the search that its attributes record can find. "
                "If you have edited them, remove those with .drop_attrs()."
            )
        out[...] = np.nan
        out[self.row, :, self._place_in_row] = columns.T
