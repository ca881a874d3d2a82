"""The operation behind `trend_error`."""

import xarray as xr

from .._alignment.model import align_model, read_time_axes
from .._alignment.pairing import Pair
from .._cf.field import usual_arithmetic
from .._cf.time.months import read_months
from .._definitions.settings import Matching
from .._kernels.trends import trend_error_of_arrays
from .._tiling.tiles import Tiles
from .arguments import DataKind
from .metadata import FORMAT, TREND_COMMENT, adjustment_attrs, alignment_attrs, unit_attrs
from .results import as_result, collect
from .score import read_pairs, result_dtype


def _of_pair(pair: Pair, matching: Matching) -> xr.DataArray:
    observed, ((pair, own_timeline),) = read_time_axes([pair], matching)
    array, timeline = observed.array, observed.time
    if timeline.calendar is None:
        raise ValueError(
            f"A trend per decade needs dates, but the observations are {timeline.frequency} "
            f"({timeline.period}). Give both sides dates with .assign_coords({timeline.dim}=...)."
        )
    model = align_model(observed, pair, own_timeline, matching)
    inputs = [array.variable, model.values]
    errors = Tiles(inputs, observed.places | model.extra).apply(
        trend_error_of_arrays,
        inputs,
        {},
        float,
        alignment=model.alignment,
        months=read_months(timeline),
    )
    attrs = {
        "long_name": "absolute trend error",
        **unit_attrs(array, per_decade=True),
        "comment": TREND_COMMENT,
        "movscore_format": FORMAT,
        **alignment_attrs(matching),
        **adjustment_attrs(model.notes),
    }
    return as_result(errors.astype(result_dtype(pair)), array, attrs, model.coords)


@usual_arithmetic()
def trend_error(data: DataKind, model: object, matching: Matching) -> DataKind:
    """See the accessor's `trend_error`."""
    return collect(
        data, [_of_pair(pair, matching) for pair in read_pairs(data, model, matching.dim)]
    )
