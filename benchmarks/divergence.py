"""The divergence beside the seasonal CRPS and the same sums in numpy, and the cost of `rolling`."""

import dask
import numpy as np
import xarray as xr
from common import print_table, real_pair, rows, seconds


def in_numpy(obs, model, years, days=11):
    """For (row, time) values in years of 365 days. Each pair of steps is worked out once."""
    x, y = (each.reshape(len(each), years, 365) for each in (model, obs))
    yearly = (x + y).mean(axis=2) / 2
    powers = np.vander(np.arange(years), 3)
    curve = (powers @ np.linalg.lstsq(powers, yearly.T)[0]).T[..., np.newaxis]
    x, y = ((each - curve).reshape(len(each), -1) for each in (x, y))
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
    pair = (each.convert_calendar("noleap") for each in real_pair())
    obs, model = (xr.concat([side] * 8, "copy").transpose(..., "time").copy() for side in pair)
    model = model.assign_coords(time=obs.time)
    models, count = {name: model + name for name in range(4)}, obs[..., 0].size
    plain = rows(obs), rows(model)

    def divergence():
        return obs.movscore.divergence(model)

    def by_series():  # which suits the processor's cache, and is numpy's fastest way
        return [in_numpy(*(each[[row]] for each in plain), 30) for row in range(count)]

    np.testing.assert_allclose(np.mean(by_series()), divergence().mean(), rtol=0.01)
    calls = {
        "`divergence` ÷ the seasonal `crps`": (
            divergence,
            lambda: obs.movscore.crps(model, "seasonal"),
        ),
        "the same sums in numpy ÷ `divergence`": (by_series, divergence),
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
