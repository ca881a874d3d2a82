"""The error of the variability around the seasonal cycle."""

import numpy as np

from .._definitions.numbers import divide
from .record import Diagnostic, Observation

SPREAD_RATIO = Diagnostic(
    "spread_ratio",
    comment="standard deviation of the model's anomalies over the observations'",
    reading="Variability around the seasonal cycle. Above 1, the model varies too much.",
    has_units=False,
    sums=lambda observed, model: {
        "observed": observed.squares,
        "model": model.squares,
        "count": observed.count,
    },
    combine=lambda sums: np.sqrt(divide(sums["model"], sums["observed"])),
    is_ratio=True,
    observed=(
        Observation(
            "observed_spread",
            "standard deviation of the observed anomalies",
            True,
            lambda sums: np.sqrt(divide(sums["observed"], sums["count"])),
        )
    ),
)
