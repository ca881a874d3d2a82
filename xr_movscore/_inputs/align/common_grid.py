"""`grid=`: the observations and all models on one grid, by conservative regridding."""

import contextlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..._config.compiled import ORDINARY
from ..._config.messages import option
from ..._config.numbers import divide
from ..._config.settings import HALF, Matching
from ..._config.types import Integers, is_number
from ..._tiling.variables import is_lazy
from ..cf.axes import axis_of
from ..cf.cells import CellGrid, RegularCells
from ..cf.field import WAS_PACKED, Field, read
from ..cf.stamps import time_dimensions
from ..cf.variables import data_fields
from .averaging import average
from .observed import Side
from .overlaps import covered_shares, extents, overlaps

_MOST_CELLS = 30_000_000  # the globe at 0.05 degrees has 26 million
_FORMS = "'coarsest', a spacing in degrees, or data on the grid that is wanted"


@dataclass(frozen=True)
class CommonGrid:
    """The grid, and those of the inputs."""

    cells: CellGrid
    coords: dict[Hashable, xr.Variable]
    observed: CellGrid
    models: list[CellGrid]
    mask: xr.Variable  # on the observations' grid: whether they have any value; lazy if they are

    def move_ancillary(self, variable: xr.Variable) -> xr.Variable:
        """Weights or thresholds, averaged over the part of each cell that has observations."""
        if not self.observed.sizes.keys() & set(variable.dims):
            return variable
        if is_lazy(self.mask):  # so that the graph holds the variable before it is broadcast
            variable = variable.to_base_variable().chunk()
        time = next((dim for dim in variable.dims[-1:] if dim not in self.mask.dims), None)
        return average([(variable.where(self.mask), self.observed)], self.cells, time, 0.0)[0]

    def with_values(self, field: Field, averaged: xr.Variable) -> Field:
        """The observations, with the values that they have on this grid."""
        array, own = field.array, self.observed.sizes
        kept = {
            name: coord
            for name, coord in field.coords.items()
            if not own.keys() & set(coord.dims) and "grid_mapping_name" not in coord.attrs
        }
        attrs = {n: v for n, v in array.attrs.items() if n not in ("grid_mapping", "cell_measures")}
        for name in (n for n, c in self.coords.items() if "grid_mapping_name" in c.attrs):
            attrs["grid_mapping"] = name
        averaged = averaged.transpose(*(dim for dim in array.dims if dim not in own), ...)
        result = xr.DataArray(averaged.data, kept | self.coords, averaged.dims, attrs=attrs)
        result.name = array.name
        result.encoding[WAS_PACKED] = (
            array.encoding.get(WAS_PACKED) or "scale_factor" in array.encoding
        )
        file = None if field.file is None else field.file.drop_dims(own, errors="ignore")
        return replace(field, array=result, file=file)


def _cell_area(cells: CellGrid, observed: CellGrid) -> float:
    """The mean area of those cells that lie over the observed ones."""
    factors = overlaps(cells, observed)
    seen = [factor.sum(axis=1) for factor in factors]
    along = zip(seen, extents(cells, len(factors)), strict=True)
    return math.prod(float(divide(weights @ own, weights.sum())) for weights, own in along)


def _regular(spacing: float, observed: CellGrid) -> Field:
    """Cells with edges at whole multiples of the spacing, around the observed ones."""
    lat, lon = observed.positions.mesh()
    margin = spacing + 2 * np.degrees(np.sqrt(observed.areas.max()))
    margin /= max(np.cos(np.radians(np.nanmax(np.abs(lat)))), 0.01)
    held = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(held, append=held[0] + 360)
    west, east = held[0] - margin, held[-1] + margin
    if gaps.max() > 1.5 * gaps[-1] + margin:  # the area lies across the end of the longitudes
        west, east = held[gaps.argmax() + 1] - 360 - margin, held[gaps.argmax()] + margin
    if east - west > 360 - 2 * spacing:
        west, east = (-180, 180) if held[0] < 0 else (0, 360)
    ranges = {
        "lat": (max(np.nanmin(lat) - margin, -90), min(np.nanmax(lat) + margin, 90)),
        "lon": (west, east),
    }
    file = xr.Dataset()
    for name, (low, high) in ranges.items():
        edges = spacing * np.arange(
            np.floor(low / spacing + 1e-9), np.ceil(high / spacing - 1e-9) + 1
        )
        edges = edges.clip(-90, 90) if name == "lat" else edges.clip(max=edges[0] + 360)
        units = {"units": "degrees_north" if name == "lat" else "degrees_east"}
        file.coords[name] = name, (edges[1:] + edges[:-1]) / 2, units
        file[f"{name}_bnds"] = (name, "_bound"), np.column_stack([edges[:-1], edges[1:]])
    return _field_of(file)


