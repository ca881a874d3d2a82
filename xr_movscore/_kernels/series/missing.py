"""Finding missing values inside kernels."""

import numpy as np

from ..._definitions.numbers import is_present
from ..._definitions.types import Floats, Integers
from ..machine.compiling import inlined, kernel

_is_present = inlined(is_present)


@inlined
def present(value: float) -> bool:
    """`is_present` for kernels, with one comparison for ordinary numbers."""
    return abs(value) < 1e19 or _is_present(value)


@kernel
def mark_missing(values: Floats, marks: Integers) -> None:
    """Set a mark to -1 where the value is missing, and else to 0."""
    doubtful = 0
    for step in range(values.size):
        marks[step] = 0 if abs(values[step]) < np.inf else -1
        doubtful += (abs(values[step]) >= 1e19) & (abs(values[step]) < np.inf)
    for step in range(values.size if doubtful else 0):
        marks[step] = 0 if present(values[step]) else -1
