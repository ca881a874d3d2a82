"""`Variable`: the one record of a statistic, which says what it is and how it is shown.

All results have one vocabulary. `STORED_NAMES` has the few names that files know differently.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._inference.discoveries import discovery_limits
from .plan import BLOCK, OTHER_BLOCK, OTHER_YEAR, PLACES, YEAR, Plan

WINDOW_MODEL = ("window", "model")
Breakdown: TypeAlias = Literal["season", "region", "product"]
# "bias" and "error" lie about 0, with and without the observations' units, and "ratio" about 1.
Scale: TypeAlias = Literal["range", "from zero", "bias", "error", "ratio", "change", "correlation"]


class Map(NamedTuple):
    """How a variable along the places is drawn. {scope} and {baseline} are filled in."""

    title: str
    scale: Scale = "range"
    caption: str = ""  # if there is one, the report has the map


class Column(NamedTuple):
    """How a variable along the models stands in tables."""

    heading: str
    # "frame" is `table()`, and "ranking" and "change" are printed, and are in the report.
    tables: tuple[Literal["frame", "csv", "ranking", "change"], ...] = ("frame", "csv", "ranking")
    form: str = "#.3g"
    has_interval: bool = False


class Variable(NamedTuple):
    """A variable of a result. In its texts, {score}, {interval} and so on are filled in."""

    dims: tuple[str, ...]  # a map has `PLACES` first
    long_name: str
    # "values" are differences of the observations, and "levels" are on their own scale.
    units: Literal["score", "values", "levels", "trend", "1"] | None = "score"
    needs: tuple[str, ...] = ()  # of the plan's `features`
    comment: str | None = None
    dtype: type = float
    # A last step for a map, which needs all of it at once. It also gets the number of its axes.
    over_places: Callable[[Any, int, Plan], Any] | None = None
    counts: bool = False  # then it is 0 if nothing is observed, and else NaN
    compares_models: bool = False  # then it no longer holds once models are left out or added
    column: Column | None = None
    map: Map | None = None

    @property
    def is_from_places(self) -> bool:
        """Whether it comes from what is kept for each place, and not from the totals."""
        return PLACES in self.dims or self.over_places is not None

    def along(self, dim: Breakdown) -> "Variable":
        """Give the variable for each season, region or product."""
        return self._replace(dims=(*self.dims, dim), needs=(*self.needs, f"{dim}s"), column=None)

    def in_single_years(self) -> "Variable":
        """Give the variable as a result has it whose years are not pooled into blocks."""
        names = {BLOCK: YEAR, OTHER_BLOCK: OTHER_YEAR}
        return self._replace(dims=tuple(names.get(dim, dim) for dim in self.dims))

    def by_cell(self, drawn: Map | None = None) -> "Variable":
        """Give the variable for each place."""
        return self._replace(dims=(PLACES, *self.dims), column=None, map=drawn)


def with_interval(name: str, variable: Variable, how: str = "{uncertainty}") -> dict[str, Variable]:
    """List a variable and the two ends of its interval."""
    ends = {
        f"{name}_{end}": variable._replace(
            long_name=f"{end} end of the {{interval}} of the {name.replace('_', ' ')}",
            comment=how,
            column=None,
        )
        for end in ("lower", "upper")
    }
    return {name: variable, **ends}


def for_each(dim: Breakdown, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """List variables of the whole for each season, region or product."""
    return {f"{name}_by_{dim}": variable.along(dim) for name, variable in variables.items()}


def _discoveries(p_values: Any, places: int, plan: Plan) -> Any:
    """Tell which p-values pass. The test needs all places, but only one map at a time."""
    find = partial(discovery_limits, places=places, rate=1 - plan.config.bootstrap.confidence)
    if isinstance(p_values, np.ndarray):
        return p_values <= find(p_values)
    one_map = (-1,) * places + (1,) * (p_values.ndim - places)
    meta = np.empty((0,) * p_values.ndim)
    maps = p_values.rechunk(one_map, method="tasks")
    return p_values <= maps.map_blocks(find, chunks=(1,) * maps.ndim, meta=meta).rechunk(-1)


def significance_map(dims: tuple[str, ...], long_name: str, *needs: str) -> Variable:
    """Describe a map of where a test passes. Its metric gives each place's p-value, or NaN."""
    comment = "with a false discovery rate over the places of 1 minus the confidence"
    return Variable((PLACES, *dims), long_name, None, needs, comment, bool, _discoveries)


class Measure(NamedTuple):
    """What models are ranked by."""

    variable: str
    words: str  # as in "the lowest divergence"
    mean_words: str  # as in "each model's mean score"
    title: str  # as in "ranked by the mean CRPS"
    is_zero_if_true: bool  # then the distance from 0 can be judged, and else only that from others


DIVERGENCE = Measure("divergence", "divergence", "divergence", "{score} divergence", True)
# In the paper's windows, even a run with the true climate and a high correlation is above 0.
WINDOW_DIVERGENCE = DIVERGENCE._replace(is_zero_if_true=False)
MOVING_SCORE = Measure("moving_score", "score", "mean score", "mean {score}", False)


def _by_season_first(*names: str) -> dict[str, str]:
    annual = {name: f"annual_{name}" for name in names}
    return annual | {f"{name}_by_season": name for name in names}


_DIAGNOSTICS = "spread_ratio", "persistence_error", "frequency_error", "excess_error"
# Released results have these names, and so all later ones do.
STORED_NAMES = {
    "rank": _by_season_first(*_DIAGNOSTICS),
    "evaluate": {
        **_by_season_first("bias", *_DIAGNOSTICS),
        "moving_score": "overall",
        **{f"moving_score_by_{dim}": f"by_{dim}" for dim in ("cell", "month", "season", "region")},
    },
}
