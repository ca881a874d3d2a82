"""Figures at a journal's widths: nothing is cut off, and no text lies on other text."""

import functools
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, weather
from matplotlib.figure import Figure
from matplotlib.text import Text

from xr_movscore import plot, scorecard

NAMES = ["EC-Earth3-Veg-LR", "MPI-ESM1-2-HR", "ACCESS-ESM1-5", "GFDL-CM4"]
FIGURES = [
    "ranking",
    "portrait",
    "divergence_parts",
    "by_month",
    "annual_cycle",
    "best_model",
    "maps",
    "diagnostics",
    "climate",
    "moving_window",
    "card.ranking",
    "card.portrait",
]


@functools.cache
def study(count):
    time = xr.date_range("1991", "1996-12-31")
    models = {f"{NAMES[n % 4]} r{n}": weather(n + 1, time) + n / 9 for n in range(count)}
    result = (obs := weather(0, time)).movscore.evaluate(models, "seasonal", explain=True)
    return obs, models, result, scorecard({"tas": result, "wettest day": result, "tasmax": result})


def draw(name, count, **where):
    obs, models, result, card = study(count)
    arguments = {
        "climate": (obs, models),
        "moving_window": (obs[:400, 0, 0], obs + 1),
        "maps": (result, "divergence_by_cell"),
    }.get(name, (card if "." in name else result,))
    return getattr(plot, name.split(".")[-1])(*arguments, **where).figure


def visible_texts(figure):
    drawn = []
    with pytest.MonkeyPatch.context() as patch:
        own = Text.draw
        patch.setattr(
            Text, "draw", lambda text, renderer: (drawn.append(text), own(text, renderer))
        )
        figure.draw_without_rendering()
    return [text for text in dict.fromkeys(drawn) if text.get_visible() and text.get_text()]


def assert_fits(figure):
    texts = visible_texts(figure)
    boxes = [text.get_window_extent().padded(-0.5) for text in texts]
    outside = [
        t
        for t, box in zip(texts, boxes, strict=True)
        if (box.min < -1).any() or (box.max > figure.bbox.max + 1).any()
    ]
    assert outside == []
    pairs = itertools.combinations(zip(texts, boxes, strict=True), 2)
    assert [(a, b) for (a, first), (b, second) in pairs if first.overlaps(second)] == []
    assert min(text.get_fontsize() for text in texts) >= 4


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize(
    ("millimetres", "count"),
    [
        (85, 3),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [(85, 40), (170, 3), (170, 40)]),
    ],
)
def test_a_figure_fits_its_width(name, millimetres, count):
    figure = draw(name, count, figsize=(millimetres / 25.4, None))
    plt.close(figure)
    assert figure.get_figwidth() == millimetres / 25.4
    assert_fits(figure)


@pytest.mark.slow
def test_a_users_own_axes_and_figures():
    figure = Figure(figsize=(6.7, 6), layout="constrained")
    top, bottom = figure.subfigures(2)
    for name, ax in zip(("ranking", "by_month"), top.subplots(1, 2), strict=True):
        draw(name, 3, ax=ax)
    draw("maps", 3, fig=bottom)
    assert_fits(figure)
    assert_refused(lambda: draw("ranking", 3, ax=ax, figsize=(3, 3)), "figsize=")


def test_maps_take_a_scale_and_show_a_difference():
    result = study(3)[2]
    first, second = result.model.values[[2, 0]]
    figure = plot.maps(
        result, difference=(first, second), vmin=-1, vmax=2, cmap="PiYG", fig=Figure()
    )
    (mesh,) = figure.axes[0].collections
    np.testing.assert_allclose(mesh.get_array(), result.by_cell[2, 0] - result.by_cell[0, 0])
    assert (mesh.get_clim(), mesh.cmap.name) == ((-1, 2), "PiYG")


def test_places_that_are_not_decided_are_faded():
    result = study(3)[2]
    clear = result.assign(best_is_clear=result.best_is_clear * False | (result.lat > 49))
    veil = plot.best_model(clear, ax=Figure().subplots()).collections[1].get_array()
    assert (~veil.mask).all(axis=1).tolist() == [True, True, False]


def test_december_stands_before_january():
    obs, models = study(3)[:2]
    obs = obs[obs.time.dt.season == "DJF"]
    cycle = plot.annual_cycle(obs.movscore.evaluate(models, "seasonal"), ax=Figure().subplots())
    seen = plot.climate(obs, {"warm": obs + 2}, fig=Figure()).axes
    for ax in (cycle, seen[0]):
        assert [each.get_text() for each in ax.get_xticklabels()] == ["Dec", "Jan", "Feb"]
    assert seen[0].lines[-1].get_ydata()[0] == pytest.approx(
        float(obs[obs.time.dt.month == 12].median())
    )
    x, y = seen[1].lines[0].get_data()
    np.testing.assert_allclose(y, x + 2)
