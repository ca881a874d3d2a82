"""The values that an evaluation compares, for `plot.climate`."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._alignment.model import as_own_model, read_time_axes
from .._alignment.observed import Observed
from .._cf.field import MEMBER
from .._definitions.numbers import missing_as_nan
from .._definitions.settings import Alignment, Matching
from .._definitions.types import Array, Floats, Integers
from .._kernels.machine.threads import fill_rows
from .._kernels.series.packed_model import aligned_values
from .._kernels.series.rows import Source, take_members
from .._operations.arguments import Data
from .._tiling.tiles import Tiles
from .models import align_models, covered_steps, name_models, pair_models

_MOST_PLACES = 100


def _values(observed: Array, model: Source, *, alignment: Alignment) -> Floats:
    """The model as it is scored, along (*places, member, time); NaN where nothing is observed."""
    shape = observed.shape[:-2]

    def work(rows: Integers, out: Floats) -> None:
        series = missing_as_nan(take_members(observed, shape, rows)[:, 0])
        values = aligned_values(take_members(model, shape, rows), alignment)
        for transform in alignment.transforms:
            values = transform(series, values)
        out[...] = np.where(np.isnan(series[:, np.newaxis]), np.nan, values)

    last = model.shape[-2], observed.shape[-1]
    return fill_rows(np.empty((*shape, *last)), shape, work, math.prod(last), 1)


def read_samples(
    data: Data, models: object, variable: Hashable | None, matching: Matching
) -> tuple[Observed, Floats, dict[Any, Floats]]:
    """The observations and each model as (series, time), at the places that all have.

    Of many places, an evenly spaced selection is kept.
    """
    named = name_models(models, matching.member_dim)
    uncut, pairs = read_time_axes(pair_models(data, named, variable, matching.dim), matching)
    observed = uncut.cut(covered_steps(uncut, pairs)[-1])
    aligned = align_models(observed, pairs, matching)
    stride = math.ceil(
        (math.prod(observed.places.values()) / _MOST_PLACES) ** (1 / max(len(observed.places), 1))
    )
    found, size = [], observed.time.ticks.size
    for model in (as_own_model(observed, [], Matching()), *aligned):
        tiles = Tiles([observed.array.variable, model.values], observed.places)
        last = model.variable.sizes.get(MEMBER, 1), size
        values = tiles.apply(_values, tiles.arrays, last, float, alignment=model.alignment)
        found.append(
            np.array(values[(slice(None, None, stride),) * len(tiles.dims)]).reshape(-1, *last)
        )
    held = [~np.isnan(each).all(axis=(1, 2)) for each in found]
    shared = np.all([each for each in held if each.any()], axis=0)
    first, *others = (each[shared].reshape(-1, size) for each in found)
    return observed, first, dict(zip(named, others, strict=True))
