"""Where the winner leads, in words. A mean over the places can hide that it rests on a few."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._config.types import Floats
from .._results.reading import (
    has_intervals,
)
from .._results.view import View

_FEW = 0.1  # a share of the places


def _few_places_decide(lead: Floats) -> int:
    """How many places carry a lead that most places do not share; 0 if a few do not."""
    few = int(np.ceil(_FEW * lead.size))
    others = lead[np.argsort(np.abs(lead))[:-few]]
    return few if (lead < 0).mean() > 0.5 and others.sum() < 0 else 0


def about_places(chosen: View, names: Sequence[str]) -> Iterator[str]:
    """For an evaluation of one kind of window."""
    ranked = chosen.isel(model=chosen["ranking"].notnull().values)
    if ranked["model"].size < 2:
        return
    names = [name for name, rank in zip(names, chosen["ranking"].values, strict=True) if rank > 0]
    maps = (
        ranked[f"{ranked.measure.variable}_by_cell"]
        .transpose("model", ...)
        .values.reshape(len(names), -1)
    )
    maps = maps[:, ~np.isnan(maps).any(axis=0)]
    if (places := maps.shape[1]) < 2:
        return
    winner = int(ranked["ranking"].values.argmin())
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
    leads = maps - maps[winner]
    other = int((leads < 0).sum(axis=1).argmax())
    is_ruled_out = "could_be_best" in ranked and not ranked["could_be_best"][other]
    if is_ruled_out and places > 2 and (few := _few_places_decide(leads[other])):
        yield (
            f"A few places decide the mean: without the {few:,} where they differ most, and with "
            f"equal weights, {names[other]} would be ahead of {names[winner]}."
        )
        if "floor_by_cell" in ranked:
            yield "Weights of 1 / floor_by_cell would let each place count by its own variability."
