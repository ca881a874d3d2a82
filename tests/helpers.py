"""Data and checks that several test files share."""

import dask
import numpy as np
import pytest
import xarray as xr

KINDS = ["of", "ov", "dv", "pw", "st"]
LAT = {"standard_name": "latitude", "units": "degrees_north"}
LON = {"standard_name": "longitude", "units": "degrees_east"}


def series(values, **attrs):
    return xr.DataArray(values, dims="time", attrs=attrs)


def weather(seed, time, lat=(47.1, 48.3, 49.5), lon=(-3.3, -1.1, 1.1, 3.3)):
    """Temperatures with seasons, different in every cell."""
    shape = (len(time), len(lat), len(lon))
    seasons = 10 * np.sin(np.linspace(0, len(time) / 58.1, len(time))).reshape(-1, 1, 1)
    return xr.DataArray(
        8 + seasons + 2 * np.random.default_rng(seed).standard_normal(shape),
        coords={"time": time, "lat": ("lat", list(lat), LAT), "lon": ("lon", list(lon), LON)},
        name="tas",
        attrs={"units": "degC", "standard_name": "air_temperature"},
    )


def clean_pair(start="1999-01-01", end="2001-12-31", freq="D", **grid):
    time = xr.date_range(start, end, freq=freq)
    return weather(1, time, **grid), weather(2, time, **grid)


def with_gaps(array, seed, share=0.05):
    return array.where(np.random.default_rng(seed).random(array.shape) > share)


def no_compute():
    """A context in which computing any dask array fails the test."""

    def refuse(*_, **__):
        pytest.fail("something was computed")

    return dask.config.set(scheduler=refuse)


def unreadable(data):
    """The same data, lazy, which fail the test if any scheduler reads them."""

    def refuse(_):
        pytest.fail("data were read")

    if isinstance(data, xr.Dataset):
        fields = [name for name in data.data_vars if "bnds" not in name]
        return data.assign({name: unreadable(data[name]) for name in fields})
    lazy = data.variable.chunk().data
    return data.copy(data=lazy.map_blocks(refuse, meta=lazy._meta))


def assert_same_scores(actual, expected, atol=1e-9):
    assert actual.dims == expected.dims
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def assert_refused(call, *words, error=ValueError):
    """The call raises at once, with all these words in its message."""
    with no_compute(), pytest.raises(error) as caught:
        call()
    for word in words:
        assert word in str(caught.value)


DAYS = xr.date_range("2001-01-01", "2002-12-31")
MONTHS = xr.date_range("1981-01-01", periods=120, freq="MS")
FLUX = {"units": "kg m-2 s-1", "standard_name": "precipitation_flux"}


def dated(time, values, name="x", **attrs):
    values = np.broadcast_to(values, len(time)).astype(float)
    return xr.DataArray(values, {"time": time}, "time", name, attrs)


def bounded(array, start, end):
    file = array.to_dataset().assign(time_bnds=(("time", "nv"), np.stack([start, end], 1)))
    file["time"].attrs["bounds"] = "time_bnds"
    file["time"].encoding["units"] = "hours since 1980-01-01"
    return file


def errors(obs, model, **options):
    """|model - observation| as the package sees it."""
    scores = obs.movscore.crps(model, "pw", **options)
    return next(iter(scores.values())) if isinstance(scores, xr.Dataset) else scores


def assert_alike(obs, model, count=None, atol=1e-9, **options):
    """Both hold the same physical values, at `count` steps and places; by default at all."""
    found = errors(obs, model, **options).compute()
    assert found.count() == (found.size if count is None else count)
    assert found.max() < atol


def month_weights(divergence, scored):
    """A step stands in for the scored ones of its calendar month that have no divergence."""
    steps, held = (each.groupby("time.month").sum() for each in (scored, divergence.notnull()))
    factors = (steps / held.where(held > 0)).fillna(0).sel(month=scored.time.dt.month)
    return factors.drop_vars("month") * divergence.notnull()
