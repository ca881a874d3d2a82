"""One score of one model on one batch: what is done to the values first, and by which kernel."""

from typing import NamedTuple

import numpy as np

from . import rebuilt
from .batch import Batch, Bounds
from .missing import missing_as_nan
from .model import PackedModel
from .moments import sliding_squared_error
from .pairwise import sliding_crps
from .ranked import allocate_tree, ranked_crps
from .rows import take_rows
from .samples import PADDING, Samples, limit_groups
from .scratch import borrowing, empty, plain
from .settings import Rule
from .types import Array, Floats, Integers

_SCORES = {"crps": rebuilt.CRPS, "se": rebuilt.SE, "brier": rebuilt.BRIER}
_WIDE = 1500  # the mean sample size from which the tree of ranks is faster than lanes
_PROBES = np.arange(1, 64, 2)
_OFF = np.empty(0)


class Limits(NamedTuple):
    """Thresholds as (row, 1) or (row, time): infinite if not given, NaN where one is missing."""

    above: Floats
    below: Floats


def require_ordered(above: Array, below: Array) -> None:
    """Refuse thresholds that leave no value between them."""
    if (above >= below).any():
        raise ValueError(
            "above= is not less than below= everywhere. Together they select the values between "
            "them; to score both tails, make one call for each."
        )


def read_limits(
    above: Array, below: Array, shape: tuple[int, ...], rows: Integers
) -> Limits | None:
    """Some rows of the thresholds, whose last axis is time or has length 1; None if unlimited."""
    if above.size == below.size == 1 and (above.item(), below.item()) == (-np.inf, np.inf):
        return None
    limits = np.broadcast_arrays(take_rows(above, shape, rows), take_rows(below, shape, rows))
    lowest, highest = (np.where(np.isinf(x), x, missing_as_nan(x)) for x in limits)
    require_ordered(lowest, highest)
    return Limits(lowest, highest)


def _as_stored(limits: Limits, dtype: np.dtype, scale: float = 1, offset: float = 0) -> Limits:
    """Round thresholds as the data were rounded, or float32 0.1 would count as above 0.1."""
    precision = dtype if dtype.kind == "f" else np.float64
    stored = ((np.stack(limits) - offset) / scale).astype(precision)
    return Limits(*(stored.astype(np.float64) * scale + offset))


def _apply(limits: Limits, values: Floats, edges: Integers, as_event: bool) -> Floats:
    above, below = (plain(limit.ravel(), float) for limit in limits)
    limited = empty(values.size)
    limited[-PADDING:] = 0
    limit_groups(values, plain(edges, np.int64), above, below, as_event, limited)
    return limited


class Scorer:
    """Scores a model for any kind of window."""

    def __init__(self, batch: Batch, model: PackedModel, rule: Rule, limits: Limits | None) -> None:
        self._batch, self._model, self._rule = batch, model, rule
        self._observed, self._values = batch.observed, model.values
        self._adjust = rebuilt.Adjustments(_OFF, _OFF, _OFF, _OFF)
        self._unscored: list[Array] = []

        if rule.detrend:
            times = batch.pack(batch.clock)
            value_times = model.per_value(times)
            self._adjust = self._adjust._replace(value_times=value_times, step_times=times)
        if limits is not None:
            self._use_limits(limits)
        covered, column = model.placement.covered, batch.steps.column
        if covered != slice(0, batch.shape[1]):
            self._unscored.append((column < covered.start) | (column >= covered.stop))

    def _use_limits(self, limits: Limits) -> None:
        batch, model, as_event = self._batch, self._model, self._rule.score == "brier"
        absent = np.isnan(limits.above) | np.isnan(limits.below)
        if absent.any():
            self._unscored.append(batch.pack(absent)[: batch.size] > 0)
            limits = Limits(*(np.where(absent, 0.0, limit) for limit in limits))
        observed_limits = model_limits = limits
        if as_event:
            observed_limits = _as_stored(limits, batch.stored_as)
            scale, offset = model.placement.scale, model.placement.offset
            if not isinstance(scale, np.ndarray):
                model_limits = _as_stored(limits, model.stored_as, scale, offset)

        if limits.above.shape[1] == 1 and not self._rule.detrend:
            # Every step sees the same values, so the thresholds are applied once, beforehand.
            edges = batch.row_start
            self._values = _apply(model_limits, self._values, model.offsets[edges], as_event)
        else:
            edges = np.arange(batch.size + 1)
            observed_limits = Limits(*map(batch.pack, observed_limits))
            above, below = map(batch.pack, model_limits)
            self._adjust = self._adjust._replace(above=above, below=below)
        self._observed = _apply(observed_limits, self._observed, edges, as_event)

    @borrowing()
    def score(self, bounds: Bounds, scores: Floats) -> None:
        """Fill in the score of each packed step."""
        if not scores.size:
            return
        rule, adjust = self._rule, self._adjust
        samples = Samples(self._observed, self._values, *self._model.ranges(bounds))
        most_values = int(np.diff(self._model.offsets[self._batch.row_start]).max())
        if rule.detrend or adjust.above.size or (bounds.shared and rule.score == "crps"):
            scratch = rebuilt.allocate_scratch(most_values)
            rebuilt.rebuilt_scores(samples, adjust, _SCORES[rule.score], rule.fair, scratch, scores)
        elif rule.score == "crps":
            self._moving_crps(samples, most_values, scores)
        else:
            sliding_squared_error(samples, rule.fair, empty((most_values + 1, 2)), scores)
        for unscored in self._unscored:
            scores[unscored] = np.nan

    def _moving_crps(self, samples: Samples, most_values: int, scores: Floats) -> None:
        series, fair = self._batch.series, self._rule.fair
        # Evenly spaced steps tell the mean sample size well enough to choose a kernel.
        probes = series[:, :1] + (series[:, 1:] - series[:, :1]) * _PROBES // 64
        wide = (samples.high[probes] - samples.low[probes]).sum(axis=1) > _WIDE * _PROBES.size
        if wide.any():
            ranked_crps(samples, series[wide], fair, allocate_tree(most_values), scores)
            series = series[~wide]
        sliding_crps(samples, series, fair, empty(most_values + PADDING), scores)
