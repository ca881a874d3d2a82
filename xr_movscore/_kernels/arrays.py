"""The kernels as functions of whole arrays: time comes last, and the other axes broadcast."""

import threading

import numpy as np

from .batch import Batch
from .candidates import allocate_search
from .changepoints import label_segments
from .compiling import Array, Integers
from .cost import allocate_sums
from .model import PackedModel
from .rows import fill_rows, plain, take_rows
from .scorer import Limits, Scorer, read_limits
from .settings import Layout, Placement, Rule, Window


def segment(observed: Array, *, layout: Layout, search: bool = True, threads: int = 1) -> Integers:
    """Each step's segment number, or -1. Without `search`, segments end only at long gaps."""
    shape, size, settings = observed.shape[:-1], observed.shape[-1], layout.segmentation
    min_size = min(settings.min_size, size + 1) if search else size + 1
    clock, prices = plain(layout.clock, np.int64), settings.price(np.arange(size + 1))
    own = threading.local()

    def work(rows: Integers, labels: Integers) -> None:
        if not hasattr(own, "scratch"):
            columns = np.empty(size, np.int32)
            own.scratch = allocate_sums(size, min_size), allocate_search(size), columns
        series = plain(take_rows(observed, shape, rows), float)
        label_segments(series, clock, settings.longest_gap, prices, min_size, *own.scratch, labels)

    return fill_rows(np.empty(observed.shape, np.int32), shape, work, size, threads)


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


def take_limits(
    above: Array | None, below: Array | None, shape: tuple[int, ...], rows: Integers
) -> Limits | None:
    """Some rows of the thresholds, whose last axis is time or has length 1."""
    lowest, highest = (x if x is None else take_rows(x, shape, rows) for x in (above, below))
    return read_limits(lowest, highest)


def score(
    observed: Array,
    labels: Integers,
    model: Array,
    above: Array | None,
    below: Array | None,
    *,
    layout: Layout,
    placement: Placement,
    window: Window,
    rule: Rule,
    dtype: type,
    threads: int = 1,
) -> Array:
    """Each step's score. The model's last two axes are its members and its own time."""
    shape = np.broadcast_shapes(observed.shape[:-1], labels.shape[:-1], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        batch = Batch(take_rows(observed, shape, rows), take_rows(labels, shape, rows), layout)
        scores = np.empty(batch.size)
        if batch.size:
            packed = PackedModel(batch, take_rows(model, shape, rows, core=2), placement)
            scorer = Scorer(batch, packed, rule, take_limits(above, below, shape, rows))
            scorer.score(batch.windows(window), scores)
        batch.unpack(scores, out, np.nan)

    size = observed.shape[-1]
    return fill_rows(np.empty((*shape, size), dtype), shape, work, size * model.shape[-2], threads)
