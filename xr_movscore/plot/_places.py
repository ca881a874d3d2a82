"""Drawing one value per place, on a grid or at points."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._alignment.field import Field
from .._alignment.space.latlon import LatLon, axis_of, read_latlon
from .._definitions.types import Floats
from ._common import label, text


def _unbroken(lon: Floats) -> Floats:
    """Longitudes that jump only in their widest gap, so that a region is not torn in two."""
    held = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(held, append=held[0] + 360)
    if gaps.max() < 1.5 * np.median(gaps):  # all the way round
        return lon
    west = (held[(gaps.argmax() + 1) % held.size] + 180) % 360 - 180
    return np.asarray((lon - west + 1e-6) % 360 + west - 1e-6)


def _on_the_globe(field: xr.DataArray, positions: LatLon, ax: Axes) -> xr.DataArray:
    ax.set(xlabel="longitude [°E]", ylabel="latitude [°N]")
    middle = (np.nanmin(positions.lat.values) + np.nanmax(positions.lat.values)) / 2
    ax.set_aspect(1 / max(np.cos(np.radians(middle)), 0.3), adjustable="datalim")
    lon = positions.lon.copy(data=_unbroken(positions.lon.values))
    return xr.DataArray(field.variable, {"_y": positions.lat, "_x": lon})


def _on_own_axes(field: xr.DataArray, ax: Axes) -> xr.DataArray:
    dims = sorted(
        field.dims, key=lambda dim: axis_of(dim, field[dim].variable) in ("X", "longitude")
    )
    coords: dict[str, Any] = {"_x": 0, "_y": 0}
    for name, dim, axis in zip(coords, dims[::-1], (ax.xaxis, ax.yaxis), strict=False):
        numeric = field[dim].dtype.kind in "iuf"
        coords[name] = (dim, field[dim].values if numeric else np.arange(field.sizes[dim]))
        axis.set_label_text(label(field[dim]))
        if not numeric:
            axis.set_ticks(coords[name][1], [text(each) for each in field[dim].values])
    for axis in (ax.xaxis, ax.yaxis)[len(dims) :]:
        axis.set_ticks([])
    if [axis_of(dim, field[dim].variable) for dim in dims] == ["Y", "X"]:
        ax.set_aspect("equal")
    return xr.DataArray(field.variable, coords)


def draw_places(field: xr.DataArray, ax: Axes, **style: Any) -> Any:
    """Draw a field as cells where it has a grid, and else as points."""
    field = field.squeeze()
    positions = read_latlon(Field(field, "the result"), None)
    others = (
        [dim for dim in field.dims if dim not in positions.dims] if positions else field.dims[:-2]
    )
    if others:
        raise ValueError(
            f"A map has no room for the dimensions {list(others)}. "
            f"Select along them first, as in result.isel({others[0]}=0)."
        )
    placed = _on_the_globe(field, positions, ax) if positions else _on_own_axes(field, ax)
    for name in ("_x", "_y"):
        placed = placed.sortby(name) if placed[name].ndim == 1 else placed
    x, y = (placed[name].broadcast_like(placed).values for name in ("_x", "_y"))
    # A mesh with unknown positions, or one that wraps around the globe, cannot be drawn as cells.
    if placed.ndim == 2 and np.isfinite(x + y).all():
        if not positions or all(np.abs(np.diff(x, axis=axis)).max() < 180 for axis in (0, 1)):
            if positions:
                ax.set_adjustable("box")
            return ax.pcolormesh(*map(_corners, (x, y)), placed.values, rasterized=True, **style)
    size = np.clip(20_000 / placed.size, 2, 90)
    return ax.scatter(x, y, size, placed.values, edgecolors="0.3" if size > 30 else "none", **style)


def _corners(centres: Floats) -> Floats:
    padded: Floats = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
