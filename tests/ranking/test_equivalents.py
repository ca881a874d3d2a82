"""Inputs that mean the same give the same result."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import weather, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st

import xr_movscore

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of gaps and periods

NAMES = ["divergence", "divergence_upper", "difference_upper", "divergence_by_cell", "ranking"]
CALLS = [("rank",), ("rank", "dv"), ("rank", "ov"), ("rank", 5), ("evaluate", "seasonal")]


def padded(obs, models):
    """The runs have no values in a further year of observations at each end."""
    time = xr.date_range(
        str(obs.time.dt.year[0].item() - 1), "2011-12-31", freq=obs.attrs["frequency"]
    )
    longer = obs.reindex(time=time)
    outside = (longer.time < obs.time[0]) | (longer.time.dt.year > 2010)
    longer = longer.where(~outside, 5.0)
    return longer, {name: each.reindex(time=time) for name, each in models.items()}


def without_empty_dates(obs, models):
    return obs.dropna("time", how="all"), models


def reordered(obs, models):
    return obs.transpose("lon", "time", "lat"), {
        name: models[name].transpose("lat", ...).isel(lon=slice(None, None, -1))
        for name in reversed(models)
    }


def chunked(obs, models):
    return obs.chunk(lat=2, time=500), {name: each.chunk(lon=3) for name, each in models.items()}


def in_other_units(obs, models):
    return obs, {n: (1.8 * each + 32).assign_attrs(units="degF") for n, each in models.items()}


CHANGES = [padded, without_empty_dates, reordered, chunked, in_other_units]


@pytest.mark.slow
@settings(max_examples=60)
@given(
    seed=st.integers(0, 99),
    frequency=st.sampled_from(["D", "MS"]),
    call=st.sampled_from(CALLS),
    options=st.sampled_from([{}, {"debias": "mean"}, {"debias": "monthly"}, {"rolling": 5}]),
    changes=st.sets(st.sampled_from(range(len(CHANGES))), min_size=1),
    in_parts=st.booleans(),
)
def test_results_do_not_change(seed, frequency, call, options, changes, in_parts):
    time = xr.date_range("2002", "2010-12-31", freq=frequency)
    is_held = np.random.default_rng(seed).random(time.size) > 0.03
    is_held[[0, -1]] = True
    obs = with_gaps(weather(seed, time), seed, 0.02).where(xr.DataArray(is_held, dims="time"))
    obs.attrs["frequency"] = frequency
    models = {"a": weather(seed + 1, time) + 1, "b": weather(seed + 2, time) - 0.5}

    def compare(obs, models):
        method, *window = call
        return getattr(obs.movscore, method)(models, *window, **options).compute()

    expected = compare(obs, models)
    for index in sorted(changes):
        obs, models = CHANGES[index](obs, models)
    with tempfile.TemporaryDirectory() as folder:
        if in_parts:
            paths = [Path(folder, name) for name in models]
            for path, name in zip(paths, models, strict=True):
                compare(obs, {name: models[name]}).to_netcdf(path)
        found = xr_movscore.combine(paths).compute() if in_parts else compare(obs, models)
    for name in NAMES + ["correlation", "correlation_lower"] * (call[0] == "rank"):
        same_order = found[name].sel(model=["a", "b"]).transpose(*expected[name].dims)
        np.testing.assert_allclose(same_order, expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
