"""The observations and the models of a batch, as they are scored."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._definitions.settings import Alignment
from ..._definitions.types import Array, Floats
from ..._kernels.arrays import segment_rows
from ..._kernels.series.batch import Batch
from ..._kernels.series.packed_model import PackedModel, transformed, where_observed
from ..._kernels.series.rolling import rolling_means
from .plan import TilePlan


class Read(NamedTuple):
    """A few rows of the inputs, on the observed steps and in their units. NaN is missing."""

    observed: Floats  # (row, time)
    observed_as: np.dtype  # how they were stored
    pooled: Floats | None  # (row, neighbour, time): the observations with their neighbours
    models: list[Floats]  # (row, member, time)
    models_as: list[np.dtype]
    segments: Array | None  # if they are given


class Sides(NamedTuple):
    """The same after `debias` and `rolling`."""

    batch: Batch
    own: PackedModel  # the observations as a model, whose score is the floor
    models: list[PackedModel]
    corrected: list[list[PackedModel]]  # for `explain`: the models after each further correction

    def standing_in(self, is_empty: Array) -> "Sides":
        """With a model that has values in the place of each that has none."""
        taken = np.where(is_empty, is_empty.argmin(), np.arange(is_empty.size))
        models, *corrected = ([each[i] for i in taken] for each in (self.models, *self.corrected))
        return self._replace(models=models, corrected=corrected)


def _batch(read: Read, observed: Floats, plan: TilePlan) -> Batch:
    """With the given segments, or else with its own."""
    if read.segments is None:
        segments = segment_rows(observed, plan.rules, plan.needs_changepoints)
    else:
        Batch(read.observed, read.segments, plan.rules)  # which checks that they belong together
        segments = np.where(np.isnan(observed), -1, read.segments)
    return Batch(observed, segments, replace(plan.rules, check=None), read.observed_as)


def _packed(
    batch: Batch,
    observed: Floats,
    values: Floats,
    stored_as: np.dtype,
    alignment: Alignment,
    width: int,
) -> PackedModel:
    """A model. Its rolling means, and those that it meets, are over the steps that both have."""
    if width == 1:
        return PackedModel(batch, values, stored_as, alignment)
    is_observed = ~np.isnan(observed)
    means, met = rolling_means(values, is_observed, batch.clock, width), None
    lacks: Array = np.asarray(np.isnan(values).all(axis=1))
    if (is_observed & lacks).any():
        shared = rolling_means(observed[:, np.newaxis], ~lacks, batch.clock, width)[:, 0]
        met = np.where(np.isnan(shared), batch.by_time, shared)
    return PackedModel(batch, means, np.dtype(float), alignment, met)


def _corrected(observed: Floats, models: Sequence[Floats], plan: TilePlan) -> list[list[Floats]]:
    """The models after `debias`, and then after each correction of `explain`."""
    alignments = zip(models, plan.alignments, strict=True)
    stages = [[transformed(observed, values, each.transforms) for values, each in alignments]]
    for corrections in plan.corrections:
        stage = []
        for values, before, correct in zip(models, stages[-1], corrections, strict=True):
            after = correct(observed, values)
            # A step that no correction can be fitted for stays as it was, and so does one that
            # `debias` has left out.
            stage.append(np.where(np.isnan(after + before), before, after))
        stages.append(stage)
    return stages


def prepare_sides(read: Read, observed: Floats, plan: TilePlan) -> Sides | None:
    """For those of the observations that count; None if there are none."""
    series, width = observed, plan.rolling
    if width > 1:
        everywhere = np.ones(observed.shape, bool)
        series = rolling_means(observed[:, np.newaxis], everywhere, plan.rules.clock, width)[:, 0]
        read = read._replace(observed_as=np.dtype(float))
    if not (batch := _batch(read, series, plan)).size:
        return None

    steps = observed.shape[1]
    unchanged = Alignment(np.arange(steps), slice(0, steps))
    if read.pooled is None:
        own = PackedModel(batch, batch.by_time[:, np.newaxis], read.observed_as, unchanged)
    else:
        pooled = where_observed(read.pooled, observed)
        own = _packed(batch, observed, pooled, read.observed_as, unchanged, width)
    models, *corrected = (
        [
            _packed(batch, observed, *model, width)
            for model in zip(stage, read.models_as, plan.alignments, strict=True)
        ]
        for stage in _corrected(observed, read.models, plan)
    )
    return Sides(batch, own, models, corrected)
