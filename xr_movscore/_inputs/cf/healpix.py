"""HEALPix grids, as a grid mapping or the cells' own attributes describe them."""

import importlib.util
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from ..._config.types import Array, Floats, Integers
from .cells import CellGrid, Pieces, cuts_for, parts_of_square
from .field import Field, read
from .positions import LatLon

# Near a pole the sides are curved however small the cells are, so there they are cut finer.
_POLAR_RINGS, _POLAR_CUTS = 8, 8


@dataclass(frozen=True, eq=False)
class HealpixCells(CellGrid):
    """Some cells of a HEALPix grid."""

    nside: int
    numbers: Integers  # in ring order

    @classmethod
    def of(cls, dim: Hashable, nside: int, numbers: Integers) -> Self:
        """With their centres."""
        import healpix

        lon, lat = healpix.pix2ang(nside, numbers, lonlat=True)
        return cls(LatLon.along((dim,), lat, lon % 360), nside, numbers)

    @property
    def _arrays(self) -> Sequence[Array]:
        return np.array(self.nside), self.numbers

    def _areas(self) -> Floats:
        return np.full(self.numbers.shape, np.pi / 3 / self.nside**2)

    def _corners(self, cells: Integers, within: Floats) -> Floats:
        """From the (2, piece, corner) places within their cells."""
        import chealpix

        within = within.clip(1e-12, 1 - 1e-12)  # a pole has no longitude
        return np.stack(chealpix.ring2vec_uv(self.nside, self.numbers[cells, None], *within), -1)

    def pieces(self) -> Pieces:
        """See `CellGrid`."""
        side = np.sqrt(self.areas[0])
        cuts = cuts_for(side, self.numbers.size)
        cells = np.arange(self.numbers.size).repeat(cuts**2)
        within = np.tile(parts_of_square(cuts), (1, self.numbers.size, 1))
        corners = self._corners(cells, within)

        is_polar = np.abs(corners[..., 2]).max(axis=1) > np.cos(_POLAR_RINGS * side / cuts)
        finer = within[:, is_polar, None, :1] + parts_of_square(_POLAR_CUTS)[:, None] / cuts
        polar = cells[is_polar].repeat(_POLAR_CUTS**2)
        return Pieces(
            np.concatenate([corners[~is_polar], self._corners(polar, finer.reshape(2, -1, 4))]),
            np.concatenate([cells[~is_polar], polar]),
        )

    def take(self, indices: Sequence[Integers]) -> Self:
        """See `CellGrid`."""
        return replace(
            self, positions=self._positions_at(indices), numbers=self.numbers[indices[0]]
        )


def _library(field: Field) -> Any:
    try:
        import healpix
    except ImportError as error:
        raise ImportError(
            f"The grid of {field.role} is HEALPix, which needs the package healpix. It has no "
            "wheel for this platform, so pip install healpix needs a C compiler."
        ) from error
    return healpix


def healpix_at(field: Field, positions: LatLon) -> HealpixCells | None:
    """The cells of a list of places, if those are the centres of a HEALPix grid, as in GRIB."""
    declared = field.array.attrs.get("GRIB_Nside")
    nside = declared or math.sqrt(positions.size / 12)
    if nside % 1 or not np.isfinite(positions.points()).all():
        return None
    if not declared and importlib.util.find_spec("healpix") is None:
        return None
    healpix = _library(field)
    numbers = healpix.vec2pix(int(nside), *positions.points().T)
    cells = HealpixCells.of(positions.dims[0], int(nside), numbers)
    apart = np.linalg.norm(cells.positions.points() - positions.points(), axis=-1)
    return replace(cells, positions=positions) if apart.max() < 0.01 / nside else None


def healpix_attrs(field: Field) -> Mapping[Any, Any] | None:
    """The attributes that describe the grid, if it is HEALPix."""
    for coord in field.coords.values():
        if (
            str(coord.attrs.get("grid_mapping_name") or coord.attrs.get("grid_name")).lower()
            == "healpix"
        ):
            return coord.attrs
    return None


def read_healpix(field: Field, time: Hashable | None) -> HealpixCells | None:
    """The cells of a variable on a HEALPix grid."""
    if (attrs := healpix_attrs(field)) is None:
        return None
    healpix = _library(field)
    level = next(
        (attrs[key] for key in ("refinement_level", "level", "resolution") if key in attrs), None
    )
    if sides := attrs.get("healpix_nside") or attrs.get("nside"):
        level = math.log2(sides)
    order = str(
        attrs.get("indexing_scheme")
        or attrs.get("healpix_order")
        or {True: "nest", False: "ring"}.get(attrs.get("nest", ""))
    )
    numbered = [
        coord
        for name, coord in field.coords.items()
        if coord.ndim == 1
        and (
            coord.attrs.get("standard_name") == "healpix_index"
            or "grid_name" in coord.attrs
            or name in ("cell", "cells", "cell_ids")
        )
    ]
    numbered.sort(key=lambda coord: not coord.attrs)
    if level is not None and level % 1 == 0 and order.lower() in ("nest", "nested", "ring"):
        count = 12 * 4 ** int(level)
        whole = [d for d, size in field.array.sizes.items() if size == count and d != time]
        numbered += [xr.Variable(dim, np.arange(count)) for dim in whole]
        if not numbered and any(
            not c.ndim and n in ("cell", "cell_ids") for n, c in field.coords.items()
        ):
            return None  # one cell has been picked
        if (
            numbered
            and (cells := read(numbered[0]).astype(np.int64)).min() >= 0
            and cells.max() < count
        ):
            nside = 2 ** int(level)
            numbers = cells if order.lower() == "ring" else healpix.nest2ring(nside, cells)
            return HealpixCells.of(numbered[0].dims[0], nside, numbers)
    raise ValueError(
        f"Cannot place the HEALPix cells of {field.role}, which are described by {dict(attrs)}. "
        "They need a refinement_level, the indexing_scheme 'nested' or 'ring', and, unless all are "
        "there, a coordinate with their numbers from 0. Set those, or give them latitudes and "
        "longitudes."
    )
