"""A user's `segments=` on the observations' axes."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._config.messages import SEGMENTS_ADVICE
from ..._tiling.variables import OWN_TIME, renamed
from ..cf.calendars import are_dates, to_ticks
from ..cf.field import Field
from ..cf.time_axis import read_timeline
from .ancillary import align_ancillary
from .observed import Observed
from .places import GridsDiffer, differing_scalars

_NOT_OF_SEGMENTS = ("units", "movscore_window", "movscore_score")


def _require_numbers(segments: xr.DataArray) -> None:
    """Refuse what cannot be segment numbers. Masking has turned those into floats."""
    if segments.dtype.kind not in "biuf":
        raise ValueError(
            f"segments= holds {segments.dtype} values, not segment numbers. Give each step a whole "
            "number that changes where a segment begins, such as obs.time.dt.month."
        )
    if marks := [name for name in _NOT_OF_SEGMENTS if name in segments.attrs]:
        raise ValueError(
            f"segments= has the attribute {marks[0]!r}, and so holds data, windows or scores, not "
            f"segment numbers. {SEGMENTS_ADVICE} If they are segments of your own, remove their "
            "attributes with .drop_attrs()."
        )


def _pick_segments(segments: object, name: Hashable) -> xr.DataArray:
    if isinstance(segments, xr.Dataset):
        fields = [each for each, array in segments.data_vars.items() if array.ndim]
        if name not in fields and len(fields) != 1:
            raise ValueError(
                f"segments= has the variables {fields}, but not {name!r}. " + SEGMENTS_ADVICE
            )
        segments = segments[name if name in fields else fields[0]]
    if not isinstance(segments, xr.DataArray):
        raise TypeError(
            f"segments= must be a DataArray or a Dataset, not {type(segments).__name__}. "
            + SEGMENTS_ADVICE
        )
    _require_numbers(segments)
    source = segments.attrs.get("movscore_variable")
    if source is not None and name is not None and source != str(name):
        raise ValueError(
            f"segments= comes from other data: the variable {source!r}, and the observations are "
            f"{name!r}. {SEGMENTS_ADVICE} If only the name has changed, use "
            f"obs.rename({source!r})."
        )
    return segments


def _same_stamps(first: Any, second: Any) -> bool:
    if first.shape != second.shape:
        return False
    if are_dates(first) and are_dates(second) and object in (first.dtype, second.dtype):
        # The same dates come back from a file as numpy's or as cftime's, as the reader chooses.
        return np.array_equal(to_ticks(first)[0], to_ticks(second)[0])
    return are_dates(first) == are_dates(second) and np.array_equal(first, second)


def align_segments(
    observed: Observed, segments: object, uncut: Observed | None
) -> tuple[xr.Variable, Mapping[Any, Any]]:
    """The segment numbers and their attributes. They may be those of the `uncut` observations."""
    field = Field(_pick_segments(segments, observed.array.name), "segments=")
    timeline, steps = read_timeline(field, observed.time.dim, like=observed.time), slice(None)
    if uncut is not None and timeline.stamps.size == uncut.time.stamps.size:
        start = int(np.searchsorted(uncut.time.ticks, observed.time.ticks[0]))
        steps = slice(start, start + observed.time.ticks.size)
    if timeline is not observed.time and not _same_stamps(
        timeline.stamps[steps], observed.time.stamps
    ):
        raise ValueError(
            f"segments= comes from other data: it has {timeline.stamps.size} steps "
            f"({timeline.period}), and the observations have {observed.time.stamps.size} "
            f"({observed.time.period}). {SEGMENTS_ADVICE}"
        )
    picked = {name for name, coord in observed.array.coords.items() if not coord.ndim}
    if (
        len(dims := [d for d in field.array.squeeze().dims if d not in picked])
        > observed.array.ndim
    ):
        extra = [dim for dim in dims if dim not in observed.array.dims]
        raise ValueError(
            f"segments= comes from other data: it has the dimensions {extra} too. {SEGMENTS_ADVICE}"
        )
    try:
        variable = align_ancillary(observed, field, timeline.dim, "segments")
    except GridsDiffer as error:
        cause, _ = error.args
        raise ValueError(f"segments= comes from other data: {cause}. {SEGMENTS_ADVICE}") from None
    if timeline.stamps.size > observed.time.stamps.size:
        variable = variable.isel({OWN_TIME: steps})
    variable = renamed(variable, {OWN_TIME: observed.time.dim})
    # Segments that a user has made, such as the months, may serve all places. A search's do not.
    searched = observed.array.sizes if "movscore_penalty" in field.array.attrs else {}
    lacking = [dim for dim, size in searched.items() if dim not in variable.dims and size > 1]
    if differences := differing_scalars(observed.field, field) or lacking:
        cause = (
            f"it lacks the dimensions {lacking}" if lacking else f"it would need {differences[0]}"
        )
        raise ValueError(f"segments= comes from other data: {cause}. {SEGMENTS_ADVICE}")

    return variable, field.array.attrs
