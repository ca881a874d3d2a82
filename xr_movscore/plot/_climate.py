"""What the score sees: the seasonal cycles and the distributions of both sides."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._config.config import Data, parse_config
from .._config.types import Floats
from .._results.reading import shorten
from ._common import OTHERS, add_legend, label, model_colours, month_axis, text, width_of
from ._sheet import Sheet, Size, width_for

_BAND = 0.1, 0.5, 0.9
_MOST_BANDS = 3
_LEVELS = np.array([0.001, 0.005, *np.linspace(0.01, 0.99, 50), 0.995, 0.999])


def _quantiles(values: Floats, levels: Any) -> Floats:
    known = values[~np.isnan(values)]
    return np.asarray(np.quantile(known, levels) if known.size else np.full(len(levels), np.nan))


def climate(
    observations: Data,
    models: Any,
    *,
    variable: Hashable | None = None,
    regrid: str | None = None,
    resample: str | None = None,
    debias: str | None = None,
    member_dim: Hashable | None = None,
    dim: Hashable | None = None,
    fig: Figure | None = None,
    figsize: Size = None,
) -> Figure:
    """The observed and modelled seasonal cycle with quantile bands, and a quantile-quantile panel.

    Lines are each calendar month's median, and bands reach from the 10th to the 90th percentile.
    Of more than three models, only the observations get a band. Annual data have no cycle.

    Parameters
    ----------
    observations : DataArray or Dataset
        Best one place. Several are pooled; of over a hundred, an evenly spaced selection.
    models, variable, regrid, resample, debias, member_dim, dim
        As for the accessor's ``evaluate``.
    fig, figsize
        As for `maps`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs = synthetic.observations(years=5).sel(lat=51, lon=11)
    >>> [ax.get_title() for ax in climate(obs, synthetic.models(years=5)).axes]
    ['Seasonal cycle', 'Quantiles']
    """
    config = parse_config(
        "evaluate",
        variable=variable,
        regrid=regrid,
        resample=resample,
        debias=debias,
        member_dim=member_dim,
        dim=dim,
    )
    from .._scores.samples import read_samples  # which loads numba

    observed, truth, samples = read_samples(observations, models, config)
    names, timeline = [text(name) for name in shorten(list(map(str, samples)))], observed.time
    levels = _LEVELS[np.minimum(_LEVELS, 1 - _LEVELS) * (~np.isnan(truth)).sum() >= 1]
    along, *quantiles = (_quantiles(each, levels) for each in (truth, *samples.values()))
    colours = model_colours(np.abs(np.array(quantiles) - along).sum(axis=1))
    has_cycle = timeline.calendar is not None and timeline.unit != "year"
    sheet = Sheet(
        fig,
        figsize,
        (5 + 4.5 * has_cycle + width_of(names), 4),
        rows=26 if width_for(fig, figsize) < 5 else 11,
    )
    figure: Figure = sheet.figure
    shape = (1 + has_cycle, 1) if sheet.is_narrow else (1, 1 + has_cycle)
    first, last = figure.subplots(*shape, squeeze=False).ravel()[[0, -1]]
    if has_cycle:
        month = timeline.dates.month % 12
        months = month_axis(np.bincount(month, ~np.isnan(truth).all(axis=0), 12) > 0, first)
        for values, colour in zip((*samples.values(), truth), (*colours, "black"), strict=True):
            low, middle, high = np.transpose(
                [_quantiles(values[:, month == m], _BAND) for m in months]
            )
            x, is_observed = np.arange(1, months.size + 1), values is truth
            first.plot(
                x, middle, "--" if is_observed else "-", color=colour, zorder=2 + (colour != OTHERS)
            )
            if is_observed or len(samples) <= _MOST_BANDS:
                first.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        first.set(ylabel=label(observed.array), title="Seasonal cycle")
        first.set_xlabel("lines: median of each month; bands: 10th to 90th percentile")
    lines = [
        last.plot(
            along, own, ".-", ms=3, linewidth=0.8, color=colour, zorder=2 + (colour != OTHERS)
        )[0]
        for own, colour in zip(quantiles, colours, strict=True)
    ]
    (diagonal,) = last.plot(along, along, "k--", zorder=4)
    last.set(
        xlabel=label(observed.array, "observed"),
        ylabel=label(observed.array, "modelled"),
        title="Quantiles",
    )
    add_legend(sheet, last, [diagonal, *lines], ["observations", *names], ["black", *colours])
    sheet.finish()
    return figure
