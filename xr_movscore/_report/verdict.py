"""The verdict on an evaluation in plain sentences. Each follows from the result in hand."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._config.windows import window_from_label
from .._evaluate.cautions import (
    OLD_DIVERGENCE_CAUTION,
    gap_caution,
    gap_used,
    neighbouring_steps_caution,
)
from .._evaluate.metrics.ranking import uncertainty_of
from .._inference.uncertainty import Uncertainty
from .._results.reading import (
    from_best_to_worst,
    has_floor,
    lacks_gap,
    leading_window,
    pretty_units,
    ranked_by,
    short_model_names,
    why_no_intervals,
)
from .._results.selections import (
    is_ranked,
    models_evaluated,
    recorded_bootstrap,
    recorded_sums,
    selected_dims,
)
from .._scores.attributes import SCORE_MINUS_FLOOR
from .faults import clear_faults, has_threshold, why_it_loses
from .places import about_places
from .words import amount, listed, percent, with_interval_words

_CLOSE = 0.05  # a divergence as a share of the floor: a bias of a third of the standard deviation

_WITHOUT_INTERVALS = {
    "no dates": "without dates, chance cannot be ruled out",
    "few years": "the record is too short to rule out chance",
    "earlier version": (
        "ruling out chance needs a new evaluation, since an earlier version stored too little"
    ),
}


class Verdict(NamedTuple):
    """The report's opening words."""

    headline: str
    notes: list[str]  # what the headline is about, and what limits it
    models: list[tuple[str, str]]  # from best to worst: a name, and the sentences that it begins

    def as_text(self) -> str:
        """With a line for each model."""
        models = "\n".join(f"- {name} {sentences}" for name, sentences in self.models)
        return "\n\n".join(filter(None, [self.headline, " ".join(self.notes), models]))


def which_is_best(chosen: xr.Dataset, names: Sequence[str], lowest: str) -> str:
    """Which models could be best, in one window or in a scorecard."""
    overall = chosen[ranked_by(chosen)].values
    level = 100 * recorded_bootstrap(chosen).confidence
    if np.isnan(overall).all():
        return "No place and time step has a score for every model, so there is no ranking."
    order = [each for each in from_best_to_worst(chosen) if chosen["ranking"][each] > 0]
    if len(order) < 2:
        which = "model" if len(names) == 1 else "model with a rank"
        only = f"{names[order[0]]} is the only {which}" if order else "No model has a rank"
        return f"{only}, so there is no ranking."
    tied = [each for each in order if overall[each] == overall[order[0]]]
    lead = f"{listed([names[each] for each in tied])} {'share' if tied[1:] else 'has'} {lowest}"
    if chosen["share_best"].isnull().all():
        return f"{lead}, but {_WITHOUT_INTERVALS[why_no_intervals(chosen)]}."
    could = chosen.get("could_be_best", chosen["difference_lower"] <= 0)
    sure = f"{level:g}% confidence"
    if "could_be_best" not in chosen:
        sure += ", not allowing for the number of models"
    rivals = [names[each] for each in order[len(tied) :] if could[each]]
    if not rivals and len(tied) == 1:
        return f"{names[order[0]]} is the best of the {len(order)} models, with {sure}."
    if rivals:
        lead += f", but {listed(rivals)} could also be the best of the {len(order)} models"
    if len(tied) + len(rivals) == len(order):
        return f"{lead}. The data rule out none of them."
    return f"{lead}. With {sure}, the best is one of these {len(tied) + len(rivals)}."


def has_old_divergence(result: xr.Dataset) -> bool:
    """Whether it was stored with the divergence that a trend misleads."""
    return result.attrs.get("movscore_divergence") == SCORE_MINUS_FLOOR


def _what_is_scored(result: xr.Dataset) -> str:
    """Such as "single days" or "7-day means"."""
    step, width = result.attrs.get("movscore_step", "step"), result.attrs.get("movscore_rolling")
    return f"{width}-{step} means" if width else f"single {step}s"


def _most_from_persistence(model: xr.Dataset) -> float:
    """The largest divergence that persisting years could give a perfect model.

    If the paired years have the correlation r, normal values are closer to each other than to those
    of another run by the factor sqrt(1 - r). Until the advised gap is used, r is taken on the high
    side.
    """
    window = window_from_label(str(model["window"].item()))
    assert window is not None
    assert window.seasonal is not None
    lag = gap_used(window.seasonal, model, model.attrs) + 1
    margin = 0.15 if lacks_gap(model) else 0
    correlation = min(float(model["year_persistence"]) + margin, 0.95) ** lag
    if model.attrs.get("movscore_score") == "se":
        return 2 * float(model["floor"]) * correlation
    return float(2 * model["floor"] * (1 - np.sqrt(1 - correlation)))


def _may_be_called_perfect(model: xr.Dataset) -> bool:
    """Not if anything is known against it, or if a fault could not have shown."""
    if has_threshold(model) or has_old_divergence(model) or lacks_gap(model):
        return False
    return "fault_size" in model and not clear_faults(model) and not model["suspect"] > 0


