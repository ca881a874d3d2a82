"""The segments behind a call: a user's `segments=`, checked, or those of a new search."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.companions import align_companion
from .._alignment.observed import Observed
from .._alignment.space.matching import differing_scalars
from .._cf.field import OWN_TIME, Field
from .._cf.labels import renamed
from .._cf.time.axis import read_timeline
from .._cf.time.calendars import are_dates, to_ticks
from .._definitions.settings import Segmentation, SegmentRules
from .._definitions.types import Array
from .._kernels.changepoints.gains import smallest_gains
from .._kernels.series.batch import Batch
from .metadata import recorded_segmentation

_ADVICE = "Pass the result of segment() on these observations, or leave segments= out."


@dataclass(frozen=True)
class Segments:
    """The segments to use: a user's, put on the observations' grid, or ones yet to be found."""

    rules: SegmentRules
    given: xr.Variable | None = None

    @property
    def inputs(self) -> list[xr.Variable]:
        """What must be chunked along with the observations."""
        return [] if self.given is None else [self.given]


def _pick_segments(segments: object, name: Hashable) -> xr.DataArray:
    if isinstance(segments, xr.Dataset):
        fields = [each for each, array in segments.data_vars.items() if array.ndim]
        if name not in fields and len(fields) != 1:
            raise ValueError(f"segments= has the variables {fields}, but not {name!r}. {_ADVICE}")
        segments = segments[name if name in fields else fields[0]]
    if not isinstance(segments, xr.DataArray):
        raise TypeError(
            f"segments= must be a DataArray or a Dataset, not {type(segments).__name__}. {_ADVICE}"
        )
    # Reading a file turns integers into floats if they were stored with a fill value.
    stored = np.dtype(segments.encoding.get("dtype", segments.dtype))
    if stored.kind not in "iu" or "movscore_window" in segments.attrs or "units" in segments.attrs:
        what = segments.attrs.get("long_name", f"{segments.dtype} values")
        raise ValueError(f"segments= holds {what}, not segment numbers. {_ADVICE}")
    source = segments.attrs.get("movscore_variable")
    if source is not None and name is not None and source != str(name):
        raise ValueError(
            f"segments= comes from other data: the variable {source!r}, and the observations are "
            f"{name!r}. {_ADVICE} If only the name has changed, use obs.rename({source!r})."
        )
    return segments.fillna(-1).astype(np.int32) if segments.dtype.kind == "f" else segments


def read_segments(
    observed: Observed, segments: object, settings: Segmentation, uncut: Observed | None = None
) -> Segments:
    """Check a user's segments, if any. They may also be those of the `uncut` observations."""
    if segments is None:
        return Segments(SegmentRules(observed.time.clock, settings))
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
            f"({observed.time.period}). {_ADVICE}"
        )
    try:
        variable = align_companion(observed, field, timeline.dim, "segments")
    except ValueError as error:
        cause = str(error).split(". ")[0]
        raise ValueError(f"segments= comes from other data. {cause}. {_ADVICE}") from None
    if timeline.stamps.size > observed.time.stamps.size:
        variable = variable.isel({OWN_TIME: steps})
    variable = renamed(variable, {OWN_TIME: observed.time.dim})
    lacking = [d for d, size in observed.array.sizes.items() if d not in variable.dims and size > 1]
    if differences := differing_scalars(observed.field, field) or lacking:
        cause = (
            f"it lacks the dimensions {lacking}" if lacking else f"it would need {differences[0]}"
        )
        raise ValueError(f"segments= comes from other data: {cause}. {_ADVICE}")

    recorded = recorded_segmentation(field.array.attrs)
    for name, value in vars(settings).items():
        if recorded and value not in (getattr(recorded, name), getattr(Segmentation, name)):
            raise ValueError(
                f"segments= was made with {name}={getattr(recorded, name)!r}, which contradicts "
                f"{name}={value!r}. Leave out {name}= or segments=."
            )
    whole = recorded and field.array.attrs.get("movscore_steps") == observed.time.stamps.size
    check = partial(_require_fit, searched_with=recorded if whole else None)
    rules = SegmentRules(observed.time.clock, recorded or settings, check)
    return Segments(rules, variable)


def _require_fit(batch: Batch, observed: Array, searched_with: Segmentation | None) -> None:
    """Refuse segments that cannot have come from these observations."""
    cause = None
    if not batch.has_the_gaps_of(observed):
        cause = "their missing steps differ from the observations'"
    elif searched_with is not None:
        # In the best segmentation, every changepoint lowers the cost by at least the penalty.
        # Asking for only half lets the same data pass after a change of units or packing.
        penalties = searched_with.penalties(np.diff(batch.row_start))
        if (smallest_gains(batch) < penalties / 2 - 1).any():
            cause = "the observations do not change where they do"
    if cause:
        raise ValueError(f"segments= comes from other data: {cause}. {_ADVICE}")


def _same_stamps(first: Any, second: Any) -> bool:
    if first.shape != second.shape:
        return False
    if are_dates(first) and are_dates(second) and object in (first.dtype, second.dtype):
        # The same dates come back from a file as numpy's or as cftime's, as the reader chooses.
        return np.array_equal(to_ticks(first)[0], to_ticks(second)[0])
    return are_dates(first) == are_dates(second) and np.array_equal(first, second)
