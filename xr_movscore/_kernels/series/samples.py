"""The observations and their samples, in the form that every scoring kernel reads."""

from typing import NamedTuple

from ..._definitions.types import Floats, Integers


class Samples(NamedTuple):
    """Step i scores ``observed[i]`` against ``values[low[i] : high[i]]``."""

    observed: Floats
    values: Floats
    low: Integers
    high: Integers


class Estimator(NamedTuple):
    """What to compute from each sample."""

    is_crps: bool  # else the squared error of the mean
    of_events: bool  # thresholds turn values into 0 and 1, rather than clip them
    fair: bool
