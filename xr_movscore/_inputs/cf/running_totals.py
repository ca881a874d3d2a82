"""Totals since the start of a run or of each day, where the file says that they are."""

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ..._config.compiled import ORDINARY
from ..._config.numbers import missing_as_nan, only_grows
from ..._config.types import Array
from .amounts import is_total
from .calendars import DAY, are_dates
from .field import Field, read
from .lazy import map_checked
from .quantities import is_water
from .timeline import Timeline

_TEXTS = ("long_name", "description", "comment", "cell_methods")
_SINCE = r"(?i)(accumul|cumulat|total|sum)\w*\b[^.]*?\b(since|from) (the )?"
_SINCE_START = re.compile(
    _SINCE
    + r"((model|simulation|forecast|run) (start|begin|initial)"
    + r"|(start|beginning)( of (the )?(model )?(run|simulation|forecast)|\W*$)|initiali[sz]ation)"
)
_SINCE_MIDNIGHT = re.compile(
    _SINCE + r"(00(:?00)? ?(utc|z)|midnight|(start|beginning) of (the|each) day)"
)


def _differenced(field: Field, dim: Hashable, restarts: Array, follows: Array) -> Field:
    """A step that `restarts` holds its own amount. Any other needs the step that it `follows`."""
    array = field.array
    totals = array.variable.where(abs(array.variable) < ORDINARY)
    amounts = (totals - totals.shift({dim: 1})).where(xr.Variable(dim, follows))
    amounts = amounts.where(xr.Variable(dim, ~restarts), totals)
    attrs = {n: v for n, v in array.attrs.items() if n not in _TEXTS[1:]} | {
        "cell_methods": "time: sum (comment: ending at the stamp)"
    }
    attrs["long_name"] = re.sub(
        r"(?i) (since|from) .*", "", str(attrs.get("long_name", array.name))
    )
    return replace(
        field, array=array.copy(data=amounts.data).drop_attrs(deep=False).assign_attrs(attrs)
    )


def differenced_by_bounds(field: Field, name: Hashable) -> Field:
    """Each step's own amount, if the time bounds of several steps begin together."""
    if field.file is None or (stored := field.bounds(name)) is None or len(stored) < 3:
        return field
    first = read(stored[:3])
    if not (are_dates(first) and is_total(field.array) and (first[1:, 0] == first[:-1, 0]).any()):
        return field
    (start, end), dim = read(stored).T, stored.dims[0]
    follows = np.append(False, start[1:] == start[:-1])
    if not (end[1:] > end[:-1]).all():
        return field
    bounds = np.column_stack([np.where(follows, np.roll(end, 1), start), end])
    # A first total that spans more than a step is not that step's amount.
    restarts = ~follows & (end - start <= 1.2 * np.max(np.diff(end)))
    bounds[:, 0] = np.where(follows | restarts, bounds[:, 0], end - np.min(np.diff(end)))
    file = field.file.assign({field.bounds_name(name): (stored.dims, bounds)})
    return replace(_differenced(field, dim, restarts, follows), file=file)


def differenced_by_description(field: Field, timeline: Timeline) -> Field:
    """Each step's own amount, if the variable's description calls it a running total."""
    texts = [str(field.array.attrs[key]) for key in _TEXTS if key in field.array.attrs]
    is_daily = any(map(_SINCE_MIDNIGHT.search, texts)) and timeline.unit == "tick"
    if not (is_daily or any(map(_SINCE_START.search, texts))) or timeline.calendar is None:
        return field
    if timeline.unit is None or not is_total(field.array):
        return field
    # Stamps are at the ends of the steps, so that of 00 UTC holds the whole day before.
    ends = timeline.ticks if timeline.edges is None else timeline.edges[:, 1]
    restarts = is_daily & ((ends - timeline.step) % DAY == 0)
    return _differenced(
        field, timeline.dim, restarts, np.append(False, np.diff(timeline.clock) == 1)
    )


def _check(axis: int, steps_a_day: int, warning: str, values: Array) -> tuple[Array, str | None]:
    series = np.moveaxis(values, axis, -1)
    some = series[
        (slice(None, None, 1 + max(series.shape[:-1], default=0) // 8),) * (series.ndim - 1)
    ]
    some = missing_as_nan(some[..., :2000].reshape(-1, min(series.shape[-1], 2000)))
    grows = only_grows(some, np.arange(some.shape[1]) % steps_a_day)
    return values, warning if grows.sum() > 0.3 * (some > 0).any(axis=1).sum() else None


def watched_for_running_totals(field: Field, timeline: Timeline) -> Field:
    """Amounts that warn of it when they are read, since a sum over time would hide it."""
    steps_a_day = max(DAY // timeline.step, 1) if timeline.unit == "tick" else 1
    if steps_a_day < 8 and not is_water(field.array):  # the sun, too, sets only once a day
        steps_a_day = 1
    warning = (
        f"The amounts of {field.role} look like a running total, accumulated since the start or "
        "since 00 UTC, so their sums are far too large. Take each step's own amount first, or say "
        "so in the long_name, as in 'precipitation accumulated since 00 UTC'."
    )
    check = partial(_check, field.array.dims.index(timeline.dim), steps_a_day, warning)
    return replace(field, array=map_checked(field.array, check, field.array.dtype, [warning]))
