"""What each option costs beside the plain CRPS. Segments are given, so no search hides it."""

from functools import partial

import dask
import xarray as xr
from common import print_table, real_pair, seconds


def lines(obs, model, windows, options):
    segments = obs.movscore.segment()
    for name, (method, given) in options.items():
        cells = [name]
        for window in windows:
            plain = partial(obs.movscore.crps, model, window, segments=segments)
            other = partial(
                getattr(obs.movscore, method), model, window, segments=segments, **given
            )
            plain(), other()
            base, cost = seconds(plain, other, rounds=25, budget=2)
            per_series = 1e3 * base * obs.sizes["time"] / obs.size
            cells.append(f"{cost / base:.2f}" if given else f"{per_series:.2f} ms")
        yield cells


if __name__ == "__main__":
    obs, model = (xr.concat([side] * 4, "copy") for side in real_pair())
    level = float(obs.median())
    day_by_day = obs.groupby("time.dayofyear").mean().sel(dayofyear=obs.time.dt.dayofyear)
    options = {
        "plain, per series": ("crps", {}),
        "`fair`": ("crps", {"fair": True}),
        "`above`, a number": ("crps", {"above": level}),
        "`below`, a map": ("crps", {"below": obs.mean("time")}),
        "`brier`": ("brier", {"below": level}),
        "`detrend`": ("crps", {"detrend": True}),
        "`above`, varying in time": ("crps", {"above": day_by_day}),
        "`brier`, varying in time": ("brier", {"above": day_by_day}),
    }
    with dask.config.set(num_workers=1):
        kinds = ["of", "ov", "dv", "pw", "st"]
        header = ["option", *map(str.upper, kinds)]
        print_table(
            "Options, as multiples of the plain CRPS", header, lines(obs, model, kinds, options)
        )
        widths, few = [11, 31, 91, 271, 811], {"copy": 0, "lon": slice(2)}
        options = {name: options[name] for name in ("plain, per series", "`detrend`")}
        print_table(
            "`detrend` by the width of the window",
            ["width", *map(str, widths)],
            lines(obs.isel(few), model.isel(few), widths, options),
        )
