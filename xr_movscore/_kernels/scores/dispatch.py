"""One model's scores on one batch: what is done to the values first, and which kernel runs."""

from collections.abc import Sequence

import numpy as np

from ..._config.buffers import borrowing, empty
from ..._config.settings import Kernel, Scoring
from ..._config.types import Array, Floats
from ..._config.windows import Window
from ..machine.simd import LANES
from ..series.batch import Batch, Bounds
from ..series.packed_model import PackedModel
from ..series.seasonal_windows import YearBounds
from .crps_narrow import narrow_crps
from .crps_wide import allocate_tree, wide_crps
from .formulas import Samples, estimator_for, sliding_squared_error
from .per_window import Adjustments, allocate_window_scratch, per_window_scores
from .seasonal import NOTHING_LEFT_OUT, LeftOut, seasonal_scores
from .thresholds import Thresholds, as_stored, thresholded_copy, thresholded_series

_WIDE = 1500  # the mean sample size from which the tree of ranks is faster than lanes
_PROBES = np.arange(1, 64, 2)
_OFF = np.empty(0)


class Scorer:
    """Scores a model in any of the given windows."""

    def __init__(
        self,
        batch: Batch,
        model: PackedModel,
        scoring: Scoring,
        thresholds: Thresholds | None,
        windows: Sequence[Window],
    ) -> None:
        self._batch, self._model, self._scoring = batch, model, scoring
        self._estimator = estimator_for(scoring.score, scoring.fair)
        # Seasonal windows read the values by time, and the others read them packed.
        is_seasonal = [window.seasonal is not None for window in windows]
        self._observed = model.packed_observations
        self._values = _OFF if all(is_seasonal) else model.values
        self._by_time = model.by_time if any(is_seasonal) else None
        self._varying: Sequence[Floats] = ()
        self._adjust = Adjustments(_OFF, _OFF, _OFF, _OFF)
        self._unscored: list[Array] = []

        if scoring.detrend and self._values.size:
            times = batch.pack(batch.clock)
            value_times = model.per_value(times)
            self._adjust = self._adjust._replace(value_times=value_times, step_times=times)
        if thresholds is not None:
            self._use_thresholds(thresholds)
        covered, column = model.alignment.covered, batch.steps.column
        if covered != slice(0, batch.shape[1]):
            self._unscored.append((column < covered.start) | (column >= covered.stop))
        if model.is_padded is not None:
            self._unscored.append(batch.pack(model.is_padded)[: batch.size] > 0)

    def _use_thresholds(self, thresholds: Thresholds) -> None:
        batch, model, as_event = self._batch, self._model, self._estimator.of_events
        absent = np.isnan(thresholds.above) | np.isnan(thresholds.below)
        if absent.any():
            self._unscored.append(batch.pack(absent)[: batch.size] > 0)
            thresholds = Thresholds(*(np.where(absent, 0.0, each) for each in thresholds))
        observed_thresholds = model_thresholds = thresholds
        if as_event:
            observed_thresholds = as_stored(thresholds, batch.stored_as)
            model_thresholds = as_stored(thresholds, model.stored_as, model.alignment)

        is_constant = thresholds.above.shape[1] == 1
        if is_constant and self._by_time is not None:
            self._by_time = thresholded_series(model_thresholds, self._by_time, as_event)
        if is_constant and not self._scoring.detrend:
            # Every step sees the same values, so the thresholds are applied once, beforehand.
            edges = batch.row_start
            if self._values.size:
                self._values = thresholded_copy(
                    model_thresholds, self._values, model.offsets[edges], as_event
                )
        else:
            edges = np.arange(batch.size + 1)
            observed_thresholds = Thresholds(*map(batch.pack, observed_thresholds))
            above, below = map(batch.pack, model_thresholds)
            self._adjust = self._adjust._replace(above=above, below=below)
            self._varying = () if is_constant else (above, below)
        self._observed = thresholded_copy(observed_thresholds, self._observed, edges, as_event)

    @borrowing()
    def score(
        self,
        window: Window,
        bounds: Bounds | YearBounds,
        scores: Floats,
        left_out: LeftOut = NOTHING_LEFT_OUT,
    ) -> None:
        """Fill in the score of each packed step, and for seasonal windows `left_out`."""
        if not scores.size:
            return
        score, model, adjust = self._scoring.score, self._model, self._adjust
        sliding = {Kernel.CRPS: self._sliding_crps, Kernel.SQUARED_ERROR: self._sliding_se}
        slide = sliding[score.kernel]
        if isinstance(bounds, YearBounds):
            assert self._by_time is not None
            values = self._observed, self._by_time, self._varying
            seasonal_scores(self._batch, *values, bounds, self._estimator, left_out, scores)
        else:
            samples = Samples(self._observed, self._values, *model.ranges(bounds))
            most_values = int(np.diff(model.offsets[self._batch.row_start]).max())
            depends_on_step = self._scoring.detrend or adjust.above.size
            if depends_on_step or (window.is_disjoint and self._estimator.is_crps):
                scratch = allocate_window_scratch(most_values)
                per_window_scores(samples, adjust, self._estimator, scratch, scores)
            else:
                slide(samples, most_values, scores)
        for unscored in self._unscored:
            scores[unscored] = np.nan

    def _sliding_se(self, samples: Samples, most_values: int, scores: Floats) -> None:
        sliding_squared_error(samples, self._scoring.fair, empty((most_values + 1, 2)), scores)

    def _sliding_crps(self, samples: Samples, most_values: int, scores: Floats) -> None:
        series, fair = self._batch.series, self._scoring.fair
        # Evenly spaced steps tell the mean sample size well enough to choose a kernel.
        probes = series[:, :1] + (series[:, 1:] - series[:, :1]) * _PROBES // 64
        wide = (samples.high[probes] - samples.low[probes]).sum(axis=1) > _WIDE * _PROBES.size
        if wide.any():
            wide_crps(samples, series[wide], fair, allocate_tree(most_values), scores)
            series = series[~wide]
        narrow_crps(samples, series, fair, empty(most_values + LANES), scores)
