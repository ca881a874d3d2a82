"""What counts as a missing value."""

from typing import Any

import numpy as np

from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel

# Fill values that files forget to declare: CMIP's, and NetCDF's default. The tolerance covers
# their float32 and float64 forms and the six digits that ncdump prints.
_CMIP_FILL = 1e20
_NETCDF_FILL = 9.96921e36
_TOLERANCE = 1e-7


def is_present(value: Any) -> Any:
    """Whether a number, or each number of an array, is data."""
    return (
        (np.abs(value) < np.inf)
        & (np.abs(value - _CMIP_FILL) > _TOLERANCE * _CMIP_FILL)
        & (np.abs(value - _NETCDF_FILL) > _TOLERANCE * _NETCDF_FILL)
    )


_is_present = inlined(is_present)


@inlined
def present(value: float) -> bool:
    """`is_present` for kernels, with one comparison for ordinary numbers."""
    return abs(value) < 1e19 or _is_present(value)


def missing_as_nan(values: Array) -> Array:
    """A float64 copy in which every missing value is NaN."""
    values = np.asarray(values, dtype=np.float64)
    return np.where(is_present(values), values, np.nan)


@kernel
def all_present(values: Floats) -> bool:
    """Whether nothing is missing."""
    doubtful = 0
    for step in range(values.size):
        doubtful += not abs(values[step]) < 1e19
    if doubtful:
        for step in range(values.size):
            if not present(values[step]):
                return False
    return True


@kernel
def mark_missing(values: Floats, marks: Integers) -> None:
    """Set a mark to -1 where the value is missing, and else to 0."""
    doubtful = 0
    for step in range(values.size):
        marks[step] = 0 if abs(values[step]) < np.inf else -1
        doubtful += (abs(values[step]) >= 1e19) & (abs(values[step]) < np.inf)
    for step in range(values.size if doubtful else 0):
        marks[step] = 0 if present(values[step]) else -1
