"""`neighbours=` and `radius=` against pooling the right cells by hand."""

from collections import Counter

import dask
import layouts
import numpy as np
import pytest
import reference
import xarray as xr
from helpers import KINDS, assert_refused, no_compute, unreadable, weather, with_gaps

from xr_movscore import Seasonal, _cli, synthetic

TIME = xr.date_range("2000", "2002-12-31")
# The model's grid, and the observed latitudes and longitudes.
GRIDS = {
    "regional": ((np.arange(49, 53, 0.47), np.arange(15, 20, 0.61)), ([50.1, 51.03], [16.9, 18.1])),
    "date line": ((np.arange(-2, 3, 0.53), np.arange(177.1, 183, 0.57)), ([0.2], [179.9, -179.2])),
    "pole": ((np.arange(86.1, 90, 0.6), np.arange(7, 360, 45)), ([89.8, 88.4], [3.0, 201.0])),
}


def pair(grid):
    obs, model = (weather(seed, TIME, *axes) for seed, axes in enumerate(GRIDS[grid][::-1]))
    model[:, 3, 3] = np.nan
    return with_gaps(obs, 0), with_gaps(model, 1)


def by_hand(obs, model, neighbours=None, radius=None):
    """The model at the observed places, with the pooled cells as members."""
    cells = model.stack(
        cell=[d for d in model.dims if d not in ("time", "run")], create_index=False
    )
    lat, lon, to_lat, to_lon = (
        np.radians(d[n].variable) for d in (obs, cells) for n in ("lat", "lon")
    )
    haversine = (
        np.sin((lat - to_lat) / 2) ** 2
        + np.cos(lat) * np.cos(to_lat) * np.sin((lon - to_lon) / 2) ** 2
    )
    km = (2 * 6371 * np.arcsin(np.sqrt(haversine))).transpose(..., "cell")
    inside = km <= radius if radius else km.copy(data=km.values.argsort().argsort() < neighbours)
    pooled = xr.DataArray(cells.variable.where(inside), attrs=model.attrs).assign_coords(obs.coords)
    return pooled.stack(member=[d for d in ("cell", "run") if d in pooled.dims], create_index=False)


@pytest.mark.parametrize("setting", [{"neighbours": 5}, {"radius": 110}])
@pytest.mark.parametrize("window", [*KINDS, 9, Seasonal(3, 2)])
@pytest.mark.parametrize("grid", GRIDS)
def test_equals_pooling_by_hand(grid, window, setting):
    obs, model = pair(grid)
    members = by_hand(obs, model, **setting)
    for score, options in [("crps", {}), ("se", {"fair": True}), ("brier", {"above": 9.0})]:
        method = getattr(obs.movscore, score)
        found = method(model, window, **setting, **options)
        assert found.count() > 0.9 * obs.count()
        xr.testing.assert_allclose(
            found, method(members, window, member_dim="member", **options), atol=1e-10
        )


def test_equals_the_plain_double_sum():
    obs, model = pair("date line")
    found = obs.movscore.crps(model, "ov", neighbours=4)[:, 0, 1]
    series, members = obs[:, 0, 1].values, by_hand(obs, model, 4).isel(lat=0, lon=1).T.values
    windows = reference.windows(reference.segment(series), "ov")
    np.testing.assert_allclose(found, reference.scores(series, members, windows), atol=1e-10)


@pytest.mark.parametrize(
    "source", [lambda d: d.T, layouts.stations, lambda d: layouts.cordex(d).tas]
)
@pytest.mark.parametrize("target", [lambda d: d, layouts.stations, lambda d: d.isel(lat=0, lon=0)])
@pytest.mark.parametrize("chunk", [None, 2, 500])
def test_any_layouts_members_and_chunks(source, target, chunk):
    obs, model = pair("regional")
    obs, model = target(obs), source(model)
    model = xr.concat([model, model + 1], "run")
    expected = obs.movscore.crps(by_hand(obs, model, radius=90), 9, member_dim="member")
    if chunk:
        obs = obs.chunk({dim: 1 for dim in obs.dims if dim != "time"})
        model = model.chunk({dim: max(chunk, 500 * (dim == "time")) for dim in model.dims})
    with no_compute(), dask.config.set({"array.chunk-size": "100KiB"}):
        found = obs.movscore.crps(model, 9, radius=90, member_dim="run")
    xr.testing.assert_allclose(found.compute(), expected, atol=1e-10)


