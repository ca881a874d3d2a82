"""Synthetic sample data: made-up daily temperatures on a made-up continent.

Everything is seeded and lazy, so any size costs nothing until it is computed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

__all__ = ["models", "observations"]

_FAULTS = ("no_trend", "too_variable", "weak_seasons", "too_warm")
_ON_REQUEST = ("perfect", "too_calm")
_TILE = 16  # cells along each side of a chunk
_PERSISTENCE = 0.7  # the correlation of one day's weather with the next day's
_SHARED = 0.3  # the share of the weather's variance that all cells have in common


@dataclass(frozen=True)
class _Climate:
    """In degrees Celsius, as numbers or maps."""

    mean: Any
    seasons: Any
    trend: Any  # per decade
    weather: Any  # the standard deviation


def _climate(north: Any, east: Any, source: str) -> _Climate:
    """The climate at fractions of the way across the domain. Most faults vanish at one edge."""
    true = _Climate(16 - 14 * north, seasons=6 + 7 * east, trend=0.2 + north, weather=2.5)
    return {
        "observations": true,
        "perfect": true,
        "too_calm": replace(true, weather=0.7 * true.weather),
        "no_trend": replace(true, trend=0.0),
        "too_variable": replace(true, weather=true.weather * (2.4 - 1.4 * east)),
        "weak_seasons": replace(true, seasons=true.seasons * (1 - 0.5 * east)),
        "too_warm": replace(true, mean=true.mean + 6 * (1 - north)),
    }[source]


def _is_land(north: Any, east: Any) -> Any:
    coast = 0.16 + 0.12 * np.sin(9 * north) + 0.04 * np.sin(23 * north)
    lake = ((north - 0.68) / 0.13) ** 2 + ((east - 0.6) / 0.09) ** 2 < 1
    return (east > coast) & (north > 0.06 + 0.1 * np.sin(11 * east)) & ~lake


def _weather(entropy: list[int], shape: tuple[int, ...]) -> Any:
    """A first-order autoregression of unit variance along the first axis."""
    from scipy.signal import lfilter

    shocks = np.random.default_rng(entropy).standard_normal(shape, np.float32)
    shocks[1:] *= np.sqrt(1 - _PERSISTENCE**2)
    return lfilter([1.0], [1.0, -_PERSISTENCE], shocks, axis=0)


def _own_weather(source: str, seed: int, info: Any) -> Any:
    """Make a tile's weather, of which a part is common to all cells."""
    entropy = [seed, ("observations", *_FAULTS, *_ON_REQUEST).index(source)]
    values = _weather([*entropy, 1, *info["chunk-location"]], info["chunk-shape"])
    values *= np.sqrt(1 - _SHARED)
    values += np.sqrt(_SHARED) * _weather(entropy, (info["shape"][0], 1, 1))
    return values


def _tile(source: str, seed: int, correlation: float, block_info: Any = None) -> Any:
    info = block_info[None]
    (days, rows, columns), (_, row_range, column_range) = info["shape"], info["array-location"]
    north = (np.arange(*row_range)[:, np.newaxis] + 0.5) / rows
    east = (np.arange(*column_range) + 0.5) / columns
    climate, day = _climate(north, east, source), np.arange(days).reshape(-1, 1, 1)

    values = _own_weather(source, seed, info)
    if correlation:
        values *= np.sqrt(1 - correlation**2)
        values += correlation * _own_weather("observations", seed, info)
    winter = np.cos(2 * np.pi * (day - 15) / 365.25)
    values *= climate.weather * (1 + 0.25 * winter)
    values += climate.mean + climate.trend * (day - days / 2) / 3652.5
    values -= climate.seasons * winter
    if source == "observations":
        values[:, ~_is_land(north, east)] = np.nan
    return values.astype(np.float32)


