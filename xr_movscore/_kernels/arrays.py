"""The kernels as functions of whole arrays: time comes last, and the other axes broadcast."""

import numpy as np

from .._definitions.settings import Alignment, Layout, Scoring
from .._definitions.types import Array, Integers
from .._definitions.windows import Window
from .changepoints.segments import allocate_workspace, number_segments
from .machine.scratch import empty, plain
from .machine.threads import fill_rows
from .scores.dispatch import Scorer
from .scores.thresholds import read_thresholds
from .series.batch import Batch, Bounds
from .series.missing import mark_missing
from .series.packed_model import PackedModel
from .series.rows import take_rows


def segment(observed: Array, *, layout: Layout, search: bool = True, threads: int = 1) -> Integers:
    """Each step's segment number, or -1. Without `search`, all valid steps get the number 0."""
    shape, size, settings = observed.shape[:-1], observed.shape[-1], layout.segmentation
    min_size = min(settings.min_size, size + 1)
    clock, penalties = plain(layout.clock, np.int64), settings.penalties(np.arange(size + 1))

    def work(rows: Integers, segments: Integers) -> None:
        series = plain(take_rows(observed, shape, rows), float)
        if not search:
            mark_missing(series.ravel(), segments.ravel())
            return
        room = allocate_workspace(size, min_size)
        number_segments(series, clock, settings.longest_gap, penalties, min_size, room, segments)

    return fill_rows(empty(observed.shape, np.int32), shape, work, size, threads)


def window_indices(
    observed: Array, segments: Integers, *, layout: Layout, window: Window, threads: int = 1
) -> Integers:
    """Each step's window as (start, stop) on the time axis, along a new last axis."""
    shape = np.broadcast_shapes(observed.shape[:-1], segments.shape[:-1])

    def work(rows: Integers, out: Integers) -> None:
        batch = Batch(take_rows(observed, shape, rows), take_rows(segments, shape, rows), layout)
        bounds, column = batch.windows(window), batch.steps.column
        assert isinstance(bounds, Bounds)
        batch.unpack(column[bounds.start], out[..., 0], -1)
        batch.unpack(column[bounds.stop - 1] + 1, out[..., 1], -1)

    size = observed.shape[-1]
    return fill_rows(np.empty((*shape, size, 2), np.int32), shape, work, size, threads)


def score(
    observed: Array,
    segments: Integers,
    model: Array,
    above: Array,
    below: Array,
    *,
    layout: Layout,
    alignment: Alignment,
    window: Window,
    scoring: Scoring,
    precision: type,
    threads: int = 1,
) -> Array:
    """Each step's score. The model's last axis is its own time, after its members if pooled."""
    model = model if alignment.pooled else model[..., np.newaxis, :]
    shape = np.broadcast_shapes(observed.shape[:-1], segments.shape[:-1], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        batch = Batch(take_rows(observed, shape, rows), take_rows(segments, shape, rows), layout)
        scores = empty(batch.size)
        if batch.size:
            packed = PackedModel(batch, take_rows(model, shape, rows, core=2), alignment)
            scorer = Scorer(batch, packed, scoring, read_thresholds(above, below, shape, rows))
            scorer.score(window, batch.windows(window), scores)
        batch.unpack(scores, out, np.nan)

    size = observed.shape[-1]
    return fill_rows(
        np.empty((*shape, size), precision), shape, work, size * model.shape[-2], threads
    )


def window_steps(
    observed: Array, segments: Integers, *, layout: Layout, window: Window
) -> list[Integers]:
    """For each valid step of one series, the indices of the steps in its window."""
    batch = Batch(observed[np.newaxis], segments[np.newaxis], layout)
    bounds, column = batch.windows(window), batch.steps.column
    if isinstance(bounds, Bounds):
        return [column[start:stop] for start, stop in zip(*bounds, strict=True)]
    found = {}
    for own, start in np.argwhere(bounds.scored[0, :, : bounds.starts] >= 0).tolist():
        years = np.arange(int(bounds.first[0, own, start]), int(bounds.last[0, own, start]) + 1)
        steps = bounds.steps[0, years[years != own], start : start + bounds.width]
        found[bounds.scored[0, own, start]] = column[steps[steps >= 0]]
    return [found[step] for step in range(batch.size)]
