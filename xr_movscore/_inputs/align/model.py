"""A model on the observations' axes: time, grid and units together."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._config.config import Config
from ..._config.messages import option
from ..._config.settings import Alignment, Expected, Matching, Transform
from ..._config.types import Array, Floats, Integers
from ..._tiling.tables import AxisTable, CellTable, OnOwnGrid
from ..._tiling.variables import MEMBER, OWN_TIME, as_indexer, renamed
from ..cf.amounts import energy_units, water_units
from ..cf.calendars import DAY
from ..cf.lazy import warn_of_small_chunks
from ..cf.quantities import is_difference, is_river_flow, is_store, is_water, physical_range
from ..cf.time_axis import read_timed
from ..cf.timeline import Timeline
from ..cf.udunits import involves_temperature, is_logarithmic, parse, units_of
from .averaging import average
from .common_grid import CommonGrid
from .debias import Debias, plan_debias, require_two_years
from .nearby import own_neighbourhood_table
from .observed import Observed, Side, lazy_beside
from .outer_joins import without_twins
from .overlaps import cells_under
from .pairing import Pair, check_statistics
from .places import put_on_grid, set_apart
from .resample import to_common_steps
from .steps import check_climatologies, check_periods, match_time
from .units import convert_model
from .years import laid_on_years_of


@dataclass(frozen=True)
class AlignedModel:
    """A model on the observations' grid. `alignment` finishes the job inside the kernels."""

    variable: xr.Variable
    alignment: Alignment
    extra: dict[Hashable, int]  # the dimensions that only the model has
    coords: dict[Hashable, xr.Variable]  # the coordinates along those
    notes: list[str]
    debias: Callable[[], Debias]  # gives the correction that suits its quantity, asked for or not
    table: CellTable | AxisTable | None = None  # if the variable is still on its own grid
    outside: int | None = None  # if it is regridded, the number of places outside its domain
    reach: Floats | None = None  # of a neighbourhood: the chord to each place's farthest cell
    taken: Mapping[Hashable, Any] = field(default_factory=dict)  # the parts that are read

    @property
    def values(self) -> xr.Variable | OnOwnGrid:
        """The model as an input of the kernels."""
        return self.variable if self.table is None else OnOwnGrid(self.variable, self.table)


def read_time_axes(
    pairs: Sequence[Pair], matching: Matching, in_own_years: Collection[int] = ()
) -> tuple[Observed, list[tuple[Pair, Timeline]]]:
    """The pairs' one observed variable and each model, with time axes of one frequency if asked.

    The models with the indices `in_own_years` are laid on the observed years.
    """
    warn_of_small_chunks([pairs[0].observed, *(pair.model for pair in pairs)])
    observed = Observed.read(pairs[0].observed, matching.dim)
    merged = [without_twins(pair.model, observed) for pair in pairs]
    pairs = [
        Pair(pair.observed, model, [*pair.notes, *notes])
        for pair, (model, notes) in zip(pairs, merged, strict=True)
    ]
    models = [read_timed(pair.model, matching.dim, like=observed.time) for pair in pairs]
    for index in in_own_years:
        models[index] = laid_on_years_of(observed.time, *models[index])
    first, *models = to_common_steps([(observed.field, observed.time), *models], matching.resample)
    timed = [
        (pair._replace(model=model), timeline)
        for pair, (model, timeline) in zip(pairs, models, strict=True)
    ]
    return Observed(*first), timed


def align_model(
    observed: Observed,
    pair: Pair,
    timeline: Timeline,
    matching: Matching,
    *,
    keeps_cells: bool = False,
    is_observed: bool = False,
) -> AlignedModel:
    """Put the pair's model, whose time axis is `timeline`, on the observations' axes.

    With `keeps_cells`, it stays on its own grid, for `on_common_grid`. `is_observed` is for
    a product or a reference.
    """
    model, names, member_dim = pair.model, {timeline.dim: OWN_TIME}, matching.member_dim
    if member_dim is not None:
        choices = [
            d for d in model.array.dims if d != timeline.dim and observed.array.sizes.get(d, 1) == 1
        ]
        if member_dim not in choices:
            raise ValueError(
                f"{option('member_dim', member_dim)} is not a dimension that only {model.role} "
                f"has. Choose from {choices}, or leave {option('member_dim')} out."
            )
        names[member_dim] = MEMBER
    check_statistics(observed.field, model, observed.time)
    check_climatologies(observed.field, model)
    match = match_time(observed.time, timeline, model.role)
    check_periods(observed.time, timeline, model.role)
    conversion = convert_model((observed.field, observed.time), (model, timeline), match.source)

    used = match.source[match.source >= 0]
    first, last = (int(used.min()), int(used.max()) + 1) if used.size else (0, 0)
    variable = model.array.variable
    if last - first < timeline.ticks.size:
        variable = variable.isel({timeline.dim: slice(first, last)})
    variable = lazy_beside(variable, observed)
    side = Side(model, timeline.dim, member_dim, is_observed)
    variable = renamed(variable, dict(names))
    grid = put_on_grid(variable, observed.side, side, matching, keeps_cells=keeps_cells)
    source = _narrow(match.source - first, match.source >= 0)
    debias = partial(plan_debias, matching, observed, model)
    transforms: tuple[Transform, ...] = ()
    if matching.debias:
        require_two_years(observed.time, match.covered, matching.debias)
        transforms = (debias(),)
    steps_a_month = math.ceil(observed.months.steps_a_year / 12) if observed.months else 30
    return AlignedModel(
        grid.variable,
        Alignment(source, match.covered, *conversion[:2], transforms, steps_a_month),
        {dim: model.array.sizes[dim] for dim in grid.extra},
        {n: c for n, c in model.coords.items() if c.ndim and set(c.dims) <= set(grid.extra)},
        [
            *observed.time.notes,
            *pair.notes,
            *timeline.notes,
            *match.notes,
            *conversion.notes,
            *grid.notes,
            *map(str, transforms),
        ],
        debias,
        grid.table,
        grid.outside,
        grid.reach,
        {**grid.taken, timeline.dim: slice(first, last)},
    )


