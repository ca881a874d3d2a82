"""The steps from one date to another."""

import re
from typing import TypeAlias

import numpy as np

from ..._definitions.types import Array
from .calendars import DAY, SECOND
from .timeline import Timeline

Period: TypeAlias = tuple[object, object]  # a first and a last year or date
_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
_RADIX = np.array([13 * 32 * 86_400, 32 * 86_400, 86_400, 3600, 60, 1])


def _as_number(date: object, missing: tuple[int, ...]) -> int:
    """A year, month, date or time as a number, in the order of dates."""
    text = str(date)
    if re.fullmatch(r"\d{6}|\d{8}", text):
        text = "-".join(filter(None, (text[:4], text[4:6], text[6:])))
    found = _DATE.fullmatch(text[:19])
    if not found or not (1 <= int(found[2] or 1) <= 12 and 1 <= int(found[3] or 1) <= 31):
        raise ValueError(date)
    parts = [
        default if part is None else int(part)
        for part, default in zip(found.groups(), missing, strict=True)
    ]
    return int(_RADIX @ parts)


def within(timeline: Timeline, start: object, end: object) -> Array:
    """Which steps lie from `start` to `end`, both included. Time bounds decide if there are any."""
    try:
        if timeline.calendar is None:
            return np.asarray(
                (timeline.ticks >= int(str(start))) & (timeline.ticks <= int(str(end)))
            )
        first = _as_number(start, (0, 1, 1, 0, 0, 0))
        last = _as_number(end, (0, 12, 31, 23, 59, 59))
    except ValueError:
        return np.zeros(timeline.ticks.size, bool)
    year, month = np.divmod(timeline.dates.month, 12)
    steps = (
        _RADIX[:3] @ [year, month + 1, timeline.dates.day_of_month + 1]
        + timeline.ticks % DAY // SECOND
    )
    return np.asarray((steps >= first) & (steps <= last))
