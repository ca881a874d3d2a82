"""How much each place counts, in the whole domain and in each region."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._config.compiled import is_present
from ..._config.messages import advise, option, show
from ..._config.types import Array, is_integer
from ..._tiling.variables import MEMBER
from ..cf.axes import axis_of
from ..cf.field import Field, plain_text, storable_attrs
from ..cf.grids import cell_areas
from ..cf.stamps import time_dimensions
from ..cf.udunits import units_of
from ..cf.values import with_missing_as_nan, with_plain_arrays
from .ancillary import Grids, align_ancillary
from .observed import Observed, require_free_names

# ---- The weights of places in a spatial mean.


def _usable(weights: Array) -> Array:
    """Pass weights through, and refuse those that give no weighted mean."""
    usable = is_present(np.asarray(weights, float)) & (weights >= 0)
    if not usable.all():
        raise ValueError(
            f"{option('weights')} has {(~usable).sum()} missing or negative values, such as "
            f"{weights[~usable].flat[0]}. To leave places out, give them weight 0 with "
            + advise(".fillna(0).", "cdo setmisstoc,0.")
        )
    return weights


def read_weights(observed: Observed, weights: object) -> xr.Variable:
    """The `weights=` argument on the observations' grid."""
    if weights is None:
        return xr.Variable((), 1.0)
    if isinstance(weights, str) and weights.lower() == "area":
        side = observed.side
        return cell_areas(observed.field, observed.time.dim, side.positions, lambda: side.cells)
    if not isinstance(weights, xr.DataArray) or weights.dtype.kind not in "biuf":
        raise (ValueError if isinstance(weights, str) else TypeError)(
            f"{option('weights')} must be None, 'area' or a DataArray of numbers, not "
            f"{repr(weights) if isinstance(weights, str) else type(weights).__name__}."
        )
    field = Field(with_plain_arrays(weights), "the field of weights")
    if time := time_dimensions(field, observed.time.dim):
        raise ValueError(
            f"{option('weights')} weighs places, but it has the time dimension {time[0]!r}. "
            + advise(
                f"Pick one step with .isel({time[0]}=0), or average crps() with .weighted().",
                "Pick one step with cdo --reduce_dim seltimestep,1.",
            )
        )
    variable = align_ancillary(observed, field, None, "weights")
    if weights.chunks is None:
        variable = variable.compute(scheduler="synchronous")
        _usable(variable.values)
        if not variable.values.any():
            raise ValueError(
                f"{option('weights')} is zero everywhere. Give some place a positive weight."
            )
        return variable
    return variable.copy(data=variable.data.map_blocks(_usable, meta=np.empty(0, variable.dtype)))


# ---- The `regions=` of an evaluation, as masks on the observations' grid.

_MOST_REGIONS = 1000
_FORMS = "a mask of integers, booleans with a 'region' dimension, or a mapping from names to masks"


def _is_in_percent(mask: xr.DataArray) -> bool:
    return units_of(mask).lower() in ("%", "percent", "per cent")


class PlaceWeights(NamedTuple):
    """How much each place counts, in the whole domain and in each region."""

    of_places: xr.Variable
    # Each place's region from 0, or -1. If regions overlap, its shares in them along `MEMBER`.
    regions: xr.Variable
    coords: dict[Hashable, xr.Variable]  # along `region`


def _numbered(mask: xr.DataArray) -> dict[Any, xr.DataArray]:
    """The regions of a mask of integers, named by its CF flags if it has them."""
    if mask.dtype.kind == "b" or _is_in_percent(mask):
        return {str(mask.name or "region"): mask}
    numbers = np.unique(mask.values[is_present(mask.values)])
    if (numbers % 1).any() or numbers.size > _MOST_REGIONS:
        raise ValueError(
            f"{option('regions')} has the values {show(numbers)}, which are not the numbers of at "
            f"most {_MOST_REGIONS} regions. Pass {_FORMS}."
        )
    names: dict[Any, Any] = {number: int(number) for number in numbers}
    if "flag_values" in mask.attrs and "flag_meanings" in mask.attrs:
        flags = np.atleast_1d(mask.attrs["flag_values"])
        meanings = str(mask.attrs["flag_meanings"]).split()
        if not len(flags) == len(meanings) == len(set(meanings)):
            raise ValueError(
                f"{option('regions')} has {len(flags)} flag_values, but the flag_meanings "
                f"{meanings}. Give each region one word of its own, or remove both attributes."
            )
        names = {flag: name for flag, name in zip(flags, meanings, strict=True) if flag in numbers}
    return {name: mask == number for number, name in names.items()}