def on_common_grid(
    common: CommonGrid, observed: Observed, models: Sequence[AlignedModel]
) -> tuple[Observed, list[AlignedModel]]:
    """The observations, and models that have kept their cells, averaged together."""
    time, steps = observed.time.dim, np.arange(observed.time.ticks.size)
    sides = [(observed.array.variable, common.observed)]
    for model, cells in zip(models, common.models, strict=True):
        # A step that the model lacks repeats the one before. Only its gaps count.
        source = np.maximum.accumulate(model.alignment.source.clip(0))
        variable = model.variable.isel({OWN_TIME: as_indexer(source)})
        sides.append((renamed(variable, {OWN_TIME: time}), cells))
    first, *others = average(sides, common.cells, time)
    averaged = [
        replace(
            model,
            variable=renamed(variable, {time: OWN_TIME}),
            alignment=replace(model.alignment, source=_narrow(steps, model.alignment.source >= 0)),
            notes=[*model.notes, "averaged onto the common grid"],
            taken={**model.taken, **cells_under(common.cells, cells)},
        )
        for model, variable, cells in zip(models, others, common.models, strict=True)
    ]
    return Observed(common.with_values(observed.field, first), observed.time), averaged


def with_shared_steps(models: Sequence[AlignedModel]) -> list[AlignedModel]:
    """Let models with equal steps share one array of them, which a graph then holds only once."""
    known: dict[bytes, Integers] = {}
    shared = []
    for model in models:
        source = known.setdefault(model.alignment.source.tobytes(), model.alignment.source)
        shared.append(replace(model, alignment=replace(model.alignment, source=source)))
    return shared


def _narrow(source: Integers, is_held: Array) -> Integers:
    """For `Alignment`, in a type that keeps the graph of many models small."""
    return np.where(is_held, source, -1).astype(np.int32)


def expected_of(observed: Observed) -> Expected:
    """What the checks of the values need to know of the observations."""
    array, timeline = observed.array, observed.time
    if not (units := units_of(array)):
        return Expected(is_river_flow=is_river_flow(array))
    time_of_day, unit = None, parse(units)
    # A model may hold totals where the observations hold a rate.
    if ((water_units(unit) and is_water(array)) or energy_units(unit)) and not is_store(array):
        is_sub_daily = timeline.calendar is not None and timeline.unit == "tick"
        time_of_day = np.unique(timeline.ticks % DAY * is_sub_daily, return_inverse=True)[1]
    low, high = physical_range(array)
    is_temperature = involves_temperature(units)
    may_rest = is_temperature or is_logarithmic(unit) or is_difference(array) or units == "1"
    is_share = units in ("%", "1")
    return Expected(
        is_temperature, low, high, is_share, time_of_day, may_rest, is_river_flow(array)
    )


def neighbourhood_attrs(models: Sequence[AlignedModel], matching: Matching) -> dict[str, Any]:
    """How many cells the places pool, among those that have any."""
    if not matching.pools_cells:
        return {}
    tables = [model.table for model in models if isinstance(model.table, CellTable)]
    counts = [count for table in tables for count in table.counts] or [1]
    return {"movscore_fewest_cells": min(counts), "movscore_most_cells": max(counts)}


def own_neighbourhoods(
    observed: Observed, models: Sequence[AlignedModel], config: Config
) -> dict[str, OnOwnGrid]:
    """Pool the observations over the same ground as the models, if a divergence needs that."""
    matching = config.matching
    if not (matching.pools_neighbours and config.seasonal_windows):
        return {}
    here = observed.side.positions
    assert here is not None
    reach = np.min([each.reach for each in models if each.reach is not None], axis=0)
    table = own_neighbourhood_table(here, matching, observed.field.role, reach)
    variable = renamed(observed.array.variable, {observed.time.dim: OWN_TIME})
    return {"neighbourhoods": OnOwnGrid(set_apart(variable, here), table)}
