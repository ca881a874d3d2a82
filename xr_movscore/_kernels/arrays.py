"""The kernels as functions of whole arrays.

Arrays are shaped (*places, member, time), and broadcast along the places. Only a model has more
than one member.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._config.buffers import borrowing, empty, plain
from .._config.numbers import member_means, missing_as_nan, padded_steps, where_present
from .._config.settings import Alignment, Months, Score, Scoring, SegmentRules, Source
from .._config.types import Array, Floats, Integers
from .._config.windows import Window
from .changepoints.segments import allocate_workspace, number_segments
from .scores.dispatch import Scorer
from .scores.divergence import Divergences
from .scores.thresholds import Thresholds, as_scored, read_thresholds
from .series.batch import Batch, Bounds
from .series.packed_model import PackedModel, aligned_values, as_floats, transformed, where_observed
from .series.rows import fill_rows, take_members, take_rows
from .series.segment_sums import BatchSegments
from .series.trends import trend_errors


def segment_rows(series: Array, rules: SegmentRules, search: bool) -> Integers:
    """The segment numbers of (row, time) observations; all 0 without `search`; -1 if missing."""
    series, size, settings = plain(series, float), series.shape[-1], rules.segmentation
    segments = empty(series.shape, np.int32)
    if not search:
        present = where_present(series)
        segments[...] = 0 if present is None else present.view(np.int8) - 1
        return segments
    min_size, clock = min(settings.min_size, size + 1), plain(rules.clock, np.int64)
    penalties = settings.penalties(np.arange(size + 1))
    with borrowing():
        scratch = allocate_workspace(size, min_size)
        number_segments(series, clock, settings.longest_gap, penalties, min_size, scratch, segments)
    return segments


def read_batch(
    observed: Source,
    segments: Array | None,
    shape: tuple[int, ...],
    rows: Integers,
    rules: SegmentRules,
    search: bool,
) -> Batch:
    """Some rows of the observations, with the given segments or else with their own."""
    series = take_members(observed, shape, rows)[:, 0]
    if segments is None:
        return Batch(series, segment_rows(series, rules, search), rules)
    numbers = take_rows(segments[..., 0, :], shape, rows)
    return Batch(series, numbers if rules.adopt is None else rules.adopt(numbers, series), rules)


def segment(observed: Array, *, rules: SegmentRules, threads: int = 1) -> Integers:
    """Each step's segment number, or -1."""
    shape = observed.shape[:-2]

    def work(rows: Integers, out: Integers) -> None:
        out[:, 0] = segment_rows(take_rows(observed[..., 0, :], shape, rows), rules, search=True)

    return fill_rows(np.empty(observed.shape, np.int32), shape, work, observed.shape[-1], threads)


def window_indices(
    observed: Array,
    segments: Array | None = None,
    *,
    rules: SegmentRules,
    window: Window,
    threads: int = 1,
) -> Integers:
    """Each step's window on the time axis, as its start and its stop in the place of members."""
    shape, size = observed.shape[:-2], observed.shape[-1]

    def work(rows: Integers, out: Integers) -> None:
        batch = read_batch(observed, segments, shape, rows, rules, window.needs_changepoints)
        bounds, column = batch.windows(window), batch.steps.column
        assert isinstance(bounds, Bounds)
        batch.unpack(column[bounds.start], out[:, 0], -1)
        batch.unpack(column[bounds.stop - 1] + 1, out[:, 1], -1)

    return fill_rows(np.empty((*shape, 2, size), np.int32), shape, work, size, threads)


def segment_table(
    observed: Array,
    segments: Array | None = None,
    *,
    rules: SegmentRules,
    room: int,
    threads: int = 1,
) -> Floats:
    """Describe each segment, along (*places, column, segment), with NaN after the last one.

    The columns are the indices of its first and last step, its number of steps, mean and deviation.
    """
    shape = observed.shape[:-2]

    def work(rows: Integers, out: Floats) -> None:
        batch = read_batch(observed, segments, shape, rows, rules, search=True)
        found = BatchSegments(batch)
        columns = [*found.ends(), found.sizes, *found.means_and_deviations()]
        found.lay_out(np.stack(columns), out)

    return fill_rows(np.empty((*shape, 5, room)), shape, work, observed.shape[-1], threads)


