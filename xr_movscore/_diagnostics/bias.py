"""The error of the mean."""

from .._definitions.numbers import divide
from .record import Diagnostic

BIAS = Diagnostic(
    "bias",
    comment="model minus observations",
    reading="The mean of each model, minus that of the observations.",
    has_units=True,
    sums=lambda observed, model: {"difference": model.sum - observed.sum, "count": observed.count},
    combine=lambda sums: divide(sums["difference"], sums["count"]),
)
