"""Scores in seasonal windows, for LANES dates at a time.

With the observation y, the sample's n values x_i, and the set P of pairs from different years
(more than the gap apart),

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 |P|) sum_P |x_i - x_j|
    SE = (1 / |P|) sum_P (x_i - y) (x_j - y)

Both are made of one sum for each year's block and one for each pair of blocks. Those sums also give
the score without any one year, which is what the jackknife needs.
"""

from typing import NamedTuple

import numpy as np

from ..._definitions.scratch import empty
from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int, subroutine
from ..machine.simd import (
    LANES,
    Lanes,
    add_up,
    fill,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    where,
)
from ..series.samples import Estimator
from ..series.seasonal_windows import YearBounds
from .thresholds import apply_thresholds
from .year_blocks import SIZE, PackedSteps, YearBlocks, block_errors, fill_blocks, typical_value
from .year_pairs import YearPairs, allocate_pairs, sum_pairs

# What is gathered for the steps of the year that is being scored.
_OBSERVED, _COUNTED, _ABOVE, _BELOW, _SCORE = range(5)
# What is noted of each block in their windows: its number of values; 1 if there are any; the sum
# of their errors; the sum of their distances from the other blocks.
_SIZE, _TAKEN, _ERRORS, _PAIRS = range(4)


class LeftOut(NamedTuple):
    """What leaving each year out of the observations and of every sample does to a row's sums."""

    counted: Floats  # 1 for the packed steps that are in the sums
    changes: Floats  # (row, 2, year): the change in the sum of the scores, and in their number


NOTHING_LEFT_OUT = LeftOut(np.empty(0), np.empty((0, 0, 0)))


class _Years(NamedTuple):
    earliest: int  # in any window of the year that is being scored
    latest: int
    own: int
    gap: int


class _Scratch(NamedTuple):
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
def _threshold_block(scratch: _Scratch, year: int, column: int, estimator: Estimator) -> None:
    """Apply the scored steps' own thresholds to a block, and sum its errors."""
    values, width = scratch.blocks.values[year], scratch.blocks.width
    observed, total = load(scratch.steps[_OBSERVED], column, LANES), fill(0.0, LANES)
    above = load(scratch.steps[_ABOVE], column, LANES)
    below = load(scratch.steps[_BELOW], column, LANES)
    for member in range(values.shape[0]):
        for day in range(width):
            raw = load(values[member], column + day, LANES)
            changed = apply_thresholds(raw, above, below, estimator.of_events)
            known = raw <= raw  # false for NaN
            store(scratch.thresholded[year, member * width + day], 0, where(known, changed, raw))
            error = magnitude(changed - observed) if estimator.is_crps else changed - observed
            total = where(known, total + error, total)
    store(scratch.sample[year, _ERRORS], 0, total)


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
    scratch: _Scratch,
    year: int,
    whole: tuple[Lanes, ...],
    counted: Lanes,
    years: _Years,
    is_crps: bool,
) -> None:
    """Add up what the loss of one year does to some scores, and to their number."""
    score, errors, size, pairs, pair_count = whole
    block_size = load(scratch.sample[year, _SIZE], 0, LANES)
    other_errors = errors - load(scratch.sample[year, _ERRORS], 0, LANES)
    partners, partner_errors = size, errors
    for near in range(
        max(year - years.gap, years.earliest), min(year + years.gap, years.latest) + 1
    ):
        partners -= load(scratch.sample[near, _SIZE], 0, LANES)
        partner_errors -= load(scratch.sample[near, _ERRORS], 0, LANES)
    block_pairs = (
        load(scratch.sample[year, _PAIRS], 0, LANES)
        if is_crps
        else partner_errors * load(scratch.sample[year, _ERRORS], 0, LANES)
    )
    without = _score(
        other_errors,
        size - block_size,
        pairs - block_pairs,
        pair_count - block_size * partners,
        is_crps,
    )
    if year == years.own:
        without = fill(np.nan, LANES)
    remains = without <= without
    _add(scratch.changes[0, year], where(counted, where(remains, without, 0.0) - score, 0.0))
    _add(scratch.changes[1, year], where(counted, where(remains, fill(0.0, LANES), -1.0), 0.0))


@inlined
def _sample_years(
    firsts: Floats,
    lasts: Floats,
    years: _Years,
    column: int,
    centre: float,
    estimator: Estimator,
    scratch: _Scratch,
) -> None:
    """Note the size of each block in the steps' windows, and the sum of its errors."""
    blocks, sample = scratch.blocks, scratch.sample
    for year in range(years.earliest, years.latest + 1):
        size = errors = fill(0.0, LANES)
        if abs(year - years.own) > years.gap:
            if scratch.thresholded.size:
                _threshold_block(scratch, year, column, estimator)
                errors = load(sample[year, _ERRORS], 0, LANES)
            else:
                observed = load(scratch.steps[_OBSERVED], column, LANES) - centre
                errors = block_errors(blocks, year, column, observed, estimator.is_crps)
            inside = (load(firsts, column, LANES) <= year) & (load(lasts, column, LANES) > year - 1)
            size = where(inside, load(blocks.sums[SIZE, year], column, LANES), 0.0)
        store(sample[year, _SIZE], 0, size)
        store(sample[year, _TAKEN], 0, minimum(size, 1.0))
        store(sample[year, _ERRORS], 0, where(size > 0.0, errors, 0.0))