def test_one_neighbour_is_the_nearest_cell():
    obs, model = pair("regional")
    obs = obs.assign_coords(lon=[16.9, 40])
    found = obs.movscore.crps(model, neighbours=1)
    xr.testing.assert_equal(found, obs.movscore.crps(model, regrid="nearest"))
    assert obs.movscore.crps(model, neighbours=9)[..., 1].isnull().all()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_ties_fall_the_same_way_in_any_order(count):
    obs, model = weather(0, TIME, [0.0], [0.0]), weather(1, TIME, [-3, -1, 1, 3], [-3, -1, 1, 3])
    expected = obs.movscore.crps(model, "pw", neighbours=count)
    for other in (
        model[:, ::-1],
        model[:, :, ::-1].T,
        model.roll(lon=2, roll_coords=True).chunk(lat=1),
    ):
        xr.testing.assert_equal(
            obs.movscore.crps(other, "pw", neighbours=count).compute(), expected
        )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("setting", [{"neighbours": 3}, {"radius": 100}])
def test_the_floor_pools_the_observations_neighbours(lazy, setting):
    obs, model = (weather(seed, TIME, [50.1, 50.5, 51.3], [16.9, 17.6, 18.9]) for seed in (0, 1))
    result = (
        (obs.chunk(lon=2) if lazy else obs)
        .movscore.evaluate(model, "seasonal", **setting)
        .compute()
        .squeeze()
    )
    for name, source in (("by_cell", model), ("floor_by_cell", obs)):
        scores = obs.movscore.crps(by_hand(obs, source, **setting), "seasonal", member_dim="member")
        np.testing.assert_allclose(result[name], scores.mean("time"))


def test_the_floor_pools_no_place_beyond_the_models_reach():
    model = weather(1, TIME, np.arange(40.0, 46), np.arange(6.0))
    at = {"lat": xr.Variable("site", [0, 0, 3, 5]), "lon": xr.Variable("site", [0, 1, 3, 5])}
    obs = weather(0, TIME, model.lat.values, model.lon.values).isel(at)
    floor = obs.movscore.evaluate(model, "seasonal", neighbours=4).floor_by_cell.squeeze()
    np.testing.assert_allclose(floor[2:], obs.movscore.crps(obs, "seasonal").mean("time")[2:])
    both = obs[:, :2].drop_vars(["lat", "lon"]).rename(site="member")
    pooled = both[:, 0].movscore.crps(both, "seasonal", member_dim="member")
    assert floor[0] == pytest.approx(pooled.mean())


@pytest.mark.parametrize("setting", [{"neighbours": 2}, {"radius": 100}])
def test_stations_at_one_spot_keep_their_own_values(setting):
    model = pair("regional")[1]
    obs = weather(0, TIME, [0.0], np.arange(5.0))[:, 0].drop_vars(["lat", "lon"]).rename(lon="site")
    obs = obs.assign_coords(lat=("site", [50, 50, 50, np.nan, 50]), lon=("site", [17.0] * 5))
    eager, lazy = (
        each.movscore.evaluate(model, "seasonal", **setting).compute()
        for each in (obs, obs.chunk(site=2, time=400))
    )
    xr.testing.assert_allclose(eager, lazy)
    by_site = obs.movscore.crps(model, "seasonal", **setting).mean("time")
    np.testing.assert_allclose(lazy.by_cell.squeeze(), by_site)
    assert np.unique(by_site.dropna("site")).size == 4


