"""The inputs and the labels with which a kernel scores one variable of one or several models."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import Config, DataKind
from .._inputs import AlignedVariable, require_free_names
from .._kernels import arrays
from .._tiling.tiles import Input, Tiles
from .._tiling.variables import model_input
from .mistakes import Inspector
from .own_segments import Segments, read_segments
from .segment import search


def model_settings(aligned: AlignedVariable, name: Any) -> arrays.ModelSettings:
    """Tell a kernel how to align and check one model."""
    alignment, expected = aligned.models[name].alignment, aligned.expected
    inspect = None if expected is None else Inspector(name, alignment, expected)
    return arrays.ModelSettings(alignment, inspect)


def require_new_dims(aligned: AlignedVariable, *dims: str) -> None:
    """Refuse inputs that already use a name which the result needs for a dimension."""
    require_free_names(aligned.observed.array, *dims)
    if taken := [dim for dim in dims if dim in aligned.model.extra]:
        raise ValueError(
            f"The result needs the name {taken[0]!r} for a dimension, but a model already uses it. "
            "Change that with .rename()."
        )


@dataclass(frozen=True)
class ScoringWork:
    """One observed variable with its segments, and the models that have it."""

    aligned: AlignedVariable
    names: Sequence[Any]  # of all models, also those that lack the variable; [None] for a lone one
    labels: dict[Hashable, list[Any]]  # along the dimensions of several models and windows
    segments: Segments
    is_searched_now: bool

    @classmethod
    def of(cls, aligned: AlignedVariable, config: Config, names: Sequence[Any]) -> "ScoringWork":
        """Check the labels and any given segments."""
        labels: dict[Hashable, list[Any]] = {}
        if names != [None]:
            labels["model"] = list(aligned.models)
        if config.lists_windows:
            labels["window"] = [window.label for window in config.windows]
        require_new_dims(aligned, *map(str, labels))
        segments = read_segments(
            aligned.observed, config.ancillary["segments"], config.segmentation
        )
        is_searched_now = config.needs_changepoints and not segments.inputs
        return cls(aligned, names, labels, segments, is_searched_now)

    @property
    def coords(self) -> dict[Hashable, Any]:
        """The coordinates of the result that the observations lack."""
        return {**self.aligned.model.coords, **self.labels}

    def apply(
        self, kernel: Callable[..., Any], sizes: Mapping[Any, int], dtype: type, **options: Any
    ) -> xr.Variable:
        """Map a kernel over the tiles. It gives these `sizes` for each model and window."""
        aligned, rules = self.aligned, self.segments.rules
        names = {model_input(index): name for index, name in enumerate(aligned.models)}
        inputs: dict[str, Input] = {
            "observed": aligned.observed.array.variable,
            **{key: aligned.models[name].values for key, name in names.items()},
            **aligned.thresholds,
            **self.segments.inputs,
        }
        sizes = {**{dim: len(own) for dim, own in self.labels.items()}, **sizes}
        place_bytes = np.dtype(dtype).itemsize * math.prod(sizes.values())
        tiles = Tiles(inputs, aligned.observed.places | aligned.model.extra, place_bytes)
        if self.is_searched_now and aligned.model.extra:
            # A step of its own, so that all models along a dimension share it.
            inputs["segments"] = search(tiles.without(aligned.model.extra), aligned.observed, rules)
        settings = {key: model_settings(aligned, name) for key, name in names.items()}
        return tiles.apply(kernel, inputs, sizes, dtype, rules=rules, settings=settings, **options)

    def with_all_models(self, result: DataKind) -> DataKind:
        """Add NaN for the models that lack the variable."""
        is_whole = list(self.aligned.models) == list(self.names)
        return result if is_whole else result.reindex(model=self.names)
