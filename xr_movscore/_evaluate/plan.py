"""`Plan`: all that the tasks of one call know besides their arrays."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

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

PLACES, MONTHS = "_places", "_months"  # stand for the observations' dimensions
YEAR, OTHER_YEAR, MONTH = "scored_year", "other_year", "scored_month"
# The rows and columns of a table of years. Where a block is one year, they have the names above.
BLOCK, OTHER_BLOCK = "scored_block", "other_block"
HAS_VALUES = "has_values"  # kept for each place: whether each model has any value in its batch


@dataclass(frozen=True)
class Plan:
    """What is compared and how. It is the same for all tiles, and holds no data."""

    config: Config
    labels: dict[str, Sequence[Any]]  # along each dimension of the result but the places'
    attrs: dict[str, Any]  # those of the result

    # For each model, and then for each product:
    alignments: tuple[Alignment, ...]
    covered: tuple[float, ...]  # the share of the observed steps that is in its period
    # For `rank`: which rows of the observations and the model rest on a bound, as rain does.
    is_bounded: tuple[Callable[[Floats, Floats], Array], ...]
    # Further corrections that the metrics compare.
    corrections: tuple[tuple[Transform, ...], ...]

    # For each model:
    ranked: tuple[bool, ...]  # false for a reference
    outside: tuple[int | None, ...]  # if it is regridded, the places outside its domain

    # Of the observations:
    place_dims: tuple[Hashable, ...]
    share_in_period: float  # the share of their steps that is in the period of all models
    why_short: str  # a sentence on the inputs that cut that period, if any do
    windows: tuple[Window, ...]
    rules: SegmentRules
    # The steps that are compared, if more are read. The fields below are about these alone.
    in_months: Integers | None
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    scored_seasons: Seasons | None  # the same, but in the years along `YEAR`
    calendar: Calendar | None  # for `rank`
    month_starts: Integers  # the first step of each month along `MONTHS` or `MONTH`
    expected: Expected
    is_amount: bool  # then a model's errors are measured by factors
    wet_threshold: float | None  # 1 mm a day in their units, if they are daily or finer rain
    features: dict[str, bool]  # "dates", "regions" and so on, which a metric or variable may need

    @property
    def models(self) -> int:
        """How many models there are."""
        return len(self.labels["model"])

    @property
    def baseline(self) -> int:
        """Where the baseline is among the models."""
        return list(map(str, self.labels["model"])).index(str(self.config.baseline))

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self.labels.get("region", ()))

    @property
    def year_starts(self) -> Integers:
        """The first step of each year along `YEAR`. Without dates, all is one year."""
        if self.calendar is not None:
            return np.searchsorted(self.calendar.year, np.arange(self.calendar.shape[1]))
        return np.zeros(1, np.int64) if self.months is None else self.months.first_step[::12]

    @property
    def runs(self) -> list[int]:
        """The lengths of the runs of years for which each place is tested."""
        return run_lengths(self.year_starts.size)

    def has(self, *needs: str) -> bool:
        """Tell whether the call has all these features."""
        if unknown := sorted(set(needs) - self.features.keys()):
            raise ValueError(f"Unknown needs {unknown}. Choose from {sorted(self.features)}.")
        return all(self.features[name] for name in needs)

    def sizes(self, *dims: str) -> dict[str, int]:
        """The lengths of some dimensions of the result."""
        return {dim: len(self.labels[dim]) for dim in dims}
