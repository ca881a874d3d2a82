"""Scores in seasonal windows. Start at `seasonal_scores`.

With the observation y, the sample's n values x_i, and the set P of pairs from years that are more
than the gap apart,

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 |P|) sum_P |x_i - x_j|
    SE = (1 / |P|) sum_P (x_i - y) (x_j - y)

Both are made of one sum for each year's block and one for each pair of blocks. Those sums also give
the score without any one year, which is what the jackknife needs. Each stage is a kernel of its
own, so that a call compiles only those that it uses.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.types import Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import (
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
from ..series.batch import Batch
from ..series.seasonal_windows import YearBounds
from .formulas import Estimator
from .seasonal_blocks import (
    SIZE,
    TOTAL,
    Blocks,
    add_maximum,
    as_blocks,
    gather_years,
    sum_by_walking,
    sum_pair_by_pair,
    thresholded_years,
)

# ---- From the sums of blocks and of their pairs to the scores, for LANES dates at a time.

# What is noted of each year's block in a window: its number of values; 1 if there are any; the sum
# of their errors; the sum of their distances from the other blocks; and for the jackknife, the
# changes in the sum of the scores and in their number.
NOTES = 6 * LANES
_SIZE, _TAKEN, _ERRORS, _DISTANCES, _SCORE_CHANGE, _COUNT_CHANGE = range(0, NOTES, LANES)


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
    steps: Floats  # (2, lane)
    notes: Floats  # (year, NOTES)


class _Years(NamedTuple):
    """The years of some windows: from `low` up to `stop`, but for those within `gap` of `own`."""

    low: int
    stop: int
    own: int
    gap: int


@inlined
def _block_errors(
    blocks: Blocks, row: int, year: int, column: int, y: Lanes, formula: Formula
) -> Lanes:
    """The sum of |x - y| over a year's block, or of x - y."""
    values, sums, width = blocks
    members, maxima = values.shape[2], fill(0.0, LANES)
    for member in range(members if formula.is_crps else 0):
        for day in range(column, column + width):
            x = load(values, (row, year, member, day), LANES)
            maxima = add_maximum(maxima, x, y, formula.one)
    size = load(sums, (row, year, SIZE, column), LANES)
    total = load(sums, (row, year, TOTAL, column), LANES)
    if not formula.is_crps:
        return total - size * y
    return 2.0 * (maxima - (members * width - size) * maximum(y, 0.0)) - total - size * y


@inlined
def _sum_and_products(notes: Floats, note: int, years: _Years) -> tuple[Lanes, Lanes]:
    """The sum of one note over the years, and that of its products over the pairs of years."""
    total = products = partners = fill(0.0, LANES)
    for year in range(years.low, years.stop):
        if year - years.gap > years.low:
            partners += load(notes, (year - years.gap - 1) * NOTES + note, LANES)
        own = load(notes, year * NOTES + note, LANES)
        total, products = total + own, products + partners * own
    return total, products


@inlined
def _sum_distances(
    pairs: Floats, row: int, column: int, years: _Years, jackknife: bool, notes: Floats
) -> Lanes:
    """The sum of |x_i - x_j| over P. For the jackknife, also note each block's part in it."""
    (low, stop, own, gap), total = years, fill(0.0, LANES)
    for year in range(low, stop):
        if abs(year - own) <= gap:
            store(notes, year * NOTES + _DISTANCES, fill(0.0, LANES))
            continue
        taken, distances = load(notes, year * NOTES + _TAKEN, LANES), fill(0.0, LANES)
        for late in range(year + gap + 1, stop):
            between = load(pairs, (row, year, late - year, column), LANES)
            distances += between * load(notes, late * NOTES + _TAKEN, LANES)
        total += distances * taken
        if jackknife:
            for early in range(low, year - gap):
                between = load(pairs, (row, early, year - early, column), LANES)
                distances += between * load(notes, early * NOTES + _TAKEN, LANES)
            store(notes, year * NOTES + _DISTANCES, distances * taken)
    return total


@inlined
def _score(errors: Lanes, size: Lanes, pairs: Lanes, pair_count: Lanes, is_crps: bool) -> Lanes:
    """The formulas of this package. Without pairs, the score is NaN."""
    numerator = errors * pair_count - 0.5 * pairs * size if is_crps else pairs * size
    return where(pair_count > 0.0, numerator / (size * pair_count), np.nan)


