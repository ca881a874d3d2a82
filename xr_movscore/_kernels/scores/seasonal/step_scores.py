"""From the sums of blocks and of their pairs to the scores, for LANES dates at a time."""

from typing import NamedTuple

import numpy as np

from ...._definitions.types import Floats, Integers
from ...machine.compiling import inlined, kernel
from ...machine.simd import (
    LANES,
    Lanes,
    add_up,
    fill,
    first_true,
    load,
    maximum,
    minimum,
    store,
    where,
)
from ...series.seasonal_windows import YearBounds
from .blocks import SIZE, TOTAL, Blocks, add_maximum

# What is noted of each block in a window: its number of values; 1 if there are any; the sum of
# their errors; the sum of their distances from the other blocks; and for the jackknife, the changes
# in the sum of the scores and in their number.
_SIZE, _TAKEN, _ERRORS, _PAIRS, _SCORE_CHANGE, _COUNT_CHANGE = range(0, 6 * LANES, LANES)
NOTES = 6 * LANES


class Rows(NamedTuple):
    """The observations of some rows."""

    scored: Integers  # (row, year, column): the packed steps that get a score
    origins: Integers  # each row's first packed step
    observed: Floats
    centres: Floats
    counted: Floats  # for the jackknife: whether each packed step counts


class Formula(NamedTuple):
    """Which score it is."""

    is_crps: bool
    one: float = 1.0  # which the compiler must not see: see `add_maximum`


class Outputs(NamedTuple):
    """What `score_steps` writes to. The last two are only for its own use."""

    scores: Floats
    changes: Floats
    steps: Floats
    notes: Floats


@inlined
def _block_errors(
    values: Floats, sums: Floats, width: int, column: int, y: Lanes, absolute: bool, one: float
) -> Lanes:
    """The sum of |x - y| over a year's block, or of x - y."""
    (members, columns), maxima = values.shape, fill(0.0, LANES)
    size, total = (
        load(sums, SIZE * columns + column, LANES),
        load(sums, TOTAL * columns + column, LANES),
    )
    if not absolute:
        return total - size * y
    for member in range(members):
        for day in range(width):
            maxima = add_maximum(
                maxima, load(values, member * columns + column + day, LANES), y, one
            )
    return 2.0 * (maxima - (members * width - size) * maximum(y, 0.0)) - total - size * y


@inlined
def _score(errors: Lanes, size: Lanes, pairs: Lanes, pair_count: Lanes, is_crps: bool) -> Lanes:
    """The formulas of this package. Without pairs, the score is NaN."""
    numerator = errors * pair_count - 0.5 * pairs * size if is_crps else pairs * size
    return where(pair_count > 0.0, numerator / (size * pair_count), np.nan)


@inlined
def _sum_distances(
    pairs: Floats,
    column: int,
    low: int,
    high: int,
    own: int,
    gap: int,
    jackknife: bool,
    notes: Floats,
) -> Lanes:
    """The sum of |x_i - x_j| over P. For the jackknife, also note each block's part in it."""
    total, (_, span, columns) = fill(0.0, LANES), pairs.shape
    for late in range(low, high + 1):
        with_earlier, taken = fill(0.0, LANES), load(notes, late * NOTES + _TAKEN, LANES)
        for early in range(low, late - gap if abs(late - own) > gap else 0):
            between = load(pairs, (early * span + late - early) * columns + column, LANES)
            between = between * load(notes, early * NOTES + _TAKEN, LANES)
            with_earlier += between
            if jackknife:
                at = early * NOTES + _PAIRS
                store(notes, at, load(notes, at, LANES) + between * taken)
        store(notes, late * NOTES + _PAIRS, with_earlier * taken)
        total += with_earlier * taken
    return total


