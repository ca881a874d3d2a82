"""`Plan`: all that the tasks of one call know besides their arrays."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._config.config import Config
from .._config.settings import (
    Alignment,
    Calendar,
    Expected,
    Months,
    Seasons,
    SegmentRules,
    Transform,
)
from .._config.types import Array, Floats, Integers
from .._config.windows import Window
from .._inference.discoveries import run_lengths

if TYPE_CHECKING:
    from .metric import Metric, Variable

PLACES, MONTHS = "_places", "_months"  # stand for the observations' dimensions
YEAR, OTHER_YEAR = "scored_year", "other_year"
HAS_VALUES = "has_values"  # kept for each place: whether each model has any value in its batch


@dataclass(frozen=True)
class Plan:
    """What is compared and how. It is the same for all tiles, and holds no data."""

    config: Config
    metrics: tuple["Metric", ...]
    labels: dict[str, Sequence[Any]]  # along each dimension of the result but the places'
    attrs: dict[str, Any]  # those of the result

    # For each model, and then for each product:
    alignments: tuple[Alignment, ...]
    # For `rank`: which rows of the observations and the model rest on a bound, as rain does.
    is_bounded: tuple[Callable[[Floats, Floats], Array], ...]
    # Further corrections that the metrics compare.
    corrections: tuple[tuple[Transform, ...], ...]

    # For each model:
    ranked: tuple[bool, ...]  # false for a reference
    outside: tuple[int | None, ...]  # if it is regridded, the places outside its domain
    covered: tuple[float, ...]  # the share of the observed steps that is in its period

    # Of the observations:
    place_dims: tuple[Hashable, ...]
    share_in_period: float  # the share of their steps that is in the period of all models
    windows: tuple[Window, ...]
    rules: SegmentRules
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    calendar: Calendar | None  # for `rank`
    month_starts: Integers  # the first step of each month along `MONTHS`
    expected: Expected
    is_amount: bool  # then a model's errors are measured by factors
    features: frozenset[str]  # "dates", "regions" and so on, which a metric or variable may need

    @property
    def models(self) -> int:
        """How many models there are."""
        return len(self.labels["model"])

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self.labels.get("region", ()))

    @property
    def year_starts(self) -> Integers:
        """The first step of each year. Without dates, the whole series counts as one year."""
        return np.zeros(1, np.int64) if self.months is None else self.months.first_step[::12]

    @property
    def runs(self) -> list[int]:
        """The lengths of the runs of years for which each place is tested."""
        return run_lengths(self.year_starts.size)

    @cached_property
    def variables(self) -> dict[str, tuple["Metric", "Variable"]]:
        """Each variable of the result, with the metric that gives it."""
        return {
            name: (metric, variable)
            for metric in self.metrics
            for name, variable in metric.variables.items()
            if self.features.issuperset(variable.needs)
        }

    @cached_property
    def kept(self) -> dict[str, dict[str, int]]:
        """The dimensions of each array that is kept for every place, with their lengths."""
        kept = {HAS_VALUES: {"model": self.models}}
        for metric in self.metrics:
            kept |= metric.kept_for_each_place(self)
        return kept

    @property
    def kept_size(self) -> int:
        """How many numbers are kept for every place."""
        return sum(math.prod(sizes.values()) for sizes in self.kept.values())

    def split_kept(self, joined: Floats) -> dict[str, Floats]:
        """Views of the kept arrays, which lie end to end along the last axis of one."""
        arrays, start = {}, 0
        for name, sizes in self.kept.items():
            stop = start + math.prod(sizes.values())
            arrays[name] = joined[..., start:stop].reshape((*joined.shape[:-1], *sizes.values()))
            start = stop
        return arrays

    def sizes(self, *dims: str) -> dict[str, int]:
        """The lengths of some dimensions of the result."""
        return {dim: len(self.labels[dim]) for dim in dims}