@inlined
def _leave_out(
    notes: Floats, years: _Years, whole: tuple[Lanes, ...], counted: Lanes, is_crps: bool
) -> None:
    """Add up what the loss of each year does to some scores, and to their number."""
    score, errors, size, pairs, pair_count = whole
    low, stop, own, gap = years
    for year in range(low, stop):
        partners, partner_errors = size, errors
        for near in range(max(year - gap, low), min(year + gap + 1, stop)):
            partners -= load(notes, near * NOTES + _SIZE, LANES)
            partner_errors -= load(notes, near * NOTES + _ERRORS, LANES)
        own_size = load(notes, year * NOTES + _SIZE, LANES)
        own_errors = load(notes, year * NOTES + _ERRORS, LANES)
        distances = load(notes, year * NOTES + _DISTANCES, LANES)
        own_pairs = distances if is_crps else partner_errors * own_errors
        left = (pair_count - own_size * partners) * (1.0 if year != own else 0.0)
        without = _score(errors - own_errors, size - own_size, pairs - own_pairs, left, is_crps)
        change = where(counted > 0.0, where(left > 0.0, without, 0.0) - score, 0.0)
        of_scores, of_count = year * NOTES + _SCORE_CHANGE, year * NOTES + _COUNT_CHANGE
        store(notes, of_scores, load(notes, of_scores, LANES) + change)
        store(notes, of_count, load(notes, of_count, LANES) - where(left > 0.0, 0.0, counted))


@kernel
def score_steps(
    blocks: Blocks, pairs: Floats, bounds: YearBounds, rows: Rows, formula: Formula, out: Outputs
) -> None:
    """Score the packed steps in each row's (year, column) table `scored`, and add to `changes`."""
    scored, origins, observed, centres, counted = rows
    scores, changes, steps, notes = out
    firsts, lasts, reach, gap = bounds.first, bounds.last, bounds.reach, bounds.gap
    jackknife, is_crps, sums = changes.size > 0, formula.is_crps, blocks.sums
    for row in range(origins.size):
        origin, pattern, centre = origins[row], bounds.pattern[row], centres[row]
        for lanes in range(0, notes.size, LANES):
            store(notes, lanes, fill(0.0, LANES))
        # All years of some dates in turn, since they share their blocks and their pairs.
        for column in range(0, bounds.starts, LANES):
            for own in range(len(notes)):
                if first_true(load(scored, (row, own, column), LANES) != -1) == LANES:
                    continue
                for lane in range(LANES):
                    packed = scored[row, own, np.uintp(column + lane)]
                    step = np.uintp(origin + max(packed, 0))
                    steps[0, lane] = observed[step] - centre
                    steps[1, lane] = counted[step] if jackknife and packed >= 0 else 0.0

                years = _Years(reach[pattern, own, 0], reach[pattern, own, 1] + 1, own, gap)
                all_errors = fill(0.0, LANES)
                for year in range(years.low, years.stop):
                    size = errors = fill(0.0, LANES)
                    if abs(year - own) > gap:
                        y = load(steps, (0, 0), LANES)
                        errors = _block_errors(blocks, row, year, column, y, formula)
                        first = load(firsts, (pattern, own, column), LANES)
                        last = load(lasts, (pattern, own, column), LANES)
                        size = load(sums, (row, year, SIZE, column), LANES)
                        size = where((first <= year) & (last > year - 1), size, 0.0)
                    store(notes, year * NOTES + _SIZE, size)
                    store(notes, year * NOTES + _TAKEN, minimum(size, 1.0))
                    errors = where(size > 0.0, errors, 0.0)
                    store(notes, year * NOTES + _ERRORS, errors)
                    all_errors += errors

                size, pair_count = _sum_and_products(notes, plain_int(_SIZE), years)
                if is_crps:
                    errors = all_errors
                    products = _sum_distances(pairs, row, column, years, jackknife, notes)
                else:
                    errors, products = _sum_and_products(notes, plain_int(_ERRORS), years)
                score = _score(errors, size, products, pair_count, is_crps)
                if jackknife:
                    counts = where(pair_count > 0.0, load(steps, (1, 0), LANES), 0.0)
                    whole = score, errors, size, products, pair_count
                    _leave_out(notes, years, whole, counts, is_crps)

                store(steps, (0, 0), score)
                for lane in range(LANES):
                    packed = scored[row, own, np.uintp(column + lane)]
                    if packed >= 0:
                        scores[np.uintp(origin + packed)] = steps[0, lane]
        for year in range(len(notes) if jackknife else 0):
            changes[row, 0, year] += add_up(load(notes, year * NOTES + _SCORE_CHANGE, LANES))
            changes[row, 1, year] += add_up(load(notes, year * NOTES + _COUNT_CHANGE, LANES))


# ---- The stages of a seasonal score, for a few rows at a time.

_PAIRS_AT_A_TIME = 2**19  # few enough for the processor's cache, and enough to hide Python's cost
# Measured: the members times the years that a window spans, from which the walk is faster.
_WALK_FROM, _WALK_FROM_FOR_ONE_DAY = 60, 480


