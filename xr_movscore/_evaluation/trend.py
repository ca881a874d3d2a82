"""The trend error of labelled arrays."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.chunks import gather_series, thread_count
from .._alignment.field import MEMBER
from .._alignment.place import Observed, place_model
from .._alignment.timeline import read_timeline
from .._alignment.variables import Pair
from .._kernels import arrays
from .._kernels.settings import Layout, Segmentation
from .._metadata import FORMAT, adjustment_attrs, labelled, placing_attrs, unit_attrs
from .._options import DataKind, Scoring
from .._scoring import read_pairs, result_dtype
from .._segmentation import collect
from .months import read_months


def trend_attrs(observed: Observed) -> dict[str, Any]:
    """What a trend error is."""
    return {
        "long_name": "absolute trend error",
        **unit_attrs(observed.array, "trend"),
        "comment": "per decade, of annual means; NaN where fewer than two years are complete",
    }


def _of_pair(pair: Pair, scoring: Scoring, dim: Hashable | None) -> xr.DataArray:
    observed = Observed.read(pair.observed, dim)
    array, line = observed.array, observed.time
    if line.calendar is None:
        raise ValueError(
            f"A trend per decade needs dates, but the observations are {line.frequency} "
            f"({line.period}). Give both sides dates with .assign_coords({line.dim}=...)."
        )
    own_line = read_timeline(pair.model, dim, like=line)
    model = place_model(observed, pair, own_line, scoring.regrid, scoring.member_dim)
    size = array.dtype.itemsize * line.ticks.size * model.variable.sizes.get(MEMBER, 1)
    series, values = gather_series(
        [array.variable, model.variable], [line.dim, *model.core_dims], size
    )
    errors = xr.apply_ufunc(
        arrays.trend_error,
        series,
        values,
        input_core_dims=[[line.dim], model.core_dims],
        kwargs={
            "layout": Layout(line.clock, Segmentation()),
            "placement": model.placement,
            "months": read_months(line),
            "threads": thread_count([series]),
        },
        dask="parallelized",
        keep_attrs=False,
        dask_gufunc_kwargs={"meta": np.empty(0)},
    )
    attrs = {
        **trend_attrs(observed),
        "movscore_format": FORMAT,
        **placing_attrs(scoring),
        **adjustment_attrs(model.notes),
    }
    return labelled(errors.astype(result_dtype(pair)), array, attrs, model.coords)


def trend_error(data: DataKind, model: object, scoring: Scoring, dim: Hashable | None) -> DataKind:
    """See the accessor's `trend_error`."""
    return collect(data, [_of_pair(pair, scoring, dim) for pair in read_pairs(data, model, dim)])
