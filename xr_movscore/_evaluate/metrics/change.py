"""`baseline=`: each model's divergence minus that of one of them."""

from collections.abc import Mapping

import numpy as np

from ..._config.settings import Bootstrap
from ..._config.types import Floats
from ..._inference.discoveries import two_sided_p_values
from ..._inference.u_statistic import persistence_factors
from ..batch import PairedBatch
from ..estimator import Estimator
from ..metric import Found, Metric, Totals, stacked_by
from ..plan import Plan
from ..variables import DIVERGENCE, Column, Map, Variable, for_each, significance_map, with_interval
from .ranking import persistence_allowed_for, run_allowed_for, split_by, uncertainty_of

_CHANGE = Variable(
    ("model",),
    "change of the {score} divergence",
    comment="below 0 is better than the baseline",
    column=Column("change", ("frame", "csv", "change"), "+#.3g", has_interval=True),
)
_WITH_INTERVAL = with_interval("change", _CHANGE)


def changes_from(baseline: int, sums: Found, settings: Bootstrap) -> Found:
    """The changes of the whole, of each season and of each region, from a result's `SUMS`."""

    def of_part(own: Found) -> Found:
        change = uncertainty_of(own, DIVERGENCE, settings).difference(baseline)
        return dict(zip(_WITH_INTERVAL, change, strict=True))

    found = of_part(sums)
    for dim in ("season", "region"):
        found |= stacked_by(dim, list(map(of_part, split_by(sums, dim))))
    return found


class Change(Metric):
    """Whether a model is better than the baseline, and where."""

    variables = {
        **_WITH_INTERVAL,
        "change_by_cell": _CHANGE.by_cell(
            Map("Change from {baseline}{scope}: blue is better, and red is worse", "change")
        ),
        "change_is_clear": significance_map(("model",), "the change is more than chance"),
        **for_each("season", _WITH_INTERVAL),
        **for_each("region", _WITH_INTERVAL),
    }

    def __init__(self, estimator: Estimator) -> None:
        self.needs, self._variances = ("baseline", estimator.need), estimator.change_variances

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"change_variances": plan.sizes("model") | {"order": 2}}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        kept["change_variances"][:] = self._variances(batch)
        return Totals()

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return changes_from(plan.baseline, found, plan.config.bootstrap)

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        change = kept["divergence"] - kept["divergence"][..., [plan.baseline]]
        factors = np.array(persistence_factors(persistence_allowed_for(found)))
        noise = np.sqrt((kept["change_variances"] * factors).sum(axis=-1))
        years = kept["years"][..., np.newaxis]
        tested = two_sided_p_values(change, noise, years, run_allowed_for(found))
        return {"change_by_cell": change, "change_is_clear": tested}
