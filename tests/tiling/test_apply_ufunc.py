"""Every call reaches its kernel through `xarray.apply_ufunc`, with time as a core dimension."""

import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

import xr_movscore
from xr_movscore._kernels.series import rows

OBS, MODEL = clean_pair("1997")
SHIFTED = MODEL.assign_coords(lon=MODEL.lon + 0.3)
CALLS = {
    "segment": lambda obs, _: obs.segment(),
    "windows": lambda obs, _: obs.windows("of"),
    "crps": lambda obs, lazily: obs.crps(lazily(MODEL)),
    "se": lambda obs, lazily: obs.se(lazily(SHIFTED), "seasonal", regrid="linear"),
    "brier": lambda obs, lazily: obs.brier(lazily(SHIFTED), below=0, neighbours=2),
    "divergence": lambda obs, lazily: obs.divergence(lazily(SHIFTED), regrid="nearest"),
    "trend_error": lambda obs, lazily: obs.trend_error(lazily(SHIFTED), regrid="conservative"),
    "evaluate": lambda obs, lazily: obs.evaluate(lazily(MODEL), "seasonal"),
    "rank": lambda obs, lazily: obs.rank(lazily(MODEL)),
    "episodes": lambda obs, lazily: obs.episodes(lazily(MODEL)),
    "rank in windows": lambda obs, lazily: obs.rank(lazily((MODEL + OBS) / 2), "dv", months="DJF"),
    "divergence in windows": lambda obs, lazily: obs.divergence(lazily(MODEL), "dv"),
    "evaluate, regridded": lambda obs, lazily: obs.evaluate(lazily(SHIFTED), regrid="nearest"),
    "evaluate, on a common grid": lambda obs, lazily: obs.evaluate(lazily(SHIFTED), grid=2),
}


@pytest.mark.parametrize("chunks", [None, {"lon": 2}])
@pytest.mark.parametrize("call", CALLS)
def test_all_scoring_is_done_inside_one_call(call, chunks, monkeypatch):
    over_time, depth, batches = [], [], []
    apply_ufunc, array_split = xr.apply_ufunc, np.array_split

    def watched(function, *inputs, **options):
        if not any("time" in dims for dims in options.get("input_core_dims", ())):
            return apply_ufunc(function, *inputs, **options)
        over_time.append(options["dask"])

        def inside(*blocks):
            depth.append(None)
            try:
                return function(*blocks)
            finally:
                depth.pop()

        return apply_ufunc(inside, *inputs, **options)

    def splitting(*arguments):
        batches.append(bool(depth))
        return array_split(*arguments)

    def lazily(data):
        return data if chunks is None else data.chunk(chunks)

    monkeypatch.setattr(xr, "apply_ufunc", watched)
    monkeypatch.setattr(rows.np, "array_split", splitting)  # as each kernel makes its batches
    CALLS[call](lazily(OBS).movscore, lazily).compute(scheduler="synchronous")
    assert over_time == ["parallelized"]
    assert batches
    assert all(batches)


def test_a_task_refuses_another_version(monkeypatch):
    lazy = OBS.chunk().movscore.evaluate(MODEL)
    monkeypatch.setattr(xr_movscore, "__version__", "0.0.1")
    with pytest.raises(RuntimeError, match=r"worker runs version 0\.0\.1 .* Install the same"):
        lazy.compute()
