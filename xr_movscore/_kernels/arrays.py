"""The kernels as functions of whole arrays: time comes last, and the other axes broadcast."""

import numpy as np

from .batch import Batch
from .model import PackedModel
from .rows import fill_rows, take_rows
from .scorer import Scorer, read_limits
from .scratch import empty, plain
from .segments import allocate_workspace, label_segments
from .settings import Layout, Months, Placement, Rule, Window
from .trends import trend_errors
from .types import Array, Integers


def segment(observed: Array, *, layout: Layout, search: bool = True, threads: int = 1) -> Integers:
    """Each step's segment number, or -1. Without `search`, segments end only at long gaps."""
    shape, size, settings = observed.shape[:-1], observed.shape[-1], layout.segmentation
    min_size = min(settings.min_size, size + 1) if search else size + 1
    clock, prices = plain(layout.clock, np.int64), settings.price(np.arange(size + 1))

    def work(rows: Integers, labels: Integers) -> None:
        room = allocate_workspace(size, min_size)
        series = plain(take_rows(observed, shape, rows), float)
        label_segments(series, clock, settings.longest_gap, prices, min_size, room, labels)

    return fill_rows(empty(observed.shape, np.int32), shape, work, size, threads)


def window_positions(
    observed: Array, labels: Integers, *, layout: Layout, window: Window, threads: int = 1
) -> Integers:
    """Each step's window as (start, stop) on the time axis, along a new last axis."""
    shape = np.broadcast_shapes(observed.shape[:-1], labels.shape[:-1])

    def work(rows: Integers, out: Integers) -> None:
        batch = Batch(take_rows(observed, shape, rows), take_rows(labels, shape, rows), layout)
        bounds, column = batch.windows(window), batch.steps.column
        batch.unpack(column[bounds.start], out[..., 0], -1)
        batch.unpack(column[bounds.stop - 1] + 1, out[..., 1], -1)

    size = observed.shape[-1]
    return fill_rows(np.empty((*shape, size, 2), np.int32), shape, work, size, threads)


def score(
    observed: Array,
    labels: Integers,
    model: Array,
    above: Array,
    below: Array,
    *,
    layout: Layout,
    placement: Placement,
    window: Window,
    rule: Rule,
    precision: type,
    threads: int = 1,
) -> Array:
    """Each step's score. The model's last axis is its own time, after its members if pooled."""
    model = model if placement.pooled else model[..., np.newaxis, :]
    shape = np.broadcast_shapes(observed.shape[:-1], labels.shape[:-1], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        batch = Batch(take_rows(observed, shape, rows), take_rows(labels, shape, rows), layout)
        scores = empty(batch.size)
        if batch.size:
            packed = PackedModel(batch, take_rows(model, shape, rows, core=2), placement)
            scorer = Scorer(batch, packed, rule, read_limits(above, below, shape, rows))
            scorer.score(batch.windows(window), scores)
        batch.unpack(scores, out, np.nan)

    size = observed.shape[-1]
    return fill_rows(
        np.empty((*shape, size), precision), shape, work, size * model.shape[-2], threads
    )


def trend_error(
    observed: Array,
    model: Array,
    *,
    layout: Layout,
    placement: Placement,
    months: Months,
    threads: int = 1,
) -> Array:
    """Each series' absolute trend error per decade. The model's axes are as for `score`."""
    model = model if placement.pooled else model[..., np.newaxis, :]
    shape = np.broadcast_shapes(observed.shape[:-1], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        series = take_rows(observed, shape, rows)
        batch = Batch(series, segment(series, layout=layout, search=False), layout)
        packed = PackedModel(batch, take_rows(model, shape, rows, core=2), placement)
        out[:] = trend_errors(batch, [packed], months)[:, 0]

    return fill_rows(np.empty(shape), shape, work, observed.shape[-1] * model.shape[-2], threads)
