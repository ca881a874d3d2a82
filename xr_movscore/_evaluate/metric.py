"""What a metric is: the sums that it takes from each batch, and the variables that it gives."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._config.numbers import weighted_sum
from .._config.types import Floats
from .._scores.series import Sums
from .batch import PairedBatch
from .plan import HAS_VALUES, Plan
from .variables import Variable

Found: TypeAlias = dict[str, Any]  # variables by name, as arrays along their `Variable.dims`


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

    def __iadd__(self, other: "Totals | int") -> "Totals":
        """Add in place. What is new is copied, so that `other` is never changed later."""
        for name, own in other.sums.items() if isinstance(other, Totals) else ():
            if name in self.sums:
                self.sums[name] += own
            else:
                self.sums[name] = own * 1.0
        return self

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


def stacked(parts: Sequence[Found], axis: int = 0) -> Found:
    """Join what was found for each window, season or region. What one lacks is NaN there."""
    shapes = {name: np.shape(values) for part in parts for name, values in part.items()}
    return {
        name: np.stack([part.get(name, np.full(shape, np.nan)) for part in parts], axis)
        for name, shape in shapes.items()
    }


def stacked_by(dim: str, parts: Sequence[Found]) -> Found:
    """Join what was found for each season or region, under the names that it then has."""
    return {f"{name}_by_{dim}": values for name, values in stacked(parts, -1).items()}


def for_each_region(of_region: Callable[[int], Found], count: int) -> Found:
    """Do as `stacked_by` for the regions 1 to `count`, without holding all their arrays twice."""
    joined: Found = {}
    for index in range(count):
        for name, values in of_region(index + 1).items():
            if name not in joined:
                joined[name] = np.empty((count, *np.shape(values)))
            joined[name][index] = values
    return {f"{name}_by_region": np.moveaxis(each, 0, -1) for name, each in joined.items()}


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


def variables_of(metrics: Iterable[Metric]) -> dict[str, Variable]:
    """List all variables that some metrics may give, each with its metric's needs too."""
    return {
        name: variable._replace(needs=(*metric.needs, *variable.needs))
        for metric in metrics
        for name, variable in metric.variables.items()
    }


class MetricSet:
    """The metrics that apply to a plan, with their variables and what they keep for each place."""

    def __init__(self, metrics: Iterable[Metric], plan: Plan) -> None:
        self.plan, self.metrics = plan, tuple(each for each in metrics if plan.has(*each.needs))
        self.variables = {
            name: (metric, variable if plan.has("blocks") else variable.in_single_years())
            for metric in self.metrics
            for name, variable in metric.variables.items()
            if plan.has(*variable.needs)
        }
        # The dimensions of each array that is kept for every place, with their lengths.
        self.kept = {HAS_VALUES: plan.sizes("model")}
        for metric in self.metrics:
            self.kept |= metric.kept_for_each_place(plan)
        self.kept_size = sum(math.prod(sizes.values()) for sizes in self.kept.values())

    def split_kept(self, joined: Floats) -> dict[str, Floats]:
        """Give views of the kept arrays, which lie end to end along the last axis of one."""
        arrays, start = {}, 0
        for name, sizes in self.kept.items():
            stop = start + math.prod(sizes.values())
            arrays[name] = joined[..., start:stop].reshape((*joined.shape[:-1], *sizes.values()))
            start = stop
        return arrays
