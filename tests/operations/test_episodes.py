"""The segments in which a model is worst."""

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, no_compute, unreadable, with_gaps
from weather_trials import episode_trials

from xr_movscore import plot

OBS, MODEL = clean_pair()
OBS, MODEL = with_gaps(OBS, 0), with_gaps(MODEL, 1)
COLUMNS = ["start", "end", "steps", "observed_mean", "model_mean", "divergence"]


def plain_episodes(obs, model, **options):
    steps = pd.DataFrame(
        {
            "segment": obs.movscore.segment(),
            "time": obs.time,
            "observed": obs,
            "model": model.reindex_like(obs),
            "divergence": obs.movscore.divergence(model, "dv", **options),
        }
    ).dropna(subset="divergence")
    table = steps.groupby("segment").agg(
        start=("time", "min"),
        end=("time", "max"),
        steps=("time", "size"),
        observed_mean=("observed", "mean"),
        model_mean=("model", "mean"),
        divergence=("divergence", "mean"),
        total=("divergence", "sum"),
    )
    return table.sort_values("total", ascending=False)[COLUMNS].reset_index(drop=True)


@pytest.mark.parametrize("options", [{}, {"above": 5}])
@pytest.mark.parametrize("steps", [slice(None), slice(100, 700)])
def test_they_are_the_segments_with_the_largest_total_divergence(options, steps):
    found = OBS.movscore.episodes(MODEL[steps], count=4, **options)
    for place in ({"lat": 0, "lon": 0}, {"lat": 2, "lon": 1}):
        expected = plain_episodes(OBS[place], MODEL[steps][place], **options)[:4]
        table = found[place].to_dataframe()[COLUMNS].reset_index(drop=True)
        pd.testing.assert_frame_equal(table, expected, check_dtype=False)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_they_are_lazy_padded_and_can_be_stored_and_seen(calendar, store, tmp_path):
    obs, model = (each.convert_calendar(calendar, align_on="date") for each in (OBS, MODEL))
    obs = obs.where(obs.lon > -3)
    with no_compute():
        unreadable(obs).movscore.episodes(model, 200)
    found = obs.chunk(lon=2).movscore.episodes(model, 200)
    getattr(found, f"to_{store}")(tmp_path / "episodes")
    stored = xr.load_dataset(tmp_path / "episodes", engine="zarr" if store == "zarr" else None)
    xr.testing.assert_equal(stored, obs.movscore.episodes(model, 200))
    counts = obs.movscore.segment_table().steps.count("segment")
    xr.testing.assert_equal(stored.steps.count("episode"), counts)
    place = {"lat": 0, "lon": 1}
    worst = stored[place].isel(episode=0)
    figure = plot.moving_window(obs[place], model[place], at=worst.start)
    assert (
        f"observations ({worst.steps.item():.0f} values)"
        in figure.axes[-1].get_legend_handles_labels()[1]
    )


def test_datasets_several_models_and_members():
    alone = OBS.movscore.episodes(MODEL)
    obs = OBS.to_dataset().assign(other=OBS.drop_attrs())
    xr.testing.assert_equal(obs.movscore.episodes(MODEL.to_dataset()), alone)
    both = obs.movscore.episodes({"a": obs + 1, "b": MODEL.to_dataset()}, variable="tas")
    xr.testing.assert_equal(both.sel(model="b", drop=True), alone)
    runs = xr.concat([MODEL, MODEL + 2], "run")
    xr.testing.assert_equal(OBS.movscore.episodes(runs).isel(run=0), alone)
    assert "run" not in OBS.movscore.episodes(runs, member_dim="run").dims
    assert_refused(lambda: obs.chunk().movscore.episodes(obs), "variable=")


@pytest.mark.parametrize("count", [0, 1.5, "5", 10**9])
def test_a_bad_count_is_refused(count):
    assert_refused(lambda: OBS.chunk().movscore.episodes(MODEL, count), "count must be")


def test_a_warm_month_comes_first():
    assert episode_trials(200) >= 0.6
