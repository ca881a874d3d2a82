"""Several evaluations as one scorecard, with intervals that allow for their shared weather."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._config.messages import advise, option
from .._config.numbers import divide
from .._config.types import Array, Floats
from .._config.version import __version__
from .._evaluate.metrics.ranking import persistence_allowed_for, run_allowed_for
from .._evaluate.plan import OTHER_YEAR, YEAR
from .._inference.u_statistic import Table, TableUncertainty, of_blocks
from .._inference.uncertainty import FEWEST_YEARS, Uncertainty, rank_models, shares_as_best
from .._scores.attributes import CONVENTIONS, NEWEST_FORMAT, flag_attrs
from .._scores.mistakes import MISTAKES
from .._tiling.variables import usual_arithmetic
from .blocks import errors_along_blocks, summed_by_block, years_per_block
from .formats import scorecard_attrs, why_targets_lack_intervals
from .kinds import SCORECARD
from .reading import is_ranked
from .selections import (
    among_its_models,
    recorded_bootstrap,
    recorded_uncertainty,
    selected_dims,
    with_all_dims,
)
from .view import View

_BY_TARGET = SCORECARD.dims
_WIDTH = "years_per_block"


def require_one_floor(result: View, name: str) -> None:
    """Refuse an evaluation that cannot be a target."""
    about = f"The evaluation {name!r}"
    if len(result.windows) > 1:
        raise ValueError(
            f"{about} has several windows, {result.windows}. Pick a seasonal one with "
            + advise(".sel(window='seasonal').", "--window.")
        )
    if (window := result.window) and "floor" not in result.in_window():
        raise ValueError(
            f"{about} is in {window.title}, which have no floor to measure the divergence by. "
            f"Compute it with {advise('rank()', 'movscore rank')}, and pass "
            f"{option('window', window.attribute)} to that if the runs follow the weather."
        )
    if not (floor := float(result["floor"].item())) > 0:
        raise ValueError(
            f"{about} has a floor of {floor:g}, as when the observations do not vary or never pass "
            "the threshold, or nothing is scored. Leave it out, or choose another threshold."
        )
    if dims := selected_dims(result):
        raise ValueError(
            f"{about} is a selection along {dims}, but its scores are those of the whole. Select "
            "from the observations instead, and evaluate again."
        )


def _noise_of(chosen: View, name: str) -> float:
    """Give the median over the ranked models of the standard error that a true one would have."""
    noise = recorded_uncertainty(chosen).noise()[chosen["ranking"].notnull().values]
    if not (noise.size and np.median(noise) > 0):
        raise ValueError(
            f"{option('scale', 'noise')} divides each target by its models' standard error, but "
            f"{name!r} has none, as with too few years or with copies of the observations. Leave "
            f"out that target, or {option('scale')}."
        )
    return float(np.median(noise))


def _as_target(result: View, name: str, scale: str) -> xr.Dataset:
    require_one_floor(result, name)
    view = result.in_window()
    chosen = errors_along_blocks(view.data.reset_coords(drop=True))
    unit = float(chosen["floor"]) if scale == "floor" else _noise_of(view, name)
    relative = chosen["divergence"] / unit
    found = xr.Dataset(
        {"relative_divergence": relative, **chosen[["divergence", "floor", "years"]]}
    )
    if "pair_weight" in chosen:
        sure = recorded_uncertainty(result)
        assert isinstance(sure, TableUncertainty)
        chosen = chosen.assign(error_by_year=(("model", YEAR), sure.errors))
        found = found.assign_coords(chosen["pair_weight"].coords)
        found["error_by_pair"] = ("model", YEAR, OTHER_YEAR), sure.by_pair / unit
    if "error_by_year" in chosen:
        found["error_by_year"] = chosen["error_by_year"] / unit
    if scale == "noise":
        found["scale"] = unit
    elif "error_by_year" in chosen:
        found["error_by_year"] = (
            found["error_by_year"] - relative * chosen["floor_error_by_year"] / unit
        )
    found["year_persistence"] = persistence_allowed_for(chosen.drop_vars(_WIDTH, errors="ignore"))
    found["in_windows"] = 1.0 * (not view.measure.is_zero_if_true)
    found["advised_gap"] = 1.0 * chosen.get("advised_gap", 0)
    for name in ("suspect", "is_reference"):
        found[name] = chosen.get(name, 0) + xr.zeros_like(relative)
    return found.drop_attrs().drop_encoding()


def _with_errors_by_pair(target: xr.Dataset) -> xr.Dataset:
    """Give zeros to a target that is not from a table of years, and so has no such errors."""
    if "error_by_pair" in target:
        return target
    other_years = xr.ones_like(target[YEAR], float).rename({YEAR: OTHER_YEAR})
    return target.assign(error_by_pair=0 * target["error_by_year"] * other_years)


def _in_common_blocks(targets: Sequence[xr.Dataset], widths: Sequence[int]) -> list[xr.Dataset]:
    """Sum all errors over the widest of the targets' blocks, so that shared weather lines up."""
    width = max(widths)
    origin, pooled = targets[widths.index(width)][YEAR].values[0], []
    for target, own in zip(targets, widths, strict=True):
        block = (target[YEAR].values + own // 2 - origin) // width
        errors = {
            name: summed_by_block(each.variable, block)
            for name, each in target.data_vars.items()
            if YEAR in each.dims
        }
        dims = [dim for dim in (YEAR, OTHER_YEAR) if dim in target.dims]
        labels = dict.fromkeys(dims, origin + width * np.unique(block))
        pooled.append(target.drop_dims(dims).assign(errors).assign_coords(labels))
    return pooled


def _weights(weights: object, names: Sequence[str]) -> Floats:
    if weights is None:
        return np.ones(len(names))
    given: Any = weights.to_series() if isinstance(weights, xr.DataArray) else weights
    with contextlib.suppress(TypeError, ValueError, KeyError):
        if hasattr(given, "items"):
            by_name = {str(name): weight for name, weight in given.items()}
            given = [by_name.pop(name) for name in names] + list(by_name.values())
        found = np.array(given, float)
        if found.shape == (len(names),) and (found >= 0).all() and 0 < found.sum() < np.inf:
            return found
    raise ValueError(
        f"The weights must give each of the targets {list(names)} a number of 0 or more, and one "
        f"of them more, not {weights!r}."
    )


def _shares(card: View) -> xr.DataArray:
    return card["weight"] / card["weight"].sum()


def overall_uncertainty(card: View) -> Uncertainty:
    """The mean relative divergences, and how sure they are for the shortest of the records."""
    used, settings = card.isel(target=card["weight"].values > 0), recorded_bootstrap(card)

    def mean(name: str, *dims: str) -> Floats:
        total = (used[name] * _shares(used)).sum("target", skipna=bool(dims))
        return total.transpose("model", *dims).values

    overall = mean("relative_divergence")
    if card.data.sizes.get(YEAR) != card.attrs.get("movscore_years", 0):
        return Uncertainty(overall, overall, 0, settings)
    blocks = {_WIDTH: int(card.get(_WIDTH, 1))}
    years = float(np.ceil(used["years"].min() / blocks[_WIDTH]))
    run = run_allowed_for({"advised_gap": int(used["advised_gap"].max()), **blocks})
    if "error_by_pair" not in card:
        errors = mean("error_by_year", YEAR)
        return Uncertainty(overall, errors, years, settings, run, are_divergences=True)
    tables = []
    for index, share in enumerate(_shares(used).values):
        own = used.isel(target=index)
        by_year = own["error_by_year"].transpose("model", YEAR).fillna(0).values
        by_pair = own["error_by_pair"].transpose("model", YEAR, OTHER_YEAR).fillna(0).values
        persistence = of_blocks(float(own["year_persistence"]), blocks[_WIDTH])
        tables.append(Table(share * by_year, share * by_pair, persistence))
    return TableUncertainty.of(overall, tables, years, settings, run)


def of_one_target(card: View, target: object) -> View:
    """Give the scorecard of one of its targets alone."""
    alone = card.data.sel(target=[target]).assign(weight=("target", [1.0]))
    return _with_overall_results(card.with_data(alone))


def as_selected(result: View) -> View:
    """Work out anew what compares the models, for those and the targets that a result now has."""
    return _with_overall_results(result) if result.kind is SCORECARD else among_its_models(result)


@usual_arithmetic()
def _with_overall_results(card: View) -> View:
    card = with_all_dims(card.with_data(card.data.compute()))
    sure, ranked = overall_uncertainty(card), is_ranked(card)
    lower, upper = sure.interval()
    compared = {
        "overall": sure.means,
        "overall_lower": lower,
        "overall_upper": upper,
        **rank_models(sure, ranked),
        "share_best": shares_as_best(sure, ranked),
    }
    found = {name: ("model", each) for name, each in compared.items()}
    found["share_of_variance"] = "target", _shares_of_variance(card, compared["ranking"] > 0)
    data = card.data.assign(found).transpose(*_BY_TARGET, ...)
    for name, variable in card.variables.items():
        if variable.long_name and name in data:
            data[name].attrs = {"long_name": variable.long_name}
    return card.with_data(data)


def build_scorecard(evaluations: Mapping[str, View], weights: object, scale: str) -> View:
    """From whole, computed evaluations."""
    names, results = list(evaluations), list(evaluations.values())
    targets = [_as_target(result, name, scale) for name, result in evaluations.items()]
    if len({each["model"].dtype.kind in "iu" for each in targets}) > 1:
        targets = [each.assign_coords(model=each["model"].astype(str)) for each in targets]
    models = list(dict.fromkeys(name for each in targets for name in each["model"].values.tolist()))
    widths = list(map(years_per_block, results))
    how, width = "joint, from a jackknife that leaves each year out of all targets", max(widths)
    if why := why_targets_lack_intervals(dict(zip(names, targets, strict=True))):
        targets = [each.drop_dims([YEAR, OTHER_YEAR], errors="ignore") for each in targets]
        how, width = why, 1
    elif min(each["years"] for each in targets) <= (fewest := (FEWEST_YEARS - 1) * width):
        how = f"NaN, because a target has fewer than {fewest + 1} years"
    if width > 1:
        targets = _in_common_blocks(targets, widths)
    if any("error_by_pair" in each for each in targets):
        targets = list(map(_with_errors_by_pair, targets))
    card = xr.concat(
        [each.reindex(model=models) for each in targets], "target", "all", join="outer"
    )
    card = card.assign_coords(model=models, target=names)
    if YEAR in card.dims:
        years = np.arange(card[YEAR].values.min(), card[YEAR].values.max() + 1, width)
        card = card.reindex({d: years for d in (YEAR, OTHER_YEAR) if d in card.dims}).assign_attrs(
            movscore_years=years.size
        )
        card = card.fillna({n: 0 for n in ("error_by_year", "error_by_pair") if n in card})
    if not card["in_windows"].any():
        card = card.drop_vars("in_windows")
    card["weight"] = "target", _weights(weights, names)
    card["is_reference"] = (card["is_reference"] > 0).any("target")
    card["suspect"].attrs = flag_attrs(MISTAKES)
    settings = max(map(recorded_bootstrap, results), key=lambda each: each.confidence)
    card = card.assign_attrs(
        Conventions=CONVENTIONS,
        **scorecard_attrs(each.attrs for each in results),
        movscore_version=__version__,
        movscore_confidence=settings.confidence,
        movscore_resamples=settings.resamples,
        movscore_seed=str(settings.seed),
        movscore_uncertainty=how,
    )
    if width > 1:
        card = card.assign({_WIDTH: width}).assign_attrs(movscore_format=NEWEST_FORMAT)
    if scale == "noise":
        card = card.assign_attrs(movscore_scale=scale, movscore_format=NEWEST_FORMAT)
    return _with_overall_results(View(card, SCORECARD, SCORECARD.variables()))


def _shares_of_variance(card: View, has_rank: Array) -> Floats:
    """Each target's covariance with the overall results, over their variance. They add up to 1."""
    terms = (card["relative_divergence"] * _shares(card)).transpose(*_BY_TARGET).values[has_rank]
    terms = np.nan_to_num(terms)  # a target without weight may lack a model
    centred = terms - divide(terms.sum(axis=0), np.array(len(terms)))
    total = centred.sum(axis=1)
    return divide(total @ centred, total @ total)
