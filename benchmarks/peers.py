"""The accessor beside other packages: warm, on one core, with the answers compared."""

import cpd
import dask
import numpy as np
import properscoring
import ruptures
import scoringrules
import xarray as xr
import xskillscore
from common import made_up, print_table, real_pair, rows, seconds
from numpy.lib.stride_tricks import sliding_window_view
from skchange.detectors import PELT
from skchange.interval_scorers import GaussianCost


def penalty(series):
    return 3 * np.log(series.size)


def by_changepoint_doctor(series):
    search = cpd.Pelt(model="normal", min_segment_len=11)
    return search.fit(series).predict(pen=penalty(series)).breakpoints[:-1]


def by_skchange(series):
    search = PELT(cost=GaussianCost(), penalty=penalty(series), min_segment_length=11)
    return search.fit(series[:, None]).predict(series[:, None])


def by_ruptures(series):
    search = ruptures.Pelt(custom_cost=ruptures.costs.CostNormal(False), min_size=11, jump=1)
    return search.fit(series).predict(pen=penalty(series))[:-1]


def by_properscoring(obs, model, half):
    return properscoring.crps_ensemble(obs[half:-half], sliding_window_view(model, 2 * half + 1))


def by_scoringrules(obs, model, half):
    samples = sliding_window_view(model, 2 * half + 1)
    return scoringrules.crps_ensemble(obs[half:-half], samples, backend="numba")


def by_xskillscore(obs, model, half):
    obs, model = (xr.DataArray(side, dims="time") for side in (obs, model))
    samples = model.rolling(time=2 * half + 1, center=True).construct("member")
    return xskillscore.crps_ensemble(obs, samples, dim=[]).values[half:-half]


def cost(series, changepoints):
    parts = np.split(series, changepoints)
    return sum(p.size * np.log(p.var()) for p in parts) + penalty(series) * len(changepoints)


def line(work, peer, ours, theirs, agreement):
    times = [f"{1e3 * each:.3g}" if each < 1 else f"{1e3 * each:,.0f}" for each in (ours, theirs)]
    return (
        work,
        peer,
        *times,
        f"{theirs / ours:,.{int(theirs < 100 * ours) + int(theirs < ours)}f}",
        agreement,
    )


def segmentation(work, obs, peer, search, count=None):
    """The slow peers get only the first `count` series."""
    labels, series, found = rows(obs.movscore.segment()), rows(obs)[:count], []

    def run_peer():
        found[:] = [list(search(one)) for one in series]

    search(series[0, :100])
    ours, theirs = seconds(obs.movscore.segment, run_peer)
    same = 0
    for one, own, other in zip(series, labels, found, strict=False):
        own = list(np.flatnonzero(np.diff(own)) + 1)
        same += own == other
        # A peer that prunes too early may differ, but it must never find a cheaper segmentation.
        assert cost(one, own) <= cost(one, other) + 1e-6
    agreement = f"{same} of {len(series)} equal" + "; the rest cost more" * (same < len(series))
    return line(work, peer, ours / len(labels), theirs / len(series), agreement)


