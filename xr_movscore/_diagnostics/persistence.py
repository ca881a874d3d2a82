"""The error of how long the weather lasts from one time step to the next."""

from .._definitions.numbers import divide
from .._definitions.types import Floats
from .record import Diagnostic, Observation, Sums
from .series import Series


def _sums(observed: Series, model: Series) -> Sums:
    return {
        "count": observed.count,
        "neighbours": observed.neighbours,
        "observed_squares": observed.squares,
        "observed_lagged": observed.lagged,
        "model_squares": model.squares,
        "model_lagged": model.lagged,
    }


def _correlation(sums: Sums, side: str) -> Floats:
    variance = divide(sums[f"{side}_squares"], sums["count"])
    return divide(divide(sums[f"{side}_lagged"], sums["neighbours"]), variance)


PERSISTENCE_ERROR = Diagnostic(
    "persistence_error",
    comment="lag-one correlation of the model's anomalies minus the observations'",
    reading="Above 0, the model's weather lasts too long from step to step.",
    has_units=False,
    sums=_sums,
    combine=lambda sums: _correlation(sums, "model") - _correlation(sums, "observed"),
    observed=Observation(
        "step_persistence",
        "lag-one correlation of the observed anomalies",
        False,
        lambda sums: _correlation(sums, "observed"),
    ),
)