def test_the_setting_and_the_counts_are_recorded(tmp_path):
    obs, model = pair("pole")
    counts = by_hand(obs, model.fillna(0), radius=100).isel(time=0).count("member")
    assert counts.min() < counts.max()
    obs.to_netcdf(tmp_path / "obs.nc")
    model.to_netcdf(tmp_path / "m.nc")
    words = [
        tmp_path / "obs.nc",
        tmp_path / "m.nc",
        "-o",
        tmp_path,
        "--radius",
        100,
        "--no-figures",
    ]
    assert _cli.main(["evaluate", *map(str, words)]) == 0
    for result in (
        obs.movscore.crps(model, radius=100),
        xr.load_dataset(tmp_path / "evaluation.nc"),
    ):
        assert (
            result.movscore_radius,
            result.movscore_fewest_cells,
            result.movscore_most_cells,
        ) == (100, counts.min(), counts.max())
        assert (
            f"{counts.min().item()} to {counts.max().item()} cells pooled"
            in result.movscore_adjustments
        )


def test_each_chunk_is_read_once_and_no_array_grows():
    axes, reads, sizes = [np.arange(12.0)] * 2, Counter(), []
    obs, model = (weather(seed, TIME, *axes).chunk(lat=4, lon=6) for seed in (0, 1))

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    def note_size(key, value, *_):
        sizes.append(getattr(getattr(value, "values", value), "nbytes", 0))

    model = model.copy(data=model.data.map_blocks(read, meta=model.data._meta))
    with dask.config.set({"array.chunk-size": "1MiB"}), dask.callbacks.Callback(posttask=note_size):
        obs.movscore.crps(model, neighbours=9).mean().compute(scheduler="synchronous")
    assert Counter(reads.values()) == {1: 6}
    assert max(sizes) <= 8 * 8 * 8 * TIME.size  # a tile of 4 by 6, in a box of the cells around it


def test_refusals():
    obs, model = map(unreadable, pair("regional"))
    dense = unreadable(weather(0, TIME[:2], np.arange(49, 53, 0.1), np.arange(15, 20, 0.1)))
    for other, options, words in [
        (model, {"neighbours": 0}, ["at least 1"]),
        (model, {"neighbours": 2.5}, ["integer"]),
        (model, {"neighbours": 501}, ["at most 500"]),
        (model, {"radius": -1}, ["positive", "kilometres"]),
        (model, {"radius": np.nan}, ["positive"]),
        (model, {"radius": "50 km"}, ["number"]),
        (model, {"neighbours": 4, "regrid": "nearest"}, ["regrid= and neighbours=", "only one"]),
        (model, {"neighbours": 4, "radius": 50}, ["neighbours= and radius="]),
        (model, {"radius": 1}, ["No cell", "km away"]),
        (dense, {"radius": 200}, ["more than 500"]),
        (layouts.projected(model), {"neighbours": 1}, ["no latitude and longitude"]),
    ]:
        for method in (obs.movscore.crps, obs.movscore.evaluate):
            assert_refused(lambda m=method, o=other, k=options: m(o, **k), *words)


def test_a_displaced_valley_gets_most_of_the_credit():
    weather = synthetic.models(names=["perfect"], seed=1)[0].compute()
    valley = (weather.lon == 11).drop_attrs() * -6.0
    obs = (synthetic.observations() + valley).sel(lat=slice(46, 56), lon=[11])
    valleys = {"right": valley, "displaced": valley.shift(lon=1, fill_value=0), "none": 0 * valley}
    models = {name: weather + each for name, each in valleys.items()}
    nearest, pooled = (
        obs.movscore.evaluate(models, "seasonal", neighbours=n).overall.values[:, 0] for n in (1, 9)
    )
    np.testing.assert_allclose(
        [nearest, pooled], [[1.40, 4.76, 4.76], [2.85, 2.95, 4.66]], atol=0.005
    )
