"""The divergence beside the seasonal CRPS and the same sums in numpy, and the cost of `rolling`."""

import itertools
from functools import partial

import dask
import numpy as np
import xarray as xr
from common import print_table, real_pair, rows, seconds
from numpy.lib.stride_tricks import sliding_window_view


def without_curve(obs, model, years):
    """For (row, time) values in years of 365 days."""
    x, y = (each.reshape(len(each), years, 365) for each in (model, obs))
    yearly = (x + y).mean(axis=2) / 2
    powers = np.vander(np.arange(years), 3)
    curve = (powers @ np.linalg.lstsq(powers, yearly.T)[0]).T[..., np.newaxis]
    return [(each - curve).reshape(len(each), -1) for each in (x, y)]


def plain_numpy(obs, model, years=30, days=11):
    """Each step meets the blocks of its window, as the formula has it."""
    x, y = without_curve(obs, model, years)
    padded = (np.pad(each, [(0, 0), (days // 2,) * 2], mode="edge") for each in (x, y))
    blocks = [sliding_window_view(each, days, axis=1) for each in padded]
    sums, counts, gap = np.zeros(x.shape), np.zeros(x.shape[1]), years // 10
    for shift in 365 * np.arange(gap + 1, gap + 6):
        for s, t in itertools.permutations([slice(shift, None), slice(None, -shift)]):
            x_s, y_s = (each[:, s] for each in blocks)
            x_t, y_t = x[:, t, np.newaxis], y[:, t, np.newaxis]
            h = abs(x_s - y_t) + abs(y_s - x_t) - abs(x_s - x_t) - abs(y_s - y_t)
            sums[:, t] += h.sum(axis=2)
            counts[t] += days
    return sums / counts / 2


def tuned_numpy(obs, model, years=30, days=11):
    """Each pair of steps is worked out once, along whole series."""
    x, y = without_curve(obs, model, years)
    sums, counts, gap = np.zeros(x.shape), np.zeros(x.shape[1]), years // 10
    for lag in range(gap + 1, gap + 6):
        for shift in range(365 * lag - days // 2, 365 * lag + days // 2 + 1):
            s, t = np.s_[:, shift:], np.s_[:, :-shift]
            h = abs(x[s] - y[t]) + abs(y[s] - x[t]) - abs(x[s] - x[t]) - abs(y[s] - y[t])
            for steps in (s, t):
                sums[steps] += h
                counts[steps[1]] += 1
    return sums / counts / 2


def lines():
    obs, model = (
        xr.concat([side] * 8, "copy").transpose(..., "time").copy() for side in real_pair()
    )
    model = model.assign_coords(time=obs.time)
    models, count = {name: model + name for name in range(4)}, obs[..., 0].size
    plain = [rows(each.convert_calendar("noleap")) for each in (obs, model)]

    def divergence():
        return obs.movscore.divergence(model)

    def by_series(function):  # which suits the processor's cache, and is numpy's fastest way
        return [function(*(each[[row]] for each in plain)) for row in range(count)]

    for function in (plain_numpy, tuned_numpy):
        np.testing.assert_allclose(np.mean(by_series(function)), divergence().mean(), rtol=0.01)
    calls = {
        "`divergence` ÷ the seasonal `crps`": (
            divergence,
            lambda: obs.movscore.crps(model, "seasonal"),
        ),
        "the formula in vectorised numpy ÷ `divergence`": (
            partial(by_series, plain_numpy),
            divergence,
        ),
        "numpy that takes each pair once ÷ `divergence`": (
            partial(by_series, tuned_numpy),
            divergence,
        ),
        "`evaluate` of four models with `rolling=7` ÷ without": (
            lambda: obs.movscore.evaluate(models, "seasonal", rolling=7),
            lambda: obs.movscore.evaluate(models, "seasonal"),
        ),
    }
    for name, pair in calls.items():
        first, second = (1e3 * each / count for each in seconds(*pair, budget=12))
        yield name, f"{first / second:.2f}", f"{first:.3g} ÷ {second:.3g}"


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        print_table("The divergence, 200 cells", ["measure", "ratio", "ms for each cell"], lines())
