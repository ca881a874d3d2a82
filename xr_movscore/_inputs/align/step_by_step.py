"""From what a user passes to `crps` and its kin to models on the observations' own axes."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._config.config import Config, Data
from ..._config.numbers import precision_of
from ..._config.settings import Expected
from ..._config.windows import Window
from ..._tiling.tiles import Input
from ..cf.timeline import Timeline
from ..cf.udunits import units_of
from ..cf.variables import data_fields
from .ancillary import align_thresholds
from .model import (
    AlignedModel,
    align_model,
    expected_of,
    neighbourhood_attrs,
    own_neighbourhoods,
    read_time_axes,
    with_shared_steps,
)
from .models import own_matching, pair_models, require_member_dim
from .observed import Observed
from .pairing import Pair, pair_variables
from .years import for_time_axis


class AlignedVariable(NamedTuple):
    """One observed variable, and the models that have it, on the same axes."""

    observed: Observed
    models: dict[Any, AlignedModel]  # by their names; a lone model's is None
    windows: tuple[Window, ...]  # with what they need to know of the calendar
    thresholds: dict[str, xr.Variable]
    neighbourhoods: Mapping[str, Input]  # the observations with their own neighbours, if pooled
    expected: Expected | None  # None if the observations have no units
    precision: type  # float32 if all sides are, and else float64
    attrs: dict[str, Any]  # what was done to the models

    @property
    def model(self) -> AlignedModel:
        """The first model. All have the same further dimensions."""
        return next(iter(self.models.values()))


def _role(name: Any) -> str:
    return "the model" if name is None else f"model {name!r}"


def _align_named(
    observed: Observed, pair: Pair, timeline: Timeline, config: Config
) -> AlignedModel:
    """Align one of several models, without its dimensions of length 1, whose labels are its own."""
    model = align_model(observed, pair, timeline, own_matching(config.matching, pair))
    single = [dim for dim, size in model.extra.items() if size == 1]
    return replace(
        model,
        variable=model.variable.isel(dict.fromkeys(single, 0)),
        extra={dim: size for dim, size in model.extra.items() if size > 1},
        coords={name: c for name, c in model.coords.items() if set(single).isdisjoint(c.dims)},
    )


def _require_same_dimensions(models: Mapping[Any, AlignedModel]) -> None:
    """Refuse models whose further dimensions could not share their labels in one array."""
    (first_name, first), *others = models.items()
    for name, model in others:
        has_same_labels = model.coords.keys() == first.coords.keys() and all(
            coord.equals(first.coords[key]) for key, coord in model.coords.items()
        )
        if model.extra != first.extra or not has_same_labels:
            dim = next(iter(first.extra | model.extra))
            raise ValueError(
                f"The scores of model {first_name!r} and of model {name!r} do not fit in one "
                f"array: the dimensions that the observations lack, {first.extra} and "
                f"{model.extra}, or their labels differ. Pool members with member_dim={dim!r}, "
                "pick one with .isel(), or score the models one at a time."
            )


def _align_variable(pairs: Mapping[Any, Pair], config: Config, is_trend: bool) -> AlignedVariable:
    observed, timed = read_time_axes(list(pairs.values()), config.matching)
    if is_trend and (own := observed.time).calendar is None:
        raise ValueError(
            f"A trend per decade needs dates, but the observations are {own.frequency} "
            f"({own.period}). Give both sides dates with .assign_coords({own.dim}=...)."
        )
    windows = tuple(for_time_axis(window, observed.time) for window in config.windows)
    if None in pairs:
        aligned = [align_model(observed, *timed[0], config.matching)]
    else:
        require_member_dim(timed, config.matching)
        aligned = with_shared_steps([_align_named(observed, *each, config) for each in timed])
    models = dict(zip(pairs, aligned, strict=True))
    _require_same_dimensions(models)
    notes = [
        ("" if name is None else f"{name}: ") + ("; ".join(model.notes) or "none")
        for name, model in models.items()
    ]
    sides = [side for pair, _ in timed for side in (pair.observed, pair.model)]
    precisions = {precision_of(side.array.dtype) for side in sides}
    return AlignedVariable(
        observed=observed,
        models=models,
        windows=windows,
        thresholds=dict(zip(("above", "below"), align_thresholds(observed, config), strict=True)),
        neighbourhoods=own_neighbourhoods(observed, aligned, config),
        expected=expected_of(observed) if units_of(observed.array) else None,
        precision=np.float32 if precisions == {np.float32} else np.float64,
        attrs={
            **neighbourhood_attrs(aligned, config.matching),
            "movscore_adjustments": "\n".join(notes),
        },
    )


def align_variables(
    data: Data, models: Mapping[Any, object], config: Config, *, is_trend: bool = False
) -> tuple[list[AlignedVariable], list[str]]:
    """Align each observed variable that some model has, and say which ones a model lacks.

    A lone model has the name None. No lazy values are read.
    """
    dim = config.matching.dim
    observed = data_fields(data, "the observations", dim)
    pairs: dict[Hashable, dict[Any, Pair]] = {variable: {} for variable in observed}
    lacking = []
    for name, model in models.items():
        fields = data_fields(model, _role(name), dim)
        for pair in pair_variables(observed, fields):
            pairs[pair.observed.array.name][name] = pair
        lacking += [
            f"{variable!r} has no partner in {_role(name)}, which has {list(fields)}"
            for variable in observed
            if name not in pairs[variable]
        ]
    paired = {variable: own for variable, own in pairs.items() if own}
    units = {variable: units_of(observed[variable].array) for variable in paired}
    if len(set(units.values())) > 1 and config.has_thresholds:
        raise ValueError(
            f"One threshold cannot serve variables in different units: {units}. "
            f"Score them one at a time, as in obs[[{next(iter(units))!r}]]."
        )
    return [_align_variable(own, config, is_trend) for own in paired.values()], lacking


def align_one_variable(data: Data, models: Mapping[Any, object], config: Config) -> AlignedVariable:
    """Align the variable that is chosen, or else the only one that all models share."""
    by_role = {_role(name): model for name, model in models.items()}
    pairs = pair_models(data, by_role, config.variable, config.matching.dim)
    return _align_variable(dict(zip(models, pairs, strict=True)), config, is_trend=False)
