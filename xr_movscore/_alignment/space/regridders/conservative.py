"""`regrid="conservative"`: the area-weighted mean of the cells that overlap each observed cell."""

from collections.abc import Sequence

import xarray as xr

from ...._cf.cell_grid import CellGrid, read_cell_grid
from ...._cf.field import Field
from ...._cf.positions import LatLon
from ...._definitions.messages import option
from ...._definitions.types import Floats
from ..averaging import HALF, average, shares_of


def require_cells(field: Field, positions: LatLon | None, asked: str) -> CellGrid:
    """The cells of a variable, for the option `asked`."""
    if (cells := read_cell_grid(field, positions)) is None:
        raise ValueError(
            asked + f" averages over the areas of grid cells, but found none in {field.role} "
            f"({positions or 'no latitude and longitude'}). Stations have no area, and one row of "
            "cells needs its bounds. Use "
            + option("regrid", "nearest")
            + " or "
            + option("regrid", "linear")
            + "."
        )
    return cells


def covered_shares(here: CellGrid, there: CellGrid, role: str) -> Floats:
    """How much of each cell here lies in the domain of `role`. One at least must be half in it."""
    shares: Floats = shares_of(here, there).sum(axis=1).reshape(here.areas.shape)
    if not (shares >= HALF).any():
        raise ValueError(
            f"The grids do not overlap enough: no cell at {here.positions} lies even half in the "
            f"domain of {role}, which has {there.positions}. Check the coordinates of both, or use "
            "a larger area or finer cells."
        )
    return shares


def regridded(
    variable: xr.Variable, fields: Sequence[Field], positions: Sequence[LatLon]
) -> tuple[xr.Variable, int]:
    """The variable on the observations' grid, and the number of places outside its domain."""
    asked = option("regrid", "conservative")
    here, there = (require_cells(*side, asked) for side in zip(fields, positions, strict=True))
    outside = int((covered_shares(here, there, fields[1].role) < HALF).sum())
    return average(variable, here, there), outside
