"""Why a model loses in `evaluate`: signed errors of its mean, spread, persistence and extremes."""

import itertools

import numpy as np

from ... import _kernels as kernels
from ..._config.numbers import divide
from ..._config.settings import Alignment
from ..._config.types import Floats
from ..._scores.series import Series, Sums
from ..batch import PairedBatch, once_per_batch
from ..statistic import Statistic
from ..variables import Variable


class Bias(Statistic):
    """The error of the mean."""

    name = "bias"
    comment = "model minus observations"
    caption = "The mean of each model, minus that of the observations."

    def sums(self, observed: Series, model: Series) -> Sums:
        return {"difference": model.sum - observed.sum}

    def value(self, sums: Sums) -> Floats:
        return divide(sums["difference"], sums["steps"])


class SpreadRatio(Statistic):
    """The error of the variability around the seasonal cycle."""

    name = "spread_ratio"
    comment = "standard deviation of the model's anomalies over the observations'"
    caption = "Variability around the seasonal cycle. Above 1, the model varies too much."
    units = "1"
    is_ratio = True
    observed = {
        "observed_spread": Variable((), "standard deviation of the observed anomalies", "values")
    }

    def sums(self, observed: Series, model: Series) -> Sums:
        return {
            "observed": observed.moments.anomaly_squares,
            "model": model.moments.anomaly_squares,
        }

    def value(self, sums: Sums) -> Floats:
        return np.sqrt(divide(sums["model"], sums["observed"]))

    def observed_value(self, sums: Sums) -> Floats:
        return np.sqrt(divide(sums["observed"], sums["steps"]))


class PersistenceError(Statistic):
    """The error of how long the weather lasts from one time step to the next."""

    name = "persistence_error"
    comment = "lag-one correlation of the model's anomalies minus the observations'"
    caption = "Above 0, the model's weather lasts too long from step to step."
    units = "1"
    observed = {
        "step_persistence": Variable((), "lag-one correlation of the observed anomalies", "1")
    }

    def sums(self, observed: Series, model: Series) -> Sums:
        return {
            "consecutive": observed.consecutive,
            "observed_squares": observed.moments.anomaly_squares,
            "observed_lagged": observed.moments.anomaly_lagged,
            "model_squares": model.moments.anomaly_squares,
            "model_lagged": model.moments.anomaly_lagged,
        }

    def observed_value(self, sums: Sums, side: str = "observed") -> Floats:
        variance = divide(sums[f"{side}_squares"], sums["steps"])
        return divide(divide(sums[f"{side}_lagged"], sums["consecutive"]), variance)

    def value(self, sums: Sums) -> Floats:
        return self.observed_value(sums, "model") - self.observed_value(sums)


@once_per_batch
def _past_thresholds(batch: PairedBatch) -> list[tuple[Series, Series]]:
    """How far each value is past its threshold: 0 if it is not, and NaN if either is missing."""

    def past(values: Floats, stored_as: np.dtype, alignment: Alignment | None = None) -> Floats:
        assert batch.rows.thresholds is not None
        thresholds = kernels.as_stored(batch.rows.thresholds, stored_as, alignment)
        above, below = (each[:, np.newaxis] for each in thresholds)
        distance = np.where(np.isinf(above), below - values, values - above)
        distance = np.where((values > above) & (values < below), distance, 0.0)
        return np.where(np.isnan(values) | np.isnan(above) | np.isnan(below), np.nan, distance)

    def of_observed(values: Floats) -> Floats:
        return past(values[:, np.newaxis], batch.stored_as)[:, 0]

    own, pairs = of_observed(batch.observed), []
    for observed, model, stored_as, alignment in batch.models:
        met = own if observed is batch.observed else of_observed(observed)
        pairs.append((met, past(model, stored_as, alignment)))
    return batch.series_of(pairs, own)


class _Exceedance(Statistic):
    needs = ("dates", "thresholds")

    def series(self, batch: PairedBatch) -> list[tuple[Series, Series]]:
        return _past_thresholds(batch)

    def sums(self, observed: Series, model: Series) -> Sums:
        return {
            "observed_events": observed.total(observed.filled > 0),
            "model_events": model.total(model.filled > 0),
            "observed_excess": observed.sum,
            "model_excess": model.sum,
        }

    def observed_value(self, sums: Sums, side: str = "observed") -> Floats:
        raise NotImplementedError

    def value(self, sums: Sums) -> Floats:
        return self.observed_value(sums, "model") - self.observed_value(sums)


class FrequencyError(_Exceedance):
    """The error of how often a threshold is passed."""

    name = "frequency_error"
    comment = "share of the model's values past the threshold minus the observations'"
    caption = "Above 0, the model passes the threshold too often."
    units = "1"
    observed = {
        "observed_frequency": Variable((), "share of the observations past the threshold", "1")
    }

    def observed_value(self, sums: Sums, side: str = "observed") -> Floats:
        return divide(sums[f"{side}_events"], sums["steps"])


class ExcessError(_Exceedance):
    """The error of how far a threshold is passed."""

    name = "excess_error"
    comment = "mean distance past the threshold, of the model minus of the observations"
    caption = "Above 0, the model's values that pass the threshold go too far beyond it."
    observed = {
        "observed_excess": Variable(
            (), "mean distance of the observations past the threshold", "values"
        )
    }

    def observed_value(self, sums: Sums, side: str = "observed") -> Floats:
        return divide(sums[f"{side}_excess"], sums[f"{side}_events"])


class WetSteps(Statistic):
    """The error of how often it rains, which a drizzling model gets wrong whatever its mean is."""

    name = "wet_share_error"
    comment = "share of the model's steps with 1 mm a day or more, minus the observations'"
    units = "1"
    needs = ("dates", "rain")
    observed = {
        "observed_wet_share": Variable((), "share of the steps with 1 mm a day or more", "1")
    }

    def series(self, batch: PairedBatch) -> list[tuple[Series, Series]]:
        assert batch.plan.wet_threshold is not None
        least = 0.999 * batch.plan.wet_threshold  # gauges report exactly 1 mm, in any precision
        wet = {side: side.at_least(least) for side in set(itertools.chain(*batch.series))}
        return [(wet[observed], wet[model]) for observed, model in batch.series]

    def sums(self, observed: Series, model: Series) -> Sums:
        return {"observed": observed.total(observed.filled), "model": model.total(model.filled)}

    def observed_value(self, sums: Sums) -> Floats:
        return divide(sums["observed"], sums["steps"])

    def value(self, sums: Sums) -> Floats:
        return divide(sums["model"] - sums["observed"], sums["steps"])


DIAGNOSTICS = Bias, SpreadRatio, PersistenceError, FrequencyError, ExcessError
