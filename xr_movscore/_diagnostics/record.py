"""What a diagnostic is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from .._definitions.types import Floats
from .series import Series

Sums: TypeAlias = Mapping[str, Floats]


class Observation(NamedTuple):
    """One number that a diagnostic's sums give of the observations alone."""

    name: str
    long_name: str
    has_units: bool
    combine: Callable[[Sums], Floats]


@dataclass(frozen=True)
class Diagnostic:
    """A signed comparison of a model with the observations.

    An evaluation holds it for each season as `name`, for the whole year as ``annual_<name>``, and
    as the map ``<name>_by_cell``.
    """

    name: str
    comment: str  # what it is
    reading: str  # how to read its map
    has_units: bool  # those of the observations
    # From the observations and a model to named (row, period) sums, which are added over places.
    sums: Callable[[Series, Series], Sums]
    combine: Callable[[Sums], Floats]  # from those sums to the value
    is_ratio: bool = False  # then 1 is perfect, and else 0
    of_thresholds: bool = False  # then the series hold how far each value is past the threshold
    observed: Observation | None = None

    @property
    def long_name(self) -> str:
        """The name in words."""
        return self.name.replace("_", " ")
