"""The verdict on a scorecard, and each target's own findings."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._config.messages import option
from .._evaluate.cautions import fitted_warning
from .._results.formats import OLD_DIVERGENCE_CAUTION, has_old_divergence
from .._results.reading import (
    index_of_model,
    is_ranked,
    short_model_names,
    warnings_of,
)
from .._results.scorecard import of_one_target, overall_uncertainty
from .._results.view import View
from .._scores.mistakes import SUSPICIONS
from .table import Table, ranking_table
from .verdict import (
    Verdict,
    as_close_as_references,
    cautions_of_models,
    far_off_but_kept,
    judge,
    shortened,
    standing_of,
    which_is_best,
)
from .weather import timing_is_ignored
from .words import amount_with_interval, listed, named_or_counted


def findings_attr(evaluations: Mapping[str, View]) -> dict[str, str]:
    """What a scorecard keeps of each evaluation, for its report."""
    findings = {}
    for name, result in evaluations.items():
        findings[name] = {
            "verdict": judge(result),
            "table": ranking_table(result.in_window()),
            "warnings": warnings_of(result),
            "lacks_gap": bool(result.in_window().gap_caution),
            "timing": [
                *timing_is_ignored(result.in_window(), short_model_names(result)),
                *cautions_of_models(result.in_window(), short_model_names(result)),
            ],
        }
    return {"movscore_findings": json.dumps(findings)}


def stored_findings(card: View) -> dict[str, dict[str, Any]]:
    """Each target's findings. Those that compare models hold only if none has been left out."""
    stored = json.loads(card.attrs.get("movscore_findings", "{}"))
    is_whole = card["model"].size == card.attrs.get("movscore_models")
    return {
        target: own
        | {
            "verdict": is_whole and Verdict(*own["verdict"]),
            "table": is_whole and Table(*own["table"]),
        }
        for target in map(str, card["target"].values)
        if (own := stored.get(target))
    }


def incomplete_models(card: View, names: Sequence[str]) -> Iterator[str]:
    """Which models have no overall rank, and what they lack."""
    lacking = (card["relative_divergence"].isnull() & (card["weight"] > 0)).values
    groups: dict[str, list[str]] = {}
    for index in np.flatnonzero(lacking.any(axis=1) & is_ranked(card)).tolist():
        targets = listed([str(each) for each in card["target"].values[lacking[index]]])
        groups.setdefault(targets, []).append(names[index])
    for targets, own in groups.items():
        verb = "have" if own[1:] else "has"
        yield f"{listed(own)} {verb} no overall rank, for lack of {targets}."


def fitted_models(card: View, names: Sequence[str]) -> Iterator[str]:
    """The warning of models whose divergence is clearly below 0 for any target."""
    is_fitted = np.zeros(len(names), bool)
    for alone in _each_alone(card).values():
        if not np.any(alone.get("in_windows", 0)):
            is_fitted |= overall_uncertainty(alone).are_clearly_below_zero()
    if not has_old_divergence(card.attrs) and (
        told := fitted_warning(names, is_fitted & is_ranked(card))
    ):
        yield told


def what_decides(card: View) -> Iterator[str]:
    """Each target's share in the variance of the overall results, so that none decides unseen."""
    shares = card["share_of_variance"].to_series()[card["weight"].values > 0].dropna()
    if len(shares) < 2:
        return
    shares = shares.sort_values(ascending=False)
    each = [f"{name} {share:z.0%}" for name, share in shares.iloc[:6].items()]
    yield f"The shares in deciding the ranking are {listed(each)}."
    if shares.iloc[0] > min(0.5 + 0.5 / len(shares), 2.5 / len(shares)):
        or_scale = "" if "scale" in card else f", or pass {option('scale', 'noise')},"
        yield f"So {shares.index[0]} dominates; give it less weight{or_scale} if that is not meant."


