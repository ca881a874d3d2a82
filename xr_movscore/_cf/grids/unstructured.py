"""Meshes whose cells list their nodes: by the UGRID conventions, or as MPAS writes them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._definitions.types import Floats
from ..field import Field, read
from .names import axis_of, in_degrees

_MPAS = "verticesOnCell", "latVertex", "lonVertex"


class ListedCorners(NamedTuple):
    """In degrees, along (cell, corner). A cell with fewer corners is padded with NaN."""

    name: Hashable  # of the variable that lists them
    dim: Hashable
    lat: Floats
    lon: Floats


def _looked_up(
    field: Field, name: Hashable, nodes: tuple[Hashable, Hashable], first: int
) -> ListedCorners | None:
    assert field.file is not None
    held = field.file.variables
    # open_mfdataset repeats all of them along time.
    repeats = dict.fromkeys(held[nodes[0]].dims[:-1], 0)
    listed = held[name].isel(repeats, missing_dims="ignore")
    dims = [dim for dim in listed.dims if dim in field.array.dims]
    if listed.ndim != 2 or len(dims) != 1:
        return None
    lat, lon = (in_degrees(read(held[n].isel(repeats)), n, held[n]) for n in nodes)
    numbers = read(listed.transpose(dims[0], ...)).astype(float) - first
    is_node = (numbers >= 0) & (numbers < lat.size)
    if name == _MPAS[0] and "nEdgesOnCell" in held:
        counts = read(held["nEdgesOnCell"].isel(repeats, missing_dims="ignore"))
        is_node &= np.arange(numbers.shape[1]) < counts[:, np.newaxis]
    index = np.where(is_node, numbers, 0).astype(int)
    return ListedCorners(
        name, dims[0], *(np.where(is_node, each[index], np.nan) for each in (lat, lon))
    )


def _nodes_of(topology: xr.Variable, file: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """The names of their latitudes and longitudes."""
    names = str(topology.attrs.get("node_coordinates", "")).split()
    axes = {axis_of(name, file.variables[name]): name for name in names if name in file.variables}
    return (
        (axes["latitude"], axes["longitude"]) if axes.keys() >= {"latitude", "longitude"} else None
    )


def listed_corners(field: Field) -> ListedCorners | None:
    """Those of a variable on the faces of a mesh, if its file has them."""
    if field.file is None:
        return None
    held = field.file.variables
    if all(name in held for name in _MPAS):
        return _looked_up(field, _MPAS[0], _MPAS[1:], first=1)
    for mesh, topology in held.items():
        name = topology.attrs.get("face_node_connectivity")
        if isinstance(name, str) and name in held and field.array.attrs.get("mesh", mesh) == mesh:
            if nodes := _nodes_of(topology, field.file):
                return _looked_up(field, name, nodes, int(held[name].attrs.get("start_index", 0)))
    return None
