"""A time axis, once it has been read."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from ..._definitions.types import Array, Floats, Integers
from .calendars import DAY, SECOND, Dates, to_dates

_PLAIN_NAMES = {"day": "daily", "month": "monthly", "year": "annual"}


@dataclass(frozen=True)
class Timeline:
    """A time axis."""

    dim: Hashable
    stamps: Array  # as they are in the file
    ticks: Integers  # the instant that stands for each step; plain numbers if there is no calendar
    calendar: str | None = None
    unit: str | None = None  # "tick", "day", "month" or "year"; None for a single step
    step: int = 1
    has_coordinate: bool = True  # False for a dimension without a coordinate
    edges: Integers | None = None  # (step, 2): the ticks of the time bounds, if there are any
    lost_bounds: bool = False  # the file had bounds, which this variable has left behind
    numbered: "Timeline | None" = (
        None  # the dimension's own numbers, if the dates are from elsewhere
    )
    notes: tuple[str, ...] = ()
    zone: tzinfo | None = None  # of the stamps; sub-daily ticks are in UTC, and others local

    @property
    def from_bounds(self) -> bool:
        """Whether the steps are dated by their time bounds."""
        return self.edges is not None

    @cached_property
    def seconds(self) -> Floats | None:
        """The length of each step, if the bounds give all of them one."""
        if self.edges is None or not (lengths := np.diff(self.edges)[:, 0] / SECOND).all():
            return None
        # Some files end a day at 23:59:59, or a month at the start of its last day.
        unit = {"day": 3600, "month": 86_400, "year": 86_400}.get(str(self.unit), 60)
        slack = (
            np.median(self.edges[1:, 0] - self.edges[:-1, 1]) / SECOND if lengths.size > 1 else 0
        )
        return np.asarray(lengths + (slack if 0 < slack <= unit else 0))

    @cached_property
    def dates(self) -> Dates:
        """Each step's place in its month and year."""
        assert self.calendar is not None
        return to_dates(self.ticks // DAY, self.calendar)

    def count(self, unit: str | None) -> Integers:
        """Each step's time in whole units."""
        if unit in ("month", "year"):
            return self.dates.month // (12 if unit == "year" else 1)
        return self.ticks // DAY if unit == "day" else self.ticks

    @cached_property
    def clock(self) -> Integers:
        """Each step's time in steps, so that dates absent from the axis show as jumps."""
        if self.step == 1:
            return self.count(self.unit) - self.count(self.unit)[:1]
        jumps = np.rint(np.diff(self.count(self.unit)) / self.step).clip(1).astype(np.int64)
        return np.cumsum(np.append(0, jumps))

    @cached_property
    def time_of_year(self) -> Integers:
        """A number that is equal for the same month, day and time in all years, in their order."""
        month = self.dates.month % 12
        if self.unit in ("month", "year"):
            return month * (self.unit == "month")
        day = 32 * month + self.dates.day_of_month
        return day * DAY + self.ticks % DAY * (self.unit == "tick")

    @property
    def frequency(self) -> str:
        """The frequency in words."""
        if self.calendar is None:
            return f"numbered in steps of {self.step}"
        if self.unit == "tick":
            return f"every {self.step / SECOND / 3600:g} hours"
        name = _PLAIN_NAMES.get(str(self.unit), "a single step")
        return name if self.step == 1 else f"every {self.step} {self.unit}s"

    @property
    def step_name(self) -> str:
        """What one step is called, such as "day"."""
        return str(self.unit) if self.unit in _PLAIN_NAMES and self.step == 1 else "time step"

    @property
    def period(self) -> str:
        """The first and last stamp."""
        if not self.stamps.size:
            return "no steps"
        return " to ".join(show_stamp(stamp) for stamp in self.stamps[[0, -1]])

    def cut(self, steps: slice | Integers) -> "Timeline":
        """A part of the axis."""
        return replace(
            self,
            stamps=self.stamps[steps],
            ticks=self.ticks[steps],
            edges=None if self.edges is None else self.edges[steps],
            numbered=self.numbered and self.numbered.cut(steps),
        )


def show_stamp(stamp: object) -> str:
    """A time stamp for a message."""
    return str(stamp)[:19].replace("T", " ").removesuffix(" 00:00:00")
