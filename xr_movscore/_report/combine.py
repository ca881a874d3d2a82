"""The public `combine`: from what users hand over to whole evaluations."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import xarray as xr

from .._cf.field import usual_arithmetic
from .._definitions.messages import recording_warnings
from .._files.readers import open_result
from .._results.agreement import Part
from .._results.combining import combine_parts
from .._results.reading import is_scorecard
from .._results.selections import along_models_and_windows
from .results import Result, require_whole


def _as_part(given: object, number: int) -> Part:
    name = f"part {number}"
    if isinstance(given, str | os.PathLike):
        name, given = os.fspath(given), open_result(Path(given))
    if is_scorecard(result := require_whole(given, "combine")):
        raise ValueError(
            f"combine() joins evaluations, but {name} is a scorecard. Combine the evaluations of "
            "each target, and pass those to scorecard()."
        )
    return Part(name, along_models_and_windows(result))


@recording_warnings()
@usual_arithmetic()
def combine(evaluations: Iterable[Result]) -> xr.Dataset:
    r"""Join evaluations of different models into the evaluation of them all.

    A model's mean :math:`\sum w S / \sum w` and each year's part in its error do not depend on its
    company, as long as the same steps and places count. Ranks, differences and the set of models
    that could be best are worked out anew from those. So a large study can run as several jobs,
    and take in a new model later.

    Parameters
    ----------
    evaluations : iterable of Dataset or path
        Results of ``evaluate``, lazy or not, or their NetCDF files or Zarr stores. All need the
        same observations, period and options, and must have scored the same steps and places.

    Returns
    -------
    Dataset
        As from one ``evaluate``, with the models in the given order. Lazy parts are scored now,
        since their fingerprints must be compared. Large stored maps stay in their files, as dask
        arrays. The attribute ``movscore_left_out`` names what cannot be derived from the parts:
        ``best_is_clear``, and the trend errors if the parts took those from different steps.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> parts = [obs.movscore.evaluate(some, "seasonal") for some in (models[:3], models[3:])]
    >>> combine(parts).ranking.sel(window="seasonal").idxmax().item()
    'too_warm'
    """
    if isinstance(evaluations, str | os.PathLike | Mapping) or not isinstance(
        evaluations, Iterable
    ):
        raise TypeError(
            f"combine() needs a list of evaluations, not one {type(evaluations).__name__}. For "
            "evaluations of different targets, see scorecard()."
        )
    parts = [_as_part(each, number) for number, each in enumerate(evaluations, 1)]
    if not parts:
        raise ValueError("combine() needs at least one evaluation.")
    return combine_parts(parts)
