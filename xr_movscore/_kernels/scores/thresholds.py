"""Thresholds: clipping values for a threshold-weighted score, or turning them into events."""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty, plain
from ..._config.numbers import missing_as_nan
from ..._config.settings import Alignment, Score, ThresholdUse
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.simd import LANES, Lanes, fill, load, maximum, minimum, store, where
from ..series.rows import take_rows


class Thresholds(NamedTuple):
    """Thresholds as (row, 1) or (row, time): infinite if not given, NaN where one is missing."""

    above: Floats
    below: Floats


@inlined
def apply_thresholds(values: Lanes, above: float, below: float, as_event: bool) -> Lanes:
    """Values clipped to the thresholds, or 1 where they are strictly between them and else 0."""
    if as_event:
        return where((values > above) & (values < below), fill(1.0, LANES), 0.0)
    return minimum(maximum(values, above), below)


@kernel
def threshold_groups(
    values: Floats,
    edges: Integers,
    above: Floats,
    below: Floats,
    as_event: bool,
    thresholded: Floats,
) -> None:
    """`apply_thresholds`, with one pair of thresholds for each range between `edges`."""
    for group in range(edges.size - 1):
        # The next group overwrites what reaches past this one.
        for block in range(edges[group], edges[group + 1], LANES):
            lanes = apply_thresholds(
                load(values, block, LANES), above[group], below[group], as_event
            )
            store(thresholded, block, lanes)


def read_thresholds(
    above: Array, below: Array, shape: tuple[int, ...], rows: Integers
) -> Thresholds | None:
    """Some rows of the thresholds, whose last axis is time or has length 1; None if not given."""
    if above.size == below.size == 1 and (above.item(), below.item()) == (-np.inf, np.inf):
        return None
    thresholds = np.broadcast_arrays(
        *(take_rows(each[..., 0, :], shape, rows) for each in (above, below))
    )
    lowest, highest = (np.where(np.isinf(x), x, missing_as_nan(x)) for x in thresholds)
    return Thresholds(lowest, highest)


def as_stored(
    thresholds: Thresholds, dtype: np.dtype, alignment: Alignment | None = None
) -> Thresholds:
    """Round thresholds as the data were rounded, or float32 0.1 would count as above 0.1."""
    scale, offset = (alignment.scale, alignment.offset) if alignment else (1.0, 0.0)
    if isinstance(scale, np.ndarray):  # no one stored number stands for the threshold
        return thresholds
    precision = dtype if dtype.kind == "f" else np.float64
    stored = ((np.stack(thresholds) - offset) / scale).astype(precision)
    return Thresholds(*(stored.astype(np.float64) * scale + offset))


def thresholded_copy(
    thresholds: Thresholds, values: Floats, edges: Integers, as_event: bool
) -> Floats:
    """The values after thresholds that are constant between each two `edges`."""
    above, below = (plain(each.ravel(), float) for each in thresholds)
    thresholded = empty(values.size)
    thresholded[-LANES:] = 0
    threshold_groups(values, plain(edges, np.int64), above, below, as_event, thresholded)
    return thresholded


def thresholded_series(thresholds: Thresholds, values: Floats, as_event: bool) -> Floats:
    """(row, member, time) values after their own thresholds. NaN in either gives NaN."""
    (above, below), out = (each[:, np.newaxis] for each in thresholds), empty(values.shape)
    if not as_event:
        return np.minimum(np.maximum(values, above, out=out), below, out=out)
    np.add(np.multiply(values, 0.0, out=out), (values > above) & (values < below), out=out)
    if (absent := np.isnan(above) | np.isnan(below)).any():
        np.copyto(out, np.nan, where=absent)
    return out


def as_scored(
    values: Floats,
    stored_as: np.dtype,
    alignment: Alignment | None,
    thresholds: Thresholds | None,
    score: Score,
) -> Floats:
    """One side's (row, member, time) values, clipped or turned into events as the score has it."""
    if thresholds is None:
        return values
    as_event = score.thresholds is ThresholdUse.EVENT
    own = as_stored(thresholds, stored_as, alignment) if as_event else thresholds
    return thresholded_series(own, values, as_event)
