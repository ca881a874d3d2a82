"""The coordinates and attributes of an evaluation."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.place import Observed
from .._alignment.timeline import Timeline
from .._kernels.settings import Window
from .._metadata import labelled, score_name, unit_attrs
from .._options import Resampling, Scoring
from .months import month_labels
from .ranking import FEWEST_YEARS
from .trend import trend_attrs


def _uncertainty_note(line: Timeline, resampling: Resampling) -> str:
    needs = f"the bootstrap resamples whole years and needs at least {FEWEST_YEARS}"
    if line.calendar is None:
        return f"NaN, because {needs}, but the time axis has no dates"
    if (years := np.unique(line.count("year")).size) < FEWEST_YEARS:
        return f"NaN, because {needs}, but the shared period has {years}"
    return (
        f"from {resampling.resamples} paired resamples of whole years (seed {resampling.seed}); "
        f"NaN if the scores amount to fewer than {FEWEST_YEARS} years"
    )


def _attributes(
    observed: Observed, names: Sequence[Any], scoring: Scoring, resampling: Resampling
) -> dict[str, dict[str, Any]]:
    score, units = score_name(scoring), unit_attrs(observed.array, scoring.rule.score)
    note = {"comment": _uncertainty_note(observed.time, resampling)}
    interval = f"end of the {100 * resampling.confidence:g}% interval of the difference"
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


def label_figures(
    figures: dict[str, xr.Variable],
    observed: Observed,
    names: Sequence[Any],
    windows: Sequence[Window],
    scoring: Scoring,
    resampling: Resampling,
) -> xr.Dataset:
    """The figures as a Dataset."""
    line, attrs = observed.time, _attributes(observed, names, scoring, resampling)
    # The observations' coordinates that do not depend on time, and any grid mapping.
    places = labelled(figures["by_cell"], observed.array, {})
    for name in ("by_cell", "best_model", "trend_error_by_cell"):
        attrs[name] |= places.attrs
    coords = {name: coord for name, coord in places.coords.variables.items() if name not in attrs}
    result = xr.Dataset(
        {
            name: (variable.dims, _as_leaf(variable), attrs[name])
            for name in attrs
            if name in figures
            for variable in [figures[name].transpose("model", "window", ..., missing_dims="ignore")]
        },
        coords={**coords, "model": list(names), "window": [str(window) for window in windows]},
        attrs={
            "movscore_confidence": resampling.confidence,
            "movscore_uncertainty": attrs["share_best"]["comment"],
        },
    )
    if observed.array.name is not None:
        result.attrs["movscore_variable"] = str(observed.array.name)
    return result if line.calendar is None else result.assign_coords({line.dim: month_labels(line)})
