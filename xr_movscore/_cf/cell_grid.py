"""The outlines of a grid's cells: from its bounds, or else from its centres."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .._definitions.types import Floats, Integers
from .areas import declared_corners, polygon_areas, widths_between
from .field import Field, read
from .positions import LatLon, axis_of
from .units.udunits import units_of


@dataclass(frozen=True)
class CellGrid:
    """Cells that have an area. Either `edges` or `corners` is given."""

    positions: LatLon
    edges: tuple[Floats, Floats] | None = None  # (n, 2) degrees: south to north, and west to east
    corners: Floats | None = None  # (*dims, corner, 3) on the unit sphere, in order around the cell

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The horizontal dimensions."""
        return self.positions.sizes

    @cached_property
    def digest(self) -> str:
        """Equal for grids of the same cells."""
        arrays = self.edges or [np.asarray(self.corners)]
        return hashlib.sha256(
            b"".join(f"{a.shape}".encode() + a.tobytes() for a in arrays)
        ).hexdigest()

    @cached_property
    def areas(self) -> Floats:
        """On the unit sphere."""
        if self.edges is None:
            return polygon_areas(np.asarray(self.corners))
        lat, lon = np.radians(self.edges[0]), np.radians(self.edges[1])
        return np.outer(np.diff(np.sin(lat)), np.diff(lon))

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CellGrid) and self.digest == other.digest

    def take(self, indices: Sequence[Integers]) -> "CellGrid":
        """A part, by indices along each dimension."""
        positions = self.positions.isel(dict(zip(self.sizes, indices, strict=True)))
        if self.edges is None:
            return CellGrid(positions, corners=np.asarray(self.corners)[np.ix_(*indices)])
        return CellGrid(positions, (self.edges[0][indices[0]], self.edges[1][indices[1]]))


def _axis_edges(field: Field, axis: str, centres: xr.Variable) -> Floats | None:
    names = [n for n, c in field.coords.items() if axis_of(n, c) == axis and c.dims == centres.dims]
    bounds = next((found for n in names if (found := field.bounds(n)) is not None), None)
    values = centres.values
    if bounds is not None:
        edges = read(bounds).astype(float)
        edges = np.degrees(edges) if units_of(field.coords[names[0]]).startswith("rad") else edges
    elif values.size < 2:
        return None
    else:
        if axis == "longitude":  # in one piece, which begins after the widest gap
            held = np.unique(values % 360)
            first = held[(np.diff(held, append=held[0] + 360).argmax() + 1) % held.size]
            values = first + (values % 360 - first) % 360
        distinct, which = np.unique(values, return_inverse=True)
        edges = (distinct[:, np.newaxis] + widths_between(distinct) * [-1, 1])[which]
    if axis == "latitude":  # a Gaussian grid's centres leave its last cells just short of the pole
        at_pole = (bounds is None) & (90 - np.abs(edges) < 0.3 * np.abs(np.diff(edges)))
        return np.sort(np.where(at_pole, 90 * np.sign(edges), edges).clip(-90, 90), axis=1)
    values = values[:, np.newaxis]
    edges = np.sort(edges - 360 * np.round((edges - values) / 360.001), axis=1)
    _, first_of_each = np.unique(np.round(edges.mean(axis=1) % 360, 3) % 360, return_index=True)
    repeated = np.setdiff1d(np.arange(len(edges)), first_of_each)  # as 0 and as 360
    edges[repeated, 1] = edges[repeated, 0]
    return np.asarray(edges)


def _corners_between(centres: Floats) -> Floats:
    """The corners of a mesh's cells, halfway between its centres."""
    padded = np.pad(centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    nodes = padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]
    nodes /= np.linalg.norm(nodes, axis=-1, keepdims=True)
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)


def read_cell_grid(field: Field, positions: LatLon | None) -> CellGrid | None:
    """The cells of a variable; None for stations, and for one row of cells without bounds."""
    if positions is None or not positions.dims:
        return None
    if positions.rectilinear:
        if len(positions.dims) < 2:
            return None
        lat = _axis_edges(field, "latitude", positions.lat)
        lon = _axis_edges(field, "longitude", positions.lon)
        return None if lat is None or lon is None else CellGrid(positions, (lat, lon))
    corners, centres = declared_corners(field, positions), positions.points()
    if corners is None and centres.ndim == 3 and min(centres.shape[:2]) > 1:
        corners = _corners_between(centres)
    return None if corners is None else CellGrid(positions, corners=corners)
