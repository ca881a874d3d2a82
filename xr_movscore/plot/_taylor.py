"""The Taylor diagram of the maps of time means."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._results.reading import (
    from_best_to_worst,
    scope_title,
)
from ._common import (
    OTHERS,
    PALETTE,
    model_colours,
    model_names,
    one_window,
    pick,
    place_legend,
    width_of,
)
from ._sheet import Sheet, Size

_CORRELATIONS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99])


def _draw_grid(ax: Axes, reach: float, has_negative: bool) -> list[Any]:
    """The arcs and rays, and the legend's handles of the observations and of the RMS error."""
    angles = np.linspace(0, np.pi if has_negative else np.pi / 2, 181)
    faint: dict[str, Any] = {"color": "0.85", "linewidth": 0.6, "zorder": 0}
    ticks = [each for each in MaxNLocator(5).tick_values(0, reach) if 0 < each < reach]
    for radius in ticks:
        ax.plot(radius * np.cos(angles), radius * np.sin(angles), **faint)
    ax.plot(reach * np.cos(angles), reach * np.sin(angles), color="black", linewidth=0.8)
    ax.plot(np.cos(angles), np.sin(angles), color="0.4", linewidth=0.8, zorder=0)
    for value in np.append(-_CORRELATIONS[1:], _CORRELATIONS) if has_negative else _CORRELATIONS:
        x, y = reach * value, reach * np.sqrt(1 - value**2)
        ax.plot([0, x], [0, y], **faint)
        if value or has_negative:
            ax.text(1.055 * x, 1.04 * y, f"{value:g}", ha="center", va="center", fontsize=8)
    middle = np.pi / 2 if has_negative else np.pi / 4
    where = 1.14 * reach * np.cos(middle), 1.14 * reach * np.sin(middle)
    ax.text(
        *where, "pattern correlation", ha="center", va="center", rotation=np.degrees(middle) - 90
    )
    for radius in ticks:
        turn = np.linspace(0, np.pi, 361)
        x, y = 1 + radius * np.cos(turn), radius * np.sin(turn)
        inside = (np.hypot(x, y) <= reach) & (has_negative | (x >= 0))
        (arc,) = ax.plot(np.where(inside, x, np.nan), y, ":", color=PALETTE[2], linewidth=0.9)
        if inside[at := 240]:
            ax.text(
                x[at], y[at], f"{radius:g}", color=PALETTE[2], fontsize=7, ha="right", va="bottom"
            )
    (star,) = ax.plot(1, 0, "k*", ms=13, clip_on=False, zorder=5)
    ax.set(xlim=(-1.12 * reach * has_negative, 1.12 * reach), ylim=(0, 1.2 * reach), aspect=1)
    ax.set_xticks([0, *ticks])
    ax.set_yticks([] if has_negative else [0, *ticks])
    ax.spines[["top", "right", *(["left"] if has_negative else [])]].set_visible(False)
    ax.spines["left"].set_bounds(0, reach)
    ax.spines["bottom"].set_bounds(-reach * has_negative, reach)
    return [star, arc]


def taylor(result: xr.Dataset, *, ax: Axes | None = None, figsize: Size = None) -> Axes:
    r"""The Taylor diagram of each model's map of time means.

    The radius is the ratio :math:`s` of the standard deviations of the two maps, and the cosine of
    the angle is their correlation :math:`r`. The distance from the observations is then the RMS
    error without the mean bias, in observed standard deviations:

    .. math:: \sqrt{1 + s^2 - 2 s r}

    Parameters
    ----------
    result, ax, figsize
        As for `ranking`. The result is from ``rank``, at more than one place.

    Returns
    -------
    Axes

    References
    ----------
    Taylor (2001), Journal of Geophysical Research 106, 7183-7192.

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(4, 4)), synthetic.models(shape=(4, 4))
    >>> taylor(obs.movscore.rank(models)).get_xlabel()
    'standard deviation over the observed one'
    """
    needed = ["pattern_correlation", "pattern_std_ratio", "divergence"]
    chosen = pick(one_window(result, None), needed)
    correlation, ratio = (chosen[name].values for name in needed[:2])
    order = [each for each in from_best_to_worst(chosen) if np.isfinite(correlation[each])]
    if not order:
        raise ValueError("A Taylor diagram compares maps, and needs places whose means differ.")
    names, has_negative = model_names(chosen), bool((correlation < 0).any())
    columns = 1 + (len(order) + 1) // 20
    side = 7.5 if len(order) > len(PALETTE) else 5.6  # numbers need more room than dots
    natural = side + 0.7 + 2.5 * has_negative + columns * (max(width_of(names), 1.3) + 0.4), side
    sheet = Sheet(ax, figsize, natural, rows=30)
    ax = sheet.ax
    handles = _draw_grid(ax, max(1.1 * ratio[order].max(), 1.5), has_negative)
    entries = ["observations", "RMS error without\nthe mean bias"]
    x, y, colours = (
        ratio * correlation,
        ratio * np.sqrt(1 - correlation**2),
        model_colours(chosen["divergence"].values),
    )
    for number, index in enumerate(order, 1):
        colour = "0.35" if colours[index] == OTHERS else colours[index]
        # Numbers tell many models apart where colours cannot.
        marker, size = (
            (f"${number}$", 7 + 3 * (number > 9)) if len(order) > len(PALETTE) else ("o", 8)
        )
        style: dict[str, Any] = {"marker": marker, "ms": size, "mew": 0.3, "color": colour}
        handles += ax.plot(x[index], y[index], linestyle="", zorder=4, clip_on=False, **style)
        entries.append(names[index])
    ax.set_xlabel("standard deviation over the observed one")
    ax.set_ylabel("" if has_negative else ax.get_xlabel())
    ax.set_title(f"Taylor diagram of the time means{scope_title(chosen)}", fontsize=11)
    place_legend(sheet, ax, handles, entries, columns)
    sheet.finish()
    return ax
