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
from .places import differing_scalars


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
    # Reading a file turns integers into floats if they were stored with a fill value.
    stored = np.dtype(segments.encoding.get("dtype", segments.dtype))
    if stored.kind not in "iu" or "movscore_window" in segments.attrs or "units" in segments.attrs:
        what = segments.attrs.get("long_name", f"{segments.dtype} values")
        raise ValueError(f"segments= holds {what}, not segment numbers. {SEGMENTS_ADVICE}")
    source = segments.attrs.get("movscore_variable")
    if source is not None and name is not None and source != str(name):
        raise ValueError(
            f"segments= comes from other data: the variable {source!r}, and the observations are "
            f"{name!r}. {SEGMENTS_ADVICE} If only the name has changed, use "
            f"obs.rename({source!r})."
        )
    return segments.fillna(-1).astype(np.int32) if segments.dtype.kind == "f" else segments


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
    try:
        variable = align_ancillary(observed, field, timeline.dim, "segments")
    except ValueError as error:
        cause = str(error).split(". ")[0]
        raise ValueError(f"segments= comes from other data. {cause}. {SEGMENTS_ADVICE}") from None
    if timeline.stamps.size > observed.time.stamps.size:
        variable = variable.isel({OWN_TIME: steps})
    variable = renamed(variable, {OWN_TIME: observed.time.dim})
    lacking = [d for d, size in observed.array.sizes.items() if d not in variable.dims and size > 1]
    if differences := differing_scalars(observed.field, field) or lacking:
        cause = (
            f"it lacks the dimensions {lacking}" if lacking else f"it would need {differences[0]}"
        )
        raise ValueError(f"segments= comes from other data: {cause}. {SEGMENTS_ADVICE}")

    return variable, field.array.attrs
