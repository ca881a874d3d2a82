"""Matching the steps of two time axes, and checking that they stand for the same periods."""

from calendar import month_name
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._config.messages import advise, option, other_years_advice, warn
from ..._config.types import Integers
from ..cf.calendars import DAY, days_in_years, to_ticks
from ..cf.field import Field, reference
from ..cf.timeline import Timeline, first_months, months_of, show_stamp, step_length

# ---- Matching the steps of two time axes.


class TimeMatch(NamedTuple):
    """Where each observed step is found on another axis."""

    source: Integers  # the other axis's step, or -1
    covered: slice  # the observed steps from its first to its last date
    notes: list[str]


def _keys(timeline: Timeline, unit: str | None, target: Timeline, other: Timeline) -> Integers:
    """Sorted numbers that are equal for steps of `target` and `other` that match."""
    if unit == "month" and timeline.step > 1 and (target.from_bounds or other.from_bounds):
        return first_months(timeline)  # a season's stamp may lie in any of its months
    if unit in ("month", "year") or target.calendar == other.calendar:
        return timeline.count(unit)
    dates = timeline.dates
    if "360_day" in (target.calendar, other.calendar):
        # As convert_calendar(align_on="year") does it, without making a date object for each step.
        year = dates.month // 12
        stretched = days_in_years(year, str(target.calendar)) * dates.day_of_year
        day = 400 * year + np.round(stretched / dates.days_in_year).astype(np.int64)
    else:
        day = 32 * dates.month + dates.day_of_month
    return day if unit == "day" else day * DAY + timeline.ticks % DAY


def _require_comparable(observed: Timeline, other: Timeline, role: str, given_as: str) -> None:
    sides = (
        f"the observations are {observed.frequency} ({observed.period}), "
        f"and {role} is {other.frequency} ({other.period})"
    )
    if (observed.calendar is None) != (other.calendar is None):
        raise ValueError(
            f"Only one time axis has dates: {sides}. "
            "Give the other its dates with "
            + advise(f".assign_coords({observed.dim}=...).", "cdo settaxis.")
        )
    if observed.calendar is None and not (observed.has_coordinate and other.has_coordinate):
        if observed.ticks.size != other.ticks.size:
            raise ValueError(
                f"Steps without a time coordinate can only be matched one by one, but {sides}. "
                + advise(
                    f"Number the steps of both with .assign_coords({observed.dim}=...).",
                    "Give both dates with cdo settaxis.",
                )
            )
    elif (
        observed.unit and other.unit and (observed.unit, observed.step) != (other.unit, other.step)
    ):
        if observed.calendar is None:
            advice: str = "Select the same steps from both with " + advise(
                ".sel()", "cdo seltimestep, and give both dates with cdo settaxis"
            )
        elif given_as:
            advice = "Give " + given_as + " the time steps that are scored, or no time axis"
        else:
            advice = (
                f"Pass {option('resample', 'auto')} to bring the finer one to the steps of the "
                "coarser one"
            )
        if (
            observed.calendar
            and not given_as
            and 0.25 <= step_length(other) / step_length(observed) <= 4
        ):
            advice += advise(
                ". If xr.concat has joined runs with different time stamps, each step is there "
                "several times instead; pass those runs as a mapping, or give them the same stamps",
                "",
            )
        raise ValueError(f"The frequencies differ: {sides}. {advice}.")


def _look_up(observed: Timeline, other: Timeline, unit: str | None) -> tuple[Integers, slice]:
    wanted, held = (_keys(timeline, unit, observed, other) for timeline in (observed, other))
    if np.array_equal(wanted, held):
        return np.arange(wanted.size), slice(0, wanted.size)
    source = np.full(wanted.size, -1)
    # Where 360_day maps two days to one, the first is kept.
    distinct, first = (held, np.arange(held.size))
    if (held[1:] <= held[:-1]).any():
        distinct, first = np.unique(held, return_index=True)
    start, stop = np.searchsorted(wanted, [distinct[0], distinct[-1] + 1]).tolist()
    found = np.searchsorted(distinct, wanted[start:stop])
    source[start:stop] = np.where(distinct[found] == wanted[start:stop], first[found], -1)
    return source, slice(start, stop)


