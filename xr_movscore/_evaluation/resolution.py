"""The inputs' resolutions over the observed area."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._alignment.observed import Observed
from .._alignment.space.common_grid import CommonGrid
from .._alignment.space.matching import Side
from .._cf.distances import EARTH_RADIUS_KM, cell_widths, nearest_cells
from .._cf.healpix import healpix_attrs
from .._cf.positions import LatLon
from .._definitions.messages import option, warn
from .._results.resolution import resolution_attrs

_TWICE = 1.95  # two cells' widths are not measured at quite the same latitude


def _width(here: LatLon, there: LatLon | None) -> float:
    """The usual width in km of the cells there that lie at the places here; NaN if unknown."""
    if there is None or not there.dims:
        return np.nan
    widths = cell_widths(there)
    if there is not here:
        targets = here.points().reshape(-1, 3)
        widths = widths[nearest_cells(targets[:: 1 + len(targets) // 1000], there)[1]]
    return float(np.median(known)) if (known := widths[widths > 0]).size else np.nan


def measure_resolution(
    observed: Observed, models: Mapping[Any, Side | None], common: CommonGrid | None
) -> dict[str, str]:
    """Each input's resolution, with a warning of coarse ones. None is for the observed places."""
    if (here := observed.side.positions) is None:
        return {}
    is_grid = len(here.dims) == 2 or healpix_attrs(observed.field)  # stations have no width
    own = _width(here, here) if is_grid else np.nan
    widths = {
        n: own if side is None else _width(here, side.positions) for n, side in models.items()
    }
    coarse = [
        f"{name!r} ({width:.0f} km)" for name, width in widths.items() if width >= _TWICE * own
    ]
    if coarse and common is None:
        warn(
            f"The cells of {', '.join(coarse)} are at least twice as wide as the observed ones "
            f"({own:.0f} km). Such a model loses for the mountains and storms that it averages "
            "away, even if it is right at its own scale. To compare all at that scale, pass "
            f"{option('grid', 'coarsest')}."
        )
    grid = None if common is None else np.sqrt(np.median(common.cells.areas)) * EARTH_RADIUS_KM
    known = {str(name): width if width > 0 else None for name, width in widths.items()}
    return resolution_attrs(own if own > 0 else None, known, grid)
