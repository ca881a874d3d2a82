"""The operation behind `episodes`."""

import numpy as np
import xarray as xr

from .._config.config import Config, Data
from .._config.messages import recording_warnings
from .._inputs import align_one_variable, models_by_name, require_free_names, unit_attrs
from .._kernels import arrays
from .._tiling.variables import usual_arithmetic
from .attributes import score_name
from .segment_table import COLUMN, as_table, level_attrs
from .work import ScoringWork, require_new_dims

_MOST_EPISODES = 100_000


@recording_warnings()
@usual_arithmetic()
def episodes(data: Data, model: object, count: int, config: Config) -> xr.Dataset:
    """See the accessor's `episodes`."""
    if count > _MOST_EPISODES:
        raise ValueError(f"count must be at most {_MOST_EPISODES:,}, not {count:,}.")
    models = models_by_name(model, config.matching.dim)
    aligned = align_one_variable(data, models, config)
    observed, work = aligned.observed, ScoringWork.of(aligned, config, list(models))
    divergence = f"mean {score_name(config.attrs)} divergence"
    columns = {
        "steps": {"long_name": "number of scored time steps"},
        "observed_mean": level_attrs(observed, "mean of the observations"),
        "model_mean": level_attrs(observed, "mean of the model"),
        "divergence": {"long_name": divergence, **unit_attrs(observed.array)},
    }
    require_new_dims(aligned, "episode")
    require_free_names(observed.array.rename(None), "start", "end", *columns)
    sizes = {COLUMN: 2 + len(columns), "episode": count}
    table = work.apply(
        arrays.episodes, sizes, float, window=config.windows[0], scoring=config.scoring, count=count
    )
    attrs = {**work.segments.attrs, **config.attrs, **aligned.attrs}
    return as_table(table, observed, columns, attrs, work.coords | {"episode": np.arange(count)})
