"""What users hand to `report`, `table`, `verdict` and `scorecard`."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from .._evaluation.cautions import value_warnings
from .._evaluation.reading import is_scorecard
from .._evaluation.scorecard import combined
from .._evaluation.selections import among_its_models, require_one_evaluation
from .._files.readers import load_local
from .._operations.metadata import FORMAT

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]


def read_result(result: object, reader: str) -> xr.Dataset:
    """A whole evaluation or scorecard, computed, with ranks among the models that it has."""
    if isinstance(result, str | os.PathLike):
        result = load_local(Path(result))
    needed = {"overall", "ranking", "difference", "share_best"}
    if not isinstance(result, xr.Dataset) or not (
        needed <= set(result.data_vars)
        and (is_scorecard(result) or ("by_cell" in result and "movscore_period" in result.attrs))
    ):
        raise ValueError(
            f"{reader}() needs the whole Dataset that evaluate() returns, or a file of it. For "
            "several evaluations, see scorecard()."
        )
    if (found := result.attrs.get("movscore_format", FORMAT)) > FORMAT:
        raise ValueError(
            f"The result has format {found}, and this version reads up to {FORMAT}. Upgrade "
            "xr_movscore."
        )
    if is_scorecard(result):
        return combined(result.compute())
    require_one_evaluation(result, result.data_vars)
    return among_its_models(result.compute())


def warnings_of(result: xr.Dataset) -> list[str]:
    """All that an evaluation gave, at the call and while it was computed."""
    models, windows = (result[dim].values.tolist() for dim in ("model", "window"))
    given = result.attrs.get("movscore_warnings", "").splitlines()
    if "was_warned" in result:
        given += map(str, np.ravel(result["warning"])[np.ravel(result["was_warned"])])
    return list(dict.fromkeys([*given, *value_warnings(result, models, windows, result.attrs)]))
