"""The verdict on an evaluation in plain sentences. Each follows from the result in hand."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._evaluate.cautions import (
    gap_used,
    neighbouring_steps_caution,
    threshold_text,
)
from .._evaluate.metrics.correlation import FOLLOWS
from .._evaluate.timing import timing_warnings
from .._inference.uncertainty import Uncertainty
from .._results.formats import OLD_DIVERGENCE_CAUTION, has_old_divergence
from .._results.reading import (
    at_weighted_places,
    could_be_best,
    from_best_to_worst,
    has_intervals,
    index_of_model,
    is_ranked,
    pretty_units,
    season_words,
    short_model_names,
    why_no_intervals,
)
from .._results.selections import models_evaluated, recorded_uncertainty, selected_dims
from .._results.view import View
from .faults import clear_faults, has_threshold, main_fault, why_it_loses
from .places import about_places, few_places_decide, off_the_river
from .questions import (
    change_from_baseline,
    dependence_on_product,
    products_disagree,
    within_products,
)
from .weather import about_weather, how_to_judge_timing, timing_is_ignored
from .when import largest_shift, odd_years
from .words import amount, amount_with_interval, listed, named_or_counted, percent

_CLOSE = 0.05  # a divergence as a share of the floor: a bias of a third of the standard deviation
_MOST_FLOORS = (
    1000  # beyond this, the observations hardly vary, and a share of the floor says nothing
)

_WITHOUT_INTERVALS = {
    "no dates": "without dates, chance cannot be ruled out",
    "few years": "the record is too short to rule out chance",
    "earlier version": (
        "ruling out chance needs a new evaluation, since an earlier version stored too little"
    ),
}


MOST_WORDS = 150  # before the cautions
_FAR_OFF = 0.1  # a divergence as a share of the floor: a bias of half a standard deviation

_FAR_OFF_IN_NOISE = 4.0


class Verdict(NamedTuple):
    """The answer in words."""

    headline: str
    notes: list[str]  # what the headline is about
    models: list[tuple[str, str]]  # from best to worst: a name, and the sentences that it begins
    cautions: Sequence[str] = ()  # what limits the answer
    leaders: Sequence[tuple[str, str]] = ()  # as much of `models` as the short answer has room for

    def as_text(self) -> str:
        """The short answer, with a line for each model that it tells of and for each caution."""
        models = "\n".join(f"- {name} {sentences}" for name, sentences in self.leaders)
        cautions = "\n".join(f"Caution: {each}" for each in self.cautions)
        return "\n\n".join(filter(None, [self.headline, " ".join(self.notes), models, cautions]))


def shortened(
    headline: str,
    needed: Sequence[str],
    optional: Sequence[str],
    models: Sequence[tuple[str, Sequence[str]]],
    cautions: Sequence[str],
) -> Verdict:
    """A verdict of at most `MOST_WORDS`. Each model's sentences come with the main ones first.

    It always tells of the first model. Any `needed` notes that do not fit become cautions. Room
    that is left goes to the main sentences on the other models if all fit, and then to the rest.
    """

    def verdict(notes: Sequence[str], count: int, depth: int | None) -> Verdict:
        leaders = [(name, " ".join(own[:depth])) for name, own in models[:count]]
        return Verdict(headline, list(notes), [], (), leaders)

    def fits(*choice: Any) -> bool:
        return len(verdict(*choice).as_text().split()) <= MOST_WORDS

    notes, cautions = list(needed), list(cautions)
    while notes and not fits(notes, 1, 1):
        cautions.insert(0, notes.pop())
    depth = 2 if fits(notes, 1, 2) else 1
    count = len(models) if len(models) <= 5 and fits(notes, len(models), depth) else 1
    for note in optional:
        notes += [note] if fits([*notes, note], count, depth) else []
    depth = max(each for each in range(depth, 9) if each == depth or fits(notes, count, each))
    everything = [(name, " ".join(own)) for name, own in models]
    return verdict(notes, count, depth)._replace(models=everything, cautions=cautions)


def _ruled_out(names: Sequence[str]) -> str:
    """From their names, with the worst last."""
    if len(names) <= 3:
        return f"{listed(names)} {'are' if names[1:] else 'is'} ruled out"
    return f"the other {len(names)} are ruled out, with {names[-1]} last"


def which_is_best(chosen: View, names: Sequence[str]) -> str:
    """Which models could be best, in one window or in a scorecard."""
    overall = chosen.ranked_by.values
    if np.isnan(overall).all():
        return "No place and time step has a score for every model, so there is no ranking."
    order = [each for each in from_best_to_worst(chosen) if chosen["ranking"][each] > 0]
    if len(order) < 2:
        which = "model" if len(names) == 1 else "model with a rank"
        only = f"{names[order[0]]} is the only {which}" if order else "No model has a rank"
        return f"{only}, so there is no ranking."
    tied = [names[each] for each in order if overall[each] == overall[order[0]]]
    verb = "share" if tied[1:] else "has"
    lead = f"{named_or_counted(tied, 'models')} {verb} the lowest {chosen.measure.words}"
    if not has_intervals(chosen):
        return f"{lead}, but {_WITHOUT_INTERVALS[why_no_intervals(chosen)]}."
    could, sure = could_be_best(chosen)
    close = [names[each] for each in order[len(tied) :] if could[each]]
    out = [names[each] for each in order if not could[each]]
    if "ranking_by_product" in chosen:
        kept = named_or_counted([*tied, *close], "models")
        rest = f". Against every product, {_ruled_out(out)}" if out else ""
        return f"{dependence_on_product(chosen, names)} With {sure}, {kept} could be best{rest}."
    if not close and len(tied) == 1:
        best = f"{tied[0]} is the best of the {len(order)} models, with {sure}"
        return f"{best}: {_ruled_out(out)}."
    if close:
        others = named_or_counted(close, "others")
        lead += f", but {others} could also be the best of the {len(order)} models"
    if not out:
        return f"{lead}. The data rule out none of them."
    kept_count = len(tied) + len(close)
    return f"{lead}. With {sure}, the best is one of these {kept_count}, and {_ruled_out(out)}."


def _what_is_scored(result: View) -> str:
    """Such as "single days" or "7-day means"."""
    step, width = result.attrs.get("movscore_step", "step"), result.attrs.get("movscore_rolling")
    return f"{width}-{step} means" if width else f"single {step}s"


def far_off_but_kept(chosen: View, names: Sequence[str]) -> Iterator[str]:
    """A word on the worst model that could be best, if the table shows it to be far off."""
    if not has_intervals(chosen) or not chosen.measure.is_zero_if_true:
        return
    means, could = chosen.ranked_by.values, could_be_best(chosen)[0]
    if "could_be_best_by_product" in chosen:  # another product is no fault of the record
        could = chosen["could_be_best_by_product"].isel(product=0).values
    kept = [each for each in from_best_to_worst(chosen) if could[each]]
    far_off = _FAR_OFF * (1.0 if "relative_divergence" in chosen else float(chosen["floor"]))
    if "scale" in chosen:
        far_off = _FAR_OFF_IN_NOISE
    if len(kept) < 2 or not means[kept[-1]] > max(far_off, 1.5 * means[kept[0]]):
        return
    fault = main_fault(chosen.isel(model=kept[-1]))
    how = f"although {fault}" if fault else "although its divergence is much larger"
    yield f"The record is too short to rule out {names[kept[-1]]}, {how}."


def _most_from_persistence(model: View) -> float:
    """The largest divergence that persisting years could give a perfect model.

    If the paired years have the correlation r, normal values are closer to each other than to those
    of another run by the factor sqrt(1 - r). Until the advised gap is used, r is taken on the high
    side.
    """
    gap = gap_used(model.window.seasonal if model.window else None, model.data, model.attrs)
    margin = 0.15 if model.gap_caution else 0
    correlation = min(float(model["year_persistence"]) + margin, 0.95) ** (gap + 1)
    if model.attrs.get("movscore_score") == "se":
        return float(2 * model["floor"] * correlation)
    return float(2 * model["floor"] * (1 - np.sqrt(1 - correlation)))


def _may_be_called_perfect(model: View) -> bool:
    """Not if anything is known against it, or if a fault could not have shown."""
    if has_threshold(model) or has_old_divergence(model.attrs) or model.gap_caution:
        return False
    return "fault_size" in model and not clear_faults(model) and not model["suspect"] > 0


def _distance(model: View) -> tuple[str, bool]:
    """How far a model is from perfect or from the best, and whether that calls for a cause."""
    if "divergence" not in model:
        if not (above := float(model["difference"])):
            return "has the lowest score", True
        side = "above" if above > 0 else "below"
        return f"scores {amount(abs(above), model['difference'])} {side} the best", True
    value, lower, upper = (float(model[f"divergence{end}"]) for end in ("", "_lower", "_upper"))
    floor = float(model["floor"])
    told = f"has a divergence of {amount_with_interval(value, lower, upper, model['divergence'])}"
    if not model.measure.is_zero_if_true:  # every run is above 0, so nothing follows from that
        if model["correlation"].notnull():
            told += f", and an anomaly correlation of {float(model['correlation']):z.2f}"
        return told, True
    if np.isnan(upper):
        return f"{told}, which may be chance in so short a record", False
    if upper < 0:
        return (
            f"{told}. Only chance or a fit to the observations gives less than 0",
            False,
        )
    may_persist = model.get("advised_gap", 0) > 0 and not model.get("follows_weather", False)
    if lower > 0 and may_persist and lower < _most_from_persistence(model):
        return f"{told}, of which some or all may come from the years' persistence", False
    if lower > 0:
        if value < _MOST_FLOORS * floor:
            told += f", which adds {percent(value / floor)} to a perfect model's score"
        return told, True
    if upper <= _CLOSE * floor and _may_be_called_perfect(model):
        seen = "mean" if model.attrs.get("movscore_score") == "se" else "distribution"
        return (
            f"cannot be told from a perfect model in the {seen} of {_what_is_scored(model)}. It "
            f"{told}",
            False,
        )
    if not upper < _MOST_FLOORS * floor:
        return f"{told}, which may be chance", False
    return (
        f"{told}. That may be chance, or add up to {percent(upper / floor)} to a perfect model's "
        "score",
        False,
    )


def as_close_as_references(chosen: View, names: Sequence[str], sure: Uncertainty) -> Iterator[str]:
    """For each reference, the models that score better, and those that it cannot be told from."""
    means, ranked = chosen.ranked_by.values, chosen["ranking"].notnull().values
    for index in np.flatnonzero(~is_ranked(chosen) & ~np.isnan(means)).tolist():
        half = sure.critical_value * sure.standard_errors(index)
        reference = f"the reference {names[index]}"
        if np.isnan(half).all():
            yield (
                "Without intervals, the data cannot tell whether a model is as close to the "
                f"observations as {reference}."
            )
            continue
        order = [each for each in from_best_to_worst(chosen) if ranked[each]]
        closer = [names[each] for each in order if means[each] + half[each] < means[index]]
        close = [names[each] for each in order if abs(means[each] - means[index]) <= half[each]]
        if closer:
            subject = f"{named_or_counted(closer, 'models')} {'are' if closer[1:] else 'is'}"
            yield f"{subject} closer to the observations than {reference}."
        if close:
            subject = f"{named_or_counted(close, 'models')} {'are' if close[1:] else 'is'}"
            how = "as far as the data can tell"
            yield f"{subject} as close to the observations as {reference}, {how}."
        if not (closer or close):
            yield f"No model is as close to the observations as {reference}."


def _threshold_words(result: View) -> str:
    return threshold_text(
        result.attrs, pretty_units(result["fault_size"]) if "fault_size" in result else ""
    )


def _scope(chosen: View) -> Iterator[str]:
    """What the ranking is about, if not the plain values of the whole year."""
    if chosen.window and not chosen.windows:
        yield f"The scores are in {chosen.window.title}."
    if season := season_words(chosen):
        yield f"This is for {season}."
    if "movscore_rolling" in chosen.attrs:
        yield f"All of this is about {_what_is_scored(chosen)}."
    if past := _threshold_words(chosen):
        yield f"The score is about values {past}."
    if kind := chosen.attrs.get("movscore_debias"):
        yield f"Each model's {kind} bias was removed at each place first."


def cautions_of_models(
    chosen: View, names: Sequence[str], only: int | None = None
) -> Iterator[str]:
    """Name the odd years of one model or of all that could be best, and signs of a mismatch."""
    kept = np.flatnonzero(chosen.get("could_be_best", ())).tolist()
    yield from odd_years(chosen, names, kept if only is None else [only])
    yield from off_the_river(chosen, names, range(len(names)) if only is None else [only])
    yield from timing_warnings(chosen.data, chosen["model"].values.tolist(), chosen.attrs)


def _cautions(chosen: View, names: Sequence[str]) -> Iterator[str]:
    if "divergence" in chosen and has_old_divergence(chosen.attrs):
        yield OLD_DIVERGENCE_CAUTION
    if (count := models_evaluated(chosen)) > len(names):
        yield f"This is a selection from {count} models, on the steps and places that all share."
    if (share := float(chosen.get("share_scored", 1))) < 0.995:
        dropped = np.flatnonzero(chosen.get("places_dropped", 0) > 0).tolist()
        lacking = [names[each] for each in dropped]
        verb = "have" if lacking[1:] else "has"
        told = f"{share:.0%} of the observations are scored."
        if lacking:
            told += f" {named_or_counted(lacking, 'models')} {verb} no values at some places."
        yield told
    if empty := [names[each] for each in np.flatnonzero(chosen.get("is_empty", ())).tolist()]:
        yield f"{listed(empty)} {'have' if empty[1:] else 'has'} no values, and so no rank."
    if "trend_error" in chosen.attrs.get("movscore_left_out", "").split():
        yield "The trend errors are left out: the combined parts took them from different steps."
    if "floor" not in chosen:
        yield f"{neighbouring_steps_caution()} It also tells how far a model is from perfect."
    elif caution := chosen.gap_caution:
        yield caution


def _about(model: View) -> list[str]:
    """The sentences on one model, which begin after its name."""
    distance, differs = _distance(model)
    opening = "(a reference) " if model.get("is_reference", False) else ""
    told = [f"{opening}{distance}.", *why_it_loses(model, differs=differs)]
    if model.window and model.get("correlation_lower", 1) <= FOLLOWS < model["correlation"]:
        told.insert(1, "The data cannot tell whether it follows the observed weather.")
    if differs and "divergence_is_clear" in model:
        places, count = (
            int(model["divergence_by_cell"].count()),
            int(model["divergence_is_clear"].sum()),
        )
        if count and places > 1:
            told.append(f"Its divergence exceeds chance at {count:,} of the {places:,} places.")
    return told


def _without_answer(chosen: View) -> Verdict | None:
    if dims := selected_dims(chosen):
        return Verdict(
            f"There is no verdict on this selection along {listed(dims)}, since the scores and "
            "ranks below are those of the whole evaluation.",
            ["Select from the observations instead, and evaluate again."],
            [],
        )
    frequency = float(chosen.get("observed_frequency", np.nan))
    is_brier = chosen.attrs.get("movscore_score") == "brier"
    has_no_event = frequency == 0 or (is_brier and frequency > 1 - 1e-12)
    is_flat = np.isnan(frequency) and np.max(chosen.get("moving_score", 1)) == 0
    if (past := _threshold_words(chosen)) and (has_no_event or is_flat):
        how_many = "every one is" if frequency > 0 else "none of them is"
        told = [
            (name, " ".join(why_it_loses(chosen.isel(model=index), differs=False)[:1]))
            for index, name in enumerate(short_model_names(chosen))
        ]
        return Verdict(
            f"The threshold tells no observed value from another: {how_many} {past}. So there is "
            "no ranking to rely on.",
            ["Choose a threshold within the range of the observations, in their units."],
            [(name, f"is not judged. {words}".strip()) for name, words in told],
        )
    return None


def judge(result: View) -> Verdict:
    """The verdict on a result of `rank`, or on an evaluation by its leading window."""
    chosen, names = at_weighted_places(result.in_window()), short_model_names(result)
    if refusal := _without_answer(chosen):
        return refusal
    has_value, ranks = chosen.ranked_by.notnull().values, chosen["ranking"].values
    order = [each for each in from_best_to_worst(chosen) if has_value[each]]
    order.sort(key=lambda each: ranks[each] != 1)  # a reference may be closer than the best model
    models = [(names[each], _about(chosen.isel(model=each))) for each in order]
    headline = which_is_best(chosen, names)
    scope = [*_scope(chosen), *timing_is_ignored(chosen, names)]
    for leader in [each for each in order if ranks[each] == 1][:1]:
        scope += largest_shift(chosen.isel(model=leader), names[leader])
    needed, optional = [*scope, *far_off_but_kept(chosen, names)], []
    if change := change_from_baseline(chosen, names):
        # The ranking then comes second, and may be left out, unless it holds what must be told.
        if products_disagree(chosen) or needed[len(scope) :]:
            needed.insert(len(scope), headline)
        else:
            optional.append(headline)
        headline = change
    if not is_ranked(chosen).all():
        needed += as_close_as_references(chosen, names, recorded_uncertainty(chosen))
    needed += few_places_decide(chosen, names)
    optional += [*within_products(chosen, names), " ".join(about_places(chosen, names))]
    cautions = [*cautions_of_models(chosen, names), *_cautions(chosen, names)]
    return shortened(headline, needed, list(filter(None, optional)), models, cautions)


def judge_model(result: View, model: object) -> str:
    """All that the verdict has to say of one model."""
    chosen, names = at_weighted_places(result.in_window()), short_model_names(result)
    index = index_of_model(chosen, model)
    if refusal := _without_answer(chosen):
        return refusal.as_text()
    own = chosen.isel(model=index)
    if own.ranked_by.isnull():
        return f"{names[index]} has no values to compare, and so no rank."
    told = [standing_of(chosen, index, names[index]), f"It {' '.join(_about(own))}"]
    told += [about_weather(own), change_from_baseline(chosen, names, index), *_scope(chosen)]
    if own.get("follows_weather", False) and not own.window:
        told.append(f"{how_to_judge_timing(own)}.")
    told += largest_shift(own, names[index])
    cautions = [*cautions_of_models(chosen, names, index), *_cautions(chosen, names)]
    return Verdict(" ".join(filter(None, told)), [], [], cautions).as_text()


def standing_of(chosen: View, index: int, name: str) -> str:
    """A model's rank, and whether it could be best."""
    if not (rank := float(chosen["ranking"][index])) > 0:
        return f"{name} has no rank."
    told = f"{name} has rank {rank:.0f} of {int(chosen['ranking'].count())}"
    if not has_intervals(chosen):
        return f"{told}, but {_WITHOUT_INTERVALS[why_no_intervals(chosen)]}."
    could, sure = could_be_best(chosen)
    if not could[index]:
        return f"{told}, and is ruled out as the best with {sure}."
    is_decided = rank == 1 or "ranking_by_product" in chosen
    return (
        f"{told}{'' if is_decided else ', but the record is too short to rule it out as the best'}."
    )
