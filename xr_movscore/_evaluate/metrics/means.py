"""The numbers that reviewers know: means, biases, and the statistics of a Taylor diagram.

They describe the models as they were given, on the steps that `rank` compares. See Taylor (2001),
Journal of Geophysical Research 106, 7183-7192.
"""

from collections.abc import Mapping

import numpy as np

from ..._config.numbers import divide, weighted_sum
from ..._config.settings import SEASONS
from ..._config.types import Floats
from ..._scores.series import Series, Sums, whole
from ..batch import PairedBatch, once_per_batch
from ..common import scored_rows, uncounted_steps
from ..metric import Found, Metric, Totals
from ..plan import Plan
from ..statistic import Statistic
from ..variables import Map, Variable, for_each


@once_per_batch
def _compared_series(batch: PairedBatch) -> list[tuple[Series, Series]]:
    if (is_left_out := uncounted_steps(batch)) is None:
        return batch.raw_series
    observed = np.where(is_left_out, np.nan, batch.in_period)
    return batch.series_of([(observed, model) for model in batch.rows.models], observed)


def _mean(long_name: str, dims: tuple[str, ...]) -> Variable:
    return Variable(dims, long_name, "levels")


class Means(Statistic):
    """The bias, and the two means that it lies between.

    A step that a model lacks within a compared month counts with the model's mean bias. So all
    models are set against one observed mean.
    """

    name = "bias"
    comment = "model minus observations, before any debias"
    title = "Model minus observations"
    caption = "The mean of each model, minus that of the observations."

    def __init__(self) -> None:
        super().__init__("", "_lower", "_upper", "_by_season", "_by_cell", "_by_region")
        means = {
            "observed_mean": _mean("mean of the observations", ()),
            "model_mean": _mean("mean of the model", ("model",)),
        }
        self.variables = {
            **self.variables,
            **means,
            **for_each("season", means),
            "observed_mean_by_cell": means["observed_mean"].by_cell(),
            "model_mean_by_cell": means["model_mean"].by_cell(Map("Mean over time{scope}")),
        }

    def series(self, batch: PairedBatch) -> list[tuple[Series, Series]]:
        return _compared_series(batch)

    def sums(self, observed: Series, model: Series) -> Sums:
        return {"difference": model.sum - observed.sum, "observed": observed.sum}

    def value(self, sums: Sums) -> Floats:
        return divide(sums["difference"], sums["steps"])

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {**super().kept_for_each_place(plan), "observed_mean": {}}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        observed, _ = _compared_series(batch)[0]
        kept["observed_mean"][:] = divide(whole(observed.sum), whole(observed.count))
        return super().accumulate(batch, kept)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        own = super().finalize(totals, found, plan)
        sums, steps = totals["all"]["observed"][0], totals["all"]["steps"][0]
        mean = divide(whole(sums), whole(steps))
        by_season = divide(sums.sum(axis=0), steps.sum(axis=0))[: len(SEASONS)]
        return own | {
            "observed_mean": mean,
            "observed_mean_by_season": by_season,
            "model_mean": mean + own["bias"],
            "model_mean_by_season": by_season + own["bias_by_season"],
        }

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {
            "bias_by_cell": kept["bias"],
            "observed_mean_by_cell": kept["observed_mean"],
            "model_mean_by_cell": kept["observed_mean"][..., np.newaxis] + kept["bias"],
        }


class Taylor(Metric):
    """How the maps of the time means differ. It reads the maps that `Means` has filled in."""

    variables = {
        "rmse": Variable(("model",), "root-mean-square error of the map of time means", "values"),
        "pattern_correlation": Variable(("model",), "correlation of the maps of time means", "1"),
        "pattern_std_ratio": Variable(
            ("model",), "standard deviation of the map of time means over the observed one's", "1"
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        rows = scored_rows(batch)
        bias, weights = kept["bias"][rows], batch.weights[rows, 0]
        observed = np.broadcast_to(kept["observed_mean"][rows, np.newaxis], bias.shape)
        terms = {
            "weight": np.ones(bias.shape),
            "observed": observed,
            "bias": bias,
            "observed_squared": observed**2,
            "bias_squared": bias**2,
            "product": observed * bias,
        }
        return Totals({name: weighted_sum(weights, each) for name, each in terms.items()})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        mean = {name: divide(each, totals["weight"]) for name, each in totals.sums.items()}
        observed = mean["observed_squared"] - mean["observed"] ** 2
        with_bias = mean["product"] - mean["observed"] * mean["bias"]
        model = observed + 2 * with_bias + mean["bias_squared"] - mean["bias"] ** 2
        # At one place, or on a flat map, only rounding is left of a variance.
        rounding = 1e-13 * (mean["observed_squared"] + mean["bias_squared"])
        observed, model = (np.where(each > rounding, each, 0.0) for each in (observed, model))
        return {
            "rmse": np.sqrt(mean["bias_squared"]),
            "pattern_correlation": divide(observed + with_bias, np.sqrt(observed * model)).clip(
                -1, 1
            ),
            "pattern_std_ratio": np.sqrt(divide(model, observed)),
        }
