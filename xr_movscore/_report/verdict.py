"""The verdict on an evaluation in plain sentences. Each follows from the result in hand."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._evaluation.cautions import PERSISTENCE_CAUTION, gap_caution
from .._evaluation.names import short_model_names
from .._evaluation.reading import has_floor, lacks_gap, leading_window, pretty_units
from .._evaluation.selections import (
    is_ranked,
    models_evaluated,
    recorded_bootstrap,
    recorded_uncertainty,
    selected_dims,
)
from .faults import has_threshold, why_it_loses
from .words import amount, listed, percent

_CLOSE = 0.05  # a divergence as a share of the floor: a bias of a third of the standard deviation


class Verdict(NamedTuple):
    """The report's opening words."""

    headline: str
    notes: list[str]  # what the headline is about, and what limits it
    models: list[tuple[str, str]]  # from best to worst: a name, and the sentences that it begins

    def as_text(self, wording: Callable[[str], str] = str) -> str:
        """With a line for each model."""
        models = "\n".join(f"- {name} {sentences}" for name, sentences in self.models)
        return "\n\n".join(
            filter(None, [self.headline, " ".join(map(wording, self.notes)), models])
        )


def _why_no_intervals(chosen: xr.Dataset) -> str:
    told = str(chosen.attrs.get("movscore_uncertainty"))
    if "no dates" in told:
        return "without dates, chance cannot be ruled out"
    if "earlier version" in told:
        return (
            "ruling out chance needs a new evaluation, since an earlier version stored too little"
        )
    return "the record is too short to rule out chance"


def which_is_best(
    chosen: xr.Dataset, names: Sequence[str], lowest: str = "the lowest score"
) -> str:
    """Which models could be best, in one window or in a scorecard."""
    overall, level = chosen["overall"].values, 100 * chosen.attrs.get("movscore_confidence", 0.95)
    if np.isnan(overall).all():
        return "No place and time step has a score for every model, so there is no ranking."
    order = [each for each in np.argsort(overall, kind="stable") if chosen["ranking"][each] > 0]
    if len(order) < 2:
        which = "model" if len(names) == 1 else "model with a rank"
        only = f"{names[order[0]]} is the only {which}" if order else "No model has a rank"
        return f"{only}, so there is no ranking."
    tied = [each for each in order if overall[each] == overall[order[0]]]
    lead = f"{listed([names[each] for each in tied])} {'share' if tied[1:] else 'has'} {lowest}"
    if chosen["share_best"].isnull().all():
        return f"{lead}, but {_why_no_intervals(chosen)}."
    could = chosen.get("could_be_best", chosen["difference_lower"] <= 0)
    sure = f"{level:g}% confidence"
    sure += "" if "could_be_best" in chosen else ", not allowing for the number of models"
    rivals = [names[each] for each in order[len(tied) :] if could[each]]
    if not rivals and len(tied) == 1:
        return f"{names[order[0]]} is the best of the {len(order)} models, with {sure}."
    if rivals:
        lead += f", but {listed(rivals)} could also be the best of the {len(order)} models"
    if len(tied) + len(rivals) == len(order):
        return f"{lead}. The data rule out none of them."
    return f"{lead}. With {sure}, the best is one of these {len(tied) + len(rivals)}."


def _distance(model: xr.Dataset) -> tuple[str, bool]:
    """How far a model is from perfect or from the best, and whether that calls for a cause."""
    if not has_floor(model):
        above = float(model["difference"])
        told = (
            f"scores {amount(abs(above), model['difference'])} {'above' if above > 0 else 'below'}"
        )
        return f"{told} the best" if above else "has the lowest score", True
    value, lower, upper = (float(model[f"divergence{end}"]) for end in ("", "_lower", "_upper"))
    floor, size = float(model["floor"]), amount(value, model["divergence"])
    interval = f" ({amount(lower)} to {amount(upper)})" if upper > lower else ""
    told = f"has a divergence of {size}{interval}"
    if np.isnan(upper):
        return f"{told}, which may be chance in so short a record", value > _CLOSE * floor
    if upper < 0:
        return f"{told}. That is below 0, so the floor is no fair yardstick for it", False
    if lower > 0 and lacks_gap(model):
        return f"{told}, of which some or all may come from the years' persistence", False
    if lower > 0:
        share = f", which is {value / floor:.1%} on top of a perfect model's score" if floor else ""
        return f"is {size} from perfect{interval}{share}", True
    most = f"the data allow up to {amount(upper, model['divergence'])}"
    in_doubt = has_threshold(model) or lacks_gap(model) or model.get("suspect", 0) > 0
    if upper <= _CLOSE * floor and not in_doubt:
        return f"cannot be told from a perfect model: its divergence is {size}, and {most}", False
    share = f", or {percent(upper / floor)} on top of a perfect model's score" if floor > 0 else ""
    return f"has a divergence of {size}, which may be chance; {most}{share}", False


