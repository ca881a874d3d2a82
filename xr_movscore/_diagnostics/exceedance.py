"""With a threshold: the errors of how often it is passed, and of how far."""

import numpy as np

from .._definitions.numbers import divide
from .._definitions.types import Floats
from .record import Diagnostic, Observation, Sums
from .series import Series


def beyond_thresholds(values: Floats, above: Floats, below: Floats) -> Floats:
    """How far each value is past its threshold: 0 if it is not, and NaN if either is missing."""
    distance = np.where(np.isinf(above), below - values, values - above)
    missing = np.isnan(values) | np.isnan(above) | np.isnan(below)
    return np.where(missing, np.nan, np.where((values > above) & (values < below), distance, 0.0))


def _sums(observed: Series, model: Series) -> Sums:
    return {
        "count": observed.count,
        "observed_events": observed.total(observed.filled > 0),
        "model_events": model.total(model.filled > 0),
        "observed_excess": observed.sum,
        "model_excess": model.sum,
    }


def _frequency(sums: Sums, side: str = "observed") -> Floats:
    return divide(sums[f"{side}_events"], sums["count"])


def _excess(sums: Sums, side: str = "observed") -> Floats:
    return divide(sums[f"{side}_excess"], sums[f"{side}_events"])


FREQUENCY_ERROR = Diagnostic(
    "frequency_error",
    comment="share of the model's values past the threshold minus the observations'",
    reading="Above 0, the model passes the threshold too often.",
    has_units=False,
    sums=_sums,
    combine=lambda sums: _frequency(sums, "model") - _frequency(sums),
    of_thresholds=True,
    observed=Observation(
        "observed_frequency", "share of the observations past the threshold", False, _frequency
    ),
)
EXCESS_ERROR = Diagnostic(
    "excess_error",
    comment="mean distance past the threshold, of the model minus of the observations",
    reading="Above 0, the model's values that pass the threshold go too far beyond it.",
    has_units=True,
    sums=_sums,
    combine=lambda sums: _excess(sums, "model") - _excess(sums),
    of_thresholds=True,
    observed=Observation(
        "observed_excess", "mean distance of the observations past the threshold", True, _excess
    ),
)
