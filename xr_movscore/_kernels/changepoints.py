"""The exact changepoint search (PELT), for LANES steps at a time.

**Screening.** Every awake candidate first gets cheap float32 bounds from below and above. Only one
whose lower bound reaches the least upper bound can be the best, and only those get the exact cost.
"""

import numpy as np

from .candidates import NEVER, Search, list_awake
from .compiling import inlined, kernel, subroutine
from .cost import LANES, ROUGH_ERROR, Sums, accumulate, cost_by_end, rough_cost, standardise
from .lanes import Lanes, fill, first_true, load, magnitude, minimum, store, to_float32, where
from .missing import present
from .types import Floats, Integers

_FLOAT32_ERROR = 1e-6  # relative, for a sum of a few terms


@inlined
def _tie_tolerance(size: int) -> float:
    """Totals this close are equal but for rounding, and the earlier changepoint keeps its place."""
    return 1e-9 + 1e-13 * size


@inlined
def _screen(sums: Sums, search: Search, count: int, now: int, origin: float) -> Lanes:
    """Store each awake candidate's lower bound; return the least upper bound. All from `origin`."""
    least_upper = to_float32(fill(np.inf, LANES))
    for slot in range(count):
        candidate = search.awake[slot]
        length, per_step = rough_cost(sums, candidate, now)
        lower = length * (per_step - ROUGH_ERROR) + (search.entry[candidate] - origin)
        store(search.screened, slot * LANES, lower)
        least_upper = minimum(lower + length * (2 * ROUGH_ERROR), least_upper)
    return least_upper


@subroutine
def _search_stretch(
    stretch: Floats, penalty: float, min_size: int, sums: Sums, search: Search
) -> None:
    """Fill in `search.previous`, from which the best segmentation can be traced back."""
    size = stretch.size
    tie = _tie_tolerance(size)
    slack = 2 * accumulate(stretch, sums) + 2 * tie
    for step in range(size + 1):
        search.expiry[step] = NEVER
    for slot in range(2 * size // LANES + 1):
        search.block_best[slot] = np.nan
    search.entry[0] = 0.0

    oldest = leader = np.intp(0)
    for now in range(0, size + 1, LANES):
        while search.expiry[oldest] <= now:
            oldest += 1
        # The last step's winner gives values that can be reached, for blocks to be held against.
        leading = search.entry[leader] + cost_by_end(sums, leader, now)
        count = list_awake(sums, search, oldest, now, leading + 2 * tie, penalty, min_size)

        # Measured from here, the values that matter are small enough for float32.
        origin = search.entry[now - 1] - penalty if now > min_size else 0.0
        may_win = _screen(sums, search, count, now, origin)
        may_win += magnitude(may_win) * _FLOAT32_ERROR + slack
        has_lost = may_win + penalty * (1 + _FLOAT32_ERROR)

        contenders = 0
        for slot in range(count):
            candidate, lower = search.awake[slot], load(search.screened, slot * LANES, LANES)
            lost_at = first_true(lower > has_lost)
            expiry = now + lost_at + min_size if lost_at < LANES else NEVER
            search.expiry[candidate] = min(search.expiry[candidate], expiry)
            search.awake[contenders] = candidate
            contenders += first_true(lower <= may_win) < LANES
        # Steps within these lanes are candidates too. Each one's entry is final when its turn
        # comes, since all candidates at least min_size before it have had theirs.
        for candidate in range(now, min(now + LANES, size + 1) - min_size):
            search.awake[contenders] = candidate
            contenders += 1

        best, winner = fill(np.inf, LANES), fill(0.0, LANES)
        store(search.entry, now, best)
        for slot in range(contenders):
            candidate = search.awake[slot]
            entry = search.entry[candidate] if candidate else 0.0
            value = entry + cost_by_end(sums, candidate, now)
            better = value < best - tie
            best, winner = where(better, value, best), where(better, candidate, winner)
            store(search.entry, now, best + penalty)
        search.entry[0] = 0.0
        store(search.previous, now, winner)
        leader = int(search.previous[now + LANES - 1])


@kernel
def label_segments(
    observed: Floats,
    clock: Integers,
    max_gap: int,
    prices: Floats,
    min_size: int,
    sums: Sums,
    search: Search,
    columns: Integers,
    labels: Integers,
) -> None:
    """Number the segments of each row, which is overwritten. `prices[N]` is the penalty."""
    for row in range(observed.shape[0]):
        series, size = observed[row], 0
        for column in range(series.size):
            labels[row, column] = -1
            value = series[column]
            series[size], columns[size] = value, column
            size += present(value)
        if size == 0:
            continue
        varies = standardise(series[:size])

        first = label = 0
        for stop in range(1, size + 1):
            if stop < size and clock[columns[stop]] - clock[columns[stop - 1]] - 1 <= max_gap:
                continue
            if varies and stop - first >= 2 * min_size:
                _search_stretch(series[first:stop], prices[size], min_size, sums, search)
            else:
                search.previous[stop - first] = 0
            # The trace runs backwards, so count the segments before numbering them.
            end = stop - first
            while end:
                end, label = int(search.previous[end]), label + 1
            end, number = stop - first, label
            while end:
                start, number = int(search.previous[end]), number - 1
                for step in range(first + start, first + end):
                    labels[row, columns[step]] = number
                end = start
            first = stop
