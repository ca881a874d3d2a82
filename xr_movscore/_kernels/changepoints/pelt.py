"""The pruned exact linear time (PELT) search, which minimises equation 5 of the paper.

For each time step in turn, it finds the best start of the last segment among the earlier steps (the
candidates) that `pruning` has left. It does so for LANES steps at a time.

**Screening.** Every awake candidate first gets cheap float32 bounds from below and above. Only one
whose lower bound reaches the least upper bound can be the best, and only those get the exact cost.

Killick, Fearnhead and Eckley (2012), Optimal detection of changepoints with a linear computational
cost, Journal of the American Statistical Association 107, 1590-1598.
"""

import numpy as np

from ..._config.types import Floats
from ..machine.compiling import inlined, plain_int, subroutine
from ..machine.simd import (
    LANES,
    Lanes,
    fill,
    first_true,
    load,
    magnitude,
    minimum,
    store,
    to_float32,
    where,
)
from .normal_cost import (
    ROUGH_ERROR,
    RunningSums,
    accumulate,
    cost_by_end,
    rough_cost_per_step,
    rough_variances,
)
from .pruning import NEVER, Search, list_awake

_FLOAT32_ERROR = 1e-6  # relative, for a sum of a few terms


@inlined
def _tie_tolerance(size: int) -> float:
    """Totals this close are equal but for rounding, and the earlier changepoint keeps its place."""
    return 1e-9 + 1e-13 * size


@inlined
def _screen(sums: RunningSums, search: Search, count: int, now: int, origin: float) -> Lanes:
    """Store each awake candidate's lower bound; return the least upper bound. All from `origin`."""
    # In one loop, the chain of dependent operations would be too long for the processor to overlap.
    rough_variances(sums, search.awake[:count], now, search.screened)
    least_upper = to_float32(fill(np.inf, LANES))
    for slot in range(count):
        candidate = search.awake[slot]
        length = load(sums.lengths, now - candidate + LANES, LANES)
        per_step = rough_cost_per_step(load(search.screened, slot * LANES, LANES))
        lower = length * per_step + (search.entry[candidate] - origin)
        store(search.screened, slot * LANES, lower)
        least_upper = minimum(lower + length * (2 * ROUGH_ERROR), least_upper)
    return least_upper


@subroutine
def search_stretch(
    stretch: Floats, penalty: float, min_size: int, sums: RunningSums, search: Search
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

    oldest = plain_int(0)
    for now in range(0, size + 1, LANES):
        while search.expiry[oldest] <= now:
            oldest += 1
        count = list_awake(sums, search, oldest, now, penalty, min_size, tie)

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
            search.awake[np.uint32(contenders)] = candidate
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
            value = entry + cost_by_end(sums, plain_int(candidate), now)
            better = value < best - tie
            best, winner = where(better, value, best), where(better, candidate, winner)
            store(search.entry, now, best + penalty)
        search.entry[0] = 0.0
        store(search.previous, now, winner)
