"""The packed form of observations and model values, which every scoring kernel reads."""

from typing import NamedTuple

import numpy as np

from .compiling import inlined, kernel
from .lanes import Lanes, fill, load, maximum, minimum, store, where
from .missing import present
from .types import Floats, Integers

PADDING = 16  # spare values after the last one, so that lanes may reach past a window's end


class Samples(NamedTuple):
    """Step i scores ``observed[i]`` against ``values[low[i] : high[i]]``."""

    observed: Floats
    values: Floats
    low: Integers
    high: Integers


@inlined
def _copy_if_complete(series: Floats, first: int, values: Floats, offsets: Integers) -> bool:
    """`pack_values` in a loop that vectorises. It is void if a value might be missing."""
    doubtful = 0
    for step in range(series.size):
        values[step], offsets[step] = series[step], first + step
        doubtful += not abs(series[step]) < 1e19
    return not doubtful


@kernel
def pack_values(
    model: Floats,
    source: Integers,
    column: Integers,
    row_start: Integers,
    values: Floats,
    offsets: Integers,
) -> None:
    """List the values of a (row, member, time) model that fall on valid steps, in time order."""
    count, (rows, members, size), misplaced = 0, model.shape, 0
    for step in range(source.size):
        misplaced += source[step] != step
    for row in range(rows):
        first, last = row_start[row], row_start[row + 1]
        if members == 1 and not misplaced and last - first == size:
            if _copy_if_complete(model[row, 0], count, values[count:], offsets[first:]):
                count += size
                continue
        for step in range(np.uintp(first), np.uintp(last)):
            offsets[step] = count
            model_step = source[np.uintp(column[step])]
            for member in range(members if model_step >= 0 else 0):
                values[np.uintp(count)] = value = model[row, member, model_step]
                count += present(value)
    offsets[column.size] = count


@kernel
def look_up(table: Integers, positions: Integers, found: Integers) -> None:
    """``found = table[positions]``, which numpy does slowly for 32-bit positions."""
    for step in range(positions.size):
        found[step] = table[np.uint32(positions[step])]


@inlined
def limit(values: Lanes, above: float, below: float, as_event: bool) -> Lanes:
    """Values clipped to the thresholds, or 1 where they are strictly between them and else 0."""
    if as_event:
        return where((values > above) & (values < below), fill(1.0, PADDING), 0.0)
    return minimum(maximum(values, above), below)


@kernel
def limit_groups(
    values: Floats, edges: Integers, above: Floats, below: Floats, as_event: bool, limited: Floats
) -> None:
    """Apply `limit`, with one pair of thresholds for each range between `edges`."""
    for group in range(edges.size - 1):
        # The next group overwrites what reaches past this one.
        for block in range(edges[group], edges[group + 1], PADDING):
            lanes = limit(load(values, block, PADDING), above[group], below[group], as_event)
            store(limited, block, lanes)


@kernel
def all_present(values: Floats) -> bool:
    """Whether nothing is missing."""
    doubtful = 0
    for step in range(values.size):
        doubtful += not abs(values[step]) < 1e19
    if doubtful:
        for step in range(values.size):
            if not present(values[step]):
                return False
    return True


@inlined
def crps_from_sums(distances: float, pairs: float, size: int, fair: bool) -> float:
    """The CRPS from the sum of |x - y| and the sum of |x - x'| over unordered pairs."""
    if size == 0:
        return np.nan
    partners = max(size - fair, 1)
    # Neither estimator can be negative, so only rounding is clipped here.
    return max((distances * partners - pairs) / (size * partners), 0.0)


@inlined
def squared_error_from_sums(
    total: float, squares: float, size: int, observed: float, fair: bool
) -> float:
    """The SE of the mean from the sum and sum of squares, all measured from the same origin."""
    if size == 0:
        return np.nan
    mean = total / size
    error = (mean - observed) ** 2
    if fair and size > 1:
        error -= (squares - total * mean) / (size * (size - 1))
    return error
