"""Checks of the inputs: what is not scored and why, and values that look like a mistake."""

from collections.abc import Mapping, Sequence

import numpy as np

from ... import _kernels as kernels
from ..._config.numbers import divide, weighted_sum
from ..._config.settings import Alignment
from ..._config.types import Floats
from ..._scores.mistakes import find_mistake, mistake_sums
from ..._scores.rivers import FAR_OFF, is_off_the_river
from ..._scores.series import Series, whole
from ..batch import PairedBatch
from ..metric import Found, Metric, Totals, weighted_totals
from ..plan import PLACES, Plan
from ..variables import Variable


def _share(dims: tuple[str, ...], of: str) -> Variable:
    return Variable(dims, f"share of the {of}", "1")


class Losses(Metric):
    """The observations that are not scored, and which model costs them."""

    scope = "read"
    variables = {
        "is_empty": Variable(("model",), "without any value, and so not ranked", None, dtype=bool),
        "share_outside_period": _share(("model",), "observed steps outside its period"),
        "share_in_gaps": _share(("model",), "observations in its gaps"),
        "share_at_dropped_places": _share(
            ("model",), "observations at places where it has no value"
        ),
        "share_incomplete": _share((), "observations in periods that resampling leaves out"),
        "places_dropped": Variable(
            ("model",), "places with observations but no model value", None, counts=True
        ),
        "places_outside": Variable(
            ("model",), "places outside its domain, if it is regridded", None
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        weights, (steps, lacking) = batch.weights[:, 0], batch.steps_lacking
        dropped = (lacking == steps[:, np.newaxis]) & (lacking > 0)
        is_resampled = batch.plan.config.matching.resample is not None
        incomplete = weights @ np.isinf(batch.rows.stored).sum(axis=1) if is_resampled else 0.0
        given = steps
        if batch.rows.products:  # what they lack has been taken out of the observations
            given = np.count_nonzero(~np.isnan(kernels.as_floats(batch.rows.stored)), axis=1)
        return Totals(
            {
                "observed": weights @ given,
                "incomplete": incomplete,
                "in_gaps": weighted_sum(weights, lacking * ~dropped),
                "at_dropped_places": weighted_sum(weights, lacking * dropped),
                "dropped": dropped[weights > 0].sum(axis=0) * 1.0,
                "held": (steps[:, np.newaxis] - lacking).sum(axis=0),
            }
        )

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        # The steps outside the shared period are not read, and are taken to be as complete.
        weight = np.asarray((totals["observed"] + totals["incomplete"]) / plan.share_in_period)
        return {
            "observed_weight": weight,
            "is_empty": (totals["held"] == 0) & (totals["observed"] > 0),
            "places_dropped": totals["dropped"],
            "places_outside": np.array(plan.outside, float),
            "share_scored": divide(np.zeros(()), weight),  # until a later metric has scored any
            "share_outside_period": 1 - np.array(plan.covered[: plan.models]),
            "share_in_gaps": divide(totals["in_gaps"], weight),
            "share_at_dropped_places": divide(totals["at_dropped_places"], weight),
            "share_incomplete": divide(totals["incomplete"], weight),
        }


class WeightedPlaces(Metric):
    """Which places count, where a user's weights may leave some out."""

    needs = ("given weights",)
    scope = "read"
    variables = {"has_weight": Variable((PLACES,), "the place has a weight above 0", None)}

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"has_weight": {}}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        kept["has_weight"][:] = batch.weights[:, 0] > 0
        return Totals()

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"has_weight": kept["has_weight"]}


def sums_of_mistakes(
    batch: PairedBatch, pairs: Sequence[tuple[Series, Series]], alignments: Sequence[Alignment]
) -> Totals:
    """Give the sums by which some models or products are checked against the observations."""
    sums = [
        mistake_sums(*pair, alignment, batch.plan.expected)
        for pair, alignment in zip(pairs, alignments, strict=False)
    ]
    return weighted_totals(batch.weights[:, 0], sums)


def flags_of_mistakes(totals: Totals, alignments: Sequence[Alignment], plan: Plan) -> Floats:
    """Give the flags and the sizes of their mistakes, along (2, side)."""
    flags = [
        find_mistake(totals.of_model(index), alignment, plan.expected)
        for index, alignment in enumerate(alignments)
    ]
    return np.transpose(flags)


class Mistakes(Metric):
    """Quality flags for values that look like wrong units, or like codes for missing data."""

    scope = "observed"
    variables = {
        "suspect": Variable(("model",), "what makes the values look like a mistake", None),
        "suspect_size": Variable(("model",), "offset, factor or code of that mistake", None),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        # The checks see the values as they came, since a correction would hide wrong units.
        return sums_of_mistakes(batch, batch.raw_series[1:], batch.plan.alignments)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        flags = flags_of_mistakes(totals, plan.alignments[: plan.models], plan)
        return dict(zip(self.variables, flags, strict=True))


class Rivers(Metric):
    """The gauges at which a model's mean flow is off by an order of magnitude."""

    needs = ("river flow",)
    scope = "observed"
    variables = {
        "is_off_river": Variable(
            (PLACES, "model"),
            f"1 if the mean flow is over {FAR_OFF} times too small or large",
            None,
        ),
        "places_off_river": Variable(("model",), "number of such places", None, counts=True),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"is_off_river": plan.sizes("model")}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        pairs = batch.raw_series[1:]
        is_off = np.column_stack([is_off_the_river(whole(a.sum), whole(b.sum)) for a, b in pairs])
        is_observed = batch.steps_lacking[0] > 0
        kept["is_off_river"][is_observed] = is_off[is_observed]
        return Totals({"places": 1.0 * is_off[batch.weights[:, 0] > 0].sum(axis=0)})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return {"places_off_river": totals["places"]}

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"is_off_river": kept["is_off_river"]}
