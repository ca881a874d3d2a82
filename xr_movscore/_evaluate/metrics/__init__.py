"""The metrics. A new one is a file here, and a line in a list. Each may use those before it."""

from collections.abc import Iterable

from ..metric import Metric, Variable
from .checks import Losses, Mistakes
from .diagnostics import DIAGNOSTICS
from .divergence import Divergence
from .faults import Faults
from .fingerprints import InputFingerprints, StepFingerprints
from .observations import HiddenCycle, YearPersistence
from .ranking import Ranking
from .scores import Floor, Scores
from .trend_error import TrendError

EVALUATE_METRICS: list[Metric] = [
    Losses(),
    YearPersistence(),
    Scores(),
    Divergence(),
    Floor(),
    Ranking(),
    TrendError(),
    *DIAGNOSTICS.values(),
    Faults(),
    Mistakes(),
    HiddenCycle(),
    InputFingerprints(),
    StepFingerprints(),
]


def variables_of(metrics: Iterable[Metric]) -> dict[str, Variable]:
    """All variables that some metrics may give."""
    return {name: variable for metric in metrics for name, variable in metric.variables.items()}
