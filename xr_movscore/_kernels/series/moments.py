"""The sums that most diagnostics start from. In numpy they took a fifth of an evaluation.

An anomaly is a value less the row's mean for its date. A residual is an anomaly less the row's
linear trend, so that a wrong trend does not also show as a wrong spread or as spells.
"""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.settings import SEASONS, Seasons
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import kernel, summing_kernel, summing_subroutine
from ..machine.simd import LANES, add_up, fill, load, magnitude, shift_down, where


class Moments(NamedTuple):
    """Sums along (row, year, season). A last season is for steps that span the year."""

    steps: Floats
    values: Floats
    squares: Floats
    anomalies: Floats
    anomaly_squares: Floats
    anomaly_lagged: Floats  # each times that of the step before
    residual_squares: Floats
    residual_cubes: Floats
    residual_lagged: Floats


@summing_subroutine
def mean_cycle(values: Floats, runs: Integers, cycle: Floats) -> None:
    """Leave the mean of each date in ``cycle[0]``."""
    for date in range(cycle.shape[1]):
        cycle[0, date] = cycle[1, date] = 0.0
    for run in range(len(runs)):
        first, stop, date = runs[run, 0], runs[run, 1], runs[run, 2]
        part, totals, counts = values[first:stop], cycle[0, date:], cycle[1, date:]
        for step in range(part.size):
            totals[step] += part[step] if part[step] == part[step] else 0.0
            counts[step] += 1.0 if part[step] == part[step] else 0.0
    for date in range(cycle.shape[1]):
        cycle[0, date] /= cycle[1, date]


@summing_subroutine
def _lagged(anomalies: Floats, follows: Floats, first: int, stop: int) -> float:
    own, before, linked = anomalies[first + 1 : stop + 1], anomalies[first:], follows[first:]
    total = 0.0
    for step in range(own.size):
        total += own[step] * before[step] * linked[step]
    return total


@summing_subroutine
def _trend(counts: Floats, anomalies: Floats) -> tuple[float, float]:
    """The mean year and the slope, from (year, season) sums."""
    count = years = squares = products = 0.0
    for year in range(len(counts)):
        for season in range(counts.shape[1]):
            count, years = count + counts[year, season], years + year * counts[year, season]
            squares += year * year * counts[year, season]
            products += year * anomalies[year, season]
    spread = squares - years * years / max(count, 1.0)
    return years / max(count, 1.0), products / spread if spread > 1e-9 * squares else 0.0


@summing_kernel
def _sum_moments(
    values: Floats, runs: Integers, follows: Floats, cycle: Floats, anomalies: Floats, sums: Moments
) -> None:
    anomalies[0] = 0.0  # for the step before the first
    for row in range(len(values)):
        mean_cycle(values[row], runs, cycle)
        for run in range(len(runs)):
            first, stop, at = runs[run, 0], runs[run, 1], (row, runs[run, 4], runs[run, 3])
            part, means, own = (
                values[row, first:stop],
                cycle[0, runs[run, 2] :],
                anomalies[first + 1 :],
            )
            count = total = squares = deviations = deviation_squares = 0.0
            for step in range(part.size):
                known = part[step] == part[step]
                value = part[step] if known else 0.0
                own[step] = anomaly = value - means[step] if known else 0.0
                count, total, squares = count + known, total + value, squares + value * value
                deviations += anomaly
                deviation_squares += anomaly * anomaly
            sums.steps[at] += count
            sums.values[at] += total
            sums.squares[at] += squares
            sums.anomalies[at] += deviations
            sums.anomaly_squares[at] += deviation_squares
            sums.anomaly_lagged[at] += _lagged(anomalies, follows, first, stop)

        middle, slope = _trend(sums.steps[row], sums.anomalies[row])
        for run in range(len(runs)):
            first, stop, at = runs[run, 0], runs[run, 1], (row, runs[run, 4], runs[run, 3])
            part, own = values[row, first:stop], anomalies[first + 1 :]
            trend, squares, cubes = slope * (runs[run, 4] - middle), 0.0, 0.0
            for step in range(part.size):
                own[step] = residual = own[step] - trend if part[step] == part[step] else 0.0
                squares += residual * residual
                cubes += residual * residual * residual
            sums.residual_squares[at] += squares
            sums.residual_cubes[at] += cubes
            sums.residual_lagged[at] += _lagged(anomalies, follows, first, stop)


def sum_moments(values: Floats, seasons: Seasons) -> Moments:
    """The `Moments` of (row, member, time) values, as means over the members. NaN is missing."""
    rows, members, size = values.shape
    sums = np.zeros((len(Moments._fields), rows * members, seasons.year[-1] + 1, len(SEASONS) + 1))
    with borrowing():
        scratch = empty((2, int(seasons.date.max()) + 1)), empty(size + 1)
        series, follows = plain(values.reshape(-1, size), float), np.append(0.0, seasons.follows)
        _sum_moments(series, seasons.runs, follows, *scratch, Moments(*sums))
    if members > 1:
        sums = sums.reshape(len(sums), rows, members, *sums.shape[2:]).mean(axis=2)
    return Moments(*sums)


@summing_kernel
def _period_sums(values: Floats, edges: Integers, sums: Floats) -> None:
    for row in range(len(values)):
        for period in range(edges.size - 1):
            part, total = values[row, edges[period] : edges[period + 1]], 0.0
            for step in range(part.size):
                total += part[step]
            sums[row, period] = total


def period_sums(values: Array, starts: Integers) -> Floats:
    """Sum along the last axis from each start to the next, a few times faster than numpy does."""
    sums, edges = np.empty((*values.shape[:-1], starts.size)), np.append(starts, values.shape[-1])
    with borrowing():
        rows = plain(values, float).reshape(-1, values.shape[-1])
        _period_sums(rows, edges.astype(np.int64), sums.reshape(len(rows), -1))
    return sums


@kernel
def _value_ranges(values: Floats, ranges: Floats) -> None:
    for row in range(len(values)):
        series = values[row]
        whole = series.size - series.size % LANES
        lows, highs, sizes = fill(np.inf, LANES), fill(-np.inf, LANES), fill(0.0, LANES)
        for block in range(0, whole, LANES):
            lanes = load(series, block, LANES)  # comparisons are false for NaN
            lows, highs = where(lanes < lows, lanes, lows), where(lanes > highs, lanes, highs)
            sizes += where(lanes <= lanes, magnitude(lanes), 0.0)
        low, high, size = np.inf, -np.inf, add_up(sizes)
        for _ in range(LANES):
            lane_low, lows = shift_down(lows, np.inf)
            lane_high, highs = shift_down(highs, -np.inf)
            low, high = min(low, lane_low), max(high, lane_high)
        for value in series[whole:]:
            if value == value:
                low, high, size = min(low, value), max(high, value), size + abs(value)
        at_low = at_high = 0
        for index in range(series.size):
            at_low += series[index] == low
            at_high += series[index] == high
        ranges[row, 0], ranges[row, 1] = (low, high) if at_low else (np.nan, np.nan)
        ranges[row, 2], ranges[row, 3], ranges[row, 4] = at_low, at_high, size


def value_ranges(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Of (row, ...) values: the (row, 2) extremes, how often each occurs, and the absolute sum."""
    ranges = np.empty((len(values), 5))
    _value_ranges(plain(values, float).reshape(len(values), -1), ranges)
    return ranges[:, :2], ranges[:, 2:4], ranges[:, 4]
