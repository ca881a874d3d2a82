"""Places on the globe."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..._definitions.numbers import divide
from ..._definitions.types import Floats, Integers
from ..field import show


def on_sphere(lat: Floats, lon: Floats) -> Floats:
    """Degrees as points on the unit sphere, along a last axis of three."""
    # Each is turned into sines and cosines before it is broadcast.
    lat, lon = np.radians(lat), np.radians(lon)
    parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.stack(np.broadcast_arrays(*parts), -1)


def unit(vectors: Floats) -> Floats:
    """The points on the unit sphere in these directions."""
    return divide(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class LatLon:
    """Latitudes and longitudes in degrees: scalars, two axes, a list of places or a 2-D mesh."""

    lat: xr.Variable
    lon: xr.Variable
    from_projection: bool = False  # worked out from a map's axes, for an assumed shape of the Earth
    names: tuple[Hashable, ...] = ()  # of the two coordinates, if the variable has them
    is_guess: bool = False  # it has several such pairs, and does not say which is its own

    @classmethod
    def along(cls, dims: tuple[Hashable, ...], lat: Floats, lon: Floats) -> "LatLon":
        """From plain arrays of one shape."""
        return cls(xr.Variable(dims, lat), xr.Variable(dims, lon))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The horizontal dimensions."""
        return tuple(dict.fromkeys(self.lat.dims + self.lon.dims))

    @property
    def sizes(self) -> dict[Hashable, int]:
        """Their lengths."""
        return {**self.lat.sizes, **self.lon.sizes}

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.sizes.values())

    @property
    def has_two_axes(self) -> bool:
        """Whether this is a grid with one axis of latitudes and one of longitudes."""
        return self.rectilinear and len(self.dims) == 2

    @property
    def rectilinear(self) -> bool:
        """Whether latitude and longitude vary independently."""
        return max(self.lat.ndim, self.lon.ndim) <= 1 and not set(self.lat.dims) & set(
            self.lon.dims
        )

    def mesh(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of every cell, along `dims`."""
        lat, lon = np.broadcast_arrays(*map(self._along_dims, (self.lat, self.lon)))
        return lat, lon

    def points(self) -> Floats:
        """Every cell on the unit sphere, along `dims` and a last axis of three."""
        return self._points

    @cached_property
    def _points(self) -> Floats:
        return on_sphere(self._along_dims(self.lat), self._along_dims(self.lon))

    def _along_dims(self, variable: xr.Variable) -> Floats:
        order = [variable.dims.index(dim) for dim in self.dims if dim in variable.dims]
        return variable.values.transpose(order).reshape(
            [variable.sizes.get(d, 1) for d in self.dims]
        )

    @cached_property
    def tree(self) -> tuple[Any, Integers]:
        """A k-d tree of the cells that have a position, and their flat indices.

        It is built in the order of the positions, so that ties fall the same way whatever the order
        of the axes.
        """
        from scipy.spatial import KDTree

        lat, lon = (each.ravel() for each in self.mesh())
        located = np.flatnonzero(np.isfinite(lat + lon))
        located = located[np.lexsort((lon[located], lat[located]))]
        return KDTree(self.points().reshape(-1, 3)[located]), located

    def isel(self, indexers: Mapping[Hashable, Any]) -> "LatLon":
        """Some of the cells."""
        lat, lon = (each.isel(indexers, missing_dims="ignore") for each in (self.lat, self.lon))
        return LatLon(lat, lon, self.from_projection)

    def __str__(self) -> str:
        return f"latitudes {show(self.lat.values)} and longitudes {show(self.lon.values)}"
