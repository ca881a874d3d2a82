"""The operation behind `trend_error`."""

from typing import Any

import xarray as xr

from .._alignment.model import align_model, read_time_axes
from .._alignment.observed import Observed
from .._alignment.time.months import read_months
from .._alignment.variables import Pair
from .._definitions.settings import Layout, Matching, Segmentation
from .._kernels.summaries.trends import trend_error_of_arrays
from .arguments import DataKind
from .metadata import FORMAT, adjustment_attrs, alignment_attrs, unit_attrs
from .results import as_result, collect
from .score import read_pairs, result_dtype
from .tiles import Tiles

TREND_COMMENT = "per decade, of annual means; NaN where fewer than two years are complete"


def _trend_attrs(observed: Observed) -> dict[str, Any]:
    """What a trend error is."""
    return {
        "long_name": "absolute trend error",
        **unit_attrs(observed.array, per_decade=True),
        "comment": TREND_COMMENT,
    }


def _of_pair(pair: Pair, matching: Matching) -> xr.DataArray:
    observed, ((pair, own_line),) = read_time_axes([pair], matching)
    array, line = observed.array, observed.time
    if line.calendar is None:
        raise ValueError(
            f"A trend per decade needs dates, but the observations are {line.frequency} "
            f"({line.period}). Give both sides dates with .assign_coords({line.dim}=...)."
        )
    model = align_model(observed, pair, own_line, matching)
    tiles = Tiles([array.variable, model.values], observed.places | model.extra)
    values = tiles.apply(
        trend_error_of_arrays,
        tiles.arrays,
        (1, 1),
        float,
        layout=Layout(line.clock, Segmentation()),
        alignment=model.alignment,
        months=read_months(line),
        threads=tiles.threads,
    )
    errors = xr.Variable(tiles.dims, values[..., 0, 0])
    attrs = {
        **_trend_attrs(observed),
        "movscore_format": FORMAT,
        **alignment_attrs(matching),
        **adjustment_attrs(model.notes),
    }
    return as_result(errors.astype(result_dtype(pair)), array, attrs, model.coords)


def trend_error(data: DataKind, model: object, matching: Matching) -> DataKind:
    """See the accessor's `trend_error`."""
    return collect(
        data, [_of_pair(pair, matching) for pair in read_pairs(data, model, matching.dim)]
    )
