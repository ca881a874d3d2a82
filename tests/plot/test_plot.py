"""The figures show the result's numbers, on any grid and calendar."""

import layouts
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, weather
from matplotlib.collections import PathCollection, QuadMesh

from xr_movscore import Seasonal, plot, synthetic


@pytest.fixture(autouse=True)
def render_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def evaluated(layout=lambda data: data, **period):
    obs, model = clean_pair(**period)
    obs[:, 0, 0] = np.nan
    models = {"_warm $": (model + 3).where(model.lon < 0, model), "cold": model - 1}
    return layout(obs).movscore.evaluate({n: layout(m) for n, m in models.items()}, ["of", "dv"])


def drawn_values(ax):
    return np.sort(np.ma.compressed(ax.collections[0].get_array()))


LAYOUTS = {
    "grid": (lambda d: d, QuadMesh),
    "0..360": (lambda d: d.assign_coords(lon=d.lon % 360).sortby("lon").T, QuadMesh),
    "cordex": (layouts.cordex, QuadMesh),
    "projected": (layouts.projected, QuadMesh),
    "stations": (layouts.stations, PathCollection),
    "names alone": (lambda d: layouts.stations(d).drop_vars(["lat", "lon"]), PathCollection),
    "one column": (lambda d: d.isel(lon=[1]), PathCollection),
    "one place": (lambda d: d.isel(lat=1, lon=1), PathCollection),
}


@pytest.mark.parametrize(("layout", "artist"), LAYOUTS.values(), ids=LAYOUTS)
def test_maps(layout, artist):
    result = evaluated(layout)
    *panels, colour_bar = plot.maps(result, window="dv").axes
    chosen = result.sel(window="dv")
    for ax, scores in zip(panels, chosen.by_cell.values, strict=True):
        assert isinstance(ax.collections[0], artist)
        np.testing.assert_array_equal(drawn_values(ax), np.sort(scores[np.isfinite(scores)]))
        assert ax.collections[0].norm is panels[0].collections[0].norm
    assert colour_bar.get_ylabel() == "time mean CRPS [°C]"
    best = chosen.best_model.values
    ax = plot.best_model(result, window="DV")
    np.testing.assert_array_equal(drawn_values(ax), np.sort(best[np.isfinite(best)]))


def test_cells_are_drawn_where_they_are():
    result = evaluated(LAYOUTS["0..360"][0])
    mesh = plot.maps(result, "trend_error_by_cell").axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_coordinates()[..., 0].max(), 4.4)
    centres = (mesh.get_coordinates()[1:, 1:] + mesh.get_coordinates()[:-1, :-1]) / 2
    lon, lat = centres[2, 1]
    expected = result.trend_error_by_cell[0].sel(lat=lat, lon=lon % 360, method="nearest")
    assert mesh.get_array()[2, 1] == expected


def test_ranking():
    result, ax = evaluated(start="1995"), plt.subplots()[1]
    assert plot.ranking(result, ax=ax) is ax
    assert [each.get_text() for each in ax.get_yticklabels()] == ["1. cold", r"2. _warm \$"]
    worse = result.sel(window="of", model="_warm $")
    assert ax.lines[-2].get_xdata(False).tolist() == [
        worse.difference_lower,
        worse.difference_upper,
    ]
    assert "too few years" in plot.ranking(evaluated()).get_title()


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_by_month(calendar):
    result = evaluated(lambda d: d.convert_calendar(calendar, align_on="year"))
    ax = plot.by_month(result.sel(window="dv"))
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], result.by_month[:, 1])
    assert len(ax.get_legend().get_texts()) == 2
    assert ax.get_ylabel() == "monthly mean CRPS [°C]"
    if calendar == "360_day":
        assert ax.lines[0].get_xdata()[6] == 1999.5


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_moving_window_shows_the_sample_that_is_scored(calendar):
    obs, model = clean_pair()
    obs = obs.isel(lat=1, lon=2).convert_calendar(calendar)
    model = (model + 273.15).assign_attrs(units="K")
    top, widths, distributions = plot.moving_window(obs, model, "ov", at="1999-07-01").axes
    sample, observed = distributions.lines[1].get_xdata()[1:], obs[181].item()
    crps = np.abs(sample - observed).mean() - np.abs(sample[:, None] - sample).mean() / 2
    assert crps == pytest.approx(obs.movscore.crps(model, "ov")[181].item())
    assert widths.lines[0].get_ydata()[181] == sample.size
    assert len(top.collections[0].get_segments()) == obs.movscore.segment().max()
    assert top.get_ylabel() == "tas [°C]"


