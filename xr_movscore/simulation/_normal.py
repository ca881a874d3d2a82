"""What the studies share: the closed form of the CRPS, and the check of their size."""

import math
from typing import Any

import numpy as np
from scipy.special import erf


def expected_crps(bias: Any, sigma: Any, true_sigma: Any) -> Any:
    """The expected CRPS of a normal model of a normal truth."""
    spread = (2 * (sigma**2 + true_sigma**2)) ** 0.5
    distance = spread * np.exp(-((bias / spread) ** 2)) / math.sqrt(math.pi)
    return distance + bias * erf(bias / spread) - sigma / math.sqrt(math.pi)


def require_count(value: object, name: str) -> None:
    """Refuse anything but a positive integer."""
    if not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a positive integer, not {value!r}.")
