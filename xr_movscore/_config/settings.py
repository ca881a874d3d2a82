"""The records that say how a call is scored. The parser, the kernels and the command read these."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .types import Array, Floats, Integers

# ---- One record for each score. The parser, the metadata, the kernels and the command read these.


class Kernel(IntEnum):
    """What can be computed from a window's sample and an observation."""

    CRPS = 0
    SQUARED_ERROR = 1  # of the sample's mean


class ThresholdUse(Enum):
    """What a score does with `above=` and `below=`."""

    REFUSED = "refused"
    CLIP = "clip"  # optional; values beyond a threshold are set to it
    EVENT = "event"  # required; values become 1 between the thresholds, and 0 elsewhere


@dataclass(frozen=True)
class Score:
    """A scoring rule. Lower is better."""

    name: str  # in arguments and attributes
    long_name: str
    kernel: Kernel
    thresholds: ThresholdUse
    units_power: int  # the score's units are the observations' to this power


SCORES = {
    score.name: score
    for score in (
        Score("crps", "CRPS", Kernel.CRPS, ThresholdUse.CLIP, units_power=1),
        Score("se", "squared error", Kernel.SQUARED_ERROR, ThresholdUse.REFUSED, units_power=2),
        Score("brier", "Brier score", Kernel.SQUARED_ERROR, ThresholdUse.EVENT, units_power=0),
    )
}


# ---- The settings of a call, already checked.


@dataclass(frozen=True)
class Segmentation:
    """How changepoints are searched for."""

    penalty: str | float = "bic"
    min_size: int = 11
    max_gap: int | None = 10

    @property
    def longest_gap(self) -> int:
        """`max_gap` as a number."""
        return min(2**62, 2**62 if self.max_gap is None else self.max_gap)

    def penalties(self, sizes: Integers) -> Floats:
        """The penalty for series with these numbers of valid steps."""
        if self.penalty == "bic":
            return 3 * np.log(np.maximum(sizes, 1.0))
        return np.full(sizes.shape, 6.0 if self.penalty == "aic" else float(self.penalty))


@dataclass(frozen=True)
class SegmentRules:
    """How the observations' time axis is split into segments."""

    clock: Integers  # each step's time, counted in steps, so that absent dates show as jumps
    segmentation: Segmentation
    # From a user's (row, time) segments and the observations to the segment numbers, with -1 where
    # nothing is scored. Whether they fit can only be told once the values have been read.
    adopt: Callable[[Array, Array], Integers] | None = None


@dataclass(frozen=True)
class Scoring:
    """A score, with the options that change its formula."""

    score: Score
    fair: bool = False
    detrend: bool = False


# From the (row, time) observations and a (row, member, time) model to new values for the model.
Transform: TypeAlias = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Alignment:
    """How a model's values are put on the observations' time steps and into their units.

    This is applied to a few series at a time, so no converted copy of a chunk is ever held.
    """

    source: Integers  # for each observed step, the model's step, or -1 if it has none
    covered: slice  # the observed steps within the model's period
    scale: float | Floats = 1.0  # one number, or one for each observed step
    offset: float = 0.0
    transforms: tuple[Transform, ...] = ()  # applied in turn, after the above
    least_padding: int = 30  # so many missing steps at an end are no gap, but outside the run

    @classmethod
    def unchanged(cls, steps: int) -> "Alignment":
        """Give that of values which are on the observed steps and in their units already."""
        return cls(np.arange(steps), slice(0, steps))


@dataclass(frozen=True)
class Months:
    """Every month from January of the first year to December of the last."""

    first_step: Integers  # the first step of the time axis that is in the month or after it
    full_size: Floats  # how many steps the month has if there are no gaps
    steps_a_year: float


SEASONS = ("DJF", "MAM", "JJA", "SON")


@dataclass(frozen=True)
class Seasons:
    """Where each time step lies in the year."""

    date: Integers  # from 0; the same for the same month, day and time in every year
    season: Integers  # an index into SEASONS, or one more for a step that spans the year
    follows: Array  # from the second step on: whether no date is absent before it
    year: Integers  # from 0
    month_starts: Integers  # as `Months.first_step`

    @cached_property
    def runs(self) -> Integers:
        """Each run of consecutive dates in one season and year: its ends, first date and both."""
        breaks = (np.diff(self.date) != 1) | (np.diff(self.season) != 0) | (np.diff(self.year) != 0)
        starts = np.flatnonzero(np.append(True, breaks))
        ends = np.append(starts[1:], self.date.size)
        of_runs = self.date[starts], self.season[starts], self.year[starts]
        return np.column_stack([starts, ends, *of_runs]).astype(np.int64)

    @cached_property
    def of_months(self) -> Floats:
        """Along (year, month, season): 1 for the season of the month's steps, and else 0."""
        season = self.season.take(self.month_starts, mode="clip")
        return np.eye(len(SEASONS) + 1)[season.reshape(-1, 12)]


