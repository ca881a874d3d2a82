"""The verdict on a scorecard, and each target's own findings."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._diagnostics.mistakes import MISTAKES
from .._evaluation.names import short_model_names
from .._evaluation.reading import lacks_gap
from .._evaluation.scorecard import of_one_target
from .._evaluation.selections import is_ranked
from .results import warnings_of
from .table import Table, ranking_table
from .verdict import Verdict, as_close_as_references, judge, which_is_best
from .words import amount, listed


def findings_attr(
    evaluations: Mapping[str, xr.Dataset], wording: Callable[[str], str] = str
) -> dict[str, str]:
    """What a scorecard keeps of each evaluation, for its report."""
    findings = {}
    for name, result in evaluations.items():
        verdict = judge(result)
        findings[name] = {
            "verdict": verdict._replace(notes=list(map(wording, verdict.notes))),
            "table": ranking_table(result, result["window"].item()),
            "warnings": list(map(wording, warnings_of(result))),
            "lacks_gap": lacks_gap(result.isel(window=0)),
        }
    return {"movscore_findings": json.dumps(findings)}


def stored_findings(card: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each target's findings. Those that compare models hold only if none has been left out."""
    stored = json.loads(card.attrs.get("movscore_findings", "{}"))
    is_whole = card.sizes["model"] == card.attrs.get("movscore_models")
    return {
        target: own
        | {
            "verdict": is_whole and Verdict(*own["verdict"]),
            "table": is_whole and Table(*own["table"]),
        }
        for target in map(str, card["target"].values)
        if (own := stored.get(target))
    }


def incomplete_models(card: xr.Dataset, names: Sequence[str]) -> Iterator[str]:
    """Which models have no overall rank, and what they lack."""
    lacking = (card["relative_divergence"].isnull() & (card["weight"] > 0)).values
    groups: dict[str, list[str]] = {}
    for index in np.flatnonzero(lacking.any(axis=1) & is_ranked(card)).tolist():
        targets = listed([str(each) for each in card["target"].values[lacking[index]]])
        groups.setdefault(targets, []).append(names[index])
    for targets, own in groups.items():
        verb = "have" if own[1:] else "has"
        yield f"{listed(own)} {verb} no overall rank, for lack of {targets}."


def _notes(
    card: xr.Dataset, names: Sequence[str], alone: Mapping[str, xr.Dataset]
) -> Iterator[str]:
    weights = card["weight"].values
    how = (
        "equal weights"
        if not np.ptp(weights)
        else "the weights " + listed([f"{w:g}" for w in weights])
    )
    yield (
        f"The ranking is by the mean over {listed(list(alone))}, with {how}, of the divergence as "
        "a share of the floor."
    )
    yield from incomplete_models(card, names)
    for model, target in np.argwhere(card["suspect"].values > 0):
        kind = list(MISTAKES)[int(card["suspect"][model, target])].replace("_", " ")
        yield (
            f"The {list(alone)[target]} of {names[model]} is suspect ({kind}): it looks like a "
            "mistake in a file, so that model's rank means little."
        )
    if short := [target for target, own in stored_findings(card).items() if own["lacks_gap"]]:
        yield (
            f"The observed years seem to persist in {listed(short)}. The floor is then too low, "
            "and even a perfect model may appear to diverge. The warnings name the gap to use."
        )
    for target, own in alone.items():
        for told in as_close_as_references(own.isel(target=0), names):
            yield f"For {target}: {told}"


def _about(index: int, card: xr.Dataset, alone: Mapping[str, xr.Dataset]) -> str:
    """A model is poor for a target if it is surely beaten there, and in the worse half."""
    model, poor = card.isel(model=index), []
    lower, upper = (float(model[f"overall_{end}"]) for end in ("lower", "upper"))
    interval = f" ({amount(lower)} to {amount(upper)})" if upper > lower else ""
    told = f"has a relative divergence of {amount(float(model['overall']))}{interval}."
    for target, own in alone.items():
        size = amount(float(own["overall"][index]))
        rank, count = float(own["ranking"][index]), int(own["ranking"].count())
        if 2 * rank > count + 1 and (
            own["share_best"].isnull().all() or not own["could_be_best"][index]
        ):
            poor.append(f"{target} (rank {rank:.0f} of {count}, with {size})")
    if poor:
        sure = card["share_best"].notnull().any()
        return f"{told} It {'is poor' if sure else 'ranks low'} for {listed(poor)}."
    if len(alone) < 2:
        return told
    worst = model["relative_divergence"].to_series()
    return (
        f"{told} For no target is it clearly beaten and in the worse half. It diverges most in "
        f"{worst.idxmax()} ({amount(worst.max())})."
    )


def judge_study(card: xr.Dataset) -> Verdict:
    """Which models could be best overall, and for which targets each of them is poor."""
    names = short_model_names(card)
    alone = {str(target): of_one_target(card, target) for target in card["target"].values}
    order = np.argsort(card["ranking"].values, kind="stable")
    models = [
        (names[each], _about(each, card, alone)) for each in order if card["could_be_best"][each]
    ]
    headline = which_is_best(card, names, "the lowest relative divergence")
    if card["overall"].isnull().all():
        headline = "No model has all targets, so there is no overall ranking."
    return Verdict(headline, list(_notes(card, names, alone)), models)
