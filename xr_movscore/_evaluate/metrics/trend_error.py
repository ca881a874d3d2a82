"""The error of the linear trend in annual means."""

from collections.abc import Mapping

from ... import _kernels as kernels
from ..._config.buffers import borrowing
from ..._config.numbers import divide
from ..._config.types import Array, Floats
from ..._scores.attributes import TREND_COMMENT
from ..batch import PairedBatch, once_per_batch
from ..common import scored_rows
from ..metric import Found, Metric, Totals, mean_totals
from ..plan import Plan
from ..variables import Column, Map, Variable

_TREND_ERROR = Variable(
    ("model",),
    "absolute trend error",
    "trend",
    comment=TREND_COMMENT,
    column=Column("trend error", ("csv", "ranking")),
)
_MAP = Map("Trend error", caption="The absolute error of the linear trend in annual means.")


@once_per_batch
def trend_errors(batch: PairedBatch) -> tuple[Floats, Array]:
    """The (row, model) errors, and the (row, time) steps of all models, which they are from."""
    assert batch.plan.months is not None
    pairs = [(each.observed, each.model) for each in batch.models]
    with borrowing():
        return kernels.trend_errors(pairs, batch.plan.months)


class TrendError(Metric):
    """The absolute error at each place, and its mean over the places."""

    needs = ("dates",)
    variables = {"trend_error": _TREND_ERROR, "trend_error_by_cell": _TREND_ERROR.by_cell(_MAP)}

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"trend_error": plan.sizes("model")}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        errors, scored = trend_errors(batch)[0], scored_rows(batch, in_any_window=True)
        kept["trend_error"][scored] = errors[scored]
        return mean_totals(batch.weights[:, 0], errors)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return {"trend_error": divide(totals["sum"], totals["weight"])}

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"trend_error_by_cell": kept["trend_error"]}
