"""The answers in a notebook: `combine`, the scorecard, the table and the verdict."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from .._config.messages import recording_warnings, warn
from .._results.agreement import Part
from .._results.combining import combine_parts
from .._results.damage import require_undamaged
from .._results.kinds import SCORECARD
from .._results.periods import periods_of, require_years
from .._results.reading import warnings_of
from .._results.scorecard import as_selected, build_scorecard
from .._results.selections import (
    require_one_evaluation,
    selected_dims,
    with_all_dims,
    with_named_baseline,
)
from .._results.view import View, not_whole
from .._tiling.variables import usual_arithmetic
from .scorecard_verdict import (
    findings_attr,
    fitted_models,
    incomplete_models,
    judge_scorecard,
    judge_scorecard_model,
)
from .table import as_frame
from .verdict import Verdict, judge, judge_model

# ---- What users hand to `report`, `table`, `verdict` and `scorecard`.

Result: TypeAlias = xr.Dataset | xr.DataArray | str | os.PathLike[str]


def _opened(path: str | os.PathLike[str]) -> xr.Dataset:
    from .._inputs.files import open_result  # whose libraries are slow to load

    return open_result(Path(path))


def _whole(result: object, reader: str) -> View:
    """View a result or a scorecard that has all of its variables."""
    view = View.of(result, f"{reader}()")
    if not all(name in view for name in view.kind.needed) or (
        view.maps and "movscore_period" not in view.attrs
    ):
        raise not_whole(f"{reader}()")
    return view


def read_result(result: object, reader: str) -> View:
    """View a whole result or its file, computed, with ranks among the models that it has."""
    if isinstance(result, str | os.PathLike):
        with _opened(result) as stored:
            result = stored.load()
    view = _whole(result, reader)
    require_one_evaluation(view, view.data.data_vars)
    view = with_all_dims(view.with_data(view.data.compute()))
    require_undamaged(view)
    return as_selected(view)


def judged(result: View) -> tuple[Verdict, list[str]]:
    """Give the verdict on a result of any kind, and the warnings that go with it."""
    if result.kind is SCORECARD:
        return judge_scorecard(result), []
    return judge(result), warnings_of(result)


def with_warnings(text: str, warnings: Sequence[str]) -> str:
    """Add a line for each warning that a verdict does not have as a caution."""
    others = "\n".join(f"Warning: {each}" for each in warnings if each not in text)
    return "\n\n".join(filter(None, [text, others]))


# ---- The answer in a notebook: the scorecard, the table and the verdict.


@recording_warnings()
@usual_arithmetic()
def scorecard(
    evaluations: Mapping[Any, Result],
    weights: Mapping[Any, float] | Sequence[float] | None = None,
    *,
    scale: Literal["floor", "noise"] = "floor",
) -> xr.Dataset:
    r"""Combine evaluations of several targets into one ranking.

    A target is a variable, a reference data set, a threshold or an index. With a model's divergence
    :math:`D_t`, the floor :math:`F_t` and the weight :math:`w_t` of each, its overall score is

    .. math:: \sum_t w_t \frac{D_t}{F_t} \Big/ \sum_t w_t

    Targets share their weather, so their errors are added year by year for the intervals.

    Parameters
    ----------
    evaluations : mapping
        From each target's name to a result of ``rank``, or of ``evaluate`` in one seasonal window,
        or its file.
    weights : mapping or sequence, optional
        One for each target. By default all count the same.
    scale : {"floor", "noise"}, default "floor"
        With ``"noise"``, :math:`F_t` is the median of the models' standard errors instead. A target
        then counts by how surely it tells the models apart, which keeps a noisy annual index from
        deciding.

    Returns
    -------
    Dataset
        ``relative_divergence`` along ``model`` and ``target``. Its weighted mean ``overall``, from
        ``overall_lower`` to ``overall_upper``. ``ranking``, ``difference`` with its interval and
        ``could_be_best``, as in an evaluation. A model that lacks a target has no overall rank.
        ``share_of_variance`` says how much each target decides.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> targets = {
    ...     "all days": obs.movscore.rank(models),
    ...     "frost": obs.movscore.rank(models, below="0 degC"),
    ... }
    >>> scorecard(targets).relative_divergence.shape
    (4, 2)
    """
    if (
        not isinstance(evaluations, Mapping)
        or isinstance(evaluations, xr.Dataset)
        or not evaluations
    ):
        raise TypeError(
            "scorecard() needs a mapping from names to evaluations, as in {'tas': first, 'pr': "
            f"second}}, not {type(evaluations).__name__ if evaluations else 'nothing'}."
        )
    if scale not in ("floor", "noise"):
        raise ValueError(f"Unknown scale {scale!r}. Choose 'floor' or 'noise'.")
    results = {str(name): read_result(each, "scorecard") for name, each in evaluations.items()}
    if len(results) < len(evaluations) or any(each.kind is SCORECARD for each in results.values()):
        raise ValueError(
            "scorecard() needs results of rank() or evaluate(), each under a name of its own."
        )
    card = build_scorecard(results, weights, scale)
    names = [str(name) for name in card["model"].values]
    for told in (*incomplete_models(card, names), *fitted_models(card, names)):
        warn(told)
    short = (json.loads(each.attrs.get("movscore_short_names", "{}")) for each in results.values())
    return card.stored().assign_attrs(
        movscore_models=card["model"].size,
        movscore_short_names=json.dumps({n: v for each in short for n, v in each.items()}),
        **findings_attr(results),
    )


def table(result: Result, *, window: object = None) -> pd.DataFrame:
    """The ranking of an evaluation or a scorecard, with the best model first.

    Parameters
    ----------
    result : Dataset or path
        A result of ``rank``, ``evaluate`` or `scorecard`, or its file.
    window : str, int or Seasonal, optional
        Which window of an evaluation; by default the one that the verdict goes by.

    Returns
    -------
    DataFrame
        A row for each model, with the result's variables as columns. A scorecard adds each
        target's relative divergence. Models without a rank come last.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> table(obs.movscore.rank(models)).index[-1]
    'too_warm'
    """
    chosen = read_result(result, "table")
    if dims := selected_dims(chosen):
        warn(f"The table is that of the whole evaluation, not of this selection along {dims}.")
    return _Unclipped(as_frame(chosen.in_window(window)))


@usual_arithmetic()
def verdict(result: Result, *, model: object = None) -> str:
    """The answer in at most 150 words, and then a line for each caution and warning.

    It says which model is best and how sure that is, which could be too, how many are ruled out,
    and what the leader's main fault is.

    Parameters
    ----------
    result : Dataset or path
        A result of ``rank``, ``evaluate`` or `scorecard`, or its file.
    model : name, optional
        Tell of this one model instead.

    Returns
    -------
    str

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> "too warm on average" in verdict(obs.movscore.rank(models), model="too_warm")
    True
    """
    whole = read_result(result, "verdict")
    if model is None:
        answer, warnings = judged(whole)
        return with_warnings(answer.as_text(), warnings)
    if whole.kind is SCORECARD:
        return judge_scorecard_model(whole, model)
    return with_warnings(judge_model(whole, model), warnings_of(whole))


@usual_arithmetic()
def periods(result: Result) -> pd.DataFrame:
    r"""Split each model's record into the periods over which its bias holds steady.

    The monthly mean errors over all places are standardised by calendar month, and searched as by
    ``segment``. A period has at least three years. With :math:`N` months whose errors have the
    lag-one correlation :math:`\phi`, a new one costs

    .. math:: 3 \ln N \, \frac{1 + \phi}{1 - \phi}

    Only runs that follow the observed weather are searched, since a free run's errors wander by
    chance. A shift may lie in the observations as well as in the model.

    Parameters
    ----------
    result : Dataset or path
        A result of ``rank``, or its file.

    Returns
    -------
    DataFrame
        One or more rows for each ``model``, with the first and the last month of a period as
        ``start`` and ``end``, and its mean ``bias``.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs = synthetic.observations(shape=(2, 2))
    >>> run = synthetic.models(shape=(2, 2), names="perfect", correlation=0.9)
    >>> run = run.copy(data=run + 2 * (run.time.dt.year >= 1980))
    >>> periods(obs.movscore.rank(run)).start.dt.year.tolist()
    [1961, 1980]
    """
    whole = read_result(result, "periods")
    require_years(whole, "periods()")
    if dims := selected_dims(whole):
        raise ValueError(
            f"periods() needs the whole result, but this is a selection along {dims}. Select from "
            "the observations instead, and rank again."
        )
    rows = [
        (name, *period)
        for index, name in enumerate(whole["model"].values.tolist())
        for period in periods_of(whole.isel(model=index))
    ]
    return pd.DataFrame(rows, columns=["model", "start", "end", "bias"])


# ---- The public `combine`: from what users hand over to whole evaluations.


def _as_part(given: object, number: int) -> Part:
    name = f"part {number}"
    if isinstance(given, str | os.PathLike):
        name, given = os.fspath(given), _opened(given)
    if (result := _whole(given, "combine")).kind is SCORECARD:
        raise ValueError(
            f"combine() joins evaluations, but {name} is a scorecard. Combine the evaluations of "
            "each target, and pass those to scorecard()."
        )
    require_undamaged(result := with_named_baseline(with_all_dims(result)))
    return Part(name, result)


@recording_warnings()
@usual_arithmetic()
def combine(evaluations: Iterable[Result]) -> xr.Dataset:
    r"""Join evaluations of different models into the evaluation of them all.

    A model's mean :math:`\sum w S / \sum w` and each year's part in its error do not depend on its
    company, as long as the same steps and places count. Ranks, differences and the set of models
    that could be best are worked out anew from those. So a large study can run as several jobs,
    and take in a new model later.

    Parameters
    ----------
    evaluations : iterable of Dataset or path
        Results of ``rank`` or of ``evaluate``, lazy or not, or their NetCDF files or Zarr stores.
        All need the same observations, period and options, and must have scored the same steps and
        places. A baseline may be in every part, which ``change_is_clear`` needs.

    Returns
    -------
    Dataset
        As from one ``evaluate``, with the models in the given order. Lazy parts are scored now,
        since their fingerprints must be compared. Large stored maps stay in their files, as dask
        arrays. The attribute ``movscore_left_out`` names all that a part holds and the whole
        lacks: what cannot be derived, such as ``best_is_clear``, and what only some parts hold.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> parts = [obs.movscore.evaluate(some, "seasonal") for some in (models[:3], models[3:])]
    >>> combine(parts).ranking.sel(window="seasonal").idxmax().item()
    'too_warm'
    """
    if isinstance(evaluations, str | os.PathLike | Mapping) or not isinstance(
        evaluations, Iterable
    ):
        raise TypeError(
            f"combine() needs a list of evaluations, not one {type(evaluations).__name__}. For "
            "evaluations of different targets, see scorecard()."
        )
    parts = [_as_part(each, number) for number, each in enumerate(evaluations, 1)]
    if not parts:
        raise ValueError("combine() needs at least one evaluation.")
    return combine_parts(parts)


class _Unclipped(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints all its rows and columns, where pandas would hide the middle."""

    def __repr__(self) -> str:
        return str(self.to_string(line_width=100, float_format="{:.4g}".format))
