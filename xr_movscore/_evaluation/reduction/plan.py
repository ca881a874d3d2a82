"""What is done with each tile of places, and the shapes of what is kept."""

from dataclasses import dataclass

import numpy as np

from ..._definitions.settings import Alignment, Months, Scoring, Seasons, SegmentRules
from ..._definitions.types import Integers
from ..._definitions.windows import Window
from ..._diagnostics import DIAGNOSTICS


@dataclass(frozen=True)
class TilePlan:
    """The same for all tiles of an evaluation."""

    rules: SegmentRules
    alignments: tuple[Alignment, ...]  # of the models, and then of the floor if there is one
    windows: tuple[Window, ...]
    scoring: Scoring
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    threads: int

    @property
    def has_floor(self) -> bool:
        """Whether the observations are scored against themselves, as a last model."""
        return any(window.seasonal is not None for window in self.windows)

    @property
    def needs_changepoints(self) -> bool:
        """Whether any window does."""
        return any(window.needs_changepoints for window in self.windows)

    @property
    def models(self) -> int:
        """How many models there are, not counting the floor."""
        return len(self.alignments) - self.has_floor

    @property
    def year_starts(self) -> Integers:
        """The first step of each year. Without dates, the whole series counts as one year."""
        return np.zeros(1, np.int64) if self.months is None else self.months.first_step[::12]

    @property
    def map_shapes(self) -> dict[str, tuple[int, int]]:
        """What is kept for each place: a few numbers for each model."""
        windows = len(self.windows)
        shapes = {"score": (self.models, windows), "floor": (1, windows)}
        return shapes | dict.fromkeys(["trend_error", *DIAGNOSTICS], (self.models, 1))
