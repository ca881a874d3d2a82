"""The CRPS of narrow moving windows, by one pass over the window in lanes.

**Distances to later values.** Each value keeps the sum of its distances to the values that entered
after it. Values leave in the order in which they entered, so those are all still in the window, and
the kept sums add up to the sum over pairs. Leaving costs nothing and subtracts nothing, so an
outlier leaves no trace.

The cost per step grows with the width, but is below that of any ordering up to about 1500.
"""

import numpy as np

from .compiling import inlined, kernel
from .lanes import add_up, fill, from_lane, load, magnitude, store, up_to_lane, where
from .samples import Samples
from .types import Floats, Integers

LANES = 8


@inlined
def _enter(values: Floats, to_later: Floats, low: int, entering: int) -> None:
    """Add the distances to ``values[entering]``. It does no harm to reach before `low`."""
    point, block, last = values[np.uintp(entering)], low & -LANES, entering & -LANES
    while block < last:
        distances = magnitude(load(values, block, LANES) - point)
        store(to_later, block, load(to_later, block, LANES) + distances)
        block += LANES
    distances = magnitude(load(values, last, LANES) - point)
    distances = where(up_to_lane(entering - last, LANES), distances, 0.0)
    store(to_later, last, load(to_later, last, LANES) + distances)


@inlined
def _numerator(
    values: Floats,
    to_later: Floats,
    low: int,
    high: int,
    observed: float,
    is_new: float,
    fair: bool,
) -> float:
    """That of `crps_from_sums`. On the way the window's last value enters, if `is_new` is 1."""
    newest, block, last = values[np.uintp(high - 1)], low & -LANES, (high - 1) & -LANES
    inside, partners = from_lane(low - block, LANES), float(max(high - low - fair, 1))
    distances = pairs = fill(0.0, LANES)
    while block < last:
        lanes = load(values, block, LANES)
        kept = load(to_later, block, LANES) + magnitude(lanes - newest) * is_new
        store(to_later, block, kept)
        distances = where(inside, distances + magnitude(lanes - observed) * partners, distances)
        pairs = where(inside, pairs + kept, pairs)
        block, inside = block + LANES, from_lane(0, LANES)
    lanes, inside = load(values, last, LANES), inside & up_to_lane(high - 1 - last, LANES)
    kept = where(inside, load(to_later, last, LANES) + magnitude(lanes - newest) * is_new, 0.0)
    store(to_later, last, kept)
    distances = where(inside, distances + magnitude(lanes - observed) * partners, distances)
    return float(add_up(distances - (pairs + kept)))


@kernel
def sliding_crps(
    samples: Samples, series: Integers, fair: bool, to_later: Floats, scores: Floats
) -> None:
    """Score each (first, last) range of steps in `series`."""
    for row in range(series.shape[0]):
        steps = slice(series[row, 0], series[row, 1])
        observed, lows, highs = samples.observed[steps], samples.low[steps], samples.high[steps]
        # Blocks count from the series' start: a load then meets a whole earlier store, and the
        # order of summing does not depend on the other series in the batch.
        origin, entered, out = lows[0], 0, scores[steps]
        values = samples.values[origin:]
        for position in range(highs[-1] - origin + LANES):
            to_later[position] = 0.0
        for step in range(out.size):
            low, high = lows[step] - origin, highs[step] - origin
            if low == high:
                continue
            while entered < high - 1:
                _enter(values, to_later, low, entered)
                entered += 1
            is_new, entered = 1.0 * (entered < high), high
            out[step] = _numerator(values, to_later, low, high, observed[step], is_new, fair)
        for step in range(out.size):  # apart from the loop above, the divisions vectorise
            size = highs[step] - lows[step]
            out[step] = max(out[step] / (size * max(size - fair, 1)), 0.0) if size else np.nan
