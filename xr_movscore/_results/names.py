"""Short and distinct names of models and regions, for figures and reports."""

import json
import re
from collections import Counter
from collections.abc import Sequence

import xarray as xr

_LONGEST = 26


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST // 2]}…{name[1 - _LONGEST // 2 :]}"


def _differences(names: Sequence[str]) -> list[str]:
    """What is left of file names without the parts that all share, and if possible their dates."""
    parts = [re.split(r"[_/\s]+", name) for name in names]
    # A lone name has nothing to differ from. In CMIP and CORDEX, models are the parts in capitals.
    shared = set.intersection(*map(set, parts)) if len(parts) > 1 else set()
    noise = (
        r"[^A-Z]*|[A-Z]{3}-\d\d\w?|[A-Z]+(mon|day|yr)"
        if len(parts) == 1
        else r"\d{4,}-\d{4,}|v\d{8}"
    )
    for is_noise in (re.compile(noise).fullmatch, lambda _: False):
        left = [" ".join(p for p in each if p not in shared and not is_noise(p)) for each in parts]
        if all(left) and len(set(left)) == len(left):
            return left
    return list(names)


def shorten(names: Sequence[str]) -> list[str]:
    """Short names stay as they are. Long ones keep what tells them apart."""
    long = [name for name in names if len(name) > _LONGEST]
    reduced = dict(zip(long, _differences(long), strict=True)) if long else {}
    short = [_cut(reduced.get(name, name)) for name in names]
    counts = Counter(short)
    return [
        each if counts[each] == 1 else f"{each} ({index + 1})" for index, each in enumerate(short)
    ]


def short_model_names(result: xr.Dataset) -> list[str]:
    """The models' names in figures. The command may have found better ones in the files."""
    better = json.loads(result.attrs.get("movscore_short_names", "{}"))
    return shorten([better.get(str(name), str(name)) for name in result["model"].values])


def region_names(result: xr.Dataset | xr.DataArray) -> list[str]:
    """The regions' names, which regionmask keeps beside their numbers."""
    return [str(name) for name in result.coords.get("names", result["region"]).values]
