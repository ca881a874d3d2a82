"""The coordinates and attributes of an evaluation."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.observed import Observed
from .._alignment.time.axis import Timeline
from .._alignment.time.months import month_labels
from .._definitions.settings import Bootstrap
from .._definitions.windows import Window
from .._operations.arguments import Options
from .._operations.metadata import as_result, score_name, unit_attrs
from .._operations.trend_error import trend_attrs
from .uncertainty import FEWEST_YEARS


def _uncertainty_note(line: Timeline, bootstrap: Bootstrap) -> str:
    needs = f"the bootstrap resamples whole years and needs at least {FEWEST_YEARS}"
    if line.calendar is None:
        return f"NaN, because {needs}, but the time axis has no dates"
    if (years := np.unique(line.count("year")).size) < FEWEST_YEARS:
        return f"NaN, because {needs}, but the shared period has {years}"
    return (
        f"from {bootstrap.resamples} paired resamples of whole years (seed {bootstrap.seed}); "
        f"NaN if the scores amount to fewer than {FEWEST_YEARS} years"
    )


def _attributes(
    observed: Observed, names: Sequence[Any], options: Options, bootstrap: Bootstrap
) -> dict[str, dict[str, Any]]:
    score, units = (
        score_name(options),
        unit_attrs(observed.array, options.scoring.score.units_power),
    )
    note = {"comment": _uncertainty_note(observed.time, bootstrap)}
    interval = f"end of the {100 * bootstrap.confidence:g}% interval of the difference"
    return {
        "overall": {"long_name": f"mean {score}", **units},
        "ranking": {"long_name": f"rank by mean {score}", "comment": "1 is best"},
        "difference": {"long_name": f"{score} above the best model's", **units},
        "difference_lower": {"long_name": f"lower {interval}", **units, **note},
        "difference_upper": {"long_name": f"upper {interval}", **units, **note},
        "share_best": {"long_name": "share of resamples as the best model", "units": "1", **note},
        "years": {"long_name": "effective number of years with scores"},
        "by_cell": {"long_name": f"time mean {score}", **units},
        "best_model": {
            "long_name": f"best model by {score}",
            "comment": "position along the model dimension; NaN where there are no scores",
            "flag_values": np.arange(float(len(names))),
            "flag_meanings": " ".join(re.sub(r"\s", "_", str(name)) for name in names),
        },
        "by_month": {"long_name": f"monthly mean {score}", **units},
        "trend_error": trend_attrs(observed),
        "trend_error_by_cell": trend_attrs(observed),
    }


def _as_leaf(variable: xr.Variable) -> Any:
    """The data, with a last layer of their own if lazy.

    `dask.compute(dataset)` and `client.compute(dataset)` fuse away a variable from which another
    is derived, and then miss it.
    """
    data: Any = variable.data
    return data if variable.chunks is None else data.map_blocks(np.asarray, meta=data._meta)


def as_dataset(
    statistics: dict[str, xr.Variable],
    observed: Observed,
    names: Sequence[Any],
    windows: Sequence[Window],
    options: Options,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    """The statistics as a Dataset."""
    line, attrs = observed.time, _attributes(observed, names, options, bootstrap)
    # The observations' coordinates that do not depend on time, and any grid mapping.
    places = as_result(statistics["by_cell"], observed.array, {})
    for name in ("by_cell", "best_model", "trend_error_by_cell"):
        attrs[name] |= places.attrs
    coords = {name: coord for name, coord in places.coords.variables.items() if name not in attrs}
    result = xr.Dataset(
        {
            name: (variable.dims, _as_leaf(variable), attrs[name])
            for name in attrs
            if name in statistics
            for variable in [
                statistics[name].transpose("model", "window", ..., missing_dims="ignore")
            ]
        },
        coords={**coords, "model": list(names), "window": [window.label for window in windows]},
        attrs={
            "movscore_confidence": bootstrap.confidence,
            "movscore_uncertainty": attrs["share_best"]["comment"],
        },
    )
    if observed.array.name is not None:
        result.attrs["movscore_variable"] = str(observed.array.name)
    return result if line.calendar is None else result.assign_coords({line.dim: month_labels(line)})
