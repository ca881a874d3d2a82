"""The definitions that are compiled into the kernels. A change here compiles them anew."""

from enum import IntEnum
from typing import Any

import numpy as np

# Fill values that files forget to declare: CMIP's, and NetCDF's default. The tolerance covers
# their float32 and float64 forms and the six digits that ncdump prints.
_CMIP_FILL = 1e20
_NETCDF_FILL = 9.96921e36
_TOLERANCE = 1e-7
ORDINARY = 1e19  # a value of less than this size is neither of them


def is_present(value: Any) -> Any:
    """Whether a number, or each number of an array, is data."""
    return (
        (np.abs(value) < np.inf)
        & (np.abs(value - _CMIP_FILL) > _TOLERANCE * _CMIP_FILL)
        & (np.abs(value - _NETCDF_FILL) > _TOLERANCE * _NETCDF_FILL)
    )


class Extent(IntEnum):
    """How far a window reaches."""

    SEGMENT = 0
    MEDIAN_SEGMENT = 1  # centred, as long as the series' median segment
    INTERPOLATED = 2  # centred, with a length between those of the two nearest segments
    FIXED = 3  # centred, of a given width
    SERIES = 4
    OTHER_YEARS = 5  # the same days in other years
