"""One record for each kind of result, and the variables of a scorecard."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import xarray as xr

from .._config.settings import ABOVE_OWN_SCORE, TABLE_OF_YEARS
from .._evaluate.estimator import Estimator
from .._evaluate.metric import variables_of
from .._evaluate.metrics import METRICS
from .._evaluate.metrics.moving_windows import IN_WINDOWS
from .._evaluate.metrics.ranking import COULD_BE_BEST, RANK_COLUMN
from .._evaluate.metrics.table_of_years import BY_TABLE
from .._evaluate.plan import OTHER_YEAR, YEAR
from .._evaluate.variables import DIVERGENCE, STORED_NAMES, Column, Measure, Variable


class Kind(NamedTuple):
    """What sets one kind of result apart. All that is not here follows from its variables."""

    name: str  # and that of the template of its report
    call: str  # the function that gives it
    variables: Callable[[], Mapping[str, Variable]]
    stored_names: Mapping[str, str]
    needed: tuple[str, ...]  # the variables without which it is not whole
    dims: tuple[str, ...]  # those that it gets back if one label was picked
    measure: Measure | None  # None if that depends on the window
    has_raw_bias: bool = False  # from before any `debias`
    lacking: str = ""  # why it may lack what a figure needs


def _of_models(long_name: str, column: Column | None = None) -> Variable:
    return Variable(("model",), long_name, column=column)


_BY_TARGET = ("model", "target")
# Those without a long name keep the attributes that they have.
_OF_SCORECARD = {
    "ranking": _of_models("rank by the mean relative divergence", RANK_COLUMN),
    "overall": _of_models("mean relative divergence", Column("mean", has_interval=True)),
    "overall_lower": _of_models("lower end of the interval of the mean relative divergence"),
    "overall_upper": _of_models("upper end of the interval of the mean relative divergence"),
    "difference": _of_models(
        "mean relative divergence above the best model's",
        Column("above best", ("frame",), has_interval=True),
    ),
    "share_best": _of_models("share of resamples as the best model"),
    "could_be_best": COULD_BE_BEST,
    "is_reference": _of_models(""),
    "relative_divergence": Variable(_BY_TARGET, "divergence over the floor, or over any scale"),
    "divergence": Variable(_BY_TARGET, "divergence, in the target's units"),
    "suspect": Variable(_BY_TARGET, ""),
    "error_by_year": Variable(
        (*_BY_TARGET, YEAR), "each year's part in the error of the relative divergence"
    ),
    "error_by_pair": Variable(
        (*_BY_TARGET, YEAR, OTHER_YEAR),
        "each pair of years' part in the error of the relative divergence",
    ),
    "floor": Variable(("target",), "floor, in the target's units"),
    "scale": Variable(("target",), "median standard error of the models, in the target's units"),
    "in_windows": Variable(("target",), "1 if the target is judged in the paper's windows"),
    "years_per_block": Variable((), "number of years that each label of a year stands for"),
    "weight": Variable(("target",), "weight of the target"),
    "share_of_variance": Variable(
        ("target",), "share of the target in the variance of the models' overall results"
    ),
    **dict.fromkeys(["years", "advised_gap", "year_persistence"], Variable(("target",), "")),
}


def _of_ranking(without: Estimator) -> Mapping[str, Variable]:
    return variables_of(each for each in METRICS["rank"] if without.need not in each.needs)


RANKING = Kind(
    name="ranking",
    call="rank",
    variables=lambda: _of_ranking(without=IN_WINDOWS),
    stored_names=STORED_NAMES["rank"],
    needed=("ranking", "difference", "pair_divergence", "divergence_by_cell", "bias"),
    dims=("model",),
    measure=DIVERGENCE,
    has_raw_bias=True,
    lacking="Changes need baseline=, and products need products=. Monthly scores need window=, "
    "and the parts of a divergence come from evaluate().",
)
RANKING_IN_WINDOWS = RANKING._replace(
    variables=lambda: _of_ranking(without=BY_TABLE),
    needed=("ranking", "difference", "error_by_year", "divergence_by_cell", "bias"),
    measure=IN_WINDOWS.measure,
)
EVALUATION = Kind(
    name="evaluation",
    call="evaluate",
    variables=lambda: variables_of(METRICS["evaluate"]),
    stored_names=STORED_NAMES["evaluate"],
    needed=("ranking", "difference", "moving_score", "share_best", "moving_score_by_cell"),
    dims=("window", "model"),
    measure=None,
    lacking="It has months, seasons and diagnostics only if the time axis has dates, and "
    "divergences only in seasonal windows. One from version 0.1 must be computed again to have "
    "seasons and diagnostics. Changes, products and the Taylor diagram come from rank().",
)
SCORECARD = Kind(
    name="scorecard",
    call="scorecard",
    variables=lambda: _OF_SCORECARD,
    stored_names={},
    needed=("ranking", "difference", "overall", "share_best"),
    dims=_BY_TARGET,
    measure=Measure(
        "overall",
        "relative divergence",
        "mean relative divergence",
        "mean relative divergence",
        True,
    ),
    lacking="A scorecard can be drawn by ranking() and portrait().",
)


def kind_of(result: object) -> Kind | None:
    """Tell which kind of result an object is, or is a part of."""
    if not isinstance(result, xr.Dataset) or "model" not in result.coords:
        return None
    if "relative_divergence" in result:
        return SCORECARD
    rankings = {TABLE_OF_YEARS: RANKING, ABOVE_OWN_SCORE: RANKING_IN_WINDOWS}
    other = EVALUATION if "window" in result.coords else None
    return rankings.get(result.attrs.get("movscore_divergence", ""), other)
