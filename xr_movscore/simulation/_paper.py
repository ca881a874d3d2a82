"""The simulation study of Erhardt, Czado and Thorarinsdottir (arXiv:1702.00728, section 4).

Each scenario has a normally distributed truth and five models, of which model 1 is the truth's
equal. So the expected scores are known, and a moving score can be held against them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ._normal import expected_crps, require_count

_WINDOWS = ("theory", "of", "ov", "dv", "pw", "st")
_Curves = tuple[list[Any], list[Any]]  # the means and the standard deviations of models 1 to 5


def _changepoint() -> _Curves:
    def steps(*levels: float) -> Any:
        return np.repeat(levels, [80, 50, 70])

    mean, flat_mean = steps(0, 1, 0), steps(0.25, 0.25, 0.25)
    sd, flat_sd = steps(0.9, 0.9, 0.3), steps(0.6, 0.6, 0.6)
    return [mean, flat_mean, mean, flat_mean, steps(0.1, 0.9, 0.1)], [sd, sd, *[flat_sd] * 3]


def _trend() -> _Curves:
    def rise(start: float, slope: float, rate: float) -> Any:
        time = np.arange(1, 201) / 200
        return start + slope * time * np.exp(rate * time)

    mean, low_mean, sd = rise(0, 1 / 3, 2), rise(0, 1 / 3, 1.9), rise(0.1, 0.05, 2)
    low_sds = [rise(0.1, 0.0375, 1.5), rise(0.1, 0.05, 0), rise(0.1, 0, 0)]
    return [mean, low_mean, mean, low_mean, low_mean], [sd, sd, *low_sds]


def _periodicity() -> _Curves:
    wave = np.sin(2 * np.pi * np.arange(1, 731) / 365)
    return (
        [size * wave for size in (10, 9.5, 10, 9.5, 9.5)],
        [np.exp(size * wave) for size in (-0.5, -0.5, -0.25, -0.25, 0)],
    )


_SCENARIOS: dict[str, Callable[[], _Curves]] = {
    "changepoint": _changepoint,
    "trend": _trend,
    "periodicity": _periodicity,
}


def scenario(name: str) -> xr.Dataset:
    r"""The distributions :math:`N(\mu_{k,t}, \sigma_{k,t}^2)` of a scenario's five models.

    Parameters
    ----------
    name : {"changepoint", "trend", "periodicity"}
        The paper's scenario C, T or P.

    Returns
    -------
    Dataset
        ``mu`` and ``sigma`` along ``(model, time)``, both counted from 1. Model 1 is the truth.

    Examples
    --------
    >>> scenario("changepoint").sigma.sel(model=1, time=[130, 131]).values
    array([0.9, 0.3])
    """
    if name not in _SCENARIOS:
        raise ValueError(f"Unknown scenario {name!r}. Choose one of {list(_SCENARIOS)}.")
    mu, sigma = np.array(_SCENARIOS[name](), float)
    return xr.Dataset(
        {"mu": (("model", "time"), mu), "sigma": (("model", "time"), sigma)},
        coords={"model": np.arange(1, 6), "time": np.arange(1, mu.shape[1] + 1)},
    )


def theoretical_scores(name: str) -> xr.DataArray:
    r"""The expected scores of a scenario's models, in closed form.

    With the truth :math:`N(\mu_0, \sigma_0^2)`, :math:`d = \mu - \mu_0` and
    :math:`s^2 = \sigma^2 + \sigma_0^2`, the SE is :math:`d^2 + \sigma_0^2` and the CRPS is

    .. math:: s \sqrt{2 / \pi} \, e^{-d^2 / 2 s^2} + d \operatorname{erf}(d / s \sqrt{2})
              - \sigma / \sqrt{\pi}

    Parameters
    ----------
    name : str
        See `scenario`.

    Returns
    -------
    DataArray
        Along ``(score, model, time)``, with ``score = ["se", "crps"]``.

    Examples
    --------
    >>> theoretical_scores("changepoint").sel(model=1).mean("time").values.round(3)
    array([0.558, 0.389])
    """
    models = scenario(name)
    truth = models.sel(model=1, drop=True)
    bias = models.mu - truth.mu
    scores = [bias**2 + truth.sigma**2, expected_crps(bias, models.sigma, truth.sigma)]
    stacked: xr.DataArray = xr.concat(scores, xr.Variable("score", ["se", "crps"]))
    return stacked.rename("theory")


def sample(name: str, replications: int = 1, *, seed: int = 0) -> xr.Dataset:
    r"""Draws :math:`\mu + \sigma z` from a scenario.

    The five models share their standard normal draws :math:`z`, which makes the differences between
    them precise. The truth has its own.

    Parameters
    ----------
    name : str
        See `scenario`.
    replications : int, default 1
        The number of independent series.
    seed : int, default 0
        The same seed gives the same draws.

    Returns
    -------
    Dataset
        Lazy ``observed`` along ``(replication, time)``, and ``simulated``, which has ``model`` too.

    Examples
    --------
    >>> draws = sample("changepoint", 100)
    >>> draws.observed.movscore.crps(draws.simulated).sizes["model"]
    5
    """
    models = scenario(name)
    require_count(replications, "replications")
    generator = np.random.default_rng([seed, list(_SCENARIOS).index(name)])
    draws = generator.standard_normal((replications, 2, models.sizes["time"]))
    noise = xr.DataArray(draws, dims=("replication", "side", "time")).chunk(replication=500)
    truth = models.sel(model=1, drop=True)
    return xr.Dataset(
        {
            "observed": noise.isel(side=0) * truth.sigma + truth.mu,
            "simulated": noise.isel(side=1) * models.sigma + models.mu,
        }
    )


def _series(name: str, replications: int, seed: int, **options: bool) -> xr.DataArray:
    draws = sample(name, replications, seed=seed)
    moving = draws.observed.movscore
    segments = moving.segment()
    columns = [theoretical_scores(name)]
    for window in _WINDOWS[1:]:
        scores = [
            score(draws.simulated, window, segments=segments, **options).mean("replication")
            for score in (moving.se, moving.crps)
        ]
        columns.append(xr.concat(scores, columns[0].score))
    return xr.concat(columns, xr.Variable("window", list(_WINDOWS))).drop_attrs()


def study(
    replications: int = 10_000, *, seed: int = 0, fair: bool = False, detrend: bool = False
) -> xr.Dataset:
    """The paper's three tables, and the score series behind its figures.

    Parameters
    ----------
    replications : int, default 10000
        The number of series to average over. The default is the paper's.
    seed : int, default 0
        The same seed gives the same result.
    fair, detrend : bool, default False
        Options of the scores; see the accessor's `crps`.

    Returns
    -------
    Dataset
        Computed, along ``(scenario, score, model, window)``:

        - ``average``, the mean over time and replications;
        - ``ranking``, by that average: 1 is best, and ties share the lower rank;
        - ``series``, the mean over replications, along ``time`` too (NaN past a scenario's end).

        ``window`` is ``"theory"`` or a kind of window.

    Examples
    --------
    >>> tables = study(200)
    >>> tables.ranking.sel(scenario="changepoint", score="crps", window="dv").values
    array([1, 4, 2, 5, 3])
    """
    parts = [_series(name, replications, seed, fair=fair, detrend=detrend) for name in _SCENARIOS]
    series = xr.concat(parts, xr.Variable("scenario", list(_SCENARIOS)), join="outer")
    series = series.transpose("scenario", "score", "model", "window", "time").compute()
    average = series.mean("time")
    # Models with the same mean tie in the SE, and rounding must not part them.
    ranking = 1 + (average.rename(model="rival") < average - 1e-12).sum("rival")
    return xr.Dataset(
        {
            "average": average.assign_attrs(long_name="mean score"),
            "ranking": ranking.transpose(*average.dims).assign_attrs(long_name="rank of the model"),
            "series": series.assign_attrs(long_name="mean score over replications"),
        },
        attrs={
            "replications": replications,
            "seed": seed,
            "fair": int(fair),
            "detrend": int(detrend),
        },
    )
