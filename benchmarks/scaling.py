"""What ten times the length costs, in time and in memory."""

import dask
import xarray as xr
from common import STEPS, made_up, peak_bytes, print_table, seconds

KINDS = ["seasonal", "white noise", "a few shifts", "constant", "mostly zeros", "slow trend"]
WINDOWS = ["of", "ov", "dv", "pw", "st", 31, "seasonal"]
CELLS = 24  # enough that the fixed cost of a call does not flatter the ratio


def growth(kind, window):
    calls = []
    for steps in (STEPS, 10 * STEPS):
        obs, model = (made_up(kind, CELLS, steps, seed) for seed in (0, 1))
        if window == "seasonal":
            days = xr.date_range("1701", periods=steps, unit="s")
            obs, model = obs.assign_coords(time=days), model.assign_coords(time=days)
        crps = lambda obs=obs, model=model: obs.movscore.crps(model, window)  # noqa: E731
        calls.append(obs.movscore.segment if window is None else crps)
    calls[0]()
    (short, long), (small, large) = seconds(*calls, budget=2), map(peak_bytes, calls)
    return f"{long / short:.1f} / {large / small:.1f}"


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        print_table(
            "Ten times the length: the ratios of time / memory",
            ["series", "`segment`", *(f"`crps`, {window}" for window in WINDOWS)],
            ([kind, *(growth(kind, window) for window in [None, *WINDOWS])] for kind in KINDS),
        )
