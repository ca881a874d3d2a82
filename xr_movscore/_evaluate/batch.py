"""`PairedBatch`: a few rows of the observations and of every model, as the metrics see them."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from .. import _kernels as kernels
from .._config.numbers import has_nan, lacking_steps
from .._config.types import Array, Floats
from .._scores.series import Series, pair_series
from .plan import Plan
from .whole_series import Paired, Rows, WholeSeries

_Found = TypeVar("_Found")


def once_per_batch(function: Callable[..., _Found]) -> Callable[..., _Found]:
    """Let all metrics share what ``function(batch, ...)`` gives."""

    @functools.wraps(function)
    def shared(batch: "PairedBatch", *key: Hashable) -> _Found:
        if (function, key) not in batch.shared:
            batch.shared[function, key] = function(batch, *key)
        return cast(_Found, batch.shared[function, key])

    return shared


class PairedBatch:
    """The observations and the models of a few places, on the steps that are compared.

    Each part is worked out on first use.
    """

    def __init__(self, rows: Rows, plan: Plan) -> None:
        self.plan, self.weights, self.whole = plan, rows.weights, WholeSeries(rows, plan)
        self.shared: dict[Hashable, Any] = {}
        # By the identity of an array, which is kept too, so that no other can take its place.
        self._cuts: dict[int, tuple[Array, Array]] = {}
        self._gaps: dict[int, tuple[Array, bool]] = {}
        self.stored_as, self.in_period = self.whole.stored_as, self.in_months(self.whole.in_period)
        self.rows = rows._replace(
            stored=self.in_months(rows.stored),
            observed=self.in_months(rows.observed),
            models=list(map(self.in_months, rows.models)),
            products=list(map(self.in_months, rows.products)),
            thresholds=rows.thresholds
            and kernels.Thresholds(*map(self.in_months, rows.thresholds)),
        )

    def in_months(self, values: Array) -> Array:
        """Take the compared steps from a whole series. The same array gives the same cut."""
        if self.plan.in_months is None or values.shape[-1] == 1:
            return values
        if id(values) not in self._cuts:
            self._cuts[id(values)] = values, values.take(self.plan.in_months, -1)
        return self._cuts[id(values)][1]

    def has_gaps(self, values: Floats) -> bool:
        """Tell whether an array has any NaN. Each is read only once, for all who ask."""
        if id(values) not in self._gaps:
            self._gaps[id(values)] = values, has_nan(values)
        return self._gaps[id(values)][1]

    def _paired_in_months(self, paired: Paired) -> Paired:
        observed, model = self.in_months(paired.observed), self.in_months(paired.model)
        return paired._replace(observed=observed, model=model)

    @cached_property
    def observed(self) -> Floats:
        """The (row, time) observations as they are compared."""
        return self.in_months(self.whole.observed)

    @cached_property
    def steps_lacking(self) -> tuple[Floats, Floats]:
        """How many observations each row has, and how many of them each (row, model) lacks."""
        observed = self.rows.observed
        is_present = ~np.isnan(observed)
        lacking = np.zeros((len(observed), len(self.rows.models)))
        for column, model in zip(lacking.T, self.rows.models, strict=True):
            if self.has_gaps(model):
                column[:] = (lacking_steps(model) & is_present).sum(axis=1)
        return 1.0 * np.count_nonzero(is_present, axis=1), lacking

    @cached_property
    def is_empty(self) -> Array:
        """For each model, whether it lacks all observations of the batch."""
        steps, lacking = self.steps_lacking
        return np.asarray((lacking == steps[:, np.newaxis]).all(axis=0))

    def with_substitutes(self, models: Sequence[Paired]) -> list[Paired]:
        """Give a model that is empty in the batch another's values.

        A model that is empty everywhere must not cost the others their scores, and one that is
        only empty here must. Which it is shows once all tiles are done, and until then the totals
        are kept apart by the models that are empty.
        """
        substitute = models[int(self.is_empty.argmin())]
        return [substitute if self.is_empty[index] else own for index, own in enumerate(models)]

    def _compared(self, models: Sequence[Paired]) -> list[Paired]:
        return list(map(self._paired_in_months, self.with_substitutes(models)))

    @cached_property
    def models(self) -> list[Paired]:
        """Each model as it is compared."""
        return self._compared(self.whole.models)

    @cached_property
    def corrected(self) -> list[list[Paired]]:
        """The models after each of the plan's further `corrections`."""
        return list(map(self._compared, self.whole.corrected))

    @cached_property
    def own_model(self) -> Paired:
        """The observations as a model, with any neighbours. Its score is the floor."""
        return self._paired_in_months(self.whole.own_model)

    @cached_property
    def series(self) -> list[tuple[Series, Series]]:
        """The observations beside themselves and then beside each model, on their shared steps."""
        return self.series_of([(each.observed, each.model) for each in self.models], self.observed)

    @cached_property
    def raw_series(self) -> list[tuple[Series, Series]]:
        """As `series`, but with the values as they came, before `debias` and `rolling`."""
        raw = self.rows.models
        if all(paired.model is own for paired, own in zip(self.models, raw, strict=True)):
            return self.series
        return self.series_of([(self.in_period, own) for own in raw], self.in_period)

    def series_of(
        self, pairs: Iterable[tuple[Floats, Floats]], observed: Floats
    ) -> list[tuple[Series, Series]]:
        """Some observations beside themselves, and then each pair of observations and a model."""
        own = observed, observed[:, np.newaxis]
        (ours, _), *others = pair_series([own, *pairs], self.plan.seasons, self.has_gaps)
        return [(ours, ours), *others]
