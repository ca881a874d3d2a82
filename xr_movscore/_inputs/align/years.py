"""Laying the years of a time axis side by side, for seasonal windows and for `rank`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._config.messages import advise, months_in_words, option, warn
from ..._config.settings import Calendar
from ..._config.types import Integers
from ..._config.windows import Seasonal, Window, YearTable, seasonal_option
from ..._tiling.variables import as_indexer, is_lazy
from ..cf.calendars import DAY, SECOND, first_days, from_ticks, month_starts
from ..cf.field import Field
from ..cf.timeline import Timeline, first_months
from .observed import Observed

_MOST_ENTRIES = 2**26
_LEAP_DAY = 32 + 28  # in `Timeline.time_of_year`


def _require_three_years(timeline: Timeline) -> None:
    advice = f"Use a window that needs no other years, such as {option('window', 'dv')}"
    if timeline.calendar is None:
        raise ValueError(
            f"Seasonal windows need dates, but the observations are {timeline.frequency} "
            f"({timeline.period}). {advice}, or give both sides dates with .assign_coords()."
        )
    if timeline.unit is not None:
        length = timeline.ticks[-1] - timeline.ticks[0] + 1.1 * np.diff(timeline.ticks).min()
        if length >= 3 * DAY * (360 if timeline.calendar == "360_day" else 365):
            return
        # Three winters are enough too, although they span less than three years.
        dates, years = np.unique(timeline.time_of_year, return_counts=True)
        if (years[dates // DAY != _LEAP_DAY] >= 3).all():
            return
    raise ValueError(
        "Seasonal windows need at least three years, but the period to be scored is "
        f"{timeline.period}. {advice}, or a longer record."
    )


def _require_pairs(seasonal: Seasonal, timeline: Timeline) -> None:
    """The first year needs two others, more than the gap from it and from each other."""
    largest = max(int(np.ptp(timeline.count("year"))) - 2, 0) // 2
    if seasonal.gap > largest:
        raise ValueError(
            f"A gap of {seasonal.gap} years leaves no pairs of years in {timeline.period}. The "
            f"largest gap that this record allows is {largest}: use "
            f"{seasonal_option(replace(seasonal, gap=largest))}, or a longer record."
        )


def _middles(timeline: Timeline, years: Integers, dates: Integers) -> Integers:
    """Each time of the year in each year, in the axis's units; in days if it is sub-daily."""
    if timeline.unit in ("month", "year"):
        return years[:, np.newaxis] * (12 if timeline.unit == "month" else 1) + dates
    month, day = np.divmod(dates // DAY, 32)
    starts = first_days(np.arange(12 * years[0], 12 * years[-1] + 13), str(timeline.calendar))
    months = 12 * (years - years[0])[:, np.newaxis] + month
    return np.asarray(np.minimum(starts[months] + day, starts[months + 1] - 1))


def _year_table(timeline: Timeline, days: int) -> YearTable:
    year, width = timeline.count("year"), 1 if timeline.unit in ("month", "year") else days
    years, dates = np.arange(year[0], year[-1] + 1), np.unique(timeline.time_of_year)
    if years.size * dates.size > _MOST_ENTRIES:
        raise ValueError(
            f"Seasonal windows need the same dates and times in every year, but the observations "
            f"have {dates.size:,} different ones in {years.size:,} years. Resample them to a "
            "regular, coarser step."
        )
    hour = dates % DAY * (timeline.unit == "tick")
    order = np.argsort(hour, kind="stable")  # a block has one time of day
    dates, hour = dates[order], hour[order]
    middles = _middles(timeline, years, dates)

    # A date needs one column, or a whole block if the next date does not follow it in every year.
    goes_on = (np.diff(middles) == 1).all(axis=0) & (np.diff(hour) == 0)
    columns = np.where(np.append(goes_on, False), 1, width)
    starts, date = np.cumsum(columns) - columns, np.repeat(np.arange(dates.size), columns)
    wanted = middles[:, date] + (np.arange(date.size) - starts[date] - width // 2)
    if timeline.unit == "tick":
        wanted = wanted * DAY + hour[date]
    held = timeline.count(timeline.unit)
    found = np.searchsorted(held, wanted).clip(max=held.size - 1)
    steps = np.where(held[found] == wanted, found, -1).astype(np.int32)

    # 28 February stands in for 29 February in a sample, but is scored only once.
    is_scored, middle = np.zeros(steps.shape, bool), steps[:, starts + width // 2]
    is_scored[:, starts] = (middle >= 0) & (timeline.time_of_year[middle] == dates)
    return YearTable(steps, is_scored, width)


def for_time_axis(window: Window, timeline: Timeline) -> Window:
    """The window, with what it needs to know of the observations' calendar."""
    if window.seasonal is None:
        return window
    _require_three_years(timeline)
    _require_pairs(window.seasonal, timeline)
    return replace(window, table=_year_table(timeline, window.seasonal.days))


def in_months(observed: Observed, months: Sequence[int]) -> Observed:
    """The observed steps of one season."""
    timeline = observed.time
    is_annual = timeline.calendar is None or timeline.unit == "year"
    steps = np.flatnonzero(np.isin(timeline.dates.month % 12 + 1, months))
    if is_annual or not steps.size:
        raise ValueError(
            f"{option('months')} selects nothing: the observations are {timeline.frequency} "
            f"({timeline.period}), and have no steps for the months {list(months)}. Choose months "
            "that they have, or leave it out."
        )
    return observed.cut(steps)


def _spans(timeline: Timeline, months: Sequence[int]) -> bool:
    """Tell whether steps of several months hold just these."""
    first = first_months(timeline)
    return set(np.unique((first[:, np.newaxis] + np.arange(timeline.step)) % 12 + 1)) == set(months)


def season_attrs(timeline: Timeline, months: Sequence[int] | None) -> dict[str, str]:
    """Say what `months` has taken from steps of several months, and warn if that is not those."""
    if months is None or timeline.unit != "month" or timeline.step == 1:
        return {}
    if _spans(timeline, months):
        return {"movscore_season": months_in_words(months)}
    dated = [month for month in months if month in timeline.dates.month % 12 + 1]
    season = f"the {timeline.step}-month steps dated in {months_in_words(dated)}"
    if len(dated) < len(months):
        warn(
            f"{option('months')} takes {season}, which seem to hold other months than "
            f"{months_in_words(months)}. Name the months of whole steps."
        )
    return {"movscore_season": season}


def read_calendar(observed: Observed, months: Sequence[int] | None) -> Calendar:
    """The steps' places in the table of years.

    A season that runs across New Year belongs to the year in which it ends.
    """
    timeline, dates = observed.time, observed.time.dates
    assert observed.seasons is not None
    year, month = np.divmod(dates.month, 12)
    if timeline.unit == "year":
        month, time = 0 * month, 1.0 * year
    elif timeline.unit == "month":
        time = year + (month + 0.5) / 12
    else:
        time = year + (dates.day_of_year - 0.5) / dates.days_in_year
    if months is not None and months[0] > months[-1]:
        year = year + (month + 1 >= months[0])
    hour = timeline.ticks % DAY // (3600 * SECOND) * (timeline.unit == "tick")
    _, first, slot = np.unique(24 * month + hour, return_index=True, return_inverse=True)
    return Calendar(year - year[0], slot, observed.seasons.season[first], time, int(year[0]))


def _without_padding(field: Field, timeline: Timeline) -> tuple[Field, Timeline]:
    """Cut a run in memory to the years from its first value to its last."""
    if is_lazy(field.array):
        return field, timeline
    others = [dim for dim in field.array.dims if dim != timeline.dim]
    if field.array.isel({timeline.dim: [0, -1]}).notnull().any(others).all():
        return field, timeline
    if not (held := np.flatnonzero(field.array.notnull().any(others))).size:
        return field, timeline
    year = timeline.count("year")
    kept = slice(*np.searchsorted(year, [year[held[0]], year[held[-1]] + 1]))
    file = None if field.file is None else field.file.isel({timeline.dim: kept})
    return replace(field, array=field.array.isel({timeline.dim: kept}), file=file), timeline.cut(
        kept
    )


def laid_on_years_of(
    observed: Timeline, field: Field, timeline: Timeline
) -> tuple[Field, Timeline]:
    """A model whose years are arbitrary, with the observed years in their place."""
    asked = advise("match_years=False", "--no-match-years")
    if observed.calendar is None or timeline.calendar is None:
        raise ValueError(f"{asked} needs dates, in the observations and in {field.role}.")
    field, timeline = _without_padding(field, timeline)
    ours, theirs = observed.count("year"), timeline.count("year")
    if np.ptp(theirs) < np.ptp(ours):
        raise ValueError(
            f"{asked} lays a model's years on the observed ones, but {field.role} is too short: it "
            f"has {np.ptp(theirs) + 1} years, and the observations have {np.ptp(ours) + 1}. Cut "
            f"the observations to as many with {advise('.sel()', '--period')}, or leave it out."
        )
    dates, calendar = timeline.dates, timeline.calendar
    is_kept, day = theirs - theirs[0] <= np.ptp(ours), dates.day_of_month
    if calendar not in ("noleap", "all_leap", "360_day"):  # its leap days would fall out of step
        is_leap_day = (dates.month % 12 == 1) & (day == 28)
        calendar, day = "noleap", day - is_leap_day
        is_kept &= ~is_leap_day | (timeline.unit in ("month", "year"))
    kept = np.flatnonzero(is_kept)
    months, position = np.unique(
        dates.month[kept] + 12 * (ours[0] - theirs[0]), return_inverse=True
    )
    ticks = (first_days(months, calendar)[position] + day[kept]) * DAY + timeline.ticks[kept] % DAY
    moved, steps = timeline.cut(kept), {timeline.dim: as_indexer(kept)}
    note = f"its years from {theirs[0]} laid on the observed ones from {ours[0]}"
    moved = replace(
        moved,
        stamps=from_ticks(ticks, month_starts(months[:1], calendar)),
        ticks=ticks,
        calendar=calendar,
        edges=None if moved.edges is None else moved.edges + (ticks - moved.ticks)[:, np.newaxis],
        in_own_years=moved,
        notes=(*timeline.notes, note),
    )
    file = None if field.file is None else field.file.isel(steps)
    return replace(field, array=field.array.isel(steps), file=file), moved
