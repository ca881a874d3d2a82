"""`Estimator`: what the metrics of `rank` need to know of how its divergence is estimated."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._config.types import Floats
from .batch import PairedBatch
from .metric import Found
from .plan import Plan
from .variables import Measure, Variable


class Estimator(NamedTuple):
    """The table of years, or the paper's windows. Baselines and products work with either."""

    need: str  # the feature of the plans that use it
    measure: Measure
    # Each model's divergence with its interval, and the sums that those can be derived from.
    variables: Mapping[str, Variable]
    # A batch's weighted (model, ...) sums over the whole domain, and their weights.
    sums: Callable[[PairedBatch], tuple[Floats, Floats]]
    from_sums: Callable[[Floats, Floats, Found, Plan], Found]  # gives the `variables`
    # Along (row, model, 2): a change from the baseline's first-order and second-order variance.
    change_variances: Callable[[PairedBatch], Floats]
