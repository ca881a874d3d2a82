"""Scores in seasonal windows, for LANES dates at a time.

With the observation y, the sample's n values x_i, and the set P of pairs from different years,

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 |P|) sum_P |x_i - x_j|
    SE = (1 / |P|) sum_P (x_i - y) (x_j - y)

Both are made of one sum for each year's block and one for each pair of blocks. Those sums also give
the score without any one year, which is what the jackknife needs.
"""

from typing import NamedTuple

import numpy as np

from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, kernel, subroutine
from ..machine.scratch import empty
from ..machine.simd import LANES, Lanes, add_up, fill, load, magnitude, maximum, store, where
from ..series.samples import Estimator
from ..series.seasonal_windows import YearBounds
from .thresholds import apply_thresholds
from .year_blocks import SIZE, Series, YearBlocks, block_errors, fill_blocks, typical_value
from .year_pairs import YearPairs, allocate_pairs, sum_pairs

# What is gathered for the steps of the year that is being scored.
_OBSERVED, _COUNTED, _ABOVE, _BELOW, _SCORE = range(5)
# What is summed for each block of their windows: its values; their errors; its pairs with others.
_SIZE, _ERRORS, _PAIRS = range(3)


class LeftOut(NamedTuple):
    """What leaving each year out of the observations and of every sample does to a row's sums."""

    counted: Floats  # 1 for the packed steps that are in the sums
    changes: Floats  # (row, 2, year): the change in the sum of the scores, and in their number


NOTHING_LEFT_OUT = LeftOut(np.empty(0), np.empty((0, 0, 0)))


class _Room(NamedTuple):
    blocks: YearBlocks
    steps: Floats  # (_OBSERVED and so on, column)
    sample: Floats  # (year, _SIZE and so on, lane)
    thresholded: Floats  # (year, value in the block, lane)
    changes: Floats  # (2, year, lane)
    pairs: YearPairs


@subroutine
def _gather_steps(packed: Floats, scored: Integers, gathered: Floats) -> None:
    if packed.size:
        for column in range(gathered.size):
            gathered[column] = packed[np.uint32(scored[column])] if scored[column] >= 0 else 0.0


@subroutine
def _threshold_block(room: _Room, year: int, column: int, estimator: Estimator) -> None:
    """Apply the scored steps' own thresholds to a block, and sum its errors."""
    values, width = room.blocks.values[year], room.blocks.width
    observed, total = load(room.steps[_OBSERVED], column, LANES), fill(0.0, LANES)
    above, below = load(room.steps[_ABOVE], column, LANES), load(room.steps[_BELOW], column, LANES)
    for member in range(values.shape[0]):
        for day in range(width):
            raw = load(values[member], column + day, LANES)
            changed = apply_thresholds(raw, above, below, estimator.of_events)
            known = raw <= raw  # false for NaN
            store(room.thresholded[year, member * width + day], 0, where(known, changed, raw))
            error = magnitude(changed - observed) if estimator.is_crps else changed - observed
            total = where(known, total + error, total)
    store(room.sample[year, _ERRORS], 0, total)


@inlined
def _all_distances(early: Floats, late: Floats) -> Lanes:
    """Between two thresholded blocks, which no other step shares. NaN counts as no distance."""
    total = fill(0.0, LANES)
    for one in range(0, early.size, LANES):
        for other in range(0, late.size, LANES):
            total += maximum(magnitude(load(early, one, LANES) - load(late, other, LANES)), 0.0)
    return total


@inlined
def _add(sums: Floats, lanes: Lanes) -> None:
    store(sums, 0, load(sums, 0, LANES) + lanes)


@inlined
def _score(errors: Lanes, size: Lanes, pairs: Lanes, pair_count: Lanes, is_crps: bool) -> Lanes:
    """The formulas at the top of this file. Without pairs, the score is NaN."""
    score = errors / size - 0.5 * pairs / pair_count if is_crps else pairs / pair_count
    return where(pair_count > 0.0, score, np.nan)


@inlined
def _leave_out(
    room: _Room, year: int, whole: tuple[Lanes, ...], counted: Lanes, is_own: bool, is_crps: bool
) -> None:
    """Add up what the loss of one year does to some scores, and to their number."""
    score, errors, size, pairs, pair_count = whole
    block_size = load(room.sample[year, _SIZE], 0, LANES)
    without = _score(
        errors - load(room.sample[year, _ERRORS], 0, LANES),
        size - block_size,
        pairs - load(room.sample[year, _PAIRS], 0, LANES),
        pair_count - block_size * (size - block_size),
        is_crps,
    )
    if is_own:
        without = fill(np.nan, LANES)
    remains = without <= without
    _add(room.changes[0, year], where(counted, where(remains, without, 0.0) - score, 0.0))
    _add(room.changes[1, year], where(counted, where(remains, fill(0.0, LANES), -1.0), 0.0))


