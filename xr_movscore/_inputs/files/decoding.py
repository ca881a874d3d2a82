"""From the stored numbers to values and dates, and from those to dask's chunks."""

import math
import re
import uuid
import warnings

import cftime
import numpy as np
import xarray as xr

from ..._config.messages import show
from ..._tiling.variables import target_bytes
from ..cf.calendars import month_starts
from ..cf.field import reference
from ..cf.variables import with_stations_as_rows
from .sources import Location

_CALENDAR_STEPS = re.compile(r"(?i)\s*(month|year)s?\s+since\s+(-?\d+)(?:-(\d+))?(?:-(\d+))?")
_MOST_CHUNK_BYTES = 2**25  # large enough to hide dask's cost, and small beside a worker's memory
CHUNK_BYTES = "movscore_chunk_bytes"  # an entry of the encoding, by which a reader asks for less
_SMALL = 2**22  # bytes of a coordinate or its bounds, which are read at once


def _months_as_days(variable: xr.Variable, units: str, calendar: str, name: object) -> xr.Variable:
    """Count "months since" as calendar months. UDUNITS's average month is never what is meant."""
    found = _CALENDAR_STEPS.match(units)
    assert found is not None
    counts = variable.values * (12.0 if found[1].lower() == "year" else 1.0)
    if not np.allclose(2 * counts, np.rint(2 * counts), rtol=0, atol=0.05):
        raise ValueError(
            f"The time axis of {name} is in {units!r}, but does not count whole or half months: "
            f"{show(variable.values)}. Give the file dates with cdo settaxis."
        )
    whole, half = np.divmod(np.rint(2 * counts).astype(int), 2)
    months = (12 * int(found[2]) + int(found[3] or 1) - 1 + whole).ravel()
    starts, ends = (month_starts(each, calendar) for each in (months, months + 1))
    lengths = np.array([length.days for length in ends - starts])
    into = np.minimum(int(found[4] or 1) - 1, lengths - 1) + half.ravel() * lengths / 2
    days = cftime.date2num(starts, "days since 1900-01-01", calendar) + into
    attrs = variable.attrs | {"units": "days since 1900-01-01", "calendar": calendar}
    return xr.Variable(variable.dims, days.reshape(variable.shape), attrs)


def _with_calendar_months(raw: xr.Dataset, location: Location) -> xr.Dataset:
    changed = {}
    for name, variable in raw.variables.items():
        if _CALENDAR_STEPS.match(units := str(variable.attrs.get("units"))):
            calendar = str(variable.attrs.get("calendar", "standard")).lower()
            calendar = {"360": "360_day", "365": "noleap"}.get(calendar, calendar)
            for each in filter(raw.variables.__contains__, (name, variable.attrs.get("bounds"))):
                changed[each] = _months_as_days(raw.variables[each], units, calendar, location)
    return raw.assign(changed)


def _in_chunks(variable: xr.Variable, token: str) -> xr.Variable:
    """Many files store each day as a chunk, and a task for each would outweigh the work."""
    preferred = variable.encoding.get("preferred_chunks") or dict.fromkeys(variable.dims[:-1], 1)
    stored = tuple(int(np.max(preferred.get(dim, size))) for dim, size in variable.sizes.items())
    limit = max(min(variable.encoding.pop(CHUNK_BYTES, _MOST_CHUNK_BYTES), target_bytes()), 1)
    room = max(1, limit // (variable.dtype.itemsize * math.prod(stored)))
    # Whole stored chunks, since each is unpacked whole; along the inner dimensions first.
    lengths = list(stored)
    for axis in reversed(range(variable.ndim)):
        count = min(room, -(-variable.shape[axis] // stored[axis]))
        lengths[axis], room = stored[axis] * count, room // count
    return variable.chunk(dict(zip(variable.dims, lengths, strict=True)), name=f"open-{token}")


def decode(raw: xr.Dataset, location: Location, *, use_cftime: bool = False) -> xr.Dataset:
    """A file as CF defines it, with its data as dask arrays and its coordinates in memory."""
    dates = xr.coders.CFDatetimeCoder(use_cftime=use_cftime or None)
    with warnings.catch_warnings():
        # That xarray falls back on cftime, or masks several fill values, is just what is wanted.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            file = xr.decode_cf(
                _with_calendar_months(raw, location), decode_times=dates, decode_timedelta=False
            )
        except (ValueError, OverflowError) as error:
            cause = str(error).split(" Try opening")[0]
            raise ValueError(f"Cannot decode {location}: {cause}") from error
        bounds = {reference(variable, "bounds") for variable in file.variables.values()}
        changed = {}
        for name, variable in file.variables.items():
            describes = name in file.coords or name in bounds or variable.dtype.kind not in "biuf"
            if name in file.indexes or not variable.size:
                continue
            if not variable.ndim or (
                describes and (variable.nbytes < _SMALL or variable.dtype == object)
            ):
                changed[name] = variable.compute()
            else:
                changed[name] = _in_chunks(variable, uuid.uuid4().hex)
    coords = {name: changed.pop(name) for name in file.coords if name in changed}
    return with_stations_as_rows(file.assign_coords(coords).assign(changed))
