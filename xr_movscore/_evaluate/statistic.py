"""`Statistic`: a metric that is a function of sums, and so gets all its breakdowns for free."""

from collections.abc import Mapping
from functools import cached_property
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
from .metric import Found, Metric, Totals
from .plan import YEAR, Plan
from .variables import Column, Map, Scale, Variable, with_interval


class Statistic(Metric):
    """A subclass gives `name`, `comment`, `sums` and `value`.

    The result then has it as `name`, from `name_lower` to `name_upper`, and by season, region, year
    and cell. With a baseline, it has `name_change` and its interval. Intervals are by a jackknife
    over the years. The tables have a column for it, and the report has its map.
    """

    name: str
    comment: str  # what it is
    units: Literal["values", "1"] = "values"
    needs: tuple[str, ...] = ("dates",)
    title = ""  # of its map; by default the comment
    caption = ""  # how to read that; by default the title
    is_ratio = False  # then 1 is perfect, and else 0
    # A number that the same sums give of the observations alone, by `observed_value`.
    observed: Mapping[str, Variable] = {}

    def __init__(self, *only: str, has_column: bool = True) -> None:
        self._only = only  # the endings of the variables that are wanted, if not all
        self._has_column = has_column

    def sums(self, observed: Series, model: Series) -> Sums:
        """Give named sums along (row, year, season), which are added over the places."""
        raise NotImplementedError

    def value(self, sums: Sums) -> Floats:
        """Give the statistic, from those sums over any places, years and seasons."""
        raise NotImplementedError

    def observed_value(self, sums: Sums) -> Floats:
        """Give the number in `observed`."""
        raise NotImplementedError

    def series(self, batch: PairedBatch) -> list[tuple[Series, Series]]:
        """List what `sums` is called with: the observations twice, and then beside each model."""
        return batch.series

    @property
    def column(self) -> Column:
        return Column(self.name.replace("_", " "), form="+#.3g")

    @property
    def scale(self) -> Scale:
        return "ratio" if self.is_ratio else "bias" if self.units == "values" else "error"

    @cached_property
    def variables(self) -> Mapping[str, Variable]:  # type: ignore[override]
        name, words, title = self.name, self.column.heading, self.title or self.comment.capitalize()
        own = Variable(("model",), words, self.units, comment=self.comment)
        change = own._replace(
            long_name=f"{words} minus the baseline's",
            needs=("baseline",),
            column=Column(f"change of {words}", ("frame", "csv", "change"), "+#.3g", True),
        )
        variables = {
            **with_interval(name, own._replace(column=self.column if self._has_column else None)),
            f"{name}_by_season": own.along("season"),
            f"{name}_by_cell": own.by_cell(Map(title, self.scale, self.caption or f"{title}.")),
            f"{name}_by_region": own.along("region"),
            f"{name}_by_year": own._replace(dims=("model", YEAR)),
            **with_interval(f"{name}_change", change),
        }
        wanted = [name + ending for ending in self._only] or variables
        return {**{each: variables[each] for each in wanted}, **self.observed}

    def _gives(self, ending: str, plan: Plan) -> bool:
        variable = self.variables.get(self.name + ending)
        return variable is not None and plan.has(*variable.needs)

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {self.name: plan.sizes("model")}

    def _sums_of_all(self, pairs: list[tuple[Series, Series]]) -> Sums:
        """Join each pair's sums along (row, pair, year, season)."""
        each = [{"steps": pair[0].count, **self.sums(*pair)} for pair in pairs]
        return {name: np.stack([own[name] for own in each], axis=1) for name in each[0]}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        def over_rows(sums: Sums, weights: Floats) -> Totals:
            return Totals({name: weighted_sum(weights, own) for name, own in sums.items()})

        plan, pairs, scored = batch.plan, self.series(batch), scored_rows(batch)
        sums, weights = self._sums_of_all(pairs), batch.weights * scored[:, np.newaxis]
        of_rows = {name: whole(own[:, 1:]) for name, own in sums.items()}
        kept[self.name][scored] = self.value(of_rows)[scored]
        totals = {"all": over_rows(sums, weights[:, 0])}
        if self._gives("_by_region", plan):
            totals["regions"] = over_rows(of_rows, weights[:, 1:])
        if self._gives("_by_year", plan) and (years := plan.scored_seasons) is not plan.seasons:
            pairs = [(ours.in_years_of(years), theirs.in_years_of(years)) for ours, theirs in pairs]
            totals["years"] = over_rows(self._sums_of_all(pairs), weights[:, 0])
        return Totals(totals)

    def _uncertainty(self, by_year: Sums, found: Found, plan: Plan) -> Uncertainty:
        of_all = {name: each.sum(axis=1) for name, each in by_year.items()}
        without = {name: of_all[name][:, np.newaxis] - each for name, each in by_year.items()}
        errors = jackknife_errors(self.value(without), by_year["steps"] > 0)
        years, run = float(effective_years(by_year["steps"]).min()), found["advised_gap"] + 1
        return Uncertainty(self.value(of_all), errors, years, plan.config.bootstrap, run)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        def by_year(sums: Totals) -> Sums:
            return {name: each[1:].sum(axis=2) for name, each in sums.sums.items()}

        sums, sure = totals["all"].sums, self._uncertainty(by_year(totals["all"]), found, plan)
        by_season = {name: each[1:, :, : len(SEASONS)].sum(axis=1) for name, each in sums.items()}
        own = {
            "": sure.means,
            **dict(zip(("_lower", "_upper"), sure.interval(), strict=True)),
            "_by_season": self.value(by_season),
            "_by_year": self.value(by_year(totals["years" if "years" in totals else "all"])),
        }
        if "regions" in totals:
            own["_by_region"] = self.value(totals["regions"].sums).T
        if self._gives("_change", plan):
            endings = "_change", "_change_lower", "_change_upper"
            own |= zip(endings, sure.difference(plan.baseline), strict=True)
        of_observations = {name: whole(each[0]) for name, each in sums.items()}
        return {
            **{self.name + ending: own[ending] for ending in own if self._gives(ending, plan)},
            **{name: self.observed_value(of_observations) for name in self.observed},
        }

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {f"{self.name}_by_cell": kept[self.name]}
