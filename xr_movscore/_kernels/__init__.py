"""The numerical core: numpy and numba only, with time as the last axis of every array.

The names below are loaded on first use. So the metrics can be listed, as reading a result needs,
without waiting for numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .arrays import segment_rows as segment_rows
    from .scores.dispatch import Scorer as Scorer
    from .scores.divergence import Divergences as Divergences
    from .scores.seasonal import LeftOut as LeftOut
    from .scores.thresholds import Thresholds as Thresholds
    from .scores.thresholds import as_scored as as_scored
    from .scores.thresholds import as_stored as as_stored
    from .scores.thresholds import read_thresholds as read_thresholds
    from .scores.year_table import year_tables as year_tables
    from .series.anomalies import Products as Products
    from .series.anomalies import detrended_anomalies as detrended_anomalies
    from .series.anomalies import sum_products as sum_products
    from .series.batch import Batch as Batch
    from .series.curves import shared_curve as shared_curve
    from .series.hashing import hash_of_all as hash_of_all
    from .series.hashing import hash_of_steps as hash_of_steps
    from .series.hashing import hash_of_values as hash_of_values
    from .series.hashing import mixed as mixed
    from .series.moments import Moments as Moments
    from .series.moments import period_sums as period_sums
    from .series.moments import sum_moments as sum_moments
    from .series.moments import value_ranges as value_ranges
    from .series.packed_model import PackedModel as PackedModel
    from .series.packed_model import aligned_values as aligned_values
    from .series.packed_model import as_floats as as_floats
    from .series.packed_model import rolling_means as rolling_means
    from .series.packed_model import transformed as transformed
    from .series.packed_model import where_observed as where_observed
    from .series.rows import map_batches as map_batches
    from .series.rows import rows_with_values as rows_with_values
    from .series.rows import take_members as take_members
    from .series.rows import take_rows as take_rows
    from .series.trends import quadratic_through as quadratic_through
    from .series.trends import trend_errors as trend_errors
    from .series.trends import yearly_anomalies as yearly_anomalies

_NAMES_BY_MODULE = {
    "arrays": ["segment_rows"],
    "scores.dispatch": ["Scorer"],
    "scores.divergence": ["Divergences"],
    "scores.seasonal": ["LeftOut"],
    "scores.thresholds": ["Thresholds", "as_scored", "as_stored", "read_thresholds"],
    "scores.year_table": ["year_tables"],
    "series.curves": ["shared_curve"],
    "series.anomalies": ["Products", "detrended_anomalies", "sum_products"],
    "series.batch": ["Batch"],
    "series.hashing": ["hash_of_all", "hash_of_steps", "hash_of_values", "mixed"],
    "series.moments": ["Moments", "period_sums", "sum_moments", "value_ranges"],
    "series.packed_model": [
        *("PackedModel", "aligned_values", "as_floats"),
        *("rolling_means", "transformed", "where_observed"),
    ],
    "series.rows": ["map_batches", "rows_with_values", "take_members", "take_rows"],
    "series.trends": ["quadratic_through", "trend_errors", "yearly_anomalies"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
