"""The squared error of moving means, in O(1) per step. The Brier score is that of 0/1 events."""

from ..._definitions.types import Floats
from ..machine.compiling import kernel
from ..series.samples import Samples
from .formulas import squared_error_from_sums


@kernel
def sliding_squared_error(samples: Samples, fair: bool, suffix: Floats, scores: Floats) -> None:
    """Score every step without ever subtracting a value that leaves, so outliers leave no trace.

    The window is split at a pivot. Before it are stored suffix sums, and after it sums that only
    grow. When the window's start reaches the pivot, the window's end becomes the next pivot.
    """
    values = samples.values
    pivot = high = base = 0
    origin = total = squares = 0.0
    for step in range(scores.size):
        low = samples.low[step]
        if low >= pivot:
            base, pivot, high = low, samples.high[step], samples.high[step]
            # This value is in every window until the next pivot, so it centres them all.
            origin = values[max(pivot - 1, 0)]
            total = squares = suffix[0, 0] = suffix[0, 1] = 0.0
            for index in range(pivot - 1, low - 1, -1):
                total += values[index] - origin
                squares += (values[index] - origin) ** 2
                suffix[index - base, 0], suffix[index - base, 1] = total, squares
            total = squares = 0.0
        while high < samples.high[step]:
            total += values[high] - origin
            squares += (values[high] - origin) ** 2
            high += 1
        scores[step] = squared_error_from_sums(
            suffix[low - base, 0] + total,
            suffix[low - base, 1] + squares,
            high - low,
            samples.observed[step] - origin,
            fair,
        )
