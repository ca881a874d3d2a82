"""The segment labels behind a call: a user's `segments=`, checked, or those of a new search."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ._alignment.calendars import are_dates, to_ticks
from ._alignment.chunks import thread_count
from ._alignment.field import OWN_TIME, Field
from ._alignment.grid import differing_scalars
from ._alignment.labels import renamed
from ._alignment.place import Observed, place_companion
from ._alignment.timeline import read_timeline
from ._kernels import arrays
from ._kernels.settings import Layout, Segmentation, Window, needs_search
from ._metadata import recorded_segmentation

_MEND = "Pass the result of segment() on these observations, or leave segments= out."


@dataclass(frozen=True)
class Labels:
    """The segments to use: a user's, put on the observations' grid, or ones yet to be found."""

    layout: Layout
    given: xr.Variable | None = None

    @property
    def inputs(self) -> list[xr.Variable]:
        """What must be chunked along with the observations."""
        return [] if self.given is None else [self.given]

    def resolve(
        self,
        series: xr.Variable,
        given: Sequence[xr.Variable],
        time: Hashable,
        windows: Sequence[Window],
    ) -> xr.Variable:
        """The labels for the chunked observations. There is no search if no window needs one."""
        if given:
            return given[0]
        search = needs_search(windows)
        found: xr.Variable = xr.apply_ufunc(
            arrays.segment,
            series,
            input_core_dims=[[time]],
            output_core_dims=[[time]],
            kwargs={"layout": self.layout, "search": search, "threads": thread_count([series])},
            dask="parallelized",
            keep_attrs=False,
            dask_gufunc_kwargs={"meta": np.empty(0, np.int32)},
        )
        return found


def _pick_segments(segments: object, name: Hashable) -> xr.DataArray:
    if isinstance(segments, xr.Dataset):
        fields = [each for each, array in segments.data_vars.items() if array.ndim]
        if name not in fields and len(fields) != 1:
            raise ValueError(f"segments= has the variables {fields}, but not {name!r}. {_MEND}")
        segments = segments[name if name in fields else fields[0]]
    if not isinstance(segments, xr.DataArray):
        raise TypeError(
            f"segments= must be a DataArray or a Dataset, not {type(segments).__name__}. {_MEND}"
        )
    # Reading a file turns integers into floats if they were stored with a fill value.
    stored = np.dtype(segments.encoding.get("dtype", segments.dtype))
    if stored.kind not in "iu" or "movscore_window" in segments.attrs or "units" in segments.attrs:
        what = segments.attrs.get("long_name", f"{segments.dtype} values")
        raise ValueError(f"segments= holds {what}, not segment numbers. {_MEND}")
    source = segments.attrs.get("movscore_variable")
    if source is not None and name is not None and source != str(name):
        raise ValueError(
            f"segments= comes from other data: the variable {source!r}, and the observations are "
            f"{name!r}. {_MEND} If only the name has changed, use obs.rename({source!r})."
        )
    return segments.fillna(-1).astype(np.int32) if segments.dtype.kind == "f" else segments


def read_labels(
    observed: Observed, segments: object, settings: Segmentation, uncut: Observed | None = None
) -> Labels:
    """Check a user's segments, if any. They may also be those of the `uncut` observations."""
    if segments is None:
        return Labels(Layout(observed.time.clock, settings))
    field = Field(_pick_segments(segments, observed.array.name), "segments=")
    line, steps = read_timeline(field, observed.time.dim, like=observed.time), slice(None)
    if uncut is not None and line.stamps.size == uncut.time.stamps.size:
        start = int(np.searchsorted(uncut.time.ticks, observed.time.ticks[0]))
        steps = slice(start, start + observed.time.ticks.size)
    if line is not observed.time and not _same_stamps(line.stamps[steps], observed.time.stamps):
        raise ValueError(
            f"segments= comes from other data: it has {line.stamps.size} steps ({line.period}), "
            f"and the observations have {observed.time.stamps.size} "
            f"({observed.time.period}). {_MEND}"
        )
    try:
        variable = place_companion(observed, field, line.dim)
    except ValueError as error:
        cause = str(error).split(". ")[0]
        raise ValueError(f"segments= comes from other data. {cause}. {_MEND}") from None
    if line.stamps.size > observed.time.stamps.size:
        variable = variable.isel({OWN_TIME: steps})
    variable = renamed(variable, {OWN_TIME: observed.time.dim})
    lacking = [d for d, size in observed.array.sizes.items() if d not in variable.dims and size > 1]
    if differences := differing_scalars(observed.field, field) or lacking:
        cause = (
            f"it lacks the dimensions {lacking}" if lacking else f"it would need {differences[0]}"
        )
        raise ValueError(f"segments= comes from other data: {cause}. {_MEND}")

    recorded = recorded_segmentation(field.array.attrs)
    for name, value in vars(settings).items():
        if recorded and value not in (getattr(recorded, name), getattr(Segmentation, name)):
            raise ValueError(
                f"segments= was made with {name}={getattr(recorded, name)!r}, which contradicts "
                f"{name}={value!r}. Leave out {name}= or segments=."
            )
    whole = recorded and field.array.attrs.get("movscore_steps") == observed.time.stamps.size
    layout = Layout(observed.time.clock, recorded or settings, "searched" if whole else "given")
    return Labels(layout, variable)


def _same_stamps(first: Any, second: Any) -> bool:
    if first.shape != second.shape:
        return False
    if are_dates(first) and are_dates(second) and object in (first.dtype, second.dtype):
        # The same dates come back from a file as numpy's or as cftime's, as the reader chooses.
        return np.array_equal(to_ticks(first)[0], to_ticks(second)[0])
    return are_dates(first) == are_dates(second) and np.array_equal(first, second)