@dataclass(frozen=True)
class Calendar:
    """Where each step lies in the table of years. It has a *slot* for each calendar month.

    Annual data have one slot, and sub-daily data one for each month and hour of the day.
    """

    year: Integers  # from 0; that of a season runs across New Year
    slot: Integers  # from 0
    season: Integers  # for each slot: an index into SEASONS, or one more if it spans the year
    time: Floats  # in years, with the time of the year as the fraction
    first_year: int

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of slots and of years."""
        return self.season.size, int(self.year[-1]) + 1

    @property
    def years_per_block(self) -> int:
        """How many consecutive years share a row of the table. The last block may have fewer."""
        return -(-self.shape[1] // MOST_BLOCKS)

    @cached_property
    def in_blocks(self) -> "Calendar":
        """The same steps, with each block in the place of a year."""
        return replace(self, year=self.year // self.years_per_block)

    @cached_property
    def order(self) -> Integers:
        """The steps by slot, and within each by year."""
        return np.argsort(self.slot, kind="stable")

    @cached_property
    def edges(self) -> Integers:
        """Where each (slot, year) begins in that order, and where the last one ends."""
        cells = (self.slot * self.shape[1] + self.year)[self.order]
        return np.searchsorted(cells, np.arange(self.shape[0] * self.shape[1] + 1))

    @cached_property
    def curves(self) -> Floats:
        """Along (curve, step): a quadratic in time, and three harmonics of the year."""
        scaled = (self.time - self.time.mean()) / (np.ptp(self.time) / 2)
        angles = 2 * np.pi * np.outer([1, 2, 3] if self.season.size > 1 else [], self.time % 1)
        return np.concatenate(
            [scaled ** np.arange(3)[:, np.newaxis], np.cos(angles), np.sin(angles)]
        )


# The values of the attribute `movscore_divergence`.
TABLE_OF_YEARS = "table of years"  # of `rank` without a window
PAIRED_YEARS = "paired years"  # in seasonal windows
ABOVE_OWN_SCORE = "score minus the observations' own"  # in the paper's windows
OWN_PRODUCT = "observations"  # what the caller's own are called among the products
REGRID_METHODS = ("nearest", "linear", "conservative")
MOST_NEIGHBOURS = 500
MOST_BLOCKS = 80  # the rows of a table of years, whose size grows with their square
DEBIAS_METHODS = ("mean", "monthly")
RESAMPLE_METHODS = ("auto", "mean", "sum", "min", "max")


@dataclass(frozen=True)
class Matching:
    """How a model is matched with the observations."""

    dim: Hashable | None = None
    regrid: str | None = None
    resample: str | None = None
    member_dim: Hashable | None = None
    neighbours: int | None = None
    radius: float | None = None  # km
    debias: str | None = None
    fits_all_years: bool = False  # and else a correction is fitted on every second year

    @property
    def pools_cells(self) -> bool:
        """Whether a place's sample comes from a neighbourhood of cells."""
        return self.neighbours is not None or self.radius is not None

    @property
    def pools_neighbours(self) -> bool:
        """Whether that may be more than the nearest cell."""
        return self.pools_cells and self.neighbours != 1


@dataclass(frozen=True)
class Bootstrap:
    """The bootstrap behind the uncertainty of a ranking."""

    confidence: float = 0.95
    resamples: int = 2000
    seed: int = 0


# ---- A model on its own grid, as the kernels get it.

HALF = 0.5 - 1e-6  # a cell of which less than this share is covered is missing


class Blend(Enum):
    """What a place does with the cells that it takes."""

    POOL = "pool"  # they count as members
    INTERPOLATE = "interpolate"  # a weighted mean, which needs all of them
    AVERAGE = "average"  # a mean by area, which needs `HALF` of the place covered


@dataclass(frozen=True)
class Cells:
    """Some cells of a model, and which of them each place takes.

    The values are gathered a few places at a time, so the regridded model is never held whole.
    """

    values: Array  # (*places, cell, member, time), with length 1 along the horizontal axes
    indices: Integers  # (*places, neighbour), or -1 for none
    weights: Floats | None  # as the indices; None if the cells are pooled
    blend: Blend

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array (*places, member, time) which this stands for."""
        places = np.broadcast_shapes(self.values.shape[:-3], self.indices.shape[:-1])
        pooled = self.indices.shape[-1] if self.blend is Blend.POOL else 1
        return *places, pooled * self.values.shape[-2], self.values.shape[-1]


Source: TypeAlias = Array | Cells


class Expected(NamedTuple):
    """What the observations' attributes say of the values."""

    is_temperature: bool | None = None  # None if they have no units
    low: float = -np.inf  # the physical range
    high: float = np.inf
    is_share: bool = False  # then 0 may well lie far from all other values
    time_of_day: Integers | None = None  # each step's, from 0; only for amounts that add up
    may_rest_below_zero: bool = True  # as sea water does at its freezing point
    is_river_flow: bool = False
