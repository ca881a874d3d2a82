"""A study with weather that persists from day to day, as real weather does."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from ._normal import expected_crps, require_count

# Each model's bias in K, the factor of its standard deviation, and its day-to-day correlation.
_MODELS = {
    "true": (0, 1, 0.8),
    "spread 0.8": (0, 0.8, 0.8),
    "spread 0.7": (0, 0.7, 0.8),
    "spread 1.2": (0, 1.2, 0.8),
    "spread 1.5": (0, 1.5, 0.8),
    "0.5 K warm": (0.5, 1, 0.8),
    "1 K warm": (1, 1, 0.8),
    "2 K warm": (2, 1, 0.8),
    "persistence 0.5": (0, 1, 0.5),
    "persistence 0.5, 1 K warm": (1, 1, 0.5),
    "no persistence, spread 0.6": (0, 0.6, 0),
}


def _climate(years: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and standard deviation of each day, close to ERA5's at 50° N, 10° E."""
    time = xr.date_range("1981", f"{1980 + years}-12-31", unit="s")
    winter = xr.DataArray(np.cos(2 * np.pi * (np.arange(time.size) - 16) / 365.25), {"time": time})
    return 9 - 9 * winter, 3.65 + 0.55 * winter


def _weather(shocks: Any, persistence: float) -> xr.Variable:
    """A first-order autoregression of unit variance, from independent normal shocks."""
    scaled = shocks * np.sqrt(1 - persistence**2)
    scaled[:, 0] = shocks[:, 0]
    return xr.Variable(("replication", "time"), lfilter([1], [1, -persistence], scaled))


def persistence_study(
    replications: int = 100,
    *,
    years: int = 30,
    seed: int = 0,
    window: Any = ("seasonal", "dv", "of"),
) -> xr.Dataset:
    r"""Rank eleven models of persistent weather, whose right order is known.

    The truth is :math:`\mu_t + \sigma_t z_t`, with the seasonal cycle and the variance of daily
    temperatures in Germany. The weather :math:`z_t` is a first-order autoregression with a
    correlation of 0.8. Each model has another bias, spread or persistence. Its values are normal
    on every day, so its expected CRPS is that of `theoretical_scores`.

    Parameters
    ----------
    replications : int, default 100
        The number of independent series to average over. The models share their random draws,
        which makes the differences between them precise.
    years : int, default 30
        The length of each series.
    seed : int, default 0
        The same seed gives the same result.
    window : optional
        The windows, as for the accessor's `evaluate`.

    Returns
    -------
    Dataset
        Computed, along ``(model, window)``, where the first window is ``"theory"``:

        - ``average``, the mean CRPS in K;
        - ``excess``, that mean minus the true model's. A negative one is a wrong verdict.

    Examples
    --------
    >>> excess = persistence_study(10, years=10).excess.sel(model="spread 0.7")
    >>> (excess > 0).to_pandas().to_dict()
    {'theory': True, 'seasonal': True, 'dv': False, 'of': False}
    """
    require_count(replications, "replications")
    require_count(years, "years")
    (mean, sigma), rng = _climate(years), np.random.default_rng(seed)
    total: Any = 0
    for first in range(0, replications, 50):  # a few at a time, to bound the memory
        count = min(50, replications - first)
        of_truth, of_models = rng.standard_normal((2, count, mean.size))
        observed = mean + sigma * _weather(of_truth, 0.8)
        models = {
            name: mean + bias + spread * sigma * _weather(of_models, persistence)
            for name, (bias, spread, persistence) in _MODELS.items()
        }
        total = total + count * observed.movscore.evaluate(models, window).overall
    theory = [float(expected_crps(b, s * sigma, sigma).mean()) for b, s, _ in _MODELS.values()]
    expected = xr.DataArray([theory], {"window": ["theory"], "model": list(_MODELS)})
    average = xr.concat([expected.T, total / replications], "window")
    excess = average - average.sel(model="true", drop=True)
    return xr.Dataset(
        {
            "average": average.assign_attrs(long_name="mean CRPS", units="K"),
            "excess": excess.assign_attrs(long_name="CRPS above the true model's", units="K"),
        },
        attrs={"replications": replications, "years": years, "seed": seed},
    )
