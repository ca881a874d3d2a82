"""`Statistic`: a metric that is a function of sums, and so gets its map and interval for free."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from .._config.numbers import weighted_sum
from .._config.settings import SEASONS
from .._config.types import Floats
from .._inference.jackknife import jackknife_errors
from .._inference.uncertainty import Uncertainty, effective_years
from .._scores.series import Series, Sums, whole
from .batch import PairedBatch
from .common import scored_rows
from .metric import Found, Metric, Totals, Variable, with_interval
from .plan import Plan


class Statistic(Metric):
    """A subclass gives `name`, `comment`, `sums` and `value`.

    The result then has it as `name`, from `name_lower` to `name_upper`, and as `name_by_season`
    and `name_by_cell`. The interval is by a jackknife over the years.
    """

    name: str
    comment: str  # what it is
    units: Literal["values", "1"] = "values"
    needs: tuple[str, ...] = ("dates",)

    def sums(self, observed: Series, model: Series) -> Sums:
        """Named sums along (row, year, season), which are added over the places."""
        raise NotImplementedError

    def value(self, sums: Sums) -> Floats:
        """The statistic, from those sums over any places, years and seasons."""
        raise NotImplementedError

    @property
    def variable(self) -> Variable:
        """The variable of the whole domain and year."""
        return Variable(("model",), self.name.replace("_", " "), self.units, comment=self.comment)

    @property
    def variables(self) -> Mapping[str, Variable]:  # type: ignore[override]
        return {
            **with_interval(self.name, self.variable),
            f"{self.name}_by_season": self.variable.along("season"),
            f"{self.name}_by_cell": self.variable.by_cell(),
        }

    def series(self, batch: PairedBatch) -> list[tuple[Series, Series]]:
        """What `sums` is called with: the observations twice, and then beside each model."""
        return batch.series

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {self.name: plan.sizes("model")}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        each = [{"steps": pair[0].count, **self.sums(*pair)} for pair in self.series(batch)]
        sums = {name: np.stack([own[name] for own in each], axis=1) for name in each[0]}
        scored = scored_rows(batch)
        of_rows = self.value({name: whole(own[:, 1:]) for name, own in sums.items()})
        kept[self.name][scored] = of_rows[scored]
        weights = batch.weights[:, 0] * scored
        return Totals({name: weighted_sum(weights, own) for name, own in sums.items()})

    def over_the_year(self, totals: Totals) -> Floats:
        """The value for the observations beside themselves, and then for each model."""
        return self.value({name: whole(each) for name, each in totals.sums.items()})

    def in_each_season(self, totals: Totals) -> Floats:
        """The (model, season) values."""
        seasons = {name: each[1:, :, : len(SEASONS)] for name, each in totals.sums.items()}
        return self.value({name: each.sum(axis=1) for name, each in seasons.items()})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        by_year = {name: each[1:].sum(axis=2) for name, each in totals.sums.items()}
        without = {name: each.sum(axis=1, keepdims=True) - each for name, each in by_year.items()}
        errors = jackknife_errors(self.value(without), by_year["steps"] > 0)
        years = float(effective_years(by_year["steps"]).min())
        values, run = self.over_the_year(totals)[1:], found["advised_gap"] + 1
        lower, upper = Uncertainty(values, errors, years, plan.config.bootstrap, run).interval()
        return {
            self.name: values,
            f"{self.name}_lower": lower,
            f"{self.name}_upper": upper,
            f"{self.name}_by_season": self.in_each_season(totals),
        }

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {f"{self.name}_by_cell": kept[self.name]}
