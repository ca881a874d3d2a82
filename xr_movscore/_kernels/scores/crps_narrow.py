"""The CRPS of narrow moving windows, by one pass over the window in lanes.

**Distances to later values.** Each value keeps the sum of its distances to the values that entered
after it. Values leave in the order in which they entered, so those are all still in the window, and
the kept sums add up to the sum over pairs. Leaving costs nothing and subtracts nothing, so an
outlier leaves no trace.

The cost per step grows with the width, but is below that of any ordering up to about 1500.
"""

import numpy as np

from ..._config.types import Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import (
    HALF_LANES,
    add_up,
    fill,
    from_lane,
    load,
    magnitude,
    store,
    up_to_lane,
    where,
)
from .formulas import Samples


@inlined
def _enter(values: Floats, to_later: Floats, low: int, entering: int) -> None:
    """Add the distances to ``values[entering]``. It does no harm to reach before `low`."""
    point, block, last = values[np.uintp(entering)], low & -HALF_LANES, entering & -HALF_LANES
    while block < last:
        distances = magnitude(load(values, block, HALF_LANES) - point)
        store(to_later, block, load(to_later, block, HALF_LANES) + distances)
        block += HALF_LANES
    distances = magnitude(load(values, last, HALF_LANES) - point)
    distances = where(up_to_lane(entering - last, HALF_LANES), distances, 0.0)
    store(to_later, last, load(to_later, last, HALF_LANES) + distances)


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
    newest, block, last = values[np.uintp(high - 1)], low & -HALF_LANES, (high - 1) & -HALF_LANES
    inside, partners = from_lane(low - block, HALF_LANES), float(max(high - low - fair, 1))
    distances = pairs = fill(0.0, HALF_LANES)
    while block < last:
        lanes = load(values, block, HALF_LANES)
        kept = load(to_later, block, HALF_LANES) + magnitude(lanes - newest) * is_new
        store(to_later, block, kept)
        distances = where(inside, distances + magnitude(lanes - observed) * partners, distances)
        pairs = where(inside, pairs + kept, pairs)
        block, inside = block + HALF_LANES, from_lane(0, HALF_LANES)
    lanes, inside = load(values, last, HALF_LANES), inside & up_to_lane(high - 1 - last, HALF_LANES)
    kept = where(inside, load(to_later, last, HALF_LANES) + magnitude(lanes - newest) * is_new, 0.0)
    store(to_later, last, kept)
    distances = where(inside, distances + magnitude(lanes - observed) * partners, distances)
    return float(add_up(distances - (pairs + kept)))


@kernel
def narrow_crps(
    samples: Samples, series: Integers, fair: bool, to_later: Floats, scores: Floats
) -> None:
    """Score each (first, last) range of steps in `series`."""
    for row in range(series.shape[0]):
        steps = slice(series[row, 0], series[row, 1])
        observed, lows, highs = samples.observed[steps], samples.low[steps], samples.high[steps]
        # Blocks count from the series' start: a load then meets a whole earlier store, and the
        # order of summing does not depend on the other series in the batch.
        origin, entered, out = lows[0], plain_int(0), scores[steps]
        values = samples.values[origin:]
        for index in range(highs[-1] - origin + HALF_LANES):
            to_later[index] = 0.0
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
