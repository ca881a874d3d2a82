"""Finding missing values inside kernels."""

from ..._definitions.numbers import ORDINARY, is_present
from ..machine.compiling import inlined

_is_present = inlined(is_present)


@inlined
def present(value: float) -> bool:
    """`is_present` for kernels, with one comparison for ordinary numbers."""
    return abs(value) < ORDINARY or _is_present(value)