def peer_inputs(obs, model):
    bounds = obs.movscore.windows("of")
    halves = (bounds.diff("bound").max(["bound", "time"]).values.ravel() // 2).tolist()
    return list(zip(rows(obs), rows(model), halves, strict=True))


def largest_difference(scores, inputs, score):
    differences = [
        np.abs(own[half:-half] - score(obs, model, half)).max()
        for own, (obs, model, half) in zip(rows(scores), inputs, strict=True)
    ]
    assert max(differences) < 1e-5  # our result is float32, as the data are
    return f"within {max(differences):.0e}"


def scoring(obs, model, peer, score, work="`crps`, OF"):
    segments, inputs = obs.movscore.segment(), peer_inputs(obs, model)

    def run():
        return obs.movscore.crps(model, "of", segments=segments)

    agreement = largest_difference(run(), inputs, score)
    times = seconds(run, lambda: [score(*each) for each in inputs], rounds=25)
    return line(work, peer, *np.divide(times, len(inputs)), agreement)


def seasonal(obs, model, work="`crps`, seasonal"):
    """The peer gets the 110-value samples ready made, and has no notion of years."""
    segments, time = obs.movscore.segment(), obs.time.dt
    middles = np.flatnonzero((time.month == 7) & (time.day == 1))
    steps = (middles[5:-5, None] + np.arange(-90, 170)).ravel()  # April to December
    years = np.repeat(np.arange(5, middles.size - 5), 260)
    others = middles[years[:, None] + np.r_[-5:0, 1:6]] + (steps - middles[years])[:, None]
    window = (others[..., None] + np.arange(-5, 6)).reshape(-1, 110)
    inputs = [(y[steps], x[window]) for y, x in zip(rows(obs)[:3], rows(model), strict=False)]

    def run_peer(**options):
        return [scoringrules.crps_ensemble(*each, backend="numba", **options) for each in inputs]

    # The scores differ by the pairs within a year, so these are taken out of the peer's answer.
    (y, x), own = inputs[0], rows(obs.movscore.crps(model, "seasonal"))[0, steps]
    blocks, error = x.reshape(-1, 10, 11), np.abs(x - y[:, None]).mean(axis=1)
    within = np.abs(blocks[..., None] - blocks[..., None, :]).sum(axis=(1, 2, 3))
    across = (error - run_peer()[0]) * 2 * 110**2 - within
    difference = np.abs(error - across / (2 * 110 * 99) - own).max()
    assert difference < 1e-5

    ours, of, *theirs = seconds(
        lambda: obs.movscore.crps(model, "seasonal"),
        lambda: obs.movscore.crps(model, "of", segments=segments),
        run_peer,
        lambda: run_peer(estimator="fair"),
        rounds=25,
    )
    ours, of = np.divide([ours, of], len(rows(obs)))
    sorting, fair = np.multiply(theirs, obs.sizes["time"] / steps.size / len(inputs))
    yield line(work, "scoringrules", ours, sorting, f"within {difference:.0e}")
    yield line(work, "scoringrules, fair", ours, fair, "-")
    yield line(work, "our own OF", ours, of, "-")


def evaluation(obs, model):
    """The peers search once, and score each model three times at the width of OF."""
    models = {f"model {n}": model.roll(time=365 * n) for n in range(8)}
    inputs = [peer_inputs(obs, each) for each in models.values()]

    def run():
        return obs.movscore.evaluate(models, ["of", "ov", "dv"])

    def run_peers():
        for series in rows(obs):
            by_changepoint_doctor(series)
        for each in 3 * inputs:
            for arguments in each:
                by_properscoring(*arguments).mean()

    for name, each in zip(models, inputs, strict=True):
        scores = obs.movscore.crps(models[name], "of")
        agreement = largest_difference(scores, each, by_properscoring)
        np.testing.assert_allclose(run().overall.sel(model=name, window="of"), scores.mean(), 1e-5)
    times = np.divide(seconds(run, run_peers, budget=15), len(inputs[0]))
    return line("`evaluate`, 8 models, OF, OV, DV", "the first two together", *times, agreement)


def lines():
    obs, model = real_pair()
    doctor = "changepoint-doctor", by_changepoint_doctor
    yield segmentation("`segment`, ERA5", obs, *doctor)
    yield segmentation("`segment`, white noise", made_up("white noise", 25), *doctor, 2)
    yield segmentation("`segment`, a few shifts", made_up("a few shifts", 25), *doctor, 3)
    yield scoring(obs, model, "properscoring", by_properscoring)
    many = [xr.concat([side] * 8, "copy") for side in (obs, model)]
    yield scoring(*many, "properscoring", by_properscoring, "`crps`, OF, 200 cells")
    yield from seasonal(obs, model)
    yield next(seasonal(*many, "`crps`, seasonal, 200 cells"))
    yield evaluation(obs, model)
    yield segmentation("`segment`, ERA5", obs, "skchange", by_skchange, 5)
    short = obs.isel(time=slice(2000))
    yield segmentation("`segment`, 2,000 steps of ERA5", short, "ruptures", by_ruptures, 1)
    yield scoring(obs, model, "scoringrules", by_scoringrules)
    yield scoring(obs, model, "xskillscore", by_xskillscore)


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        header = ["work", "peer", "ours (ms)", "peer's (ms)", "times faster", "answers"]
        print_table("Beside the peers, per series", header, lines())
