"""A time axis once it has been read: its steps, its months and seasons, and spans of it."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._config.settings import SEASONS, Months, Seasons
from ..._config.types import Array, Floats, Integers
from .calendars import DAY, SECOND, Dates, first_days, month_starts, to_dates

# ---- A time axis, once it has been read.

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
    in_own_years: "Timeline | None" = None  # as it was, if it has been laid on other years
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

    def month_labels(self) -> Array:
        """The first day of each month of the period, as dates of the axis's kind."""
        months = np.arange(self.dates.month[0], self.dates.month[-1] + 1)
        if self.stamps.dtype.kind == "M":
            return (months - 12 * 1970).astype("datetime64[M]").astype(self.stamps.dtype)
        return month_starts(months, self.stamps[0].calendar)

    def cut(self, steps: slice | Integers) -> "Timeline":
        """A part of the axis."""
        return replace(
            self,
            stamps=self.stamps[steps],
            ticks=self.ticks[steps],
            edges=None if self.edges is None else self.edges[steps],
            in_own_years=self.in_own_years and self.in_own_years.cut(steps),
            numbered=self.numbered and self.numbered.cut(steps),
        )


def show_stamp(stamp: object) -> str:
    """A time stamp for a message."""
    return str(stamp)[:19].replace("T", " ").removesuffix(" 00:00:00")


# ---- The months of a time axis.


def read_months(timeline: Timeline) -> Months:
    """Which steps each month of the axis's years holds, and how many it would hold without gaps."""
    assert timeline.calendar is not None
    # An annual step stands for its year, whatever month it is stamped in.
    month = timeline.dates.month // 12 * 12 if timeline.unit == "year" else timeline.dates.month
    months = np.arange(month[0] // 12 * 12, month[-1] // 12 * 12 + 13)
    days = np.diff(first_days(months, timeline.calendar))
    steps_a_day = {"tick": DAY / timeline.step, "day": 1 / timeline.step}.get(str(timeline.unit), 0)
    a_year = {"month": 12 / timeline.step, "year": 1 / timeline.step}.get(
        str(timeline.unit), 360 * steps_a_day
    )
    full_size = np.maximum(days * steps_a_day, 1.0)
    return Months(np.searchsorted(month, months[:-1]), full_size, a_year)


def read_seasons(timeline: Timeline, months: Months) -> Seasons:
    """Each step's date in the year, and its season."""
    is_season = timeline.seconds is not None and timeline.seconds.max() < 100 * 86_400
    season = (timeline.dates.month + 1) % 12 // 3
    if timeline.unit == "year" and not is_season:
        season = np.full_like(season, len(SEASONS))
    date = np.unique(timeline.time_of_year, return_inverse=True)[1]
    year, follows = timeline.count("year"), np.diff(timeline.clock) == 1
    return Seasons(date, season, follows, year - year[0], months.first_step)


# ---- The steps from one date to another.

Period: TypeAlias = tuple[object, object]  # a first and a last year or date
_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
_HARMLESS_END = re.compile(r"(?<=:\d\d)(\.\d+)?(Z|\+00:?00)?$")  # parts of a second, and UTC
_RADIX = np.array([13 * 32 * 86_400, 32 * 86_400, 86_400, 3600, 60, 1])


def _as_number(date: object, missing: tuple[int, ...]) -> int:
    """A year, month, date or time as a number, in the order of dates."""
    text = str(date)
    if re.fullmatch(r"\d{6}|\d{8}", text):
        text = "-".join(filter(None, (text[:4], text[4:6], text[6:])))
    found = _DATE.fullmatch(_HARMLESS_END.sub("", text, count=1))
    limits = ((0, 9999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 59))
    if not found or any(
        part and not low <= int(part) <= high
        for part, (low, high) in zip(found.groups(), limits, strict=True)
    ):
        raise ValueError(
            f"Cannot read {text!r} as an end of the period. Give years, or dates such as "
            "1979-01-30 or 1979-01-30T18:00, on a 24-hour clock and without a time zone."
        )
    parts = [
        default if part is None else int(part)
        for part, default in zip(found.groups(), missing, strict=True)
    ]
    return int(_RADIX @ parts)


def within(timeline: Timeline, start: object, end: object) -> Array:
    """Which steps lie from `start` to `end`, both included. Time bounds decide if there are any."""
    if timeline.calendar is None:
        try:
            first, last = int(str(start)), int(str(end))
        except ValueError:
            return np.zeros(timeline.ticks.size, bool)
        return np.asarray((timeline.ticks >= first) & (timeline.ticks <= last))
    first = _as_number(start, (0, 1, 1, 0, 0, 0))
    last = _as_number(end, (0, 12, 31, 23, 59, 59))
    year, month = np.divmod(timeline.dates.month, 12)
    steps = (
        _RADIX[:3] @ [year, month + 1, timeline.dates.day_of_month + 1]
        + timeline.ticks % DAY // SECOND
    )
    return np.asarray((steps >= first) & (steps <= last))


def step_length(timeline: Timeline) -> float:
    """The usual length of a step, in ticks; infinite if there is none to go by."""
    unit = {"tick": 1, "day": DAY, "month": 30.4 * DAY, "year": 365 * DAY}.get(str(timeline.unit))
    return math.inf if unit is None else unit * timeline.step


def months_of(timeline: Timeline) -> Integers:
    """The (step, 2) months at whose start the time bounds lie."""
    assert timeline.edges is not None
    ends = [to_dates(days + 2, str(timeline.calendar)).month for days in timeline.edges.T // DAY]
    return np.column_stack(ends)  # two days on, since some bounds end on the month's last day


def first_months(timeline: Timeline) -> Integers:
    """Give the month in which each step of several months begins. A stamp on a 1st is its start."""
    if timeline.edges is not None:
        return months_of(timeline)[:, 0]
    day = timeline.dates.day_of_month
    is_last = day + 1 == timeline.dates.days_in_month
    before = np.select([day == 0, is_last], [0, timeline.step - 1], timeline.step // 2)
    return np.asarray(timeline.dates.month - before)
