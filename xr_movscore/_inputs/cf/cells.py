"""A grid's cells: their areas, and their outlines in pieces that are small enough to be flat."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._config.types import Array, Floats, Integers
from .positions import LatLon, on_sphere, unit

LONGEST_SIDE = np.radians(1.0)  # over which a side is as good as straight on a map
_MOST_PIECES = 2**21
_AROUND = np.array([[[0, 1, 1, 0]], [[0, 0, 1, 1]]])  # the corners of a square, along both axes


class Pieces(NamedTuple):
    """Parts of cells."""

    corners: Floats  # (piece, corner, 3) on the unit sphere, in order around each
    cells: Integers  # the flat index of the cell that each belongs to


def polygon_areas(corners: Floats) -> Floats:
    """The solid angles of (..., corner, 3) outlines, each as a fan of triangles."""
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volumes = (a * np.cross(b - a, c - a)).sum(axis=-1)
    angles = 2 * np.arctan2(volumes, 1 + (a * b + b * c + c * a).sum(axis=-1))
    return np.asarray(np.nan_to_num(np.abs(angles.sum(axis=-1))))


def cuts_for(side: float, cells: int) -> int:
    """Into how many parts each side of so many cells is cut."""
    return max(1, int(min(np.ceil(side / LONGEST_SIDE - 0.01), np.sqrt(_MOST_PIECES / cells))))


def parts_of_square(cuts: int) -> Floats:
    """The (axis, part, corner) corners of the equal parts of the unit square."""
    return np.asarray((np.indices((cuts, cuts)).reshape(2, -1, 1) + _AROUND) / cuts)


def _usual_side(corners: Floats) -> float:
    some = corners[:: 1 + len(corners) // 10_000]
    return float(np.median(np.linalg.norm(some - np.roll(some, 1, axis=1), axis=-1).max(axis=1)))


def _cut(corners: Floats, cells: Integers) -> Pieces:
    """Quadrilaterals with (cell, 4, axis) corners, cut by bilinear interpolation."""
    if (cuts := cuts_for(_usual_side(corners), cells.size)) == 1:
        return Pieces(corners, cells)
    s, t = parts_of_square(cuts)
    shares = np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=-1)
    parts = (shares @ corners[:, np.newaxis]).reshape(-1, *corners.shape[1:])
    return Pieces(parts, cells.repeat(cuts**2))


def _pieces_of_boxes(lat: Floats, lon: Floats, cells: Integers) -> Pieces:
    """From (cell, 2) edges in degrees."""
    corners = np.stack([lat[:, [0, 0, 1, 1]], lon[:, [0, 1, 1, 0]]], axis=-1)
    parts, cells = _cut(np.radians(corners), cells)
    return Pieces(on_sphere(*np.moveaxis(np.degrees(parts), -1, 0)), cells)


@dataclass(frozen=True, eq=False)
class CellGrid(ABC):
    """Cells that have an area. One that repeats another, as in a halo, has none."""

    positions: LatLon
    # What was wrong with the file's bounds. It is said only where the outlines matter.
    warning: str | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def _arrays(self) -> Sequence[Array]:
        """What defines the cells."""

    @abstractmethod
    def _areas(self) -> Floats: ...

    @abstractmethod
    def pieces(self) -> Pieces:
        """The pieces of the cells that have an area."""

    @abstractmethod
    def take(self, indices: Sequence[Integers]) -> Self:
        """A part, by indices along each dimension."""

    @cached_property
    def areas(self) -> Floats:
        """On the unit sphere."""
        return self._areas()

    def areas_at(self, cells: Integers) -> Floats:
        """The areas of some cells, by their flat indices."""
        return self.areas.ravel()[cells]

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The horizontal dimensions."""
        return self.positions.sizes

    def _positions_at(self, indices: Sequence[Integers]) -> LatLon:
        return self.positions.isel(dict(zip(self.sizes, indices, strict=True)))

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256(type(self).__name__.encode())
        for array in self._arrays:
            digest.update(f"{array.shape}".encode() + array.tobytes())
        return digest.digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CellGrid) and self._digest == other._digest


@dataclass(frozen=True, eq=False)
class Boxes(CellGrid):
    """A list of cells between two parallels and two meridians, as in a reduced Gaussian grid."""

    lat: Floats  # (n, 2) degrees, from south to north
    lon: Floats  # and from west to east

    @property
    def _arrays(self) -> Sequence[Array]:
        return self.lat, self.lon

    @property
    def extents(self) -> tuple[Floats, Floats]:
        """The two factors of the areas."""
        return np.diff(np.sin(np.radians(self.lat)))[:, 0], np.diff(np.radians(self.lon))[:, 0]

    def _areas(self) -> Floats:
        return np.multiply(*self.extents)

    def pieces(self) -> Pieces:
        """See `CellGrid`."""
        cells = np.flatnonzero(self.areas > 0)
        return _pieces_of_boxes(self.lat[cells], self.lon[cells], cells)

    def take(self, indices: Sequence[Integers]) -> Self:
        """See `CellGrid`."""
        lat, lon = self.lat[indices[0]], self.lon[indices[-1]]
        return replace(self, positions=self._positions_at(indices), lat=lat, lon=lon)


class RegularCells(Boxes):
    """Each row of latitude with each column of longitude."""

    def _areas(self) -> Floats:
        return np.outer(*self.extents)

    def areas_at(self, cells: Integers) -> Floats:
        """See `CellGrid`."""
        (heights, widths), (rows, columns) = self.extents, np.divmod(cells, len(self.lon))
        return np.asarray(heights[rows] * widths[columns])

    def pieces(self) -> Pieces:
        """See `CellGrid`."""
        cells = np.flatnonzero(self.areas > 0)
        rows, columns = np.divmod(cells, len(self.lon))
        return _pieces_of_boxes(self.lat[rows], self.lon[columns], cells)


@dataclass(frozen=True, eq=False)
class Polygons(CellGrid):
    """Cells whose sides are great circles."""

    corners: Floats  # (*dims, corner, 3), in order around the cell; NaN for one without an area

    @property
    def _arrays(self) -> Sequence[Array]:
        return (self.corners,)

    def _areas(self) -> Floats:
        return polygon_areas(self.corners)

    def pieces(self) -> Pieces:
        """See `CellGrid`."""
        cells = np.flatnonzero(self.areas > 0)
        corners = self.corners.reshape(-1, *self.corners.shape[-2:])[cells]
        if corners.shape[1] != 4:
            if cuts_for(_usual_side(corners), corners.shape[1] * cells.size) == 1:
                return Pieces(corners, cells)
            # A quadrilateral at each corner, from the middles of its sides to that of the cell.
            middle = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
            before, after = ((corners + np.roll(corners, step, axis=1)) / 2 for step in (1, -1))
            cells = cells.repeat(corners.shape[1])
            corners = np.stack([middle, before, corners, after], axis=2).reshape(-1, 4, 3)
            has_area = polygon_areas(unit(corners)) > 1e-15  # padding repeats a corner
            corners, cells = corners[has_area], cells[has_area]
        parts, cells = _cut(corners, cells)
        return Pieces(unit(parts), cells)

    def take(self, indices: Sequence[Integers]) -> Self:
        """See `CellGrid`."""
        corners = self.corners[np.ix_(*indices)]
        return replace(self, positions=self._positions_at(indices), corners=corners)
