"""The metrics. A new one is a file here, and a line in a list. Each may use those before it."""

from collections.abc import Iterable

from ..metric import Metric, Variable
from .change import Change
from .checks import Losses, Mistakes
from .diagnostics import DIAGNOSTICS, FrequencyError, PersistenceError, SpreadRatio
from .divergence import Divergence
from .faults import Faults
from .fingerprints import InputFingerprints, StepFingerprints, YearFingerprints
from .means import Means, Taylor
from .observations import HiddenCycle, YearPersistence
from .products import ProductLosses, Products
from .ranking import Ranking, RankingByDivergence
from .scores import Floor, Scores
from .table_of_years import TableOfYears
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
RANK_METRICS: list[Metric] = [
    Losses(),
    ProductLosses(),
    YearPersistence(),
    TableOfYears(),
    Products(),
    RankingByDivergence(),
    Change(),
    Means(),
    Taylor(),
    # What the verdict needs to put a fault into words.
    SpreadRatio("spread_ratio", "annual_spread_ratio", "observed_spread"),
    PersistenceError("annual_persistence_error"),
    FrequencyError("annual_frequency_error", "observed_frequency"),
    Faults(),
    Mistakes(),
    InputFingerprints(),
    YearFingerprints(),
]


def variables_of(metrics: Iterable[Metric]) -> dict[str, Variable]:
    """All variables that some metrics may give."""
    return {name: variable for metric in metrics for name, variable in metric.variables.items()}
