"""The inputs' resolutions over the observed area."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._config.messages import option, warn
from ..._config.settings import Matching
from ..cf.outlines import is_mesh
from ..cf.positions import EARTH_RADIUS_KM, LatLon, cell_sizes, mesh_areas, nearest_cells
from .common_grid import CommonGrid, choose_common_grid
from .observed import Observed, Side
from .overlaps import TooLittleOverlap
from .places import has_the_cells_of, is_same_plain_grid

# ---- The widths of the inputs' cells, as a result records them.


def resolution_attrs(
    observations: float | None, models: Mapping[str, float | None], grid: float | None
) -> dict[str, str]:
    """From widths in km, or None where there is none: in words, and for `combine` as numbers."""
    named = [("observations", observations), *models.items(), ("common grid", grid)]
    words = "; ".join(f"{name}: {float(f'{km:.3g}'):g} km" for name, km in named if km)
    numbers = json.dumps({"observations": observations, "models": models, "grid": grid})
    return {"movscore_widths": numbers} | ({"movscore_resolution": words} if words else {})


# ---- The inputs' resolutions over the observed area.

_PLACES = 1000  # at which the widths are measured
_FINER = 0.8  # of the observed width
_TWICE = 1.95  # two cells' widths are not measured at quite the same latitude


def _width(here: LatLon, side: Side) -> float:
    """The usual width in km of a side's cells at some places, as of squares; NaN if unknown."""
    if (there := side.positions) is None or not there.dims:
        return np.nan
    cells = np.linspace(0, here.size - 1, min(here.size, _PLACES)).astype(int)
    if there is not here:
        cells = nearest_cells(here.points().reshape(-1, 3)[cells], there)[1][:, 0]
    cells = cells[cells >= 0]
    if not there.rectilinear and is_mesh(there):
        widths = np.sqrt(mesh_areas(there)[cells])
    elif side.cells is not None:
        widths = np.sqrt(side.cells.areas_at(cells))
    else:  # one row of cells, or a list without outlines, goes by its spacing
        widths = cell_sizes(there)[cells]
    known = widths[widths > 0]
    return float(np.median(known)) * EARTH_RADIUS_KM if known.size else np.nan


def measure_resolution(
    observed: Observed, models: Mapping[Any, Side | None], common: CommonGrid | None, warns: bool
) -> dict[str, str]:
    """Each input's resolution, with a warning of coarse ones. None is for the observed places."""
    if (here := observed.side.positions) is None:
        return {}
    is_grid = len(here.dims) > 1 or observed.side.cells  # stations have no width
    own = _width(here, observed.side) if is_grid else np.nan
    widths = {n: own if side is None else _width(here, side) for n, side in models.items()}
    coarse = [
        f"{name!r} ({width:.0f} km)" for name, width in widths.items() if width >= _TWICE * own
    ]
    if coarse and common is None and warns:
        warn(
            f"The cells of {', '.join(coarse)} are at least twice as wide as the observed ones "
            f"({own:.0f} km). Such a model loses for the mountains and storms that it averages "
            "away, even if it is right at its own scale. To compare all at that scale, pass "
            f"{option('grid', 'coarsest')}."
        )
    grid = None if common is None else np.sqrt(np.median(common.cells.areas)) * EARTH_RADIUS_KM
    known = {str(name): width if width > 0 else None for name, width in widths.items()}
    return resolution_attrs(own if own > 0 else None, known, grid)


def coarsest_if_grids_differ(sides: Sequence[Side], matching: Matching) -> CommonGrid | None:
    """The grid of `rank`: None for equal grids, stations, and areas that fill no coarse cell."""
    observed, *others = sides
    others = [side for side in others if not is_same_plain_grid(observed, side)]
    if not others or (here := observed.positions) is None or observed.cells is None:
        return None

    def is_on_it(side: Side) -> bool:  # a finer grid may have the same centres, and more
        return has_the_cells_of(observed, side) and not _width(here, side) < _FINER * own

    own = _width(here, observed)
    if all(map(is_on_it, others)) or any(side.cells is None for side in sides):
        return None
    try:
        return choose_common_grid("coarsest", sides, matching)
    except TooLittleOverlap:
        return None
