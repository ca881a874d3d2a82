"""The sums behind the signed diagnostics: the bias, the spread and the persistence.

An anomaly is a value less that side's own mean for the same date over all years. Both sides use the
same steps, so the noise in those means shrinks their anomalies alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._definitions.settings import SEASONS, Seasons
from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.scratch import borrowing, empty, plain
from ..machine.simd import (
    HALF_LANES,
    Lanes,
    add_up,
    fill,
    from_lane,
    load,
    store,
    up_to_lane,
    where,
)
from ..machine.sums import divide
from ..series.batch import Batch
from ..series.packed_model import PackedModel

# The steps that both sides have, and the pairs of those in a row. Each of the last two sums is
# there for the observations, and then for the model.
_STEPS, _PAIRS, _DIFFERENCE, _SQUARES, _LAGGED = 0, 1, 2, 3, 5
ANOMALY_SUMS = 7


class Runs(NamedTuple):
    """The packed steps of a batch, in runs of consecutive dates within one season."""

    start: Integers  # and then the end of the last
    date: Integers
    season: Integers
    follows: Integers  # 1 if the step before the run's first is the packed step before it
    row_run: Integers  # each row's first run, and then the number of runs


@kernel
def _find_runs(
    column: Integers, row_start: Integers, piece: Integers, clock: Integers, runs: Runs
) -> None:
    """Fill in `runs`, but with each run's first step on the time axis for its date and season."""
    count = 0
    for row in range(row_start.size - 1):
        runs.row_run[row], last = count, -1
        for step in range(row_start[row], row_start[row + 1]):
            now = np.uint32(column[step])
            if last < 0 or now != last + 1 or piece[now] != piece[np.uint32(last)]:
                runs.start[count], runs.date[count] = step, now
                runs.follows[count] = last >= 0 and clock[now] - clock[last] == 1
                count += 1
            last = column[step]
    runs.row_run[row_start.size - 1], runs.start[count] = count, column.size


def find_runs(batch: Batch, seasons: Seasons) -> Runs:
    """The runs of a batch."""
    goes_on = (
        (np.diff(seasons.date) == 1) & (np.diff(seasons.season) == 0) & (np.diff(batch.clock) == 1)
    )
    start, date, follows = empty((3, batch.size + 1), np.int64)
    runs = Runs(start, date, date, follows, empty(batch.shape[0] + 1, np.int64))
    piece = np.append(0, np.cumsum(~goes_on))
    _find_runs(batch.steps.column, batch.row_start, piece, plain(batch.clock, np.int64), runs)
    first = date[: runs.row_run[-1]]
    return runs._replace(
        date=plain(seasons.date[first], np.int64), season=plain(seasons.season[first], np.int64)
    )


@inlined
def _both_sides(
    observed: Floats, model: Floats, step: int, stop: int
) -> tuple[Lanes, Lanes, Lanes]:
    y, x = load(observed, step, HALF_LANES), load(model, step, HALF_LANES)
    return y, x, (x <= x) & up_to_lane(min(stop - step, HALF_LANES) - 1, HALF_LANES)


@inlined
def _add(sums: Floats, start: int, lanes: Lanes) -> None:
    store(sums, start, load(sums, start, HALF_LANES) + lanes)


