"""PELT's pruning: which earlier steps can start the last segment, without looking at most.

Everything here rests on one fact: splitting a segment never raises its cost.

**Delayed pruning.** A candidate that costs more at step t than a changepoint at t can never beat
that changepoint afterwards. The changepoint is only allowed from t + min_size, so that is when the
candidate expires.

**Sleeping blocks.** Pruning drops nothing while there is no change. But for any anchor u between a
block of candidates and t, every one of them costs at least the block's best at u plus the cost of
u to t. While this bound exceeds a value that is known to be reachable, the block needs no look.
Blocks double in size with age, and one that wakes is tried again as two halves.
"""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import inlined, plain_int, subroutine
from ..machine.simd import LANES, fill, first_true, load, minimum, store
from .normal_cost import RunningSums, cost_by_end, cost_by_start

NEVER = np.iinfo(np.int32).max
_SHORT_LIST = 12 * LANES  # fewer candidates than this are cheaper to screen than to bound


class Search(NamedTuple):
    """The state of the search in one stretch."""

    entry: Floats  # the least cost of all before a step, plus the penalty for a changepoint there
    previous: Floats  # where the last segment before a step starts, in that best segmentation
    expiry: Integers  # the first step at which a candidate can no longer win
    block_best: Floats  # a block's best value at its anchor; NaN until it is needed
    awake: Array  # the candidates to look at, oldest first; unsigned, so indexing needs no check
    screened: Array  # their float32 lower bounds
    spare: Floats


def allocate_search(size: int) -> Search:
    """Room for stretches of up to `size` steps."""
    room = size + LANES + 1
    return Search(
        entry=empty(room),
        previous=empty(room),
        expiry=empty(room, np.int32),
        block_best=empty(2 * room // LANES + 1),
        awake=empty(room, np.uint32),
        screened=empty(room * LANES, np.float32),
        spare=empty(LANES),
    )


@inlined
def _anchor_distance(size: int, min_size: int) -> int:
    """Short segments fit too well by chance, which would loosen the bound: keep the anchor away."""
    return max(size // 2, min_size)


@inlined
def _block_best(sums: RunningSums, search: Search, first: int, size: int, anchor: int) -> float:
    slot = (2 * first + size) // LANES  # a block's midpoint identifies it
    if np.isnan(search.block_best[slot]):
        best = fill(np.inf, LANES)
        for start in range(first, first + size, LANES):
            values = load(search.entry, start, LANES) + cost_by_start(sums, start, anchor)
            best = minimum(values, best)
        store(search.spare, 0, best)
        least = np.inf
        for value in search.spare:
            least = min(least, value)
        search.block_best[slot] = least
    return float(search.block_best[slot])


@inlined
def _list_unexpired(search: Search, first: int, stop: int, now: int, count: int) -> int:
    for candidate in range(first, stop):
        search.awake[np.uint32(count)] = candidate
        count += search.expiry[np.uint32(candidate)] > now
    return count


@subroutine
def _list_by_blocks(
    sums: RunningSums,
    search: Search,
    oldest: int,
    now: int,
    penalty: float,
    min_size: int,
    tie: float,
) -> tuple[int, int]:
    """List the old candidates in blocks that are awake. Return their count and where they end."""
    # The last step's winner gives values that can be reached, for blocks to be held against.
    leader = int(search.previous[now - 1])
    reachable = search.entry[leader] + cost_by_end(sums, leader, now) + 2 * tie
    count = plain_int(0)
    first = doomed = oldest - oldest % LANES
    largest = now
    while first + LANES + 2 * _anchor_distance(LANES, min_size) <= now:
        size = LANES
        while (
            2 * size <= largest
            and first & (2 * size - 1) == 0
            and first + 2 * size + 2 * _anchor_distance(2 * size, min_size) <= now
        ):
            size *= 2
        anchor = first + size + _anchor_distance(size, min_size)
        bound = _block_best(sums, search, first, size, anchor) + cost_by_end(sums, anchor, now)
        lost_at = first_true(bound > reachable + penalty)
        if lost_at < LANES and first == doomed:  # only the old end of the list is worth pruning
            doomed += size
            for candidate in range(first, doomed):
                search.expiry[candidate] = min(search.expiry[candidate], now + lost_at + min_size)
        # A candidate after the leader must beat it, since ties go to the earlier one. Without this,
        # all of a flat run would stay awake at a penalty of zero, and the search be quadratic.
        needed = reachable - (2.5 * tie if first > leader else 0.0)
        if first_true(bound <= needed) < LANES:
            if size > LANES:
                largest = size // 2
                continue
            count = _list_unexpired(search, first, first + size, now, count)
        first, largest = first + size, now
    return count, first


@inlined
def list_awake(
    sums: RunningSums,
    search: Search,
    oldest: int,
    now: int,
    penalty: float,
    min_size: int,
    tie: float,
) -> int:
    """List the candidates before `now` that may win in the next LANES steps, and count them."""
    newest, count = min(now, now + LANES - min_size), plain_int(0)
    if newest - oldest >= _SHORT_LIST:
        count, oldest = _list_by_blocks(sums, search, oldest, now, penalty, min_size, tie)
    return _list_unexpired(search, oldest, newest, now, count)
