"""The values that an evaluation compares, for `plot.climate`."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._alignment.model import as_own_model, read_time_axes
from .._alignment.observed import Observed
from .._cf.field import usual_arithmetic
from .._definitions.settings import Matching
from .._definitions.types import Floats
from .arguments import Data
from .models import align_models, covered_steps, name_models, pair_models
from .one_series import scored_values

_MOST_PLACES = 100


@usual_arithmetic()
def read_samples(
    data: Data, models: object, variable: Hashable | None, matching: Matching
) -> tuple[Observed, Floats, dict[Any, Floats]]:
    """The observations and each model as (series, time), at the places that all have.

    Of many places, an evenly spaced selection is kept.
    """
    named = name_models(models, matching.member_dim)
    uncut, pairs = read_time_axes(pair_models(data, named, variable, matching.dim), matching)
    _, shared = covered_steps(uncut, pairs)
    observed = uncut.cut(shared)
    aligned = align_models(observed, pairs, matching)
    stride = math.ceil(
        (math.prod(observed.places.values()) / _MOST_PLACES) ** (1 / max(len(observed.places), 1))
    )
    some, size = dict.fromkeys(observed.places, slice(None, None, stride)), observed.time.ticks.size
    found = []
    for model in (as_own_model(observed, [], Matching()), *aligned):
        values = scored_values(observed, model).isel(some).values
        found.append(values.reshape(-1, *values.shape[-2:]))
    found = [np.where(np.isnan(found[0]), np.nan, each) for each in found]
    held = [~np.isnan(each).all(axis=(1, 2)) for each in found]
    everywhere = np.all([each for each in held if each.any()], axis=0)
    first, *others = (each[everywhere].reshape(-1, size) for each in found)
    return observed, first, dict(zip(named, others, strict=True))