def threshold_words(result: xr.Dataset) -> str:
    """Which values the score sees, such as "above 30 °C"; empty without a threshold."""
    units = pretty_units(result["annual_bias"]) if "annual_bias" in result else ""
    given = {side: result.attrs.get(f"movscore_{side}") for side in ("above", "below")}
    return " and ".join(
        f"{side} the given field" if isinstance(value, str) else f"{side} {value:g} {units}".strip()
        for side, value in given.items()
        if value is not None
    )


def as_close_as_references(chosen: xr.Dataset, names: Sequence[str]) -> Iterator[str]:
    """For each reference, the models that do not score worse than it by more than chance."""
    overall, ranked = chosen["overall"].values, chosen["ranking"].notnull().values
    sure = recorded_uncertainty(chosen)
    for index in np.flatnonzero(~is_ranked(chosen) & ~np.isnan(overall)).tolist():
        half = np.nan_to_num(sure.half_widths(index, recorded_bootstrap(chosen).confidence))
        order = np.argsort(overall, kind="stable")
        close = [names[n] for n in order if ranked[n] and overall[n] - half[n] <= overall[index]]
        who = f"{listed(close)} {'are' if close[1:] else 'is'}" if close else "No model is"
        within = ", as far as the data can tell" * bool(close and half.any())
        yield f"{who} as close to the observations as the reference {names[index]}{within}."


def _clear_places(chosen: xr.Dataset) -> Iterator[str]:
    places = int(chosen["by_cell"].notnull().any("model").sum())
    if "best_is_clear" in chosen and places > 1 and chosen["share_best"].count() > 1:
        count = int(chosen["best_is_clear"].sum())
        yield f"The best model is clear at {count:,} of the {places:,} places."


def _notes(chosen: xr.Dataset, names: Sequence[str]) -> Iterator[str]:
    if past := threshold_words(chosen):
        yield f"The score is about values {past}."
    if kind := chosen.attrs.get("movscore_debias"):
        yield f"Each model's {kind} bias was removed at each place first."
    if (count := models_evaluated(chosen)) > len(names):
        yield f"This is a selection from {count} models, on the steps and places that all share."
    if (share := float(chosen.get("share_scored", 1))) < 0.995:
        yield f"{share:.0%} of the observations are scored."
    if empty := [
        name for name, none in zip(names, chosen.get("is_empty", ()), strict=False) if none
    ]:
        yield f"{listed(empty)} {'have' if empty[1:] else 'has'} no values, and so no rank."
    yield from as_close_as_references(chosen, names)
    yield from _clear_places(chosen)
    if not has_floor(chosen):
        yield PERSISTENCE_CAUTION + " Only those windows tell how far a model is from perfect."
    elif caution := gap_caution(chosen, [str(chosen["window"].item())]):
        yield caution


def _about(model: xr.Dataset) -> str:
    distance, differs = _distance(model)
    told = [f"{distance}.", *why_it_loses(model, differs=differs)]
    places = int(model["by_cell"].count())
    if differs and places > 1 and has_floor(model) and "divergence_is_clear" in model:
        if count := int(model["divergence_is_clear"].sum()):
            told.append(f"Its divergence is clear at {count:,} of the {places:,} places.")
    return " ".join(["(a reference)"] * bool(model.get("is_reference", False)) + told)


def judge(result: xr.Dataset) -> Verdict:
    """The verdict, by the leading window."""
    chosen, names = result.sel(window=leading_window(result)), short_model_names(result)
    if dims := selected_dims(result):
        return Verdict(
            f"There is no verdict on this selection along {listed(dims)}, since the scores and "
            "ranks below are those of the whole evaluation.",
            ["Select from the observations instead, and evaluate again."],
            [],
        )
    if (past := threshold_words(chosen)) and chosen["overall"].max() == 0:
        return Verdict(
            f"The threshold (values {past}) tells no value from another: all scores are 0.",
            ["Choose a threshold within the range of the observations, in their units."],
            [],
        )
    overall = chosen["overall"].values
    order = [each for each in np.argsort(overall, kind="stable") if not np.isnan(overall[each])]
    models = [(names[each], _about(chosen.isel(model=each))) for each in order]
    return Verdict(which_is_best(chosen, names), list(_notes(chosen, names)), models)
