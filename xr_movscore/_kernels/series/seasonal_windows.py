"""Seasonal windows: for each time step, the nearest other years whose block holds an observation.

The model's values count only at steps with an observation, so a block without one is empty. A
window is therefore a range of years, less the step's own and those within the gap of it.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._config.buffers import borrowing, empty, plain
from ..._config.types import Array, Floats, Integers
from ..._config.windows import Window, YearTable
from ..machine.compiling import inlined, kernel
from ..machine.simd import LANES, fill, first_true, load, maximum, minimum, store, where


class YearBounds(NamedTuple):
    """The seasonal windows of a batch. Tables are (pattern, year, column), as in `YearTable`."""

    pattern: Integers  # which tables each row uses; all rows without gaps share theirs
    steps: Integers  # the packed step, counted from the row's first, or -1
    scored: Integers  # the same for the step whose block begins in this column
    first: Floats  # the range of years in that step's window
    last: Floats
    reach: Integers  # (pattern, year, 2): the range of years in all of a year's windows
    starts: int  # the columns in which blocks begin, in whole vectors
    width: int
    gap: int  # years that are no further apart than this are neither pooled nor paired


@inlined
def sum_blocks(table: Floats, starts: int, width: int) -> None:
    """Replace each entry of a (year, column) table by the sum of the block that begins there."""
    for year in range(table.shape[0]):
        for column in range(0, starts, LANES):
            total = fill(0.0, LANES)
            for day in range(width):
                total += load(table, (year, column + day), LANES)
            store(table, (year, column), total)


@inlined
def _nearest_years(held: Floats, own: int, wanted: int, bounds: YearBounds, pattern: int) -> None:
    firsts, lasts = bounds.first[pattern, own], bounds.last[pattern, own]
    earliest = latest = own
    for column in range(0, bounds.starts, LANES):
        # On entry, `firsts` is 1 where a step is scored.
        lacking = load(firsts, column, LANES) * wanted
        first = last = fill(float(own), LANES)
        # A year before, a year after, two before, and so on.
        for turn in range(2 * bounds.gap + 2, 2 * held.shape[0]):
            year = own + (turn >> 1) if turn & 1 else own - (turn >> 1)
            if not 0 <= year < held.shape[0]:
                continue
            taken = (load(held, (year, column), LANES) > 0.0) & (lacking > 0.0)
            if first_true(taken) < LANES:
                earliest, latest = min(earliest, year), max(latest, year)
            first = where(taken, minimum(first, year), first)
            last = where(taken, maximum(last, year), last)
            lacking = where(taken, lacking - 1.0, lacking)
            if first_true(lacking > 0.0) == LANES:
                break
        store(firsts, column, first)
        store(lasts, column, last)
    bounds.reach[pattern, own, 0], bounds.reach[pattern, own, 1] = earliest, latest


@kernel
def _fill_pattern(
    table: Integers,
    is_scored: Array,
    packed_at: Integers,
    wanted: int,
    held: Floats,
    bounds: YearBounds,
    pattern: int,
) -> None:
    # A year before the first value or after the last is padding. It must not count as a year for
    # the few days that its blocks take from across New Year.
    first_year, last_year = held.shape[0], -1
    for year in range(held.shape[0]):
        for column in range(table.shape[1] - bounds.width + 1):
            if is_scored[year, column] and packed_at[table[year, column + bounds.width // 2]] >= 0:
                first_year, last_year = min(first_year, year), year
                break
    for year in range(held.shape[0]):
        steps, scored = bounds.steps[pattern, year], bounds.scored[pattern, year]
        columns = table.shape[1] if first_year <= year <= last_year else 0
        for column in range(steps.size):
            steps[column] = packed_at[table[year, column]] if column < columns else -1
            held[year, column] = steps[column] >= 0
        for column in range(bounds.starts):
            begins = column < table.shape[1] and is_scored[year, column]
            scored[column] = steps[column + bounds.width // 2] if begins else -1
            bounds.first[pattern, year, column] = scored[column] >= 0
    sum_blocks(held, bounds.starts, bounds.width)
    for year in range(held.shape[0]):
        _nearest_years(held, year, wanted, bounds, pattern)


def _work_out(window: Window, column: Integers, row_start: Integers, size: int) -> YearBounds:
    assert window.table is not None
    assert window.seasonal is not None
    table, counts = window.table, np.diff(row_start)
    kinds = np.where(np.isin(counts, (0, size)), -1 - counts, np.arange(counts.size))
    _, examples, pattern = np.unique(kinds, return_index=True, return_inverse=True)

    years = table.steps.shape[0]
    starts = -(-(table.steps.shape[1] - table.width + 1) // LANES) * LANES
    spare = -(-2 * (table.width - 1) // LANES) * LANES + LANES  # for loads past the last block
    shape = examples.size, years, starts + spare
    steps, scored = empty((2, *shape), np.int32)
    first, last = empty((2, *shape))
    reach = empty((*shape[:2], 2), np.int64)
    gap = int(window.seasonal.gap)
    bounds = YearBounds(pattern, steps, scored, first, last, reach, starts, table.width, gap)

    held, packed_at = empty(shape[1:]), empty(size + 1, np.int32)
    wanted = int(min(window.seasonal.years or years, years))
    dates = plain(table.steps, np.int32), plain(table.is_scored, bool)
    for number, row in enumerate(examples.tolist()):
        packed_at[:] = -1  # its last entry answers for the dates that the axis lacks
        packed_at[column[row_start[row] : row_start[row + 1]]] = np.arange(counts[row])
        _fill_pattern(*dates, packed_at, wanted, held, bounds, number)
    return bounds


# Most batches have no gaps, and all of those have the same windows. They are kept during a call.
_WITHOUT_GAPS: WeakKeyDictionary[YearTable, YearBounds] = WeakKeyDictionary()


def year_bounds(window: Window, column: Integers, row_start: Integers, size: int) -> YearBounds:
    """The seasonal windows of rows of `size` steps, of which those in `column` are valid."""
    assert window.table is not None
    counts = np.diff(row_start)
    if ((counts > 0) & (counts < size)).any():
        return _work_out(window, column, row_start, size)
    if (bounds := _WITHOUT_GAPS.get(window.table)) is None:
        with borrowing():
            found = _work_out(window, np.arange(size), np.array([0, size]), size)
            kept: list[Any] = [
                each.copy() if isinstance(each, np.ndarray) else each for each in found
            ]
        bounds = _WITHOUT_GAPS[window.table] = YearBounds(*kept)
    return bounds._replace(pattern=np.zeros(counts.size, np.int64))
