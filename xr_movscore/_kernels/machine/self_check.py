"""A check that an untested numba compiles the vector operations rightly.

`simd` is built on numba's internals, which may change in any release. A change could give wrong
numbers without any error, so each operation is compared with numpy before the first score.
"""

import re

import numba
import numpy as np

from ..._config.types import Array, Floats
from . import simd
from .compiling import TESTED_NUMBA, incompatible_numba, kernel
from .simd import LANES, load, store


@kernel
def _operations(values: Floats, double: Floats, single: Array) -> None:
    x, y = load(values, 1, LANES), load(values, (LANES + 1,), LANES)
    inside = simd.from_lane(2, LANES) & simd.up_to_lane(9, LANES)
    mantissa, exponent = simd.split_exponent(x)
    store(double[0], 0, (x + 1.0) * y - 2.0 / x)
    store(double[1], 0, simd.where(inside, simd.magnitude(x - y), 0.0))
    store(double[2], 0, simd.maximum(x, y) - simd.minimum(x, y))
    store(double[3], 0, simd.fill(simd.add_up(x), LANES) + simd.first_true(y <= x))
    store(double[4], 0, mantissa)
    store(double[5], 0, exponent)
    leaving, shifted = simd.shift_down(x, 3.0)
    store(double, (6, 0), shifted * leaving)
    store(single, 0, simd.read_bits(simd.to_float32(x))[0])


def operations_are_right() -> bool:
    """Whether the compiled operations give what numpy gives."""
    values = 1.5 + np.sin(np.arange(2.0 * LANES + 1))
    x, y, lane = values[1 : LANES + 1], values[LANES + 1 :], np.arange(LANES)
    double, single = np.zeros((7, LANES)), np.zeros(LANES, np.float32)
    _operations(values, double, single)
    exponent = np.round(np.log2(x))
    expected = [
        (x + 1) * y - 2 / x,
        np.abs(x - y) * ((lane >= 2) & (lane <= 9)),
        np.abs(x - y),
        np.full(LANES, x.sum() + np.argmax(y <= x)),
        x / 2**exponent,
        exponent,
        np.append(x[1:], 3) * x[0],
    ]
    return np.allclose(double, expected, 1e-12, 1e-12) and np.allclose(single, 2 * np.frexp(x)[0])


def require_compatible_numba() -> None:
    """Raise unless this numba is one that was tested, or a newer one that passes the check."""
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    oldest, newest = TESTED_NUMBA
    if version < oldest:
        raise incompatible_numba("it is too old")
    if version <= newest:
        return
    try:
        right = operations_are_right()
    except Exception as error:
        raise incompatible_numba("it cannot compile the vector operations") from error
    if not right:
        raise incompatible_numba("it compiles the vector operations wrongly")