@inlined
def _leave_out(
    notes: Floats,
    low: int,
    high: int,
    own: int,
    gap: int,
    whole: tuple[Lanes, ...],
    counted: Lanes,
    is_crps: bool,
) -> None:
    """Add up what the loss of each year does to some scores, and to their number."""
    score, errors, size, pairs, pair_count = whole
    for year in range(low, high + 1):
        at, partners, partner_errors = year * NOTES, size, errors
        for near in range(max(year - gap, low), min(year + gap, high) + 1):
            partners -= load(notes, near * NOTES + _SIZE, LANES)
            partner_errors -= load(notes, near * NOTES + _ERRORS, LANES)
        own_size, own_errors = load(notes, at + _SIZE, LANES), load(notes, at + _ERRORS, LANES)
        own_pairs = load(notes, at + _PAIRS, LANES) if is_crps else partner_errors * own_errors
        left = (pair_count - own_size * partners) * (1.0 if year != own else 0.0)
        without = _score(errors - own_errors, size - own_size, pairs - own_pairs, left, is_crps)
        change = where(counted > 0.0, where(left > 0.0, without, 0.0) - score, 0.0)
        store(notes, at + _SCORE_CHANGE, load(notes, at + _SCORE_CHANGE, LANES) + change)
        store(
            notes,
            at + _COUNT_CHANGE,
            load(notes, at + _COUNT_CHANGE, LANES) - where(left > 0.0, 0.0, counted),
        )


@kernel
def score_steps(
    blocks: Blocks, pairs: Floats, bounds: YearBounds, rows: Rows, formula: Formula, out: Outputs
) -> None:
    """Score the packed steps in each row's (year, column) table `scored`, and add to `changes`."""
    scored, origins, observed, centres, counted = rows
    is_crps, one = formula
    scores, changes, steps, notes = out
    jackknife, gap, years = changes.size > 0, bounds.gap, scored.shape[1]
    for row in range(origins.size):
        origin, pattern = origins[row], bounds.pattern[row]
        for lanes in range(0, notes.size, LANES):
            store(notes, lanes, fill(0.0, LANES))
        # All years of some dates in turn, since they share their blocks and their pairs.
        for column in range(0, bounds.starts, LANES):
            for own in range(years):
                packed = scored[row, own, column:]
                if first_true(load(packed, 0, LANES) != -1) == LANES:
                    continue
                for lane in range(LANES):
                    step = np.uintp(origin + max(packed[lane], 0))
                    steps[0, lane] = observed[step] - centres[row]
                    steps[1, lane] = counted[step] if jackknife and packed[lane] >= 0 else 0.0
                low, high = bounds.reach[pattern, own, 0], bounds.reach[pattern, own, 1]
                first, last = (
                    load(bounds.first[pattern, own], column, LANES),
                    load(bounds.last[pattern, own], column, LANES),
                )
                size = errors = pair_count = products = partners = partner_errors = fill(0.0, LANES)
                for year in range(low, high + 1):
                    own_size = own_errors = fill(0.0, LANES)
                    if abs(year - own) > gap:
                        sums, y = blocks.sums[row, year], load(steps, 0, LANES)
                        own_size = where(
                            (first <= year) & (last > year - 1), load(sums, column, LANES), 0.0
                        )
                        own_errors = _block_errors(
                            blocks.values[row, year], sums, blocks.width, column, y, is_crps, one
                        )
                        own_errors = where(own_size > 0.0, own_errors, 0.0)
                    store(notes, year * NOTES + _SIZE, own_size)
                    store(notes, year * NOTES + _TAKEN, minimum(own_size, 1.0))
                    store(notes, year * NOTES + _ERRORS, own_errors)
                    if year - gap > low:
                        partners += load(notes, (year - gap - 1) * NOTES + _SIZE, LANES)
                        partner_errors += load(notes, (year - gap - 1) * NOTES + _ERRORS, LANES)
                    size, pair_count = size + own_size, pair_count + partners * own_size
                    errors, products = errors + own_errors, products + partner_errors * own_errors
                if is_crps:
                    products = _sum_distances(
                        pairs[row], column, low, high, own, gap, jackknife, notes
                    )
                score = _score(errors, size, products, pair_count, is_crps)
                store(steps, 0, score)
                if jackknife:
                    counts = where(pair_count > 0.0, load(steps[1], 0, LANES), 0.0)
                    _leave_out(
                        notes,
                        low,
                        high,
                        own,
                        gap,
                        (score, errors, size, products, pair_count),
                        counts,
                        is_crps,
                    )
                for lane in range(LANES):
                    if packed[lane] >= 0:
                        scores[np.uintp(origin + packed[lane])] = steps[0, lane]
        for year in range(years if jackknife else 0):
            changes[row, 0, year] += add_up(load(notes, year * NOTES + _SCORE_CHANGE, LANES))
            changes[row, 1, year] += add_up(load(notes, year * NOTES + _COUNT_CHANGE, LANES))
