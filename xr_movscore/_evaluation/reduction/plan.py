"""What is done with each tile of places, and the shapes of what is kept."""

import math
from dataclasses import dataclass

import numpy as np

from ..._definitions.settings import (
    DEBIAS_METHODS,
    Alignment,
    Months,
    Scoring,
    Seasons,
    SegmentRules,
    Transform,
)
from ..._definitions.types import Floats, Integers
from ..._definitions.windows import Window
from ..._diagnostics import DIAGNOSTICS
from ..._diagnostics.codes import Expected
from ..._diagnostics.record import Diagnostic
from .year_persistence import run_lengths

PACKED = "_packed"  # the dimension along which the maps of a place lie end to end


@dataclass(frozen=True)
class TilePlan:
    """The same for all tiles of an evaluation."""

    rules: SegmentRules
    alignments: tuple[Alignment, ...]  # of the models, and then of the floor if there is one
    windows: tuple[Window, ...]
    scoring: Scoring
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    regions: int  # how many there are
    ranked: tuple[bool, ...]  # for each model; false for a reference
    has_thresholds: bool
    is_resampled: bool
    expected: Expected
    explain: bool
    # For `explain`: the corrections that remain to be tried in turn, each with one for every model.
    corrections: tuple[tuple[Transform, ...], ...] = ()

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
    def runs(self) -> list[int]:
        """The lengths of the runs of years for which each place is tested."""
        return run_lengths(self.year_starts.size)

    @property
    def diagnostics(self) -> dict[str, Diagnostic]:
        """Those that apply."""
        wanted = DIAGNOSTICS if self.seasons is not None else {}
        return {
            n: each for n, each in wanted.items() if self.has_thresholds or not each.of_thresholds
        }

    @property
    def map_shapes(self) -> dict[str, tuple[int, ...]]:
        """What is kept for each place: a few numbers for each model."""
        models, windows, runs = self.models, len(self.windows), len(self.runs)
        shapes: dict[str, tuple[int, ...]] = {
            "score": (windows, models),
            "lead_chance": (windows, runs),
        }
        if self.has_floor:
            shapes |= {"floor": (windows, 1), "divergence_chance": (windows, models, runs)}
        if self.explain:
            shapes["corrected"] = windows, len(DEBIAS_METHODS), models
        return shapes | dict.fromkeys(["trend_error", *self.diagnostics], (models, 1))

    @property
    def packed_size(self) -> int:
        """How many numbers that is."""
        return sum(map(math.prod, self.map_shapes.values()))

    def unpack(self, packed: Floats) -> dict[str, Floats]:
        """Views of the maps in a (*places, packed) array."""
        maps, start = {}, 0
        for name, shape in self.map_shapes.items():
            stop = start + math.prod(shape)
            maps[name], start = packed[..., start:stop].reshape(*packed.shape[:-1], *shape), stop
        return maps