class ModelSettings(NamedTuple):
    """How one model reaches the observations, and what checks its values on the way."""

    alignment: Alignment
    inspect: Callable[[Floats, Floats], None] | None = None


def _read_model(
    batch: Batch, model: Source, shape: tuple[int, ...], rows: Integers, settings: ModelSettings
) -> PackedModel:
    """Align, check and correct some rows of a model."""
    stored, alignment = take_members(model, shape, rows), settings.alignment
    values = aligned_values(stored, alignment)
    if settings.inspect is not None:
        settings.inspect(batch.by_time, values)
    is_padded = padded_steps(values, alignment.least_padding)
    values = transformed(batch.by_time, values, alignment.transforms)
    return PackedModel(batch, values, stored.dtype, alignment, is_padded=is_padded)


def own_scores(
    batch: Batch, window: Window, scoring: Scoring, thresholds: Thresholds | None
) -> Floats:
    """Score the packed observations against their own values in a window."""
    unchanged, scores = Alignment.unchanged(batch.shape[1]), empty(batch.size)
    own = PackedModel(batch, batch.by_time[:, np.newaxis], batch.stored_as, unchanged)
    Scorer(batch, own, scoring, thresholds, [window]).score(window, batch.windows(window), scores)
    return scores


def score(
    observed: Array,
    above: Array,
    below: Array,
    segments: Array | None = None,
    *,
    rules: SegmentRules,
    settings: Mapping[str, ModelSettings],
    windows: Sequence[Window],
    scoring: Scoring,
    less_own: bool,
    precision: type,
    threads: int = 1,
    **models: Source,
) -> Array:
    """Score each step, along (*places, model, window, time). `settings` has the models' names."""
    shape = np.broadcast_shapes(*(each.shape[:-2] for each in (observed, *models.values())))
    search = any(window.needs_changepoints for window in windows)

    def work(rows: Integers, out: Array) -> None:
        batch = read_batch(observed, segments, shape, rows, rules, search)
        if not batch.size:
            out[...] = np.nan
            return
        thresholds, scores = read_thresholds(above, below, shape, rows), empty(batch.size)
        bounds = [batch.windows(window) for window in windows]
        own = [own_scores(batch, window, scoring, thresholds) for window in windows if less_own]
        for model_index, name in enumerate(settings):
            with borrowing():
                model = _read_model(batch, models[name], shape, rows, settings[name])
                scorer = Scorer(batch, model, scoring, thresholds, windows)
                for window_index, window in enumerate(windows):
                    scorer.score(window, bounds[window_index], scores)
                    if less_own:
                        scores -= own[window_index]
                    batch.unpack(scores, out[:, model_index, window_index], np.nan)

    size, members = observed.shape[-1], max(model.shape[-2] for model in models.values())
    out: Array = np.empty((*shape, len(models), len(windows), size), precision)
    return fill_rows(out, shape, work, size * members, threads)


def episodes(
    observed: Array,
    above: Array,
    below: Array,
    segments: Array | None = None,
    *,
    rules: SegmentRules,
    settings: Mapping[str, ModelSettings],
    window: Window,
    scoring: Scoring,
    count: int,
    threads: int = 1,
    **models: Source,
) -> Floats:
    """Give each model's `BatchSegments.worst`, along (*places, model, column, episode)."""
    shape = np.broadcast_shapes(*(each.shape[:-2] for each in (observed, *models.values())))

    def work(rows: Integers, out: Floats) -> None:
        batch = read_batch(observed, segments, shape, rows, rules, search=True)
        if not batch.size:
            out[...] = np.nan
            return
        thresholds, scores = read_thresholds(above, below, shape, rows), empty(batch.size)
        bounds, own = batch.windows(window), own_scores(batch, window, scoring, thresholds)
        for index, name in enumerate(settings):
            with borrowing():
                model = _read_model(batch, models[name], shape, rows, settings[name])
                Scorer(batch, model, scoring, thresholds, [window]).score(window, bounds, scores)
                means = batch.pack(member_means(model.by_time))
                BatchSegments(batch).worst(scores - own, means, out[:, index])

    row_size = observed.shape[-1] * max(model.shape[-2] for model in models.values())
    return fill_rows(np.empty((*shape, len(models), 6, count)), shape, work, row_size, threads)