@inlined
def _sum_distances(years: _Years, column: int, jackknife: bool, scratch: _Scratch) -> Lanes:
    """The sum of |x_i - x_j| over P. For the jackknife, also note each block's part in it."""
    sample, sums, total = scratch.sample, scratch.pairs.sums, fill(0.0, LANES)
    span = sums.shape[0]
    first_slot = years.earliest % span
    for late in range(years.earliest, years.latest + 1):
        with_earlier, slot = fill(0.0, LANES), first_slot
        is_pooled = abs(late - years.own) > years.gap
        for early in range(years.earliest, late - years.gap if is_pooled else 0):
            if scratch.thresholded.size:
                between = _all_distances(scratch.thresholded[early], scratch.thresholded[late])
                between = where(load(sample[early, _TAKEN], 0, LANES) > 0.0, between, 0.0)
            else:
                between = load(sums[slot, late - early], column, LANES)
                between = between * load(sample[early, _TAKEN], 0, LANES)
            with_earlier += between
            if jackknife:
                _add(sample[early, _PAIRS], between * load(sample[late, _TAKEN], 0, LANES))
            slot = slot + 1 if slot + 1 < span else 0
        with_earlier = with_earlier * load(sample[late, _TAKEN], 0, LANES)
        store(sample[late, _PAIRS], 0, with_earlier)
        total += with_earlier
    return total


@inlined
def _sum_products(sample: Floats, years: _Years, kind: int) -> tuple[Lanes, Lanes]:
    """The sum of one entry over the blocks, and of its products over the pairs of blocks."""
    total = partners = products = fill(0.0, LANES)
    for year in range(years.earliest, years.latest + 1):
        if year - years.gap > years.earliest:
            partners += load(sample[year - years.gap - 1, kind], 0, LANES)
        entry = load(sample[year, kind], 0, LANES)
        total, products = total + entry, products + partners * entry
    return total, products


@subroutine
def _score_year(
    bounds: YearBounds,
    pattern: int,
    own: int,
    centre: float,
    estimator: Estimator,
    jackknife: bool,
    scratch: _Scratch,
) -> None:
    years = _Years(bounds.reach[pattern, own, 0], bounds.reach[pattern, own, 1], own, bounds.gap)
    firsts = bounds.first[pattern, own]
    lasts = bounds.last[pattern, own]
    is_crps = estimator.is_crps
    if is_crps and not scratch.thresholded.size:
        sum_pairs(scratch.blocks, years.earliest, years.latest, bounds, scratch.pairs)
    for column in range(0, bounds.starts, LANES):
        _sample_years(firsts, lasts, years, column, centre, estimator, scratch)
        size, pair_count = _sum_products(scratch.sample, years, plain_int(_SIZE))
        errors, pairs = _sum_products(scratch.sample, years, plain_int(_ERRORS))
        if is_crps:
            pairs = _sum_distances(years, column, jackknife, scratch)
        score = _score(errors, size, pairs, pair_count, is_crps)
        store(scratch.steps[_SCORE], column, score)
        if jackknife:
            counted = (load(scratch.steps[_COUNTED], column, LANES) > 0.0) & (pair_count > 0.0)
            whole = score, errors, size, pairs, pair_count
            for year in range(years.earliest, years.latest + 1):
                _leave_out(scratch, year, whole, counted, years, is_crps)


@kernel
def _score_rows(
    series: PackedSteps,
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    scratch: _Scratch,
    scores: Floats,
) -> None:
    jackknife, years = left_out.changes.size > 0, scratch.sample.shape[0]
    for row in range(bounds.pattern.size):
        origin, pattern = series.row_start[row], bounds.pattern[row]
        for lanes in range(0, scratch.changes.size, LANES):
            store(scratch.changes, lanes, fill(0.0, LANES))
        if origin < series.row_start[row + 1]:
            centre, blank = typical_value(series.observed[origin : series.row_start[row + 1]]), 0.0
            if series.above.size:  # thresholds need the values as they are
                centre, blank = 0.0, np.nan
            fill_blocks(series, origin, bounds.steps[pattern], centre, blank, scratch.blocks)
            for slot in range(scratch.pairs.known.shape[0]):
                scratch.pairs.known[slot, 0] = -1
            for year in range(years):
                scored = bounds.scored[pattern, year]
                _gather_steps(series.observed[origin:], scored, scratch.steps[_OBSERVED])
                _gather_steps(left_out.counted[origin:], scored, scratch.steps[_COUNTED])
                _gather_steps(series.above[origin:], scored, scratch.steps[_ABOVE])
                _gather_steps(series.below[origin:], scored, scratch.steps[_BELOW])
                _score_year(bounds, pattern, year, centre, estimator, jackknife, scratch)
                for column in range(bounds.starts):
                    if scored[column] >= 0:
                        scores[np.uintp(origin + scored[column])] = scratch.steps[_SCORE, column]
        for kind in range(left_out.changes.shape[1]):
            for year in range(years):
                left_out.changes[row, kind, year] = add_up(
                    load(scratch.changes[kind, year], 0, LANES)
                )


def seasonal_scores(
    series: PackedSteps,
    members: int,
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    scores: Floats,
) -> None:
    """Score every packed step. Thresholds have been applied to the observations already."""
    _, years, columns = bounds.steps.shape
    scratch = _Scratch(
        blocks=YearBlocks(
            empty((years, members, columns)), empty((3, years, columns)), bounds.width
        ),
        steps=empty((5, bounds.starts)),
        sample=empty((years, 4, LANES)),
        thresholded=empty((years, members * bounds.width if series.above.size else 0, LANES)),
        changes=empty((2, years, LANES)),
        pairs=allocate_pairs(bounds),
    )
    _score_rows(series, bounds, estimator, left_out, scratch, scores)
