"""The metrics. A new one is a file here, and a line in a list. Each may use those before it."""

from ..metric import Metric
from .change import Change
from .checks import Losses, Mistakes, Rivers, WeightedPlaces
from .correlation import Correlation
from .diagnostics import DIAGNOSTICS, FrequencyError, PersistenceError, SpreadRatio, WetSteps
from .divergence import Divergence
from .faults import Faults
from .fingerprints import InputFingerprints, StepFingerprints, YearFingerprints
from .means import Means, Taylor
from .moving_windows import IN_WINDOWS, Members, MovingWindows
from .observations import HiddenCycle, LongWindows, YearPersistence
from .products import ProductLosses, ProductMistakes, Products
from .ranking import Ranking, RankingByDivergence
from .scores import Floor, Scores
from .table_of_years import BY_TABLE, ClimateFloor, TableOfYears
from .timeline import Timeline
from .trend_error import TrendError

EVALUATE_METRICS: list[Metric] = [
    Losses(),
    WeightedPlaces(),
    YearPersistence(),
    Scores(),
    Divergence(),
    Floor(),
    Ranking(),
    *(each("_by_season", "", "_by_cell", has_column=False) for each in DIAGNOSTICS),
    TrendError(),
    Faults(),
    Mistakes(),
    Rivers(),
    HiddenCycle(),
    InputFingerprints(),
    StepFingerprints(),
]
RANK_METRICS: list[Metric] = [
    Losses(),
    WeightedPlaces(),
    ProductLosses(),
    YearPersistence(),
    TableOfYears(),
    MovingWindows(),
    ClimateFloor(),
    Means(),
    *(
        metric(estimator)
        for metric in (Change, Products, RankingByDivergence)
        for estimator in (BY_TABLE, IN_WINDOWS)
    ),
    Correlation(BY_TABLE.need, is_shown=False),
    Correlation(IN_WINDOWS.need, is_shown=True),
    Members(),
    LongWindows(),
    Taylor(),
    # What the verdict needs to put a fault into words.
    SpreadRatio("_by_season", "", has_column=False),
    PersistenceError("", has_column=False),
    FrequencyError("", has_column=False),
    Faults(),
    WetSteps("", "_lower", "_upper", has_column=False),
    Timeline(),
    Mistakes(),
    Rivers(),
    ProductMistakes(),
    InputFingerprints(),
    YearFingerprints(),
]
METRICS = {"rank": RANK_METRICS, "evaluate": EVALUATE_METRICS}
