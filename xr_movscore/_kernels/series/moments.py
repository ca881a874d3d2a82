"""The sums that most diagnostics start from. In numpy they took a fifth of an evaluation."""

import numpy as np

from ..._definitions.scratch import borrowing, empty, plain
from ..._definitions.settings import SEASONS, Seasons
from ..._definitions.types import Floats, Integers
from ..machine.compiling import summing_kernel

SUM, RAW_SQUARES, SQUARES, LAGGED = range(4)


@summing_kernel
def _sum_moments(
    values: Floats, runs: Integers, follows: Floats, cycle: Floats, anomalies: Floats, sums: Floats
) -> None:
    for row in range(len(values)):
        for date in range(cycle.shape[1]):
            cycle[0, date] = cycle[1, date] = 0.0
        for run in range(len(runs)):
            part, totals, counts = (
                values[row, runs[run, 0] : runs[run, 1]],
                cycle[0, runs[run, 2] :],
                cycle[1, runs[run, 2] :],
            )
            for step in range(part.size):
                totals[step] += part[step] if part[step] == part[step] else 0.0
                counts[step] += 1.0 if part[step] == part[step] else 0.0
        for date in range(cycle.shape[1]):
            cycle[0, date] /= cycle[1, date]
        anomalies[0] = 0.0  # for the step before the first
        for run in range(len(runs)):
            first, stop = runs[run, 0], runs[run, 1]
            part, means, own = (
                values[row, first:stop],
                cycle[0, runs[run, 2] :],
                anomalies[first + 1 :],
            )
            total = raw = squares = lagged = 0.0
            for step in range(part.size):
                value = part[step] if part[step] == part[step] else 0.0
                own[step] = anomaly = value - means[step] if part[step] == part[step] else 0.0
                total, raw, squares = (
                    total + value,
                    raw + value * value,
                    squares + anomaly * anomaly,
                )
            before, linked = anomalies[first:], follows[first:]
            for step in range(part.size):
                lagged += own[step] * before[step] * linked[step]
            season = runs[run, 3]
            sums[SUM, row, season] += total
            sums[RAW_SQUARES, row, season] += raw
            sums[SQUARES, row, season] += squares
            sums[LAGGED, row, season] += lagged


def sum_moments(values: Floats, seasons: Seasons) -> Floats:
    """The (SUM and so on, row, season) sums of (row, time) values, where NaN is missing.

    An anomaly is a value less the row's mean for its date. The sums are of the values, of their
    squares, of the anomalies' squares, and of each anomaly times that of the step before.
    """
    sums = np.zeros((4, len(values), len(SEASONS) + 1))
    with borrowing():
        scratch = empty((2, int(seasons.date.max()) + 1)), empty(values.shape[1] + 1)
        _sum_moments(
            plain(values, float), seasons.runs, np.append(0.0, seasons.follows), *scratch, sums
        )
    return sums
