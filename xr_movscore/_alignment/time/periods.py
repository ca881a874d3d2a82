"""Whether steps that match by their month or year really stand for the same period."""

import numpy as np

from ..._cf.field import Field, reference
from ..._cf.time.calendars import DAY, to_dates
from ..._cf.time.timeline import Timeline, show_stamp
from ..._definitions.messages import advise, warn
from ..._definitions.types import Integers


def months_of(timeline: Timeline) -> Integers:
    """The (step, 2) months at whose start the time bounds lie."""
    assert timeline.edges is not None
    ends = [to_dates(days + 2, str(timeline.calendar)).month for days in timeline.edges.T // DAY]
    return np.column_stack(ends)  # two days on, since some bounds end on the month's last day


def _season(timeline: Timeline) -> set[int] | None:
    """The calendar months of an annual step; None if only its stamp hints at them."""
    if timeline.seconds is not None:
        first, end = months_of(timeline)[0].tolist()
        return {month % 12 for month in range(first, max(end, first + 1))}
    month, day = int(timeline.dates.month[0] % 12 + 1), int(timeline.dates.day_of_month[0] + 1)
    mid_year = (month, day) in ((6, 30), (7, 2)) or (
        (month, day) == (7, 1) and timeline.ticks[0] % DAY
    )
    return set(range(12)) if mid_year or (month, day) in ((1, 1), (12, 30), (12, 31)) else None


def _check_seasons(observed: Timeline, other: Timeline, role: str) -> None:
    lines = observed, other
    ours, theirs = seasons = [_season(timeline) for timeline in lines]
    stamped = [int(timeline.dates.month[0] % 12) for timeline in lines]
    cause = (
        f"The observations and {role} have one step a year, but in different parts of it: the "
        f"first are at {show_stamp(observed.stamps[0])} and {show_stamp(other.stamps[0])}"
    )
    if observed.seconds is not None and other.seconds is not None:
        if ours != theirs:
            raise ValueError(
                f"{cause}, and their time bounds differ. Select the same months from both."
            )
        return
    whole_years = all(season is not None and len(season) == 12 for season in seasons)
    in_season = any(
        timeline.seconds is not None and season and len(season) < 12 and month in season
        for timeline, season, month in zip(lines, seasons, stamped[::-1], strict=True)
    )
    if (
        stamped[0] != stamped[1]
        and not whole_years
        and not (in_season and abs(stamped[0] - stamped[1]) < 6)
    ):
        warn(
            f"{cause}. They are matched by the year. If they are different seasons, select the "
            "same months from both; if not, give both time bounds or the same time stamps."
        )


def _may_end_at_its_stamps(timeline: Timeline) -> bool:
    """Models such as CESM stamp a monthly mean with the first instant of the next month."""
    day = (
        timeline.dates.day_of_month if timeline.unit == "month" else timeline.dates.day_of_year - 1
    )
    return timeline.lost_bounds and not day.any() and not (timeline.ticks % DAY).any()


def _check_days(observed: Timeline, other: Timeline, role: str) -> None:
    """Local midnight east of Greenwich is stamped late on the day before, in UTC."""
    ours, theirs = (
        not each.from_bounds and each.ticks[0] % DAY >= DAY * 7 // 8 for each in (observed, other)
    )
    if ours != theirs:
        warn(
            f"The days of {'the observations' if ours else role} have no time bounds, and are "
            "stamped just before midnight, as in "
            f"{show_stamp((observed if ours else other).stamps[0])}. They are matched by that "
            "date. If they start at a local midnight, they are then a day early. Move the stamps "
            "to noon of the right day with " + advise(".assign_coords().", "cdo shifttime.")
        )


def check_climatologies(observed: Field, model: Field) -> None:
    """Warn if one side's steps are means over many years, and the other's are not."""
    ours, theirs = (
        any(reference(coord, "climatology") for coord in side.coords.values())
        or "over years" in str(side.array.attrs.get("cell_methods"))
        for side in (observed, model)
    )
    if ours != theirs:
        warn(
            f"The steps of {(observed if ours else model).role} are a climatology, but are matched "
            "with the one year that they are stamped in. A mean over years also lacks their "
            "variability. Score the years that it was made from, or two climatologies."
        )


def check_periods(observed: Timeline, other: Timeline, role: str) -> None:
    """Refuse or warn where a step may be matched with one for another day, month or season."""
    if observed.unit == other.unit == "day":
        _check_days(observed, other, role)
    if observed.unit != other.unit or observed.unit not in ("month", "year"):
        return
    if observed.unit == "year":
        _check_seasons(observed, other, role)
    ours, theirs = map(_may_end_at_its_stamps, (observed, other))
    if ours != theirs:
        advice = advise(
            "Pass the Dataset with its time bounds. If the stamps start their periods, remove "
            "the attribute 'bounds' from the time coordinate.",
            "Use files that have their time bounds, or move the stamps with cdo shifttime.",
        )
        warn(
            f"The time bounds of {'the observations' if ours else role} were left behind, and "
            f"each stamp is the first instant of a {observed.unit}. It is taken as the start of "
            f"its step. Some models mean the end, and are then one {observed.unit} off. {advice}"
        )
