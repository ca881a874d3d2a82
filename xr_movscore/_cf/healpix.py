"""HEALPix grids, as a grid mapping or the cells' own attributes describe them."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._definitions.types import Floats, Integers
from .field import Field, read

_DEEPEST = 29  # the last level whose cells have 64-bit numbers


class Healpix(NamedTuple):
    """Some cells of a HEALPix grid."""

    dim: Hashable
    level: int
    nested: Integers  # their numbers in nested order

    def centres(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        return _centres(self.level, self.nested)

    def corners(self) -> tuple[Floats, Floats]:
        """The same along (cell, corner): the centres of the smallest cells in the corners."""
        last = 4 ** (_DEEPEST - self.level) - 1
        return _centres(
            _DEEPEST, self.nested[:, np.newaxis] * (last + 1) + last // 3 * np.array([0, 1, 3, 2])
        )


def _centres(level: int, nested: Integers) -> tuple[Floats, Floats]:
    import healpix

    lon, lat = healpix.pix2ang(2**level, nested, nest=True, lonlat=True)
    return lat, lon % 360


def healpix_attrs(field: Field) -> Mapping[Any, Any] | None:
    """The attributes that describe the grid, if it is HEALPix."""
    for coord in field.coords.values():
        if (
            str(coord.attrs.get("grid_mapping_name") or coord.attrs.get("grid_name")).lower()
            == "healpix"
        ):
            return coord.attrs
    return None


def read_healpix(field: Field, time: Hashable | None) -> Healpix | None:
    """The cells of a variable on a HEALPix grid."""
    if (attrs := healpix_attrs(field)) is None:
        return None
    import healpix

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
            nested = healpix.ring2nest(2 ** int(level), cells) if order.lower() == "ring" else cells
            return Healpix(numbered[0].dims[0], int(level), nested)
    raise ValueError(
        f"Cannot place the HEALPix cells of {field.role}, which are described by {dict(attrs)}. "
        "They need a refinement_level, the indexing_scheme 'nested' or 'ring', and, unless all are "
        "there, a coordinate with their numbers from 0. Set those, or give them latitudes and "
        "longitudes."
    )
