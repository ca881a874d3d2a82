"""The smooth curve that the table of years takes from both sides. In numpy it took a seventh."""

import numpy as np

from ..._config.buffers import empty, plain
from ..._config.settings import Calendar
from ..._config.types import Floats
from ..machine.compiling import summing_kernel

_STEPS_AT_A_TIME = 256  # so that all curves stay in the fastest cache


@summing_kernel
def _project(values: Floats, curves: Floats, sums: Floats) -> None:
    """Add the (row, curve) sums of (row, time) values times each curve."""
    for first in range(0, values.shape[1], _STEPS_AT_A_TIME):
        for row in range(len(values)):
            part = values[row, first : first + _STEPS_AT_A_TIME]
            for index in range(len(curves)):
                curve, total = curves[index, first:], 0.0
                for step in range(part.size):
                    total += part[step] * curve[step]
                sums[row, index] += total


@summing_kernel
def _compose(weights: Floats, curves: Floats, out: Floats) -> None:
    """Fill in the (row, time) sums of the curves times their (row, curve) weights."""
    for first in range(0, out.shape[1], _STEPS_AT_A_TIME):
        for row in range(len(out)):
            part = out[row, first : first + _STEPS_AT_A_TIME]
            for step in range(part.size):
                part[step] = 0.0
            for index in range(len(curves)):
                curve, weight = curves[index, first:], weights[row, index]
                for step in range(part.size):
                    part[step] += weight * curve[step]


def _projected(values: Floats, curves: Floats) -> Floats:
    sums = np.zeros((len(values), len(curves)))
    _project(plain(values, float), curves, sums)
    return sums


def shared_curve(means: Floats, calendar: Calendar) -> Floats:
    """Give the least-squares fit of the calendar's curves to (row, time) values with gaps."""
    curves = plain(calendar.curves, float)
    sums, gram = _projected(means, curves), _projected(curves, curves)[np.newaxis]
    if (with_gaps := np.flatnonzero(np.isnan(sums[:, 0]))).size:
        known, gram = ~np.isnan(means[with_gaps]), gram.repeat(len(means), axis=0)
        sums[with_gaps] = _projected(np.where(known, means[with_gaps], 0.0), curves)
        patterns = known[:1] if (known == known[:1]).all() else known
        gram[with_gaps] = [_projected(curves * each, curves) for each in patterns]
    # Within one season the harmonics are nearly alike, and a short row fixes no quadratic.
    ridge = np.diag(np.where(np.arange(len(curves)) < 3, 1e-14, 1e-6))
    gram += ridge * np.maximum(gram[:, :1, :1], 1)
    fitted, out = np.linalg.solve(gram, sums[..., np.newaxis])[..., 0], empty(means.shape)
    _compose(plain(fitted, float), curves, out)
    return out
