"""`products=`: the models against further observations, and those against each other."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ... import _kernels as kernels
from ..._config.numbers import divide
from ..._config.types import Array, Floats
from ..batch import PairedBatch
from ..estimator import Estimator
from ..metric import Found, Metric, Totals, stacked_by
from ..plan import Plan
from ..variables import Column, Variable, for_each
from .checks import flags_of_mistakes, sums_of_mistakes

WITHIN_PRODUCTS = Variable(
    ("model",),
    "not clearly further from either of some two products than they are from each other",
    None,
    dtype=bool,
    column=Column("between them", ("frame",)),
)


def lie_between_products(found: Found) -> Array:
    """Tell for each model whether it is `WITHIN_PRODUCTS`, from what a result stores."""
    least = np.fmin(found["divergence_lower_by_product"], found["divergence_by_product"])
    between = np.maximum(found["divergence_between_products"], 0)
    is_near = least[:, :, np.newaxis] <= between
    return np.asarray(
        (is_near & is_near.swapaxes(1, 2) & ~np.eye(len(between), dtype=bool)).any((1, 2))
    )


def _against(batch: PairedBatch, index: int) -> PairedBatch:
    """The batch with one product as its observations. Its models end with all the products."""
    rows, plan = batch.whole.rows, batch.plan
    own = plan.models + index
    is_outside = np.isnan(batch.whole.in_period)
    as_models = [np.where(is_outside, np.nan, each) for each in (rows.observed, *rows.products)]
    # The caller's own observations take the same corrections as this product would.
    taken = [*range(plan.models), own, *range(plan.models, len(plan.alignments))]
    alignments = [plan.alignments[each] for each in taken]
    alignments[plan.models] = replace(alignments[plan.models], scale=1.0, offset=0.0)
    stored_as = [*rows.stored_as[: plan.models], rows.stored.dtype, *rows.stored_as[plan.models :]]
    return PairedBatch(
        rows._replace(
            stored=np.empty((0, 1), rows.stored_as[own]),
            observed=as_models[index + 1],
            alignment=plan.alignments[own],
            models=[*rows.models, *(each[:, np.newaxis] for each in as_models)],
            stored_as=stored_as,
        ),
        replace(
            plan,
            alignments=tuple(alignments),
            is_bounded=tuple(plan.is_bounded[each] for each in taken),
            corrections=tuple(tuple(stage[each] for each in taken) for stage in plan.corrections),
        ),
    )


class ProductLosses(Metric):
    """The observations that are not compared, since a product lacks them."""

    needs = ("products",)
    scope = "read"
    variables = {
        "share_lacking": Variable(("product",), "share of the observations that it lacks", "1"),
        "share_outside_product": Variable(
            ("product",), "share of the observed steps outside its period", "1"
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        is_observed = ~np.isnan(kernels.as_floats(batch.rows.stored))
        shared = [is_observed & ~np.isnan(each) for each in batch.rows.products]
        steps = np.count_nonzero([is_observed, *shared], axis=2)
        return Totals({"steps": steps @ batch.weights[:, 0]})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        lacking = 1 - divide(totals["steps"], totals["steps"][0])
        for name, share in zip(plan.labels["product"], lacking, strict=True):
            if share == 1:
                raise ValueError(
                    f"The product {name!r} has no value at any observed place and step. Check it, "
                    "or leave it out."
                )
        outside = 1 - np.array([1, *plan.covered[plan.models :]])
        return {"share_lacking": lacking, "share_outside_product": outside}


class ProductMistakes(Metric):
    """Flags for products whose values look like wrong units, or like codes for missing data."""

    needs = ("products",)
    scope = "observed"
    variables = {
        "product_suspect": Variable(
            ("product",), "what makes the values look like a mistake", None
        ),
        "product_suspect_size": Variable(
            ("product",), "offset, factor or code of that mistake", None
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        pairs = [(batch.in_period, each[:, np.newaxis]) for each in batch.rows.products]
        series = batch.series_of(pairs, batch.in_period)[1:]
        return sums_of_mistakes(batch, series, batch.plan.alignments[batch.plan.models :])

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        flags = flags_of_mistakes(totals, plan.alignments[plan.models :], plan)
        # The caller's own observations come first, and are checked with the models.
        return dict(zip(self.variables, np.column_stack([(0, np.nan), flags]), strict=True))


class Products(Metric):
    """Each model's divergence from each product, beside the products' own from each other."""

    def __init__(self, estimator: Estimator) -> None:
        self.needs, self._estimator = ("products", estimator.need), estimator
        self.variables = {
            **for_each("product", estimator.variables),
            "divergence_between_products": Variable(
                ("product", "other_product"), "{score} divergence of two products from each other"
            ),
            "within_products": WITHIN_PRODUCTS,
        }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        batches = (_against(batch, index) for index in range(len(batch.rows.products)))
        sums, weights = zip(*map(self._estimator.sums, batches), strict=True)
        return Totals({"sums": np.array(sums), "weights": np.array(weights)})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        estimator, against = self._estimator, [found]
        between = np.zeros((len(totals["sums"]) + 1,) * 2)
        for row, sums, weights in zip(between[1:], totals["sums"], totals["weights"], strict=True):
            against.append(estimator.from_sums(sums[: plan.models], weights, found, plan))
            of_products = found | {"is_empty": np.zeros(row.size, bool)}
            row[:] = estimator.from_sums(sums[plan.models :], weights, of_products, plan)[
                "divergence"
            ]
        between[0] = between[:, 0]
        between = (between + between.T) / 2 * (1 - np.eye(len(between)))
        names = estimator.variables.keys() & found.keys()
        own = stacked_by("product", [{name: each[name] for name in names} for each in against])
        own["divergence_between_products"] = between
        return own | {"within_products": lie_between_products(own)}
