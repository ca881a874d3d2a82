"""The one answer to "what are this variable's cells?", for areas, widths and regridding."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..._definitions.messages import advise
from ..field import Field
from .cells import Boxes, CellGrid, Polygons, RegularCells
from .corners import (
    corners_from_centres,
    declared_corners,
    fits_centre,
    have_other_size,
    in_order,
    is_mesh,
    is_repeated,
)
from .edges import from_centres, read_edges
from .healpix import healpix_at, read_healpix
from .positions import LatLon


def misfit_warning(field: Field, name: Hashable, which: str = "") -> str:
    """For bounds that do not belong to their centres."""
    return (
        f"The bounds {name!r} of {field.role} do not fit the centres of {which or 'its cells'}, so "
        "the outlines of those are made from the centres."
    ) + advise(
        " Arithmetic, where(), coarsen() and interp() on a Dataset change its bounds too. If that "
        "is the cause, apply them to the variable alone.",
        f" To do that without a warning, pass --drop {name}.",
    )


def _regular(field: Field, positions: LatLon) -> RegularCells | None:
    lat_name, lon_name = positions.names or (None, None)
    lat = read_edges(field, lat_name, positions.lat.values, "latitude")
    lon = read_edges(field, lon_name, positions.lon.values, "longitude")
    if lat.values is None or lon.values is None:
        return None
    warning = misfit_warning(field, name) if (name := lat.misfit or lon.misfit) else None
    return RegularCells(positions, lat.values, lon.values, warning=warning)


def _in_rings(field: Field, positions: LatLon) -> Boxes | None:
    """A list of places that are evenly spaced along each of some parallels."""
    lat, lon = positions.mesh()
    rings, ring, counts = np.unique(lat, return_inverse=True, return_counts=True)
    if not np.isfinite(lat + lon).all() or 2 * rings.size > lat.size:
        return None
    order = np.lexsort((lon % 360, ring))
    steps = np.where(np.diff(ring[order]) == 0, np.diff(lon[order] % 360), np.nan)
    spacing = np.full(rings.size, np.nan)
    np.fmin.at(spacing, ring[order][1:], steps)
    is_whole = np.abs(spacing * counts - 360) < np.maximum(0.01 * spacing, 1e-3 * counts)
    if is_whole.all():
        spacing = 360 / counts
    elif not str(field.array.attrs.get("GRIB_gridType")).startswith("reduced"):
        return None
    known = ~np.isnan(spacing)  # a part of the globe may have just one cell of a ring
    widths = np.interp(lat, rings[known], spacing[known])[:, np.newaxis]
    if (edges := from_centres(lat, "latitude")) is None:
        return None
    return Boxes(positions, edges.clip(-90, 90), lon[:, np.newaxis] + widths * [-0.5, 0.5])


def _polygons(field: Field, positions: LatLon) -> Polygons | None:
    declared, warning = declared_corners(field, positions), None
    if declared is None and not is_mesh(positions):
        return None
    corners, points = corners_from_centres(positions), positions.points()
    counts = np.isfinite(points[..., 0]) & ~is_repeated(positions)
    if declared is not None:
        name, given = declared[0], in_order(declared[1])
        fits = fits_centre(given, points, corners, is_mesh(positions))
        if is_mesh(positions):  # whose cells all have the same number of corners
            known = np.isfinite(declared[1][..., 0]).sum(axis=-1)
            fits &= (known >= min(known.max(), 4)) & (not have_other_size(given, corners))
        if misfits := int((counts & ~fits).sum()):
            warning = misfit_warning(field, name, f"{misfits:,} of its {positions.size:,} cells")
        if fits.any():
            most = max(given.shape[-2], 4)
            given, corners = (
                e[..., np.arange(most).clip(max=e.shape[-2] - 1), :] for e in (given, corners)
            )
            corners = np.where(fits[..., np.newaxis, np.newaxis], given, corners)
    corners[~counts] = np.nan
    return Polygons(positions, corners, warning=warning)


def read_cells(field: Field, positions: LatLon | None) -> CellGrid | None:
    """The cells of a variable; None for stations, and for one row of cells without bounds."""
    if positions is None or not positions.dims:
        return None
    if positions.rectilinear:
        return _regular(field, positions) if positions.has_two_axes else None
    if len(positions.dims) > 1:
        return _polygons(field, positions)
    if described := read_healpix(field, None):
        return replace(described, positions=positions)
    return (
        healpix_at(field, positions) or _polygons(field, positions) or _in_rings(field, positions)
    )
