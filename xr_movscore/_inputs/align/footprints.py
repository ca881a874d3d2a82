"""Whether places that match by their labels stand for the same ground."""

import re
from collections.abc import Hashable

import numpy as np

from ..._config.messages import advise, warn
from ..._config.types import Array, Floats
from ..cf.axes import in_degrees
from ..cf.field import read
from ..cf.positions import EARTH_RADIUS_KM
from .observed import Side

_AXES = {"latitude": 180.0, "longitude": 360.0}  # and their whole extents
_WIDE = 20.0  # degrees; no model's cell is as wide
_FAR_KM = 500.0  # no model's nearest cell is as far
# How cell_methods, and the history that CDO writes, tell of a mean along each axis.
_MEAN_ALONG = {
    "latitude": re.compile(r"\blat\w*: (\w+: )*mean|\b(fld|mer)(mean|avg)\b"),
    "longitude": re.compile(r"\blon\w*: (\w+: )*mean|\b(fld|zon)(mean|avg)\b"),
}


def _single_coordinate(side: Side, axis: str) -> Hashable | None:
    """The name of the latitude or the longitude, if a side has just one of those."""
    names = side.positions.names if side.positions else ()
    name = names[list(_AXES).index(axis)] if names else None
    return name if name is not None and side.field.coords[name].size == 1 else None


def _edges(side: Side, axis: str) -> Floats | None:
    """The two bounds of a side's only latitude or longitude, in degrees."""
    name, field = _single_coordinate(side, axis), side.field
    if (bounds := field.bounds(name)) is None:
        return None
    return np.sort(in_degrees(read(bounds), name, field.coords[name]).ravel())[[0, -1]]


def _extent(side: Side, axis: str) -> float:
    """The degrees that a side's only position along an axis is a mean over; else 0."""
    if _single_coordinate(side, axis) is None:
        return 0.0
    if (edges := _edges(side, axis)) is not None:
        return float(edges[1] - edges[0])
    field = side.field
    history = "" if field.file is None else field.file.attrs.get("history", "")
    said = f"{field.array.attrs.get('cell_methods', '')} {history}"
    return _AXES[axis] if _MEAN_ALONG[axis].search(said) else 0.0


def check_extents(observed: Side, other: Side) -> None:
    """Warn if a global, regional or zonal mean is about to be scored against a cell."""
    for axis in _AXES:
        extents = [(_extent(side, axis), side) for side in (observed, other)]
        (least, narrow), (extent, wide) = sorted(extents, key=lambda each: each[0])
        if extent < max(_WIDE, 2 * least):
            continue
        is_averaged_too = _single_coordinate(narrow, axis) and _edges(narrow, axis) is None
        if is_averaged_too and narrow.positions and not np.any(narrow.positions.lon.values):
            continue  # as tools label a mean, when they write no bounds
        mean = advise(".weighted(np.cos(np.radians(data.lat))).mean(...)", "cdo fldmean or zonmean")
        warn(
            f"By their bounds or attributes, the values of {wide.field.role} are means over "
            f"{extent:g} degrees of {axis}, but are compared with {narrow.field.role} at single "
            f"cells. Average both over the same area first, as with {mean}."
        )
        return


def check_distance(chord: float, role: str) -> None:
    """Warn if places that are paired by name, or as the only ones, are too far apart for a cell."""
    if (km := 2 * np.arcsin(min(chord / 2, 1)) * EARTH_RADIUS_KM) > _FAR_KM:
        warn(
            f"An observed place is compared with a position of {role} that is {km:,.0f} km away. "
            "Check the latitudes and longitudes of both, and select the model at that place."
        )


def in_only_cell(observed: Side, other: Side) -> Array | None:
    """Which observed places lie in the bounds of a grid of one cell; None for any other grid."""
    lat_edges, lon_edges = (_edges(other, axis) for axis in _AXES)
    if lat_edges is None or lon_edges is None or observed.positions is None:
        return None
    lat, lon = (each.ravel() for each in observed.positions.mesh())
    is_between_meridians = (lon - lon_edges[0]) % 360 <= lon_edges[1] - lon_edges[0]
    return np.asarray((lat >= lat_edges[0]) & (lat <= lat_edges[1]) & is_between_meridians)
