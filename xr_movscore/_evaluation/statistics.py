"""The statistics of an evaluation, from the sums that the blocks leave."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.time.axis import Timeline
from .._alignment.time.months import monthly_means
from .._definitions.settings import Bootstrap
from .blocks import Reduced
from .ranks import best_indices, ranks
from .uncertainty import bootstrap_years


def _apply(
    function: Callable[..., Any],
    inputs: list[tuple[xr.Variable, list[Hashable]]],
    outputs: list[list[Hashable]],
    sizes: dict[Hashable, int] | None = None,
    vectorize: bool = False,
) -> Any:
    return xr.apply_ufunc(
        function,
        *(variable for variable, _ in inputs),
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=outputs,
        vectorize=vectorize,
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": sizes},
    )


def _mean(sums: xr.Variable, weights: xr.Variable) -> xr.Variable:
    mean: xr.Variable = sums / weights.where(weights > 0)
    return mean


def derive_statistics(
    reduced: Reduced, place_weights: xr.Variable, line: Timeline, bootstrap: Bootstrap
) -> dict[str, xr.Variable]:
    """The variables of the result, without their labels."""
    overall = _mean(reduced.sums.sum("_step"), reduced.weights.sum("_step"))
    statistics = {
        "overall": overall,
        "ranking": _apply(ranks, [(overall, ["model"])], [["model"]]),
        "difference": overall - overall.min("model", skipna=False),
        "by_cell": reduced.by_cell,
        "best_model": _apply(best_indices, [(reduced.by_cell, ["model"])], [[]]),
    }
    # Without dates the whole series counts as one year, which is too few.
    year = np.zeros_like(line.ticks) if line.calendar is None else line.count("year")
    spread = _apply(
        partial(bootstrap_years, year=year, bootstrap=bootstrap),
        [(reduced.sums, ["model", "_step"]), (reduced.weights, ["_step"])],
        [["model"], ["model"], ["model"], []],
        vectorize=True,
    )
    statistics |= zip(
        ("difference_lower", "difference_upper", "share_best", "years"), spread, strict=True
    )
    if line.calendar is None:
        return statistics

    month, trends = line.count("month"), reduced.trend_errors
    statistics["by_month"] = _apply(
        partial(monthly_means, month=month),
        [(reduced.sums, ["_step"]), (reduced.weights, ["_step"])],
        [[line.dim]],
        {line.dim: int(month[-1] - month[0]) + 1},
    )
    places, counted = trends.dims[1:], trends.notnull() * place_weights.astype(float)
    statistics["trend_error"] = _mean((trends.fillna(0) * counted).sum(places), counted.sum(places))
    statistics["trend_error_by_cell"] = trends
    return statistics