def _field_of(grid: xr.DataArray | xr.Dataset) -> Field:
    """A variable on the grid of some data, which may be coordinates alone."""
    if isinstance(grid, xr.DataArray):
        return Field(grid, "the grid")
    with contextlib.suppress(ValueError):
        return next(iter(data_fields(grid, "the grid", None).values()))
    mapping = [n for n, each in grid.variables.items() if "grid_mapping_name" in each.attrs]
    located = [n for n, each in grid.variables.items() if axis_of(n, each) and each.ndim < 3]
    coords = grid.set_coords([*mapping, *located]).coords
    empty = np.broadcast_to(0.0, list(coords.sizes.values()))
    attrs = {"grid_mapping": mapping[0]} if mapping else {}
    return Field(xr.DataArray(empty, coords, list(coords.sizes), attrs=attrs), "the grid", grid)


def _over(cells: CellGrid, observed: CellGrid) -> list[Integers]:
    """Along each dimension, the cells that cover the observed area."""
    inside = np.nonzero(covered_shares(cells, observed, "the observations") >= HALF)
    if not isinstance(cells, RegularCells) and len(inside) > 1:
        return [np.arange(each.min(), each.max() + 1) for each in inside]
    found = [np.unique(each) for each in inside]
    if isinstance(cells, RegularCells):
        jumps = np.diff(found[1])
        if jumps.max(initial=1) > len(cells.lon) - np.ptp(found[1]):
            found[1] = np.roll(found[1], -1 - jumps.argmax())  # across the end of the longitudes
    return found


def _coordinates(
    field: Field, cells: CellGrid, indices: Sequence[Integers]
) -> dict[Hashable, xr.Variable]:
    """The coordinates of a variable that say where a part of its cells is."""
    taken, positions = dict(zip(cells.sizes, indices, strict=True)), cells.take(indices).positions
    coords = {
        name: xr.Variable(coord.dims, read(coord), coord.attrs).isel(taken, "ignore")
        for name, coord in field.coords.items()
        if (coord.ndim and set(coord.dims) <= taken.keys()) or "grid_mapping_name" in coord.attrs
    }
    if not cells.positions.names:
        return coords | {"lat": positions.lat, "lon": positions.lon}
    if isinstance(cells, RegularCells) and (np.diff(indices[1]) < 0).any():
        lon = coords[name := cells.positions.names[1]]
        values = np.unwrap(lon.values, period=360)
        coords[name] = lon.copy(data=values - 360 * (values.max() > 360))
    return coords


def _has_values(variable: xr.Variable, cells: CellGrid) -> xr.Variable:
    return (abs(variable) < ORDINARY).any([dim for dim in variable.dims if dim not in cells.sizes])


def choose_common_grid(grid: object, sides: Sequence[Side], matching: Matching) -> CommonGrid:
    """The grid that `grid=` stands for. The observations are the first side."""
    for name in ("regrid", "neighbours", "radius"):
        if getattr(matching, name) is not None:
            raise ValueError(
                f"{option('grid')} brings all inputs to one grid, and {option(name)} takes a "
                "model's cells to the observations' own places. Pass only one."
            )
    grids = [side.require_cells(option("grid")) for side in sides]
    observed = grids[0]
    if isinstance(grid, str) and grid.lower() == "coarsest":
        areas = np.nan_to_num([_cell_area(each, observed) for each in grids])
        chosen = int(np.argmax(areas >= 0.99 * areas.max()))  # the first of equals
        field, cells = sides[chosen].field, grids[chosen]
    elif isinstance(grid, xr.DataArray | xr.Dataset) or (is_number(grid) and 0.001 <= grid <= 90):
        field = (
            _field_of(grid)
            if isinstance(grid, xr.DataArray | xr.Dataset)
            else _regular(grid, observed)
        )
        time = next(iter(time_dimensions(field)), None)
        cells = Side(field, time).require_cells(option("grid"))
        if cells.positions.size > _MOST_CELLS:
            raise ValueError(
                f"{option('grid')} asks for {cells.positions.size:,} cells, and may have "
                f"{_MOST_CELLS:,}. Choose a coarser grid, or a smaller area of the observations."
            )
    else:
        raise ValueError(f"{option('grid')} must be {_FORMS}, not {grid!r}.")
    indices = _over(cells, observed)
    if isinstance(grid, xr.DataArray | xr.Dataset):
        indices = [np.arange(size) for size in cells.sizes.values()]
    common = cells.take(indices)
    for side, own in zip(sides, grids, strict=True):
        covered_shares(common, own, side.field.role)  # which refuses one that lies elsewhere
    mask = _has_values(sides[0].field.array.variable, observed)
    return CommonGrid(common, _coordinates(field, cells, indices), observed, grids[1:], mask)
