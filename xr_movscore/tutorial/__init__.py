"""Real observations and models to try the package on."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ._download import fetch

__all__ = ["open_dataset"]

_MASK, _NAMES = "zambia_province_mask.nc", "model_names.json"
_MODELS = [f"M{number}.nc" for number in range(1, 30)]
# The files have kept the attributes of the daily rain that the indices were made from.
_INDICES = {
    "prmean": ("mean precipitation", "mm/day"),
    "prcptot": ("total precipitation", "mm"),
    "r1mm_pct": ("share of wet days", "%"),
    "cdd": ("longest dry spell", "day"),
    "sdii": ("mean precipitation on wet days", "mm/day"),
}
_ZAMBIA = (
    "Indices of the October to March rains from Nephat Mwanza's evaluation, "
    "https://github.com/nephatmwanza/zambia-cmip6-evaluation"
)
_XCLIM = "through https://github.com/Ouranosinc/xclim-testdata"


def _load(path: Path) -> xr.Dataset:
    return xr.load_dataset(path, decode_timedelta=False)


def _in_zambia(path: Path, mask: Path) -> xr.Dataset:
    """One file's indices within the country, dated in one calendar by the season's first day."""
    file = _load(path)[list(_INDICES)]
    inside = xr.DataArray(_load(mask)["province_code"].values >= 1, dims=("latitude", "longitude"))
    starts = np.array([f"{year}-10-01" for year in file["time"].dt.year.values], "M8[ns]")
    indices = file.where(inside).assign_coords(time=starts).drop_encoding()
    for name, (long_name, units) in _INDICES.items():
        indices[name].attrs = {"long_name": long_name, "units": units}
    indices.attrs = {}
    return indices


def _zambia_observed(paths: Mapping[str, Path]) -> xr.Dataset:
    return _in_zambia(paths["OBS.nc"], paths[_MASK])


def _zambia_models(paths: Mapping[str, Path]) -> xr.Dataset:
    names = json.loads(paths[_NAMES].read_text())
    models = [_in_zambia(paths[f"M{number}.nc"], paths[_MASK]) for number in names]
    return xr.concat(models, "model", join="exact").assign_coords(model=list(names.values()))


def _only_file(paths: Mapping[str, Path]) -> xr.Dataset:
    return _load(*paths.values())


def _river(paths: Mapping[str, Path]) -> xr.Dataset:
    file = _load(*paths.values()).isel(nbasins=0, drop=True)
    flows = xr.Dataset({"observed": file["q_obs"], "simulated": file["q_sim"]}).drop_encoding()
    for flow in flows.values():
        flow.attrs = {"long_name": "river flow", "units": "m3 s-1"}
    return flows.sel(time=slice("2000", "2009"))


class _DataSet(NamedTuple):
    files: list[str]
    read: Callable[[Mapping[str, Path]], xr.Dataset]
    credit: str
    terms: str


_DATA_SETS = {
    "zambia_observed": _DataSet(
        ["OBS.nc", _MASK],
        _zambia_observed,
        f"{_ZAMBIA}, made from CHIRPS 2.0 (Funk et al. 2015).",
        "The indices are under the MIT licence, and CHIRPS is under its own terms.",
    ),
    "zambia_models": _DataSet(
        [_NAMES, _MASK, *_MODELS],
        _zambia_models,
        f"{_ZAMBIA}, made from historical runs of the CMIP6 modelling groups.",
        "The indices are under the MIT licence, and each run is under its group's terms: "
        "https://pcmdi.llnl.gov/CMIP6/TermsOfUse",
    ),
    "canada_stations": _DataSet(
        ["ahccd_1950-2013.nc"],
        _only_file,
        "Adjusted and Homogenized Canadian Climate Data of Environment and Climate Change "
        f"Canada, {_XCLIM}",
        "Open Government Licence - Canada",
    ),
    "canada_model": _DataSet(
        ["CanESM2_1950-2100.nc"],
        _only_file,
        f"CanESM2 of the Canadian Centre for Climate Modelling and Analysis (CMIP5), {_XCLIM}",
        "The licence of CCCma, which is in the attribute CCCma_data_licence.",
    ),
    "river": _DataSet(
        ["q_sim.nc"], _river, f"Output of the hydrological model Raven, {_XCLIM}", "MIT licence"
    ),
}


def open_dataset(
    name: str,
    *,
    base_url: str | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Download a small set of real data, or take it from the cache. It needs pooch and tqdm.

    Parameters
    ----------
    name : str
        - ``"zambia_observed"``: five indices of the October to March rains in CHIRPS, with one
          value a year from 1984 to 2013, masked to the country.
        - ``"zambia_models"``: the same for 29 CMIP6 models, along ``model`` (24 MB).
        - ``"canada_stations"``: daily ``tasmax`` and ``pr`` at three stations, 1950 to 2013.
        - ``"canada_model"``: CanESM2 at those stations, 1950 to 2100. Only Vancouver is a
          meaningful pair: the file's Amos repeats it, and its Kugluktuk is implausible.
        - ``"river"``: the daily ``observed`` and ``simulated`` flow of one river, 2000 to 2009.
    base_url : str, optional
        A mirror of ``https://raw.githubusercontent.com``, which serves each file as
        ``REPOSITORY/COMMIT/PATH``. The default is the variable ``XR_MOVSCORE_DATA_URL``, if set.
    cache_dir : path, optional
        Where the files are kept. The default is the variable ``XR_MOVSCORE_DATA_DIR``, if set, and
        else the user's cache folder.
    progress : bool, default True
        Whether to show a bar during a download.

    Returns
    -------
    Dataset
        In memory, and ready for ``rank``. The attributes ``credit`` and ``terms`` say whom to
        cite, and how the data may be used.

    Examples
    --------
    The README's first example ranks the Zambian models. An unknown name lists the choices:

    >>> open_dataset("zambia")
    Traceback (most recent call last):
    ValueError: There is no data set 'zambia'. Choose from zambia_observed, zambia_models, canada_stations, canada_model, river.
    """  # noqa: E501
    if name not in _DATA_SETS:
        raise ValueError(f"There is no data set {name!r}. Choose from {', '.join(_DATA_SETS)}.")
    chosen = _DATA_SETS[name]
    data = chosen.read(fetch(chosen.files, base_url, cache_dir, progress))
    return data.assign_attrs(credit=chosen.credit, terms=chosen.terms)
