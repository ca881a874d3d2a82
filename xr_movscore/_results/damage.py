"""Whether a result from a Zarr store is whole. Zarr reads an absent chunk as NaN or as 0.

It also leaves out chunks that hold only those, so a loss shows only where variables disagree.
"""

from collections.abc import Iterator

import xarray as xr

from .reading import each_window, is_scorecard, map_ranked_by, ranked_by
from .selections import is_ranked

# Each first variable has a value for a model wherever the second has one.
_IMPLIED = (
    *((name, "ranking") for name in ("overall", "difference")),
    *(("divergence", "divergence_upper"), ("floor", "divergence"), ("ranking", "difference_upper")),
    *(("divergence_lower", "divergence_upper"), ("divergence_upper", "divergence_lower")),
    *(("difference_lower", "difference_upper"), ("difference_upper", "difference_lower")),
    *(("error_by_year", "divergence_upper"), ("pair_divergence", "divergence_upper")),
    *(("by_cell", "divergence_by_cell"), ("bias_by_cell", "divergence_by_cell")),
    ("relative_divergence", "overall"),
)


# Older versions of xarray write stores whose absent chunks read as 0. No first variable is 0
# throughout unless the second is.
_NOT_ZERO = (
    *((f"divergence_{end}", "divergence") for end in ("lower", "upper", "by_cell")),
    *(("pair_divergence", "divergence"), ("divergence", "divergence_upper")),
    *(("by_cell", "overall"), ("overall", "by_cell")),
)


def _is_zeroed(chosen: xr.Dataset, name: str, other: str) -> bool:
    if name not in chosen or other not in chosen:
        return False
    return bool((chosen[name] == 0).all() and (abs(chosen[other]) > 0).any())


def _lacks(chosen: xr.Dataset, name: str, other: str) -> bool:
    if name not in chosen or other not in chosen:
        return False
    own_dims = [dim for dim in chosen[name].dims if dim not in chosen[other].dims]
    is_absent = chosen[name].isnull().all(own_dims) & chosen[other].notnull()
    return bool(is_absent.isel(model=is_ranked(chosen), missing_dims="ignore").any())


def _lost_variables(result: xr.Dataset) -> Iterator[str]:
    for name in map(str, result.data_vars):
        if name.startswith("fingerprint_of_obs") and not (abs(result[name]) > 0).all():
            yield name
    for chosen in [result] if is_scorecard(result) else each_window(result):
        value = ranked_by(chosen)
        implied = [*_IMPLIED, (value, "ranking"), ("ranking", value)]
        if not is_scorecard(chosen):
            implied.append((map_ranked_by(chosen), value))
        yield from (name for name, other in implied if _lacks(chosen, name, other))
        yield from (name for name, other in _NOT_ZERO if _is_zeroed(chosen, name, other))
        if (chosen["ranking"] == 0).any():
            yield "ranking"
        is_decided = chosen["difference_upper"].notnull().any()
        if is_decided and "could_be_best" in chosen and not chosen["could_be_best"].any():
            yield "could_be_best"


def require_undamaged(result: xr.Dataset) -> None:
    """Refuse a result from a Zarr store that lacks chunks."""
    is_from_zarr = {"compressor", "compressors"} & result["ranking"].encoding.keys()
    if is_from_zarr and (lost := sorted(set(_lost_variables(result)))):
        raise ValueError(
            f"The stored result is incomplete: chunks of {', '.join(lost)} are absent, as after a "
            "job or a copy that was not finished. Copy the store again, or compute it again."
        )