@subroutine
def _score_year(
    bounds: YearBounds,
    pattern: int,
    own: int,
    centre: float,
    estimator: Estimator,
    jackknife: bool,
    room: _Room,
) -> None:
    earliest, latest = bounds.reach[pattern, own, 0], bounds.reach[pattern, own, 1]
    varying, sample, zero = room.thresholded.size > 0, room.sample, fill(0.0, LANES)
    is_crps, span = estimator.is_crps, room.pairs.sums.shape[0]
    if is_crps and not varying:
        sum_pairs(room.blocks, earliest, latest, bounds.starts, room.pairs)
    first_slot = earliest % span
    for column in range(0, bounds.starts, LANES):
        first = load(bounds.first[pattern, own], column, LANES)
        last = load(bounds.last[pattern, own], column, LANES)
        observed = load(room.steps[_OBSERVED], column, LANES) - centre
        size = errors = pairs = pair_count = zero
        for year in range(earliest, latest + 1):
            new_size = new_errors = new_pairs = zero
            if year != own:
                inside = (first <= year) & (last > year - 1)
                new_size = where(inside, load(room.blocks.sums[SIZE, year], column, LANES), 0.0)
                inside = new_size > 0.0
                if varying:
                    _threshold_block(room, year, column, estimator)
                    new_errors = load(sample[year, _ERRORS], 0, LANES)
                else:
                    new_errors = block_errors(room.blocks, year, column, observed, is_crps)
                new_errors, slot = where(inside, new_errors, 0.0), first_slot
                for early in range(earliest, year):
                    if not is_crps:
                        between = load(sample[early, _ERRORS], 0, LANES) * new_errors
                    elif varying:
                        between = _all_distances(room.thresholded[early], room.thresholded[year])
                    else:
                        between = load(room.pairs.sums[slot, year - early], column, LANES)
                    slot = slot + 1 if slot + 1 < span else 0
                    both = inside & (load(sample[early, _SIZE], 0, LANES) > 0.0)
                    between = where(both, between, 0.0)
                    new_pairs += between
                    if jackknife:
                        _add(sample[early, _PAIRS], between)
            store(sample[year, _SIZE], 0, new_size)
            store(sample[year, _ERRORS], 0, new_errors)
            store(sample[year, _PAIRS], 0, new_pairs)
            pair_count += size * new_size
            size, errors, pairs = size + new_size, errors + new_errors, pairs + new_pairs
        score = _score(errors, size, pairs, pair_count, is_crps)
        store(room.steps[_SCORE], column, score)
        if jackknife:
            counted = (load(room.steps[_COUNTED], column, LANES) > 0.0) & (pair_count > 0.0)
            whole = score, errors, size, pairs, pair_count
            for year in range(earliest, latest + 1):
                _leave_out(room, year, whole, counted, year == own, is_crps)


@kernel
def _score_rows(
    series: Series,
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    room: _Room,
    scores: Floats,
) -> None:
    jackknife, years = left_out.changes.size > 0, room.sample.shape[0]
    for row in range(bounds.pattern.size):
        origin, pattern = series.row_start[row], bounds.pattern[row]
        for lanes in range(0, room.changes.size, LANES):
            store(room.changes, lanes, fill(0.0, LANES))
        if origin < series.row_start[row + 1]:
            centre, blank = typical_value(series.observed[origin : series.row_start[row + 1]]), 0.0
            if series.above.size:  # thresholds need the values as they are
                centre, blank = 0.0, np.nan
            fill_blocks(series, origin, bounds.steps[pattern], centre, blank, room.blocks)
            for slot in range(room.pairs.known.shape[0]):
                room.pairs.known[slot, 0] = -1
            for year in range(years):
                scored = bounds.scored[pattern, year]
                _gather_steps(series.observed[origin:], scored, room.steps[_OBSERVED])
                _gather_steps(left_out.counted[origin:], scored, room.steps[_COUNTED])
                _gather_steps(series.above[origin:], scored, room.steps[_ABOVE])
                _gather_steps(series.below[origin:], scored, room.steps[_BELOW])
                _score_year(bounds, pattern, year, centre, estimator, jackknife, room)
                for column in range(bounds.starts):
                    if scored[column] >= 0:
                        scores[np.uintp(origin + scored[column])] = room.steps[_SCORE, column]
        for kind in range(left_out.changes.shape[1]):
            for year in range(years):
                left_out.changes[row, kind, year] = add_up(load(room.changes[kind, year], 0, LANES))


def seasonal_scores(
    series: Series,
    members: int,
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    scores: Floats,
) -> None:
    """Score every packed step. Thresholds have been applied to the observations already."""
    _, years, columns = bounds.steps.shape
    room = _Room(
        blocks=YearBlocks(
            empty((years, members, columns)), empty((3, years, columns)), bounds.width
        ),
        steps=empty((5, bounds.starts)),
        sample=empty((years, 3, LANES)),
        thresholded=empty((years, members * bounds.width if series.above.size else 0, LANES)),
        changes=empty((2, years, LANES)),
        pairs=allocate_pairs(bounds),
    )
    _score_rows(series, bounds, estimator, left_out, room, scores)