def _cautions(card: View, names: Sequence[str]) -> Iterator[str]:
    if has_old_divergence(card.attrs):
        yield OLD_DIVERGENCE_CAUTION
    yield from incomplete_models(card, names)
    yield from fitted_models(card, names)
    for model, target in np.argwhere(card["suspect"].values > 0):
        kind = list(SUSPICIONS.values())[int(card["suspect"][model, target])]
        yield (
            f"The {card['target'].values[target]} of {names[model]} is suspect ({kind}): it looks "
            "like a mistake in a file, so that model's rank means little."
        )
    if short := [target for target, own in stored_findings(card).items() if own["lacks_gap"]]:
        yield (
            f"The observed years seem to persist in {listed(short)}, so even a perfect model may "
            "appear to diverge. The warnings name the gap to use."
        )
    targets_by_caution: dict[str, list[str]] = {}
    for target, own in stored_findings(card).items():
        for caution in own.get("timing", ()):
            targets_by_caution.setdefault(caution, []).append(target)
    for caution, targets in targets_by_caution.items():
        yield f"For {listed(targets)}: {caution}"


def _notes(card: View, names: Sequence[str], alone: Mapping[str, View]) -> Iterator[str]:
    weights, how = card["weight"].values, "equal weights"
    if np.ptp(weights):
        how = f"the weights {listed([f'{each:g}' for each in weights])}"
    meaning = "what a model adds to the score of a perfect one: 0 is perfect, and 1 doubles it"
    if "scale" in card:
        meaning = "a divergence in standard errors"
    elif np.any(card.get("in_windows", 0)):
        meaning = "a divergence over the score of a perfect free run"
    yield (
        f"A relative divergence is {meaning}. The ranking is by its mean over "
        f"{listed(list(alone))}, with {how}."
    )
    for target, own in alone.items():
        for told in as_close_as_references(own, names, overall_uncertainty(own)):
            yield f"For {target}: {told}"


def _about(index: int, card: View, alone: Mapping[str, View]) -> str:
    """A model's overall result, and the targets in which it does worst."""
    value, lower, upper = (float(card[f"overall{end}"][index]) for end in ("", "_lower", "_upper"))
    told = f"has a relative divergence of {amount_with_interval(value, lower, upper)}."
    shares, described, poor = {}, {}, []
    for target, own in alone.items():
        rank, count = float(own["ranking"][index]), int(own["ranking"].count())
        if rank > 0:
            shares[target] = rank / count
            described[target] = f"{target} (rank {rank:.0f} of {count})"
            if 2 * rank > count + 1 and not own["could_be_best"][index]:
                poor.append(described[target])
    if poor:
        which = named_or_counted(poor, "targets", 4)
        return f"{told} It is in the worse half of the models for {which}."
    if len(alone) < 2 or not shares:  # a reference has no ranks
        return told
    if all(own["ranking"][index] == 1 for own in alone.values()):
        return f"{told} It comes first for every target."
    return f"{told} It does worst for {described[max(shares, key=shares.__getitem__)]}."


def _each_alone(card: View) -> dict[str, View]:
    return {str(target): of_one_target(card, target) for target in card["target"].values}


def judge_scorecard_model(card: View, model: object) -> str:
    """One model's overall result, and where it does worst."""
    index, names = index_of_model(card, model), short_model_names(card)
    told = standing_of(card, index, names[index])
    if card["overall"][index].notnull():
        told += f" It {_about(index, card, _each_alone(card))}"
    return Verdict(told, [], [], list(_cautions(card, names))).as_text()


def judge_scorecard(card: View) -> Verdict:
    """Which models could be best overall, and where each of them does worst."""
    names, alone = short_model_names(card), _each_alone(card)
    order = np.argsort(card["ranking"].values, kind="stable")
    models = [
        (names[each], [_about(each, card, alone)]) for each in order if card["could_be_best"][each]
    ]
    headline = which_is_best(card, names)
    if card["overall"].isnull().all():
        headline = "No model has all targets, so there is no overall ranking."
    needed = [*far_off_but_kept(card, names), *what_decides(card)]
    return shortened(
        headline, needed, list(_notes(card, names, alone)), models, list(_cautions(card, names))
    )
