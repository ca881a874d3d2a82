"""What is done with each tile of places, and the shapes of what is kept."""

import math
from dataclasses import dataclass
from functools import cached_property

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
from ..._results.variables import FINGERPRINTS
from .year_persistence import run_lengths


@dataclass(frozen=True)
class TilePlan:
    """The same for all tiles of an evaluation."""

    rules: SegmentRules
    alignments: tuple[Alignment, ...]  # one for each model
    ranked: tuple[bool, ...]  # for each model; false for a reference
    windows: tuple[Window, ...]
    scoring: Scoring
    months: Months | None  # None if the time axis has no dates
    seasons: Seasons | None
    regions: int  # how many there are
    rolling: int  # the steps in each mean
    expected: Expected
    is_amount: bool  # then a model's errors are measured by factors
    has_thresholds: bool
    is_resampled: bool
    is_debiased: bool
    pools_observations: bool  # then they are an input once more, with their neighbours
    explain: bool
    # For `explain`: the corrections that remain to be tried in turn, each with one for every model.
    corrections: tuple[tuple[Transform, ...], ...] = ()

    @property
    def has_floor(self) -> bool:
        """Whether any window is seasonal, and so has a floor and divergences."""
        return any(window.seasonal is not None for window in self.windows)

    @property
    def needs_changepoints(self) -> bool:
        """Whether any window does."""
        return any(window.needs_changepoints for window in self.windows)

    @property
    def models(self) -> int:
        """How many models there are."""
        return len(self.alignments)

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

    @cached_property
    def map_shapes(self) -> dict[str, tuple[int, ...]]:
        """What is kept for each place: a few numbers for each model."""
        models, windows, runs = self.models, len(self.windows), len(self.runs)
        shapes: dict[str, tuple[int, ...]] = {
            "score": (windows, models),
            "lead_chance": (windows, runs),
            **dict.fromkeys(["trend_error", *self.diagnostics], (models,)),
            **dict.fromkeys(FINGERPRINTS, ()),
        }
        if self.has_floor:
            shapes["floor"] = (windows,)
            shapes["divergence"] = windows, models
            shapes["divergence_chance"] = windows, models, runs
        if self.explain:
            shapes["corrected"] = windows, len(DEBIAS_METHODS), models
        return shapes

    @property
    def packed_size(self) -> int:
        """How many numbers that is."""
        return sum(map(math.prod, self.map_shapes.values()))

    def unpack(self, packed: Floats) -> dict[str, Floats]:
        """Views of the maps in a (*places, packed) array, in which they lie end to end."""
        maps, start = {}, 0
        for name, shape in self.map_shapes.items():
            stop = start + math.prod(shape)
            maps[name], start = packed[..., start:stop].reshape(packed.shape[:-1] + shape), stop
        return maps
