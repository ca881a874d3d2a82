"""A few rows of the inputs as they are read, and what `debias` and `rolling` make of them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels as kernels
from .._config.numbers import lacking_steps, padded_steps
from .._config.settings import Alignment
from .._config.types import Array, Floats, Integers
from .._tiling.variables import model_input
from .plan import Plan


class Rows(NamedTuple):
    """A few rows of the inputs, on the observed steps and in their units. NaN is missing."""

    stored: Array  # (row, time): the observations as they were stored
    observed: Floats
    models: list[Floats]  # (row, member, time)
    products: list[Floats]  # (row, time); the observations are missing wherever one of these is
    stored_as: list[np.dtype]  # of the models, and then of the products
    weights: Floats  # (row, region), with the whole domain first
    thresholds: "kernels.Thresholds | None"
    neighbourhoods: Floats | None  # (row, neighbour, time): the observations with their neighbours
    segments: Array | None  # if the user gave them
    alignment: Alignment | None = None  # of the observations, if they are one of the products


def read_rows(inputs: Mapping[str, Any], rows: Integers, plan: Plan) -> Rows:
    """Load some rows from a tile's inputs, which are shaped (*places, member, time)."""
    shape = inputs["observed"].shape[:-2]

    def take(name: str) -> Array:
        return kernels.take_members(inputs[name], shape, rows)

    stored = take("observed")[:, 0]
    models = [take(model_input(index)) for index in range(len(plan.alignments))]
    weights, regions = (
        kernels.take_rows(inputs[name][..., 0], shape, rows) for name in ("weights", "regions")
    )
    shares = regions == np.arange(plan.regions) if regions.dtype.kind == "i" else regions
    is_pooled = "neighbourhoods" in inputs
    observed, segments = kernels.as_floats(stored), None
    if plan.rules.adopt is not None:
        segments = plan.rules.adopt(take("segments")[:, 0], observed)
        observed = np.where(segments < 0, np.nan, observed)
    aligned = list(map(kernels.aligned_values, models, plan.alignments))
    products = [each[:, 0] for each in aligned[plan.models :]]
    if products:
        observed = np.where(np.isnan(sum(products)), np.nan, observed)
    return Rows(
        stored=stored,
        observed=observed,
        models=aligned[: plan.models],
        products=products,
        stored_as=[model.dtype for model in models],
        weights=np.column_stack([weights, weights * shares]).astype(float),
        thresholds=kernels.read_thresholds(inputs["above"], inputs["below"], shape, rows),
        neighbourhoods=kernels.as_floats(take("neighbourhoods")) if is_pooled else None,
        segments=segments,
    )


class Paired(NamedTuple):
    """A model's values after `debias` and `rolling`, with the observations that they meet."""

    observed: Floats  # (row, time); rolling means are over the steps that both sides have
    model: Floats  # (row, member, time)
    stored_as: np.dtype
    alignment: Alignment


class WholeSeries:
    """Some rows on all steps that are read, which may be more than those of `months`."""

    def __init__(self, rows: Rows, plan: Plan) -> None:
        self.rows, self._plan = rows, plan
        # The (row, time) observations in the period of all models, before `rolling`.
        self.in_period = rows.observed
        for model, alignment in zip(rows.models, plan.alignments, strict=False):
            if (is_padded := padded_steps(model, alignment.least_padding)) is not None:
                # A run that shares no step with the observations is empty, and costs no other any.
                is_padded &= (~is_padded & ~np.isnan(rows.observed)).any(axis=1, keepdims=True)
                self.in_period = np.where(is_padded, np.nan, self.in_period)
        self.stored_as = rows.stored.dtype if plan.config.rolling == 1 else np.dtype(float)

    def _rolling_means(self, values: Floats, counts: Array) -> Floats:
        clock, width = self._plan.rules.clock, self._plan.config.rolling
        return kernels.rolling_means(values, counts, clock, width)

    @cached_property
    def observed(self) -> Floats:
        """The (row, time) observations as they are compared."""
        if self._plan.config.rolling == 1:
            return self.in_period
        everywhere = np.ones(self.in_period.shape, bool)
        means = self._rolling_means(self.in_period[:, np.newaxis], everywhere)[:, 0]
        # A step without a value has no mean, just as if its date were absent.
        return np.where(np.isnan(self.in_period), np.nan, means)

    def _paired(self, values: Floats, stored_as: np.dtype, alignment: Alignment) -> Paired:
        if self._plan.config.rolling == 1:
            return Paired(self.observed, values, stored_as, alignment)
        is_observed, lacks = ~np.isnan(self.in_period), lacking_steps(values)
        met = self.observed
        if (is_observed & lacks).any():
            shared = self._rolling_means(self.in_period[:, np.newaxis], ~lacks)[:, 0]
            met = np.where(np.isnan(shared + met), met, shared)
        return Paired(met, self._rolling_means(values, is_observed), np.dtype(float), alignment)

    def _all_paired(self, models: list[Floats]) -> list[Paired]:
        return list(map(self._paired, models, self.rows.stored_as, self._plan.alignments))

    @cached_property
    def _fitted_to(self) -> Floats:
        """The observations that corrections aim at. One mean is that of the compared months."""
        steps = self._plan.in_months
        if steps is None or self._plan.config.matching.debias != "mean":
            return self.in_period
        compared = np.full(self.in_period.shape, np.nan)
        compared[:, steps] = self.in_period[:, steps]
        return compared

    @cached_property
    def _debiased(self) -> list[Floats]:
        alignments = zip(self.rows.models, self._plan.alignments, strict=False)
        return [
            kernels.transformed(self._fitted_to, values, each.transforms)
            for values, each in alignments
        ]

    @cached_property
    def models(self) -> list[Paired]:
        """Each model as it is compared."""
        return self._all_paired(self._debiased)

    @cached_property
    def corrected(self) -> list[list[Paired]]:
        """The models after each of the plan's further `corrections`."""
        stages = [self._debiased]
        for corrections in self._plan.corrections:
            stage = []
            for raw, before, correct in zip(
                self.rows.models, stages[-1], corrections, strict=False
            ):
                after = correct(self._fitted_to, raw)
                # A step that no correction can be fitted for stays as it was, and so does one that
                # `debias` has left out.
                stage.append(np.where(np.isnan(after + before), before, after))
            stages.append(stage)
        return list(map(self._all_paired, stages[1:]))

    @cached_property
    def own_model(self) -> Paired:
        """The observations as a model, with any neighbours. Its score is the floor."""
        unchanged = Alignment.unchanged(self.in_period.shape[1])
        if self.rows.neighbourhoods is None:
            return Paired(self.observed, self.observed[:, np.newaxis], self.stored_as, unchanged)
        pooled = kernels.where_observed(self.rows.neighbourhoods, self.in_period)
        return self._paired(pooled, self.stored_as, unchanged)
