"""Where the winner leads, in words. A mean over the places can hide that it rests on a few."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
import xarray as xr

from .._config.types import Floats
from .._results.reading import (
    has_intervals,
)
from .._results.view import View
from .._scores.rivers import FAR_OFF
from .words import listed, named_or_counted

_FEW = 0.1  # a share of the places
_MOST_NAMED = 5


def _carrying_places(lead: Floats) -> int:
    """How many places carry a lead that most places do not share; 0 if a few do not."""
    few = int(np.ceil(_FEW * lead.size))
    others = lead[np.argsort(np.abs(lead))[:-few]]
    return few if (lead < 0).mean() > 0.5 and others.sum() < 0 else 0


def _ranked_maps(chosen: View, names: Sequence[str]) -> tuple[View, list[str], Floats]:
    """Give the ranked models, their names, and their (model, place) maps where all have values."""
    has_rank = chosen["ranking"].notnull().values
    ranked = chosen.isel(model=has_rank)
    maps = ranked[f"{ranked.measure.variable}_by_cell"].transpose("model", ...).values
    maps = maps.reshape(len(maps), math.prod(maps.shape[1:]))
    names = [name for name, is_ranked in zip(names, has_rank, strict=True) if is_ranked]
    return ranked, names, maps[:, ~np.isnan(maps).any(axis=0)]


def about_places(chosen: View, names: Sequence[str]) -> Iterator[str]:
    """Say at how many places the winner leads, in one kind of window."""
    ranked, names, maps = _ranked_maps(chosen, names)
    if min(maps.shape) < 2:
        return
    winner, places = int(ranked["ranking"].values.argmin()), maps.shape[1]
    wins = (maps == maps.min(axis=0)).sum(axis=1)
    told = f"{names[winner]} leads at {wins[winner]:,} of the {places:,} places"
    told += f" ({wins[winner] / places:.0%})"
    if wins.max() > wins[winner]:
        told += f", and {names[wins.argmax()]} at {wins.max():,}"
    yield f"{told}."

    if not has_intervals(ranked):
        return
    if "best_is_clear" in ranked:
        count = int(ranked["best_is_clear"].sum())
        where = f"{count:,} of the places" if count else "no single place"
        yield f"At {where}, one model is ahead of all others by more than chance."
    elif "best_is_clear" in chosen.attrs.get("movscore_left_out", ""):
        yield "Combined parts cannot tell at which places a lead exceeds chance."


def few_places_decide(chosen: View, names: Sequence[str]) -> Iterator[str]:
    """Say so if a model is ruled out although it leads at most places."""
    ranked, names, maps = _ranked_maps(chosen, names)
    if len(maps) < 2 or maps.shape[1] < 3 or "could_be_best" not in ranked:
        return
    winner = int(ranked["ranking"].values.argmin())
    leads = maps - maps[winner]
    other = int((leads < 0).sum(axis=1).argmax())
    if not ranked["could_be_best"][other] and (few := _carrying_places(leads[other])):
        told = (
            f"A few places decide the mean: without the {few:,} where they differ most, and with "
            f"equal weights, {names[other]} would be ahead of {names[winner]}."
        )
        if "floor_by_cell" in ranked:
            told += (
                " Weights of 1 / floor_by_cell would let each place count by its own variability."
            )
        yield told


def _name_of(place: xr.DataArray, dims: Sequence[Hashable], index: Sequence[int]) -> str:
    """Call a place by its identifier, else by its labels, else by its place in the order."""
    for coord in place.coords.values():
        if "cf_role" in coord.attrs:
            return _label(coord)
    labels = [
        _label(place[dim]) if dim in place.coords else f"number {own}"
        for dim, own in zip(dims, index, strict=True)
    ]
    if len(dims) == 1 and dims[0] in place.coords and place[dims[0]].dtype.kind in "OSUT":
        return labels[0]
    return " ".join(f"{dim} {label}" for dim, label in zip(dims, labels, strict=True))


def _label(coord: xr.DataArray) -> str:
    label = coord.item()
    if isinstance(label, bytes):
        return label.decode(errors="replace").strip()
    return f"{label:.8g}" if isinstance(label, float) else str(label)


def off_the_river(chosen: View, names: Sequence[str], models: Iterable[int]) -> Iterator[str]:
    """Name the first few gauges at which each of these models has another river's flow."""
    if "is_off_river" not in chosen:
        return
    concerned: dict[str, list[str]] = {}
    for model in models:
        marks = chosen["is_off_river"].isel(model=model, drop=True)
        if not marks.ndim or not len(indices := np.argwhere(marks.values == 1)):
            continue
        places = [_name_of(marks[tuple(at)], marks.dims, at) for at in indices[:_MOST_NAMED]]
        if more := len(indices) - len(places):
            places.append(f"{more:,} more")
        concerned.setdefault(listed(places), []).append(names[model])
    for where, own in list(concerned.items())[:_MOST_NAMED]:
        yield (
            f"The mean flow of {named_or_counted(own, 'models')} is over {FAR_OFF} times too small "
            f"or too large at {where}, as that of a cell off the river would be."
        )
