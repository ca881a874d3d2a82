"""What an evaluation tells its user when its ranking may mislead."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._definitions.messages import option
from .._diagnostics.mistakes import describe_mistake

PERSISTENCE_CAUTION = (
    "Windows of neighbouring time steps favour models with too little variance when the weather "
    "persists from step to step, as real daily weather does. To rank free-running models, use "
    + option("window", "seasonal")
    + "."
)
_MANY_PLACES = 0.25


def value_warnings(
    statistics: Mapping[Any, Any], models: Sequence[Any], windows: Sequence[str]
) -> list[str]:
    """The warnings that depend on the values, from the variables of a result."""
    flags, sizes = (np.atleast_1d(statistics.get(name, [])) for name in ("suspect", "suspect_size"))
    found = list(filter(None, map(describe_mistake, models, flags, sizes)))
    shares = np.atleast_1d(statistics.get("hidden_cycle", np.nan))
    if (affected := shares >= _MANY_PLACES).any():
        kinds = ", ".join(np.array(windows)[affected]).upper()
        found.append(
            f"At {shares[affected][0]:.0%} of the places, the {kinds} windows span a year or more, "
            "although the observations have a seasonal cycle. A model with the wrong seasons can "
            "then score as well as a right one. Use " + option("window", "seasonal") + "."
        )
    return found
