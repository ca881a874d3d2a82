"""Taking the linear trend out of a window.

`detrend=True` slides every model value along the window's slope to the step that is scored. That
equals taking the slope out of the values once, and out of each step's observation and thresholds.
So the steps of a window still share one sample.
"""

from ..._definitions.types import Floats
from ..machine.compiling import inlined
from ..machine.simd import LANES, add_up, fill
from ..machine.sums import centred_block
from .window_state import Adjustments, Run

_FEWEST_TO_DETREND = 4


@inlined
def least_squares_slope(values: Floats, times: Floats, low: int, high: int) -> float:
    """The least-squares slope; zero for a short window, and for members of a single step."""
    if high - low < _FEWEST_TO_DETREND or times[low] == times[high - 1]:
        return 0.0
    sum_t = sum_x = sum_tt = sum_tx = fill(0.0, LANES)
    for block in range(low, high, LANES):
        time = centred_block(times, block, high, times[low])
        value = centred_block(values, block, high, values[low])
        sum_t, sum_x = sum_t + time, sum_x + value
        sum_tt, sum_tx = sum_tt + time * time, sum_tx + time * value
    size, time, value = high - low, add_up(sum_t), add_up(sum_x)
    return float((size * add_up(sum_tx) - time * value) / (size * add_up(sum_tt) - time * time))


@inlined
def trend_at(adjust: Adjustments, run: Run, step: int) -> float:
    return float(run.slope * (adjust.step_times[step] - run.origin)) if run.slope else 0.0