def _named_masks(regions: object) -> tuple[list[Any], dict[Hashable, xr.Variable]]:
    """Each region's mask, and the coordinates along `region`."""
    if isinstance(regions, xr.DataArray) and "region" in regions.dims:
        beside = {name: c for name, c in regions.coords.variables.items() if c.dims == ("region",)}
        coords = {
            name: xr.Variable("region", plain_text(coord.values), storable_attrs(coord.attrs))
            for name, coord in {"region": regions["region"].variable, **beside}.items()
        }
        return list(regions.drop_vars(beside).transpose("region", ...).compute()), coords
    if isinstance(regions, xr.DataArray):
        regions = _numbered(with_missing_as_nan(regions, "the mask of regions").compute())
    if not isinstance(regions, Mapping):
        raise TypeError(f"{option('regions')} must be {_FORMS}, not {type(regions).__name__}.")
    names = list(regions) if all(map(is_integer, regions)) else list(map(str, regions))
    return list(regions.values()), {"region": xr.Variable("region", names)}


def _on_grid(observed: Observed, mask: object, name: object) -> xr.Variable:
    if not isinstance(mask, xr.DataArray) or mask.dtype.kind not in "biuf":
        raise TypeError(
            f"The region {name!r} must be a DataArray of booleans, not {type(mask).__name__}."
        )
    field = Field(mask.compute(), "the mask of regions")
    if time_dimensions(field, observed.time.dim):
        raise ValueError(f"The region {name!r} has a time dimension. A region must stay the same.")
    shares = align_ancillary(observed, field, None, "regions").compute(scheduler="synchronous")
    if shares.dtype.kind == "b":
        return shares
    shares = shares.astype(float).fillna(0)
    shares = shares / 100 if _is_in_percent(mask) else shares
    if ((shares < 0) | (shares > 1)).any():
        raise ValueError(
            f"The mask of the region {name!r} has values outside 0 to 1. It must say whether each "
            "place is in the region, or with what share. For per cent, give it the units '%'."
        )
    assert isinstance(shares, xr.Variable)
    return shares.astype(bool) if not (shares % 1).any() else shares


def _regions_on(observed: Observed, masks: Sequence[Any], names: Sequence[Any]) -> xr.Variable:
    """As in `PlaceWeights`."""
    shares = [_on_grid(observed, mask, name) for mask, name in zip(masks, names, strict=True)]
    if not any(each.any() for each in shares):
        raise ValueError(
            f"No observed place lies in any of the regions {names}. Check their coordinates."
        )
    sizes = {dim: size for each in shares for dim, size in each.sizes.items()}
    stacked: xr.Variable = xr.Variable.concat([each.set_dims(sizes) for each in shares], MEMBER)
    if stacked.dtype.kind != "b" or (count := stacked.values.sum(0, np.int16)).max() > 1:
        return stacked
    numbers = np.where(count > 0, stacked.values.argmax(axis=0), -1)
    return xr.Variable(list(sizes), numbers.astype(np.min_scalar_type(-len(shares))))


def _as_shares(regions: xr.Variable, count: int, is_lazy: bool) -> xr.Variable:
    """The form that can be averaged."""
    regions = regions.chunk({MEMBER: 1} if MEMBER in regions.dims else {}) if is_lazy else regions
    if MEMBER not in regions.dims:
        numbers = xr.Variable(MEMBER, np.arange(count))
        regions = regions == (numbers.chunk(1) if is_lazy else numbers)
    return regions.astype(float)


def weigh_places(grids: Grids, weights: object, regions: object) -> PlaceWeights:
    """From the arguments `weights=` and `regions=`."""
    grid = grids.grid
    if grid is not None and isinstance(weights, str) and weights.lower() == "area":
        of_places = xr.Variable(list(grid.cells.sizes), grid.cells.areas)
    else:
        (of_places,) = grids.read(lambda observed: [read_weights(observed, weights)])
    of_places = of_places if grid is None else of_places.fillna(0)
    if regions is None:
        return PlaceWeights(of_places, xr.Variable((), -1), {})

    require_free_names(grids.scored.array.rename(None), "region")
    masks, coords = _named_masks(regions)

    def read(observed: Observed) -> list[xr.Variable]:
        found = _regions_on(observed, masks, coords["region"].values.tolist())
        return [found if grid is None else _as_shares(found, len(masks), observed.is_lazy)]

    (found,) = grids.read(read)
    return PlaceWeights(of_places, found if grid is None else found.fillna(0), coords)


def chosen_weights(observed: Observed, weights: object) -> object:
    """`weights="auto"` is "area" for cells, and equal weights for stations."""
    if not isinstance(weights, str) or weights.lower() not in ("auto", "equal"):
        return weights
    here = observed.side.positions
    if here is None:
        coords = observed.field.coords
        are_cells = any(
            axis_of(dim, coords.get(dim)) == "latitude" for dim in observed.places if dim in coords
        )
    else:
        are_cells = bool(here.dims) and (here.rectilinear or observed.side.cells is not None)
    return "area" if are_cells and weights.lower() == "auto" else None