@kernel
def _sum_anomalies(
    observed: Floats, model: Floats, runs: Runs, cycle: Floats, anomalies: Floats, sums: Floats
) -> None:
    """Add to (row, season, ANOMALY_SUMS). The packed step i has its anomalies at i + 1."""
    zero = fill(0.0, HALF_LANES)
    for row in range(runs.row_run.size - 1):
        own = range(runs.row_run[row], runs.row_run[row + 1])
        for date in range(0, cycle.size, HALF_LANES):
            store(cycle, date, zero)
        for run in own:
            shift, stop = runs.date[run] - runs.start[run], runs.start[run + 1]
            for step in range(runs.start[run], stop, HALF_LANES):
                y, x, both = _both_sides(observed, model, step, stop)
                _add(cycle[0], step + shift, where(both, y, 0.0))
                _add(cycle[1], step + shift, where(both, x, 0.0))
                _add(cycle[2], step + shift, where(both, zero + 1.0, 0.0))
        for date in range(0, cycle.shape[1], HALF_LANES):
            for side in range(2):
                store(
                    cycle[side],
                    date,
                    load(cycle[side], date, HALF_LANES) / load(cycle[2], date, HALF_LANES),
                )

        for run in own:
            shift, stop = runs.date[run] - runs.start[run], runs.start[run + 1]
            for step in range(runs.start[run], stop, HALF_LANES):
                y, x, both = _both_sides(observed, model, step, stop)
                store(
                    anomalies[0],
                    step + 1,
                    where(both, y - load(cycle[0], step + shift, HALF_LANES), np.nan),
                )
                store(anomalies[1], step + 1, x - load(cycle[1], step + shift, HALF_LANES))
        for run in own:
            steps = pairs = difference = y_squares = x_squares = y_lagged = x_lagged = zero
            stop, has_before = runs.start[run + 1], from_lane(1 - runs.follows[run], HALF_LANES)
            for step in range(runs.start[run], stop, HALF_LANES):
                y, x, both = _both_sides(observed, model, step, stop)
                steps, difference = (
                    where(both, steps + 1.0, steps),
                    where(both, difference + (x - y), difference),
                )
                y, x = (
                    load(anomalies[0], step + 1, HALF_LANES),
                    load(anomalies[1], step + 1, HALF_LANES),
                )
                y_before, x_before = (
                    load(anomalies[0], step, HALF_LANES),
                    load(anomalies[1], step, HALF_LANES),
                )
                y_squares, x_squares = (
                    y_squares + where(both, y * y, 0.0),
                    x_squares + where(both, x * x, 0.0),
                )
                paired, has_before = (
                    both & has_before & (y_before <= y_before),
                    from_lane(0, HALF_LANES),
                )
                pairs = where(paired, pairs + 1.0, pairs)
                y_lagged += where(paired, y * y_before, 0.0)
                x_lagged += where(paired, x * x_before, 0.0)
            found = steps, pairs, difference, y_squares, x_squares, y_lagged, x_lagged
            for kind in range(ANOMALY_SUMS):
                sums[row, runs.season[run], kind] += add_up(found[kind])


def _members(batch: Batch, model: PackedModel) -> Iterator[Floats]:
    """Each member's packed values, with NaN for its gaps."""
    if model.members == 1:
        yield model.step_means()
        return
    for member in model.unpacked.swapaxes(0, 1):
        with borrowing():
            one = PackedModel(batch, member[:, np.newaxis], model.alignment)
            yield one.step_means()


@borrowing()
def sum_anomalies(batch: Batch, model: PackedModel, runs: Runs, seasons: Seasons) -> Floats:
    """One model's (row, season, ANOMALY_SUMS). Each member has a seasonal cycle of its own."""
    sums = np.zeros((batch.shape[0], len(SEASONS) + 1, ANOMALY_SUMS))
    cycle = empty((3, (int(seasons.date.max()) // HALF_LANES + 2) * HALF_LANES))
    anomalies = empty((2, batch.size + 1 + HALF_LANES))
    for values in _members(batch, model):
        _sum_anomalies(batch.observed, values, runs, cycle, anomalies, sums)
    return sums


def diagnose(sums: Floats) -> Floats:
    """The bias, the spread ratio and the persistence error, along the last axis."""
    variances = divide(sums[..., _SQUARES : _SQUARES + 2], sums[..., [_STEPS]])
    correlations = divide(divide(sums[..., _LAGGED : _LAGGED + 2], sums[..., [_PAIRS]]), variances)
    bias = divide(sums[..., _DIFFERENCE], sums[..., _STEPS])
    spread_ratio = np.sqrt(divide(variances[..., 1], variances[..., 0]))
    return np.stack([bias, spread_ratio, correlations[..., 1] - correlations[..., 0]], axis=-1)


def observed_spread(sums: Floats) -> Floats:
    """The standard deviation of the observed anomalies."""
    return np.asarray(np.sqrt(divide(sums[..., _SQUARES], sums[..., _STEPS])))
