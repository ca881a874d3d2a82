"""What nine neighbours cost beside one, and the breakdown of `evaluate` beside the rest of it."""

import itertools
from functools import partial
from unittest import mock

import dask
import numpy as np
from common import peak_bytes, print_table, seconds

from xr_movscore import synthetic


def as_if_read(array):
    """Lazy tiles that take fresh memory, as those from a store do."""
    lazy = array.chunk(lat=16, lon=16)
    return lazy.copy(data=lazy.data.map_blocks(np.copy))


def neighbours():
    obs, model = synthetic.models(shape=(32, 32), names=["perfect", "no_trend"]).compute()
    model = model.assign_coords(lat=model.lat + 0.3, lon=model.lon + 0.3)
    few = obs.isel(lat=slice(12), lon=slice(16))
    calls = {
        "`crps` in memory": lambda window, count: few.movscore.crps(
            model, window, neighbours=count
        ),
        "`evaluate`, lazy": lambda window, count: (
            as_if_read(obs).movscore.evaluate(as_if_read(model), window, neighbours=count).compute()
        ),
    }
    for (name, call), window in itertools.product(calls.items(), ("dv", "seasonal")):
        one, nine = (partial(call, window, count) for count in (1, 9))
        (short, long), (small, large) = (
            seconds(one, nine, rounds=5, budget=4),
            map(peak_bytes, (one, nine)),
        )
        memory = f"{large / small:.2f} ({large / 1e6:.0f} ÷ {small / 1e6:.0f} MB)"
        yield name, window, f"{long / short:.1f}", memory


def without_breakdown(obs, models, window, result):
    """`evaluate` with the diagnostics' pass switched off, and the seasons' means given."""
    seasons = {
        name: result[name].values[..., 0, :] for name in result if name.endswith("by_season")
    }
    with (
        mock.patch("xr_movscore._evaluation.evaluate.read_seasons", return_value=None),
        mock.patch("xr_movscore._evaluation.statistics._by_season", return_value=seasons),
    ):
        obs.movscore.evaluate(models, window)


def breakdown():
    obs, models = (
        synthetic.models(names=["perfect"])[0].compute(),
        synthetic.models().compute(),
    )
    regions = {number: (obs.lat // 2 + obs.lon // 2) % 10 == number for number in range(10)}
    for window in ("dv", "seasonal"):
        whole = partial(obs.movscore.evaluate, models, window, regions=regions)
        bare, full = seconds(
            partial(without_breakdown, obs, models, window, whole()), whole, rounds=9, budget=20
        )
        yield window, f"{full / bare - 1:.0%}"


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        print_table(
            "Nine neighbours ÷ one",
            ["call", "window", "time", "peak of the arrays"],
            neighbours(),
        )
        title = "Seasons, ten regions and the diagnostics, on top of `evaluate` with four models"
        print_table(title, ["window", "extra time"], breakdown())