class LeftOut(NamedTuple):
    """What leaving each year out of the observations and of every sample does to a row's sums."""

    counted: Floats  # 1 for the packed steps that are in the sums
    changes: Floats  # (row, 2, year): the change in the sum of the scores, and in their number


NOTHING_LEFT_OUT = LeftOut(np.empty(0), np.empty((0, 0, 0)))


def _by_threshold(
    scored: Integers, origins: Integers, thresholds: Sequence[Floats]
) -> Iterator[tuple[Integers, Floats]]:
    """Split the steps so that those of a date share their thresholds, which are (2, row, column).

    A threshold for each calendar day is the same in all years, or in all but the leap years.
    """
    above, below = (each.take(scored + origins[:, None, None], mode="clip") for each in thresholds)
    left = scored >= 0
    rows, columns = np.ogrid[: len(scored), : scored.shape[2]]
    while left.any():
        first = rows, left.argmax(axis=1), columns
        limits = np.stack([above[first], below[first]])
        taken = left & (above == limits[0, :, np.newaxis]) & (below == limits[1, :, np.newaxis])
        left ^= taken
        yield np.where(taken, scored, np.int32(-1)), limits


def _latest_partners(scored: Integers, reach: Integers) -> tuple[Integers, Integers]:
    """The last year that each (row, year) shares a window with, or -1; and each row's range."""
    rows, years = np.nonzero(scored.max(axis=2) >= 0)
    latest = np.full(scored.shape[:2], -1)
    np.maximum.at(latest, (rows, reach[rows, years, 0]), reach[rows, years, 1])
    latest = np.maximum.accumulate(latest, axis=1)
    return latest, np.column_stack([(latest >= 0).argmax(axis=1), latest[:, -1]])


def _centres(observed: Floats, row_start: Integers) -> Floats:
    """The median of each row's first, middle and last value, which one outlier cannot spoil."""
    first, end = row_start[:-1], row_start[1:]
    return np.asarray(np.sort(observed[[first, (first + end) // 2, end - 1]], axis=0)[1])


def seasonal_scores(
    batch: Batch,
    observed: Floats,
    model: Floats,
    thresholds: Sequence[Floats],
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    scores: Floats,
) -> None:
    """Score every packed step against a (row, member, time) model.

    `thresholds` are those of each packed step, if they vary. The observations have had theirs.
    """
    (_, years, columns), starts = bounds.steps.shape, bounds.starts
    span, centres = int(np.diff(bounds.reach).max()) + 1, _centres(observed, batch.row_start)
    count = max(1, min(len(model), _PAIRS_AT_A_TIME // (years * span * columns)))
    pairs = empty((count, years, span, columns if estimator.is_crps else 0))
    scratch = empty((2, LANES)), empty((years, NOTES))
    left_out.changes[...] = 0
    shared = (
        None
        if len(bounds.steps) > 1
        else _latest_partners(bounds.scored[..., :starts], bounds.reach)
    )
    held = np.flatnonzero(np.diff(batch.row_start))
    for rows in np.split(held, range(count, held.size, count)):
        own, origins = bounds._replace(pattern=bounds.pattern[rows]), batch.row_start[:-1][rows]
        scored = bounds.scored[own.pattern, :, :starts]
        changes = left_out.changes[rows] if left_out.changes.size else left_out.changes
        with borrowing():
            values = gather_years(model, rows, own, batch.steps.column, origins)
            for steps, limits in (
                _by_threshold(scored, origins, thresholds) if thresholds else [(scored, None)]
            ):
                with borrowing():
                    if shared and limits is None:
                        latest, used = (each[own.pattern] for each in shared)
                    else:
                        latest, used = _latest_partners(steps, bounds.reach[own.pattern])
                    if limits is None:
                        blocks = as_blocks(values, centres[rows], used, starts, bounds.width)
                    else:
                        changed = thresholded_years(
                            values, bounds.width, limits, estimator.of_events, used
                        )
                        blocks = as_blocks(changed, centres[rows], used, starts, 1)
                    if estimator.is_crps:
                        _pair_kernel(blocks, span - bounds.gap)(
                            blocks, latest, own, pairs[: origins.size]
                        )
                    given = Rows(
                        plain(steps, np.int32), origins, observed, centres[rows], left_out.counted
                    )
                    out = Outputs(scores, changes, *scratch)
                    score_steps(blocks, pairs, own, given, Formula(estimator.is_crps), out)
        if changes.size:
            left_out.changes[rows] = changes


def _pair_kernel(
    blocks: Blocks, partners: int
) -> Callable[[Blocks, Integers, YearBounds, Floats], None]:
    least = _WALK_FROM if blocks.width > 1 else _WALK_FROM_FOR_ONE_DAY
    members = blocks.values.shape[2]
    return sum_by_walking if members > 1 and members * partners >= least else sum_pair_by_pair