def _distance(model: xr.Dataset) -> tuple[str, bool]:
    """How far a model is from perfect or from the best, and whether that calls for a cause."""
    if not has_floor(model):
        if not (above := float(model["difference"])):
            return "has the lowest score", True
        side = "above" if above > 0 else "below"
        return f"scores {amount(abs(above), model['difference'])} {side} the best", True
    value, lower, upper = (float(model[f"divergence{end}"]) for end in ("", "_lower", "_upper"))
    floor = float(model["floor"])
    told = f"has a divergence of {with_interval_words(value, lower, upper, model['divergence'])}"
    if np.isnan(upper):
        return f"{told}, which may be chance in so short a record", False
    if upper < 0:
        return (
            f"{told}. Only chance or weather shared with the observations gives less than 0",
            False,
        )
    if lower > 0 and model.get("advised_gap", 0) > 0 and lower < _most_from_persistence(model):
        return f"{told}, of which some or all may come from the years' persistence", False
    if lower > 0:
        share = f", which adds {percent(value / floor)} to a perfect model's score" if floor else ""
        return f"{told}{share}", True
    if upper <= _CLOSE * floor and _may_be_called_perfect(model):
        seen = "mean" if model.attrs.get("movscore_score") == "se" else "distribution"
        return (
            f"cannot be told from a perfect model in the {seen} of {_what_is_scored(model)}. It "
            f"{told}",
            False,
        )
    if not floor > 0:
        return f"{told}, which may be chance", False
    return (
        f"{told}. That may be chance, or add up to {percent(upper / floor)} to a perfect model's "
        "score",
        False,
    )


def threshold_words(result: xr.Dataset) -> str:
    """Which values the score sees, such as "above 30 °C"; empty without a threshold."""
    units = pretty_units(result["annual_bias"]) if "annual_bias" in result else ""
    given = {side: result.attrs.get(f"movscore_{side}") for side in ("above", "below")}
    return " and ".join(
        f"{side} the given field" if isinstance(value, str) else f"{side} {value:g} {units}".strip()
        for side, value in given.items()
        if value is not None
    )


def as_close_as_references(
    chosen: xr.Dataset, names: Sequence[str], sure: Uncertainty
) -> Iterator[str]:
    """For each reference, the models that do not score worse than it by more than chance."""
    means, ranked = chosen[ranked_by(chosen)].values, chosen["ranking"].notnull().values
    for index in np.flatnonzero(~is_ranked(chosen) & ~np.isnan(means)).tolist():
        half = sure.critical_value * sure.standard_errors(index)
        reference = f"the reference {names[index]}"
        if np.isnan(half).all():
            yield (
                "Without intervals, the data cannot tell whether a model is as close to the "
                f"observations as {reference}."
            )
            continue
        is_close = ranked & (means - half <= means[index])
        if close := [names[each] for each in from_best_to_worst(chosen) if is_close[each]]:
            verb = "are" if close[1:] else "is"
            yield (
                f"{listed(close)} {verb} as close to the observations as {reference}, as far as "
                "the data can tell."
            )
        else:
            yield f"No model is as close to the observations as {reference}."


def _notes(chosen: xr.Dataset, names: Sequence[str]) -> Iterator[str]:
    if has_floor(chosen) and has_old_divergence(chosen):
        yield OLD_DIVERGENCE_CAUTION
    if "movscore_rolling" in chosen.attrs:
        yield f"All of this is about {_what_is_scored(chosen)}."
    if past := threshold_words(chosen):
        yield f"The score is about values {past}."
    if kind := chosen.attrs.get("movscore_debias"):
        yield f"Each model's {kind} bias was removed at each place first."
    if (count := models_evaluated(chosen)) > len(names):
        yield f"This is a selection from {count} models, on the steps and places that all share."
    if (share := float(chosen.get("share_scored", 1))) < 0.995:
        yield f"{share:.0%} of the observations are scored."
    if empty := [names[each] for each in np.flatnonzero(chosen.get("is_empty", ())).tolist()]:
        yield f"{listed(empty)} {'have' if empty[1:] else 'has'} no values, and so no rank."
    if not is_ranked(chosen).all():
        sure = uncertainty_of(recorded_sums(chosen), has_floor(chosen), recorded_bootstrap(chosen))
        yield from as_close_as_references(chosen, names, sure)
    yield from about_places(chosen, names)
    if "trend_error" in chosen.attrs.get("movscore_left_out", "").split():
        yield (
            "The trend errors are left out, since the combined parts took them from different "
            "steps."
        )
    if not has_floor(chosen):
        yield (
            f"{neighbouring_steps_caution()} Only those windows tell how far a model is from "
            "perfect."
        )
    elif caution := gap_caution(chosen, [str(chosen["window"].item())], chosen.attrs):
        yield caution


def _about(model: xr.Dataset) -> str:
    distance, differs = _distance(model)
    told = [f"{distance}.", *why_it_loses(model, differs=differs)]
    places = int(model["by_cell"].count())
    if differs and places > 1 and has_floor(model) and "divergence_is_clear" in model:
        if count := int(model["divergence_is_clear"].sum()):
            told.append(f"Its divergence exceeds chance at {count:,} of the {places:,} places.")
    if model.get("is_reference", False):
        told.insert(0, "(a reference)")
    return " ".join(told)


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
    has_value = chosen[ranked_by(chosen)].notnull().values
    order = [each for each in from_best_to_worst(chosen) if has_value[each]]
    models = [(names[each], _about(chosen.isel(model=each))) for each in order]
    lowest = "the lowest divergence" if has_floor(chosen) else "the lowest score"
    return Verdict(which_is_best(chosen, names, lowest), list(_notes(chosen, names)), models)
