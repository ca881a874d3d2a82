"""Gauges at which a river model's flow is that of another river, or of none."""

import numpy as np

from .._config.types import Array, Floats

FAR_OFF = 8  # times, which a poor model of the right catchment hardly is


def is_off_the_river(observed: Floats, model: Floats) -> Array:
    """Tell where one of two mean flows, or of their sums, is over `FAR_OFF` times the other."""
    low, high = np.minimum(observed, model), np.maximum(observed, model)
    return np.asarray((observed > 0) & (model >= 0) & (high > FAR_OFF * low))


def off_the_river_warning(subject: str, where: str) -> str:
    """Word the warning for a model, with the places that it concerns."""
    return (
        f"The mean flow of {subject} is over {FAR_OFF} times too small or too large {where}. Its "
        "cell there may lie off the river, or on another one. Select each gauge's cell by its "
        "upstream area, or leave those gauges out."
    )
