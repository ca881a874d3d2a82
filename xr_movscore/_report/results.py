"""What users hand to `report`, `table`, `verdict` and `scorecard`."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from .._files.readers import open_result
from .._results.cautions import value_warnings
from .._results.reading import is_scorecard
from .._results.scorecard import with_overall_results
from .._results.selections import among_its_models, require_one_evaluation

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]


def require_whole(result: object, reader: str) -> xr.Dataset:
    """The same Dataset, if it is an evaluation or a scorecard with all of its variables."""
    needed = {"overall", "ranking", "difference", "share_best"}
    if not isinstance(result, xr.Dataset) or not (
        needed <= set(result.data_vars)
        and (is_scorecard(result) or ("by_cell" in result and "movscore_period" in result.attrs))
    ):
        raise ValueError(
            f"{reader}() needs the whole Dataset that evaluate() returns, or a file of it. For "
            "several evaluations, see scorecard()."
        )
    return result


def read_result(result: object, reader: str) -> xr.Dataset:
    """A whole evaluation or scorecard, computed, with ranks among the models that it has."""
    if isinstance(result, str | os.PathLike):
        with open_result(Path(result)) as stored:
            result = stored.load()
    result = require_whole(result, reader)
    if is_scorecard(result):
        return with_overall_results(result.compute())
    require_one_evaluation(result, result.data_vars)
    return among_its_models(result.compute())


def warnings_of(result: xr.Dataset) -> list[str]:
    """All that an evaluation gave, at the call and while it was computed."""
    models, windows = (result[dim].values.tolist() for dim in ("model", "window"))
    given = result.attrs.get("movscore_warnings", "").splitlines()
    if "was_warned" in result:
        given += map(str, np.ravel(result["warning"])[np.ravel(result["was_warned"])])
    return list(dict.fromkeys([*given, *value_warnings(result, models, windows, result.attrs)]))