def divergence(
    observed: Array,
    model: Source,
    above: Array,
    below: Array,
    neighbourhoods: Source | None = None,
    *,
    settings: ModelSettings,
    window: Window,
    months: Months,
    score: Score,
    has_thresholds: bool,
    precision: type,
    threads: int = 1,
) -> Array:
    """Each step's divergence. `neighbourhoods` are the observations with their own neighbours."""
    shape, size = np.broadcast_shapes(observed.shape[:-2], model.shape[:-2]), observed.shape[-1]
    divergences = Divergences(window, months, score, has_thresholds)
    alignment, inspect = settings

    def work(rows: Integers, out: Array) -> None:
        ours = as_floats(take_members(observed, shape, rows))
        stored = take_members(model, shape, rows)
        series, theirs = ours[:, 0], aligned_values(stored, alignment)
        if inspect is not None:
            inspect(series, theirs)
        theirs = transformed(series, theirs, alignment.transforms)
        if neighbourhoods is not None:
            ours = where_observed(as_floats(take_members(neighbourhoods, shape, rows)), series)
        thresholds, found = read_thresholds(above, below, shape, rows), empty(series.shape)
        ours = as_scored(ours, observed.dtype, None, thresholds, score)
        theirs = as_scored(theirs, stored.dtype, alignment, thresholds, score)
        divergences.of_steps(ours, theirs, found)
        out[:, 0] = found

    out: Array = np.empty((*shape, 1, size), precision)
    return fill_rows(out, shape, work, size * model.shape[-2], threads)


def window_steps(batch: Batch, window: Window) -> list[Integers]:
    """For each valid step of a batch of one series, the indices of the steps in its window."""
    bounds, column = batch.windows(window), batch.steps.column
    if isinstance(bounds, Bounds):
        return [column[start:stop] for start, stop in zip(*bounds, strict=True)]
    found = {}
    for own, start in np.argwhere(bounds.scored[0, :, : bounds.starts] >= 0).tolist():
        years = np.arange(int(bounds.first[0, own, start]), int(bounds.last[0, own, start]) + 1)
        steps = bounds.steps[0, years[abs(years - own) > bounds.gap], start : start + bounds.width]
        found[bounds.scored[0, own, start]] = column[steps[steps >= 0]]
    return [found[step] for step in range(batch.size)]


def model_values(
    observed: Array, model: Source, *, alignment: Alignment, threads: int = 1
) -> Floats:
    """A model's values as they are scored, for figures."""
    shape = observed.shape[:-2]

    def work(rows: Integers, out: Floats) -> None:
        series = missing_as_nan(take_members(observed, shape, rows)[:, 0])
        values = aligned_values(take_members(model, shape, rows), alignment)
        out[...] = transformed(series, values, alignment.transforms)

    last = model.shape[-2], observed.shape[-1]
    return fill_rows(np.empty((*shape, *last)), shape, work, last[0] * last[1], threads)


def trend_error(
    observed: Array, model: Source, *, alignment: Alignment, months: Months, threads: int = 1
) -> Array:
    """Each series' absolute trend error per decade."""
    shape = np.broadcast_shapes(observed.shape[:-2], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        series = missing_as_nan(take_members(observed, shape, rows)[:, 0])
        values = aligned_values(take_members(model, shape, rows), alignment)
        out[:, 0] = trend_errors([(series, values)], months)[0]

    row_size = max(observed.shape[-1] * model.shape[-2], months.first_step.size)
    return fill_rows(np.empty((*shape, 1, 1)), shape, work, row_size, threads)
