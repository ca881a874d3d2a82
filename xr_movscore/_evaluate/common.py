"""The work on a batch that several metrics need, and that is done once for all of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels as kernels
from .._config.buffers import borrowing, empty
from .._config.numbers import sum_shared, weighted_sum
from .._config.types import Array, Floats
from .._config.windows import Window
from .._inference.jackknife import Years
from .batch import Paired, PairedBatch, once_per_batch


@once_per_batch
def segmented(batch: PairedBatch) -> "kernels.Batch":
    """The observations with their segments, in the form that the scoring kernels read."""
    observed, given, plan = batch.observed, batch.rows.segments, batch.plan
    if given is None:
        segments = kernels.segment_rows(observed, plan.rules, plan.config.needs_changepoints)
    else:
        segments = np.where(np.isnan(observed), -1, given)
    return kernels.Batch(observed, segments, replace(plan.rules, check=None), batch.stored_as)


@once_per_batch
def bounds_of(batch: PairedBatch, window: Window) -> Any:
    """Each step's window."""
    return segmented(batch).windows(window)


def scorer_for(batch: PairedBatch, paired: Paired, windows: Sequence[Window]) -> "kernels.Scorer":
    """What scores one model in any of these windows."""
    observed = segmented(batch)
    met = None if paired.observed is batch.observed else paired.observed
    model = kernels.PackedModel(observed, paired.model, paired.stored_as, paired.alignment, met)
    scoring, thresholds = batch.plan.config.scoring, batch.rows.thresholds
    return kernels.Scorer(observed, model, scoring, thresholds, windows)


@once_per_batch
def _scorers(batch: PairedBatch) -> "list[kernels.Scorer]":
    return [scorer_for(batch, paired, batch.plan.windows) for paired in batch.models]


class WindowScores(NamedTuple):
    """All models' scores in one kind of window, on the steps at which every model has one."""

    is_scored: Array  # (row, time)
    by_year: Years  # (model, row, year) sums, and (row, year) counts
    by_time: Floats  # (model, time) weighted sums over the rows


@once_per_batch
def window_scores(batch: PairedBatch, window: Window) -> WindowScores:
    """Score every model."""
    observed, scorers, bounds = segmented(batch), _scorers(batch), bounds_of(batch, window)
    with borrowing():
        table = empty((len(scorers), observed.size))
        for scorer, scores in zip(scorers, table, strict=True):
            scorer.score(window, bounds, scores)
        by_time = observed.unpacked(table, np.nan)
        sums, counts, is_scored = sum_shared(by_time, batch.plan.year_starts)
        over_rows = weighted_sum(batch.weights[:, 0], by_time.swapaxes(0, 1))
    return WindowScores(is_scored, Years(sums, counts), over_rows)


def scored_rows(batch: PairedBatch, *, in_any_window: bool = False) -> Array:
    """The rows at which the models are compared in the first window, or in any."""
    windows = batch.plan.windows if in_any_window else batch.plan.windows[:1]
    counts = [window_scores(batch, window).by_year.weights for window in windows]
    return np.asarray(np.any(counts, axis=(0, 2)))
