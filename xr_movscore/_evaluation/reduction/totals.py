"""What is summed over the places."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._definitions.numbers import weighted_sum
from ..._definitions.types import Floats
from ..._diagnostics.record import Sums


class Totals:
    """Named sums, which can be added to others. A name that one side lacks counts as 0."""

    def __init__(self, sums: Mapping[Any, Any] | None = None) -> None:
        self.sums = dict(sums or {})  # arrays, or further Totals

    def __getitem__(self, name: Hashable) -> Any:
        return self.sums[name]

    def __contains__(self, name: Hashable) -> bool:
        return name in self.sums

    def of_model(self, index: int) -> Sums:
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