def test_refusals():
    obs, result = clean_pair()[0], evaluated()
    assert_refused(lambda: plot.moving_window(obs), "one series", ".sel(")
    assert_refused(lambda: plot.moving_window(obs[:, 0, 0], at="2020-01-01"), "1999-01-01 to")
    assert_refused(lambda: plot.ranking(result, window="ov"), "'ov'", "['of', 'dv']")
    assert_refused(lambda: plot.ranking(obs), "evaluate()")
    levels = evaluated(lambda d: d.expand_dims(plev=[850, 500]))
    assert_refused(lambda: plot.maps(levels), "['plev']", "isel")


def test_seasonal_windows_show_the_divergence():
    obs, model = clean_pair("1995")
    result = obs.movscore.evaluate({"a": model, "b": model + 1}, ["dv", Seasonal(5, 4)])
    ax = plot.ranking(result, window=Seasonal(5, 4))
    assert ax.get_xlabel() == "CRPS divergence [°C]"
    assert ax.lines[-1].get_xdata() == result.divergence[1, 1].item()
    lines = plot.by_month(result, window="seasonal-5-4").lines
    np.testing.assert_array_equal(lines[1].get_ydata(), result.divergence_by_month[1, 1])

    top, _, shares = plot.moving_window(obs[:, 0, 0], model, Seasonal(5, 4), at="1995-07-01").axes
    days = [
        f"{year}-{day}"
        for year in range(1996, 2000)
        for day in ("06-29", "06-30", "07-01", "07-02", "07-03")
    ]
    np.testing.assert_array_equal(
        shares.lines[1].get_xdata()[1:], np.sort(model[:, 0, 0].sel(time=days))
    )
    assert len(top.patches) == 4


def on_mesh(lat, lon):
    """An evaluation whose score at each place is its latitude plus 100."""
    dims = ("j", "i")[: lat.ndim]
    obs = xr.DataArray(
        np.zeros((*lat.shape, 2)), {"lat": (dims, lat), "lon": (dims, lon)}, (*dims, "time")
    )
    return obs.movscore.evaluate(obs + 100 + obs.lat, "pw")


def shown_at(ax, x, y):
    (image,) = ax.images
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    return image.get_array()[
        int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)
    ]


def test_a_mesh_around_the_globe_is_drawn_in_place():
    lon, lat = np.meshgrid((np.arange(73, 433, 5.0) + 180) % 360 - 180, np.arange(-77.5, 90, 5))
    for result in (on_mesh(lat, lon), on_mesh(lat[5:-5].ravel(), lon[5:-5].ravel())):
        ax = plot.maps(result).axes[0]
        assert max(map(abs, ax.get_ylim())) <= 90
        for x in (-177, 0, 74, 178):
            assert shown_at(ax, x, 42) == 142.5


def test_a_polar_grid_is_seen_from_above_the_pole():
    x, y = np.meshgrid(*[np.linspace(-20, 20, 10)] * 2)
    mesh = (
        plot.maps(on_mesh(90 - np.hypot(x, y), np.degrees(np.arctan2(x, -y))))
        .axes[0]
        .collections[0]
    )
    centres = (mesh.get_coordinates()[1:, 1:] + mesh.get_coordinates()[:-1, :-1]) / 2
    np.testing.assert_allclose(centres, np.stack([x, y], -1), atol=1e-9)


def test_coastlines_are_real_and_only_on_the_real_earth():
    (coast,) = plot.best_model(evaluated()).lines
    saint_malo = np.hypot(coast.get_xdata() + 2.02, coast.get_ydata() - 48.65)
    assert np.nanmin(saint_malo) < 0.1
    made_up = synthetic.observations(years=1).movscore.evaluate(synthetic.models(years=1))
    assert not plot.best_model(made_up).lines