def _make(
    source: str, shape: tuple[int, int], years: int, seed: int, correlation: float = 0
) -> xr.DataArray:
    numbers = (*np.atleast_1d(shape), years)
    if len(numbers) != 3 or not all(isinstance(n, int | np.integer) and n > 0 for n in numbers):
        raise ValueError(
            f"shape must be two positive integers and years one, not {shape!r} and {years!r}."
        )
    np.random.SeedSequence(seed)  # refuses a bad seed now, rather than in a task
    first = np.datetime64("1961")
    time = np.arange(first, first + np.timedelta64(years, "Y"), dtype="datetime64[D]")
    lat = 36 + 32 * (np.arange(shape[0]) + 0.5) / shape[0]
    lon = -12 + 48 * (np.arange(shape[1]) + 0.5) / shape[1]
    chunks = da.core.normalize_chunks((-1, _TILE, _TILE), (time.size, *shape))
    meta = np.empty((0, 0, 0), np.float32)
    return xr.DataArray(
        da.map_blocks(_tile, source, seed, correlation, chunks=chunks, meta=meta),
        coords={
            "time": time.astype("datetime64[s]"),
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        name="tas",
        attrs={
            "standard_name": "air_temperature",
            "long_name": "synthetic daily mean temperature",
            "units": "degC",
            "source": f"synthetic data from xr_movscore, seed {seed}; not a real place",
            "movscore_synthetic": 1,  # so that maps draw no coasts
        },
    )


def observations(
    *, shape: tuple[int, int] = (16, 24), years: int = 30, seed: int = 0
) -> xr.DataArray:
    r"""Synthetic daily temperatures on land, and NaN at sea.

    .. math:: T_t = m - a c_t + b t + s (1 + c_t / 4) z_t

    Here :math:`c_t` is a cosine that peaks in mid-January and :math:`z_t` is weather with a
    day-to-day correlation of 0.7. The mean :math:`m` falls to the north, the seasons :math:`a` grow
    to the east, and the trend :math:`b` grows to the north, from 0.2 to 1.2 degrees per decade.

    Parameters
    ----------
    shape : (int, int), default (16, 24)
        The number of latitudes and longitudes.
    years : int, default 30
        The number of years from 1961.
    seed : int, default 0
        The same seed and size give the same values.

    Returns
    -------
    DataArray
        Lazy float32 values in degC along ``(time, lat, lon)``.

    Examples
    --------
    >>> observations(shape=(720, 1440)).shape
    (10957, 720, 1440)
    """
    return _make("observations", shape, years, seed)


def models(
    *,
    shape: tuple[int, int] = (16, 24),
    years: int = 30,
    seed: int = 0,
    names: Sequence[str] = _FAULTS,
    correlation: float = 0.0,
) -> xr.DataArray:
    """Synthetic models of `observations`, each with at most one fault.

    There are four by default. From the least fault to the greatest:

    - ``no_trend`` has the right mean, but does not warm.
    - ``too_variable`` has up to 2.4 times the weather, in the west.
    - ``weak_seasons`` has as little as half the seasonal cycle, in the east.
    - ``too_warm`` is up to 6 degrees too warm, in the south.

    Two more come on request:

    - ``perfect`` has the observations' climate, and only other weather.
    - ``too_calm`` has 0.7 times the weather, everywhere.

    Parameters
    ----------
    shape, years, seed
        As for `observations`.
    names : sequence of str, optional
        The models to give. A model's values do not depend on which others are chosen.
    correlation : float from 0 to 1, default 0
        That of the models' weather with the observed weather. A free run has 0, and a regional
        model that a reanalysis drives about 0.9.

    Returns
    -------
    DataArray
        Lazy float32 values in degC along ``(model, time, lat, lon)``, at sea too.

    Examples
    --------
    >>> models().model.values.tolist()
    ['no_trend', 'too_variable', 'weak_seasons', 'too_warm']
    >>> models(names=["perfect", "too_calm"]).sizes["model"]
    2
    """
    names, known = [names] if isinstance(names, str) else list(names), [*_FAULTS, *_ON_REQUEST]
    if not names or not set(names) <= set(known):
        raise ValueError(f"Unknown synthetic models {names}. Choose one or more of {known}.")
    if not 0 <= correlation <= 1:
        raise ValueError(f"correlation must be from 0 to 1, not {correlation!r}.")
    runs = [_make(name, shape, years, seed, float(correlation)) for name in names]
    return xr.concat(runs, xr.Variable("model", names))
