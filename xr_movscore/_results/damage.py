"""Whether a result from a Zarr store is whole. Zarr reads an absent chunk as NaN or as 0.

It also leaves out chunks that hold only those, so a loss shows only where variables disagree.
"""

from collections.abc import Iterator
from itertools import permutations

import xarray as xr

from .reading import is_ranked
from .view import View

# Each first variable has a value for a model wherever the second has one.
_NOT_NAN = (
    *((name, "ranking") for name in ("overall", "moving_score", "difference")),
    *(("divergence", "divergence_upper"), ("floor", "divergence"), ("ranking", "difference_upper")),
    *(("divergence_lower", "divergence_upper"), ("divergence_upper", "divergence_lower")),
    *(("difference_lower", "difference_upper"), ("difference_upper", "difference_lower")),
    *(("error_by_year", "divergence_upper"), ("pair_divergence", "divergence_upper")),
    *permutations(["divergence_by_cell", "change_by_cell"]),
    *permutations(["bias_by_cell", "model_mean_by_cell"]),
    *(("moving_score_by_cell", "divergence_by_cell"), ("floor_by_cell", "divergence_by_cell")),
    *(("observed_mean_by_cell", "model_mean_by_cell"), ("bias_by_cell", "correlation_by_cell")),
    *(("bias_by_cell", f"{name}_by_cell") for name in ("spread_ratio", "persistence_error")),
    ("relative_divergence", "overall"),
)
# Older versions of xarray write stores whose absent chunks read as 0. No first variable is 0
# throughout unless the second is.
_NOT_ZERO = (
    *((f"divergence_{end}", "divergence") for end in ("lower", "upper", "by_cell")),
    *(("pair_divergence", "divergence"), ("divergence", "divergence_upper")),
    *(("moving_score_by_cell", "moving_score"), ("moving_score", "moving_score_by_cell")),
)


def _is_lost(chosen: View, name: str, other: str, fill: float | None) -> bool:
    """Tell whether a variable holds only a store's fill value, or NaN, where another has more."""
    if name not in chosen or other not in chosen:
        return False
    values, others = chosen[name], chosen[other]
    if fill is None:
        is_blank = values.isnull().all([dim for dim in values.dims if dim not in others.dims])
    else:  # one model may have that value by chance
        is_blank = (values == fill).all()
    is_lost: xr.DataArray = is_blank & others.notnull() & (others != fill)
    return bool(is_lost.isel(model=is_ranked(chosen), missing_dims="ignore").any())


def _lost_maps(chosen: View) -> Iterator[str]:
    """All models are judged at the same places, and one of them is best at each."""
    cells = chosen[name := f"{chosen.measure.variable}_by_cell"]
    is_scored = cells.notnull().any("model")
    if (cells.isnull() & is_scored & chosen["ranking"].notnull()).any():
        yield name
    if "best_model" in chosen and chosen["ranking"].notnull().any():  # a selection may have none
        has_best = cells.isel(model=is_ranked(chosen)).notnull().any("model")
        if (has_best != chosen["best_model"].notnull()).any():
            yield "best_model" if (has_best & chosen["best_model"].isnull()).any() else name
    # A result of `rank` has its biases where it has its divergences. In windows, a short record
    # has only those.
    if "pair_divergence" in chosen:
        others = ["bias_by_cell"]
    else:
        others = ["moving_score_by_cell"] if "model_mean_by_cell" in chosen else []
    for pair in permutations([name, *others], 2):
        if _is_lost(chosen, pair[0], pair[1], None):
            yield pair[0]


def _lost_variables(result: View) -> Iterator[str]:
    for name, record in result.variables.items():
        is_count = record.counts and "model" not in record.dims
        if is_count and name in result and result[name].isnull().all():
            yield name  # which is 0 if nothing is scored
    if (
        result["ranking"].notnull().any()
        and not abs(result.get("fingerprint_of_observations", 1)) > 0
    ):
        yield "fingerprint_of_observations"
    for chosen in result.each_window():
        value = chosen.measure.variable
        not_nan = [*_NOT_NAN, (value, "ranking"), ("ranking", value), (f"{value}_by_cell", value)]
        for pairs, fill in ((not_nan, None), (_NOT_ZERO, 0)):
            yield from (name for name, other in pairs if _is_lost(chosen, name, other, fill))
        if f"{value}_by_cell" in chosen:
            yield from _lost_maps(chosen)
        if (chosen["ranking"] == 0).any():
            yield "ranking"
        # A selection may hold only models that are ruled out.
        is_decided = chosen["difference_upper"].notnull().any() and (chosen["ranking"] == 1).any()
        if is_decided and "could_be_best" in chosen and not chosen["could_be_best"].any():
            yield "could_be_best"


def require_undamaged(result: View) -> None:
    """Refuse a result from a Zarr store that lacks chunks."""
    is_from_zarr = {"compressor", "compressors"} & result["ranking"].encoding.keys()
    if is_from_zarr and (lost := sorted(set(map(result.stored_name, _lost_variables(result))))):
        raise ValueError(
            f"The stored result is incomplete: chunks of {', '.join(lost)} are absent, as after a "
            "job or a copy that was not finished. Copy the store again, or compute it again."
        )