def test_tables_and_the_annual_cycle_show_the_results_numbers():
    obs, model = clean_pair("1995")
    result = obs.movscore.evaluate(
        {"warm": model + 1, "good": model}, ["seasonal", "dv"], regions={"west": obs.lon < 0}
    )
    ax = plot.portrait(result)
    assert [each.get_text() for each in ax.get_xticklabels()] == [
        "all",
        "DJF",
        "MAM",
        "JJA",
        "SON",
        "west",
    ]
    assert [each.get_text() for each in ax.get_yticklabels()] == ["good", "warm"]
    assert ax.images[0].get_array()[1, 5] == result.divergence_by_region[0, 0, 0]
    summer = result.by_season.sel(window="dv", season="JJA")
    assert plot.portrait(result, window="dv").images[0].get_array()[1, 3] == summer[0] - summer[1]

    bias, spread, _ = (ax.images[0] for ax in plot.diagnostics(result).axes[:3])
    assert bias.get_array()[1, 2] == result.bias.sel(model="warm", season="MAM")
    assert (bias.norm(0), spread.norm(1)) == pytest.approx((0.5, 0.5))
    cycle = result.by_month.sel(window="dv").groupby("time.month").mean()
    np.testing.assert_allclose(
        plot.annual_cycle(result, window="dv").lines[0].get_ydata(), cycle[0]
    )


def test_annual_data_are_called_annual():
    obs, model = clean_pair("1950", "2000", "YS")
    result = obs.movscore.evaluate(model, 5)
    ax = plot.by_month(result)
    assert ax.get_ylabel() == "annual CRPS [°C]"
    assert np.isfinite(ax.lines[0].get_ydata()).sum() == ax.lines[0].get_ydata().size == 51
    assert_refused(lambda: plot.annual_cycle(result), "by_month()")


@pytest.mark.parametrize(
    "figure",
    ["ranking", "by_month", "annual_cycle", "best_model", "portrait", "diagnostics", "maps"],
)
@pytest.mark.parametrize("count", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_long_names_stay_inside_the_figure(figure, count):
    obs, model = clean_pair("1995", freq="MS")
    names = [
        f"tas_EUR-11_WWW-MMM-DRIVING-MODEL-{n % 3}_historical_r{n}i1p1_mon_1995-2001"
        for n in range(count)
    ]
    drawn = getattr(plot, figure)(
        obs.movscore.evaluate({name: model + len(name) / 99 for name in names}, "seasonal")
    ).figure
    drawn.canvas.draw()
    box = drawn.get_tightbbox()
    assert min(box.x0, box.y0) >= 0
    assert (box.max <= drawn.get_size_inches()).all()


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["a", "b_1"], ["a", "b_1"]),
        (
            [
                "tas_day_A-1_historical_r1i1p1f1_1979-2014",
                "tas_day_B_historical_r1i1p1f1_1950-2014",
                "era5",
            ],
            ["A-1", "B", "era5"],
        ),
        (["tas_Amon_MPI-ESM1-2-LR_historical_r1i1p1f1_gn_185001-186912"], ["MPI-ESM1-2-LR"]),
        (
            [f"{'x' * 20}{n}{'x' * 20}" for n in (1, 2)],
            [f"{'x' * 13}…{'x' * 12} ({n})" for n in (1, 2)],
        ),
    ],
)
def test_short_names(names, short):
    obs, model = clean_pair(end="1999-03")
    result = obs.movscore.evaluate(dict.fromkeys(names, model))
    assert [each.get_text() for each in plot.by_month(result).get_legend().get_texts()] == short


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_period_shows_the_window_that_was_scored(calendar):
    obs = weather(1, xr.date_range("2001", periods=1500, calendar=calendar))[:, 0, 0]
    table = obs.movscore.segment_table().isel(segment=9)
    for options in (
        {"period": slice(table.start, table.end)},
        {"period": (table.start, table.end), "segments": obs.movscore.segment()},
        {"period": slice("2001-06", "2003"), "at": table.end},
    ):
        top, _, bottom = plot.moving_window(obs, **options).axes
        assert bottom.get_legend().get_texts()[0].get_text().endswith(f"({table.steps:.0f} values)")
    assert top.lines[0].get_xdata().size == obs.sel(time=options["period"]).size
    months = plot.moving_window(obs, period="2002", at="2002-04-10", segments=obs.time.dt.month)
    assert months.axes[2].get_legend().get_texts()[0].get_text().endswith("(30 values)")
    for wrong, words in (
        ({"period": "1990"}, "no time step"),
        ({"period": "2002", "at": 3}, "at=3"),
    ):
        with pytest.raises(ValueError, match=words):
            plot.moving_window(obs, **wrong)
