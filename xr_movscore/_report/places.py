"""Where the winner leads, in words. A mean over the places can hide that it rests on a few."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._config.types import Floats
from .._results.reading import (
    has_intervals,
)
from .._results.view import View

_FEW = 0.1  # a share of the places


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
