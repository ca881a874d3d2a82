"""What is done with each tile of places, and the shapes of what is kept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._definitions.settings import SEASONS, Alignment, Layout, Months, Scoring, Seasons
from ..._definitions.types import Floats, Integers
from ..._definitions.windows import Window
from .diagnostics import ANOMALY_SUMS
from .moments import MOMENTS


@dataclass(frozen=True)
class TilePlan:
    """The same for all tiles of an evaluation."""

    layout: Layout
    alignments: tuple[Alignment, ...]  # of the models, and then of the floor if there is one
    windows: tuple[Window, ...]
    scoring: Scoring
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    regions: int  # the first is the whole domain
    threads: int

    @property
    def has_floor(self) -> bool:
        """Whether the observations are scored against themselves, as a last model."""
        return any(window.seasonal is not None for window in self.windows)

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
        return {
            "score": (len(self.alignments), len(self.windows)),
            "trend_error": (self.models, 1),
            "diagnostics": (self.models, 3),
        }

    @cached_property
    def totals(self) -> np.dtype[np.void]:
        """What is summed over the places, with their weights.

        Along the axes of length `scored + 1`, the last entry is the sum of the weights.
        """
        windows, scored, years = len(self.windows), len(self.alignments), self.year_starts.size
        shapes = {
            "by_time": (windows, scored + 1, self.layout.clock.size),
            "by_year": (windows, self.regions, scored + 1, years),
            "left_out": (windows, self.regions, scored, 2, years),  # see `LeftOut`
            "trend_error": (self.models + 1,),
            "moments": (self.models, MOMENTS),
            "anomalies": (self.models, len(SEASONS) + 1, ANOMALY_SUMS),
            "hidden_cycle": (2,),
        }
        return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])

    def no_totals(self) -> Floats:
        """The totals of no places, as a plain vector that can be added to another."""
        return np.zeros(self.totals.itemsize // 8)

    def named(self, totals: Floats) -> dict[str, Floats]:
        """Views of the parts of such a vector."""
        record = np.ascontiguousarray(totals).view(self.totals)
        return {name: record[name][0] for name in self.totals.names or ()}