def match_time(observed: Timeline, other: Timeline, role: str, given_as: str = "") -> TimeMatch:
    """Find each observed step on the axis of a model, or of the option `given_as`; or refuse."""
    if (observed.calendar is None) != (other.calendar is None):
        observed, other = observed.numbered or observed, other.numbered or other
    _require_comparable(observed, other, role, given_as)
    size = observed.ticks.size
    if other is observed or not (observed.has_coordinate and other.has_coordinate):
        return TimeMatch(np.arange(size), slice(0, size), [])
    unit = observed.unit or other.unit or ("day" if observed.calendar else "tick")
    source, covered = _look_up(observed, other, unit)
    if unit == "tick" and observed.from_bounds != other.from_bounds and source.max() < 0:
        # The side without bounds is not stamped at the start of its steps, so compare the stamps.
        observed, other = (
            replace(timeline, ticks=to_ticks(timeline.stamps)[0], edges=None)
            for timeline in (observed, other)
        )
        source, covered = _look_up(observed, other, unit)
    if unit == "day" and observed.from_bounds != other.from_bounds and source.max() < 0:
        # Weeks and their like are dated by the middle of their bounds, but stamped at their start.
        observed, other = (
            timeline if timeline.edges is None else replace(timeline, ticks=timeline.edges[:, 0])
            for timeline in (observed, other)
        )
        source, covered = _look_up(observed, other, unit)
    if source.max() < 0:
        overlap = covered.stop > covered.start
        if overlap and unit == "month" and (observed.from_bounds or other.from_bounds):
            ours, theirs = (
                month_name[first_months(each)[0] % 12 + 1] for each in (observed, other)
            )
            raise ValueError(
                f"There is no common step: by their time bounds or stamps, the first season of the "
                f"observations begins in {ours}, and that of {role} in {theirs}. Average both over "
                "the same months. If they are the same seasons, give both time bounds."
            )
        raise ValueError(
            f"There is no common {'step' if overlap else 'period'}: the observations run from "
            f"{observed.period}, and {role} from {other.period}. "
            + (
                "If both mean the same steps, shift one with "
                + advise(f".assign_coords({other.dim}=...).", "cdo shifttime.")
                if overlap
                else other_years_advice()
            )
        )
    return TimeMatch(source, covered, _describe(observed, other, unit, source, covered))


def _describe(
    observed: Timeline, other: Timeline, unit: str, source: Integers, covered: slice
) -> list[str]:
    notes, found = [], source >= 0
    if other.dim != observed.dim:
        notes.append(f"time dimension {other.dim!r} taken as {observed.dim!r}")
    if observed.from_bounds or other.from_bounds:
        notes.append("steps dated by their time bounds")
    if observed.calendar != other.calendar:
        by_position = "360_day" in (observed.calendar, other.calendar) and unit in ("tick", "day")
        how = "position in the year" if by_position else "date"
        notes.append(f"{other.calendar} calendar put on {observed.calendar} by {how}")
    if unit != "tick" and (
        observed.calendar != other.calendar
        or (observed.ticks[found] != other.ticks[source[found]]).any()
    ):
        notes.append(f"stamps matched by {'date' if unit == 'day' else unit}")
    inside = covered.stop - covered.start
    if unused := other.ticks.size - int(found.sum()):
        notes.append(f"{unused} of its steps left out")
    if gaps := inside - int(found.sum()):
        notes.append(f"{gaps} absent dates taken as gaps")
    if outside := source.size - inside:
        notes.append(f"{outside} observed steps outside its period not scored")
    return notes


# ---- Whether steps that match by their month or year really stand for the same period.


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
        if ours != theirs or len({months_of(each)[0, 0] % 12 for each in lines}) > 1:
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
            f"{cause}. They are matched by the year of their stamps. If one side is stamped at "
            "the start of a water year and the other at its end, they are then a year apart. If "
            "they are different seasons, select the same months from both; if not, give both "
            "time bounds or the same time stamps."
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
