"""`evaluate` and `rank`: prepare, accumulate all metrics in one `apply_ufunc`, and finalize."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from .. import _kernels as kernels
from .._config.config import Config, Data
from .._config.messages import recording_warnings
from .._config.types import Floats, Integers
from .._tiling.tiles import Tiles
from .._tiling.variables import usual_arithmetic
from .batch import PairedBatch
from .finalize import finalize
from .metric import Metric, MetricSet, Totals
from .metrics import METRICS
from .plan import BLOCK, HAS_VALUES
from .prepare import prepare
from .whole_series import read_rows

# Many metrics cost much more Python for each batch than one score does.
_LARGER_BATCHES = 3
_SUMS_BY_YEAR = 48


def _accumulate_batch(
    batch: PairedBatch, metrics: Sequence[Metric], kept: Mapping[str, Floats]
) -> Totals:
    def of_scope(scope: str) -> Totals:
        own = {index: each for index, each in enumerate(metrics) if each.scope == scope}
        return Totals({index: each.accumulate(batch, kept) for index, each in own.items()})

    totals = Totals({"read": of_scope("read")})
    if np.isnan(batch.observed).all():
        return totals
    kept[HAS_VALUES][:] = ~batch.is_empty
    by_empty_models = Totals({tuple(batch.is_empty): of_scope("compared")})
    return totals + Totals({"observed": of_scope("observed"), "compared": by_empty_models})


def summarise(*, measured: MetricSet, threads: int, **inputs: Any) -> tuple[Floats, Totals]:
    """What is kept for each place of a tile, and the tile's totals.

    The `inputs` are those of a `Comparison`, each shaped (*places, member, time).
    """
    plan, observed = measured.plan, inputs["observed"]
    shape, steps = observed.shape[:-2], observed.shape[-1]
    kept = np.full((math.prod(shape), measured.kept_size), np.nan)

    def work(rows: Integers) -> Totals:
        own = kept[rows]
        batch = PairedBatch(read_rows(inputs, rows, plan), plan)
        totals = _accumulate_batch(batch, measured.metrics, measured.split_kept(own))
        kept[rows] = own
        return totals

    # A user's segments are checked against the observations at empty places too.
    rows = np.arange(len(kept)) if "segments" in inputs else kernels.rows_with_values(observed)
    members = max(each.shape[-2] for name, each in inputs.items() if name != "regions")
    # Besides its values, a row has each model's sums by year, and any table of years.
    sums = _SUMS_BY_YEAR * plan.year_starts.size + len(plan.labels.get(BLOCK, ())) ** 2
    row_size = max(steps * members, sums * (1 + plan.models // 6)) // _LARGER_BATCHES
    totals = reduce(operator.iadd, kernels.map_batches(work, rows, row_size, threads), Totals())
    return kept.reshape(*shape, measured.kept_size), totals


@recording_warnings()
@usual_arithmetic()
def compare(data: Data, models: object, config: Config) -> xr.Dataset:
    """See the accessor's `rank` and `evaluate`."""
    comparison = prepare(data, models, config, METRICS[config.method])
    measured, tiles = comparison.measured, Tiles(comparison.arrays, comparison.observed.places)
    kept, totals = tiles.apply_and_sum(
        summarise, comparison.arrays, {"_kept": measured.kept_size}, measured=measured
    )
    return finalize(comparison, kept, totals)
