"""What a metric is: the sums that it takes from each batch, and the variables that it gives."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._config.numbers import weighted_sum
from .._config.types import Floats
from .._inference.discoveries import discovery_limits
from .._scores.series import Sums
from .batch import PairedBatch
from .plan import PLACES, Plan

Found: TypeAlias = dict[str, Any]  # variables by name, as arrays along their `Variable.dims`
# From the values of all places, the number of the places' dimensions and the plan, to a variable's.
OverPlaces: TypeAlias = Callable[[Any, int, Plan], Any]
WINDOW_MODEL = ("window", "model")


class Totals:
    """Named sums, which can be added to others. A name that one side lacks counts as 0."""

    def __init__(self, sums: Mapping[Any, Any] | None = None) -> None:
        self.sums = dict(sums or {})  # arrays, or further Totals

    def __getitem__(self, name: Hashable) -> Any:
        return self.sums[name]

    def __contains__(self, name: Hashable) -> bool:
        return name in self.sums

    def of_model(self, index: int) -> dict[str, Floats]:
        """One model's part of (model, ...) sums."""
        return {name: sums[index] for name, sums in self.sums.items()}

    def __add__(self, other: "Totals | int") -> "Totals":
        if not isinstance(other, Totals):  # the 0 of a place that holds no tile's totals
            return self
        both = {name: own + other[name] for name, own in self.sums.items() if name in other.sums}
        return Totals(self.sums | other.sums | both)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Totals":
        return Totals({name: own * factor for name, own in self.sums.items()})


def weighted_totals(weights: Floats, models: Sequence[Sums]) -> Totals:
    """Each model's named (row, ...) sums, as (model, ...) sums over the rows."""
    return Totals(
        {
            name: weighted_sum(weights, np.stack([each[name] for each in models], 1))
            for name in models[0]
        }
    )


def mean_totals(weights: Floats, values: Floats) -> Totals:
    """The "sum" and the "weight" of a mean of (row, model) values, over the rows without NaN."""
    known = ~np.isnan(values).any(axis=1)
    return Totals(
        {"sum": weighted_sum(weights[known], values[known]), "weight": weights[known].sum()}
    )


class Variable(NamedTuple):
    """A variable of a result. In its texts, {score}, {interval} and so on are filled in."""

    dims: tuple[str, ...]  # a map has `PLACES` first
    long_name: str
    # "values" are differences of the observations, and "levels" are on their own scale.
    units: Literal["score", "values", "levels", "trend", "1"] | None = "score"
    needs: tuple[str, ...] = ()  # of the plan's `features`
    comment: str | None = None
    dtype: type = float
    over_places: OverPlaces | None = None  # a last step for a map, which needs all of it at once
    counts: bool = False  # then it is 0 if nothing is observed, and else NaN

    @property
    def is_from_places(self) -> bool:
        """Whether it comes from what is kept for each place, and not from the totals."""
        return PLACES in self.dims or self.over_places is not None

    def along(self, dim: Literal["season", "region", "product"]) -> "Variable":
        """The variable for each season, region or product."""
        return self._replace(dims=(*self.dims, dim), needs=(*self.needs, f"{dim}s"))

    def by_cell(self) -> "Variable":
        """The variable for each place."""
        return self._replace(dims=(PLACES, *self.dims))


def with_interval(name: str, variable: Variable) -> dict[str, Variable]:
    """A variable, and the two ends of its interval."""
    ends = {
        f"{name}_{end}": variable._replace(
            long_name=f"{end} end of the {{interval}} of the {name.replace('_', ' ')}",
            comment="{uncertainty}",
        )
        for end in ("lower", "upper")
    }
    return {name: variable, **ends}


def renamed_by(name: str, dim: str) -> str:
    """What a variable of the whole is called for each season, region or product."""
    return f"by_{dim}" if name == "overall" else f"{name}_by_{dim}"


def for_each(
    dim: Literal["season", "region", "product"], variables: Mapping[str, Variable]
) -> dict[str, Variable]:
    """Variables of the whole, for each season or region."""
    return {renamed_by(name, dim): variable.along(dim) for name, variable in variables.items()}


def stacked(parts: Sequence[Found], axis: int = 0) -> Found:
    """Join what was found for each window, season or region. What one lacks is NaN there."""
    shapes = {name: np.shape(values) for part in parts for name, values in part.items()}
    return {
        name: np.stack([part.get(name, np.full(shape, np.nan)) for part in parts], axis)
        for name, shape in shapes.items()
    }


def stacked_by(dim: str, parts: Sequence[Found]) -> Found:
    """Join what was found for each season or region, under the names that it then has."""
    return {renamed_by(name, dim): values for name, values in stacked(parts, -1).items()}


def _discoveries(p_values: Any, places: int, plan: Plan) -> Any:
    """The test needs all places, but only one map at a time."""
    find = partial(discovery_limits, places=places, rate=1 - plan.config.bootstrap.confidence)
    if isinstance(p_values, np.ndarray):
        return p_values <= find(p_values)
    one_map = (-1,) * places + (1,) * (p_values.ndim - places)
    meta = np.empty((0,) * p_values.ndim)
    maps = p_values.rechunk(one_map, method="tasks")
    return p_values <= maps.map_blocks(find, chunks=(1,) * maps.ndim, meta=meta).rechunk(-1)


def significance_map(dims: tuple[str, ...], long_name: str, *needs: str) -> Variable:
    """A map of where a test passes. Its metric gives each place's p-value, or NaN."""
    comment = "with a false discovery rate over the places of 1 minus the confidence"
    return Variable((PLACES, *dims), long_name, None, needs, comment, bool, _discoveries)


class Metric:
    """One thing that is measured. Each method's default is to do nothing."""

    variables: Mapping[str, Variable]
    needs: tuple[str, ...] = ()  # it applies if the plan has these `features`
    # The batches that count: all that are read, those with observations to compare, or of these
    # only the ones in which every model has values.
    scope: Literal["read", "observed", "compared"] = "compared"

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        """The arrays that `accumulate` fills in for the maps, each with its sizes."""
        return {}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        """The sums over a batch's rows. It also fills in the (row, ...) arrays that are `kept`."""
        return Totals()

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        """The variables, from the sums over all places and what earlier metrics have `found`."""
        return {}

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        """The maps of some places, from what is kept for those and what all metrics have found."""
        return {}


def without_windows(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Variables of `evaluate` as `rank` has them."""
    return {
        name: variable._replace(dims=tuple(dim for dim in variable.dims if dim != "window"))
        for name, variable in variables.items()
    }
