"""Anomalies from a series' own seasonal cycle and quadratic trend, and sums of their products.

The cycle is a mean for each date of the year, so it may have any shape. Cycle and trend are one
least-squares fit: the cycle is taken out of the time and its square too, before they are fitted.
"""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.settings import SEASONS, Seasons
from ..._config.types import Floats, Integers
from ..machine.compiling import summing_kernel, summing_subroutine
from .moments import mean_cycle

_ROUNDING = 1e-22  # of a sum of squares: all that is left of a series that is just such a curve


@summing_subroutine
def _without_cycle(values: Floats, runs: Integers, cycle: Floats, out: Floats) -> float:
    """Fill in the values less the means of their dates, or 0 for NaN. Give the values' squares."""
    mean_cycle(values, runs, cycle)
    squares = 0.0
    for run in range(len(runs)):
        first, stop = runs[run, 0], runs[run, 1]
        part, means, own = values[first:stop], cycle[0, runs[run, 2] :], out[first:]
        for step in range(part.size):
            known = part[step] == part[step]
            own[step] = part[step] - means[step] if known else 0.0
            squares += part[step] * part[step] if known else 0.0
    return squares


@summing_subroutine
def _without_curves(values: Floats, first: Floats, second: Floats, squares: float) -> float:
    """Take two orthonormal curves out of the values, and give the norm of what is not rounding."""
    along_first = along_second = left = 0.0
    for step in range(values.size):
        along_first += values[step] * first[step]
        along_second += values[step] * second[step]
    for step in range(values.size):
        values[step] = value = (
            values[step] - along_first * first[step] - along_second * second[step]
        )
        left += value * value
    if left > _ROUNDING * squares:
        return float(np.sqrt(left))
    for step in range(values.size):
        values[step] = 0.0
    return 0.0


@summing_subroutine
def _fit_curves(
    values: Floats, time: Floats, runs: Integers, cycle: Floats, curves: Floats
) -> None:
    """Fill in the time and its square, orthonormal and without a cycle, on the known steps."""
    masked, zeros = curves[2], curves[3]
    for degree in range(2):
        curve = curves[degree]
        for step in range(values.size):
            masked[step] = time[step] * (time[step] if degree else 1.0) + 0.0 * values[step]
            zeros[step] = 0.0
        squares = _without_cycle(masked, runs, cycle, curve)
        norm = _without_curves(curve, curves[0] if degree else zeros, zeros, squares)
        scale = 1 / norm if norm else 0.0
        for step in range(values.size):
            curve[step] *= scale


@summing_kernel
def _anomalies(
    values: Floats, time: Floats, runs: Integers, cycle: Floats, curves: Floats, out: Floats
) -> None:
    for row in range(len(values)):
        own, before, other_gaps = values[row], values[max(row - 1, 0)], 0
        for step in range(own.size):
            other_gaps += (own[step] == own[step]) != (before[step] == before[step])
        if row == 0 or other_gaps:
            _fit_curves(own, time, runs, cycle, curves)
        _without_curves(out[row], curves[0], curves[1], _without_cycle(own, runs, cycle, out[row]))


def detrended_anomalies(values: Floats, seasons: Seasons, time: Floats) -> Floats:
    """Give the anomalies of (row, member, time) values, with 0 where those are NaN."""
    out, size = empty(values.shape), time.size
    with borrowing():
        scratch = empty((2, int(seasons.date.max()) + 1)), empty((4, size))
        series, scaled = plain(values.reshape(-1, size), float), time - time.mean()
        _anomalies(series, scaled, seasons.runs, *scratch, out.reshape(-1, size))
    return out


class Products(NamedTuple):
    """Sums of products of two sides' anomalies, along (row, member, year, season)."""

    observed: Floats  # squared
    model: Floats
    same_step: Floats
    model_late: Floats  # each observed step times the model's next one
    model_early: Floats  # and times the model's step before


@summing_kernel
def _sum_products(
    observed: Floats, model: Floats, runs: Integers, follows: Floats, sums: Products
) -> None:
    for row in range(model.shape[0]):
        for member in range(model.shape[1]):
            ours, theirs = observed[row, min(member, observed.shape[1] - 1)], model[row, member]
            for run in range(len(runs)):
                first, stop = runs[run, 0], runs[run, 1]
                at, y, x = (row, member, runs[run, 4], runs[run, 3]), ours[first:], theirs[first:]
                own = other = same = late = early = 0.0
                for step in range(stop - first):
                    own += y[step] * y[step]
                    other += x[step] * x[step]
                    same += y[step] * x[step]
                next_y, next_x, linked = y[1:], x[1:], follows[first:stop]
                for step in range(linked.size):
                    late += y[step] * next_x[step] * linked[step]
                    early += next_y[step] * x[step] * linked[step]
                sums.observed[at] += own
                sums.model[at] += other
                sums.same_step[at] += same
                sums.model_late[at] += late
                sums.model_early[at] += early


def sum_products(observed: Floats, model: Floats, seasons: Seasons) -> Products:
    """Sum the products of (row, member, time) anomalies. The observed may have one member."""
    shape = *model.shape[:2], seasons.year[-1] + 1, len(SEASONS) + 1
    sums = Products(*np.zeros((len(Products._fields), *shape)))
    _sum_products(observed, model, seasons.runs, 1.0 * seasons.follows, sums)
    return sums
