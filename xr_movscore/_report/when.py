"""When a model is wrong, in words: its odd years, and the largest shift of its bias."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from .._config.messages import months_in_words
from .._evaluate.plan import YEAR
from .._results.periods import drifts, periods_of
from .._results.view import View
from .words import amount, listed, named_or_counted

_MOST_SPANS = 6


def _years_in_words(years: Sequence[int]) -> str:
    """List years, with three or more in a row as a span."""
    words = []
    for run in np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1):
        words += [f"{run[0]} to {run[-1]}"] if run.size > 2 else list(map(str, run))
    if len(words) > _MOST_SPANS:
        return f"{len(years)} years from {years[0]} to {years[-1]}"
    return listed(words)


def odd_years(result: View, names: Sequence[str], chosen: Sequence[int]) -> Iterator[str]:
    """Name the years that are far off in the `chosen` models, together where they are the same."""
    if "is_odd_year" not in result:
        return
    is_odd = result["is_odd_year"].transpose("model", YEAR).values.astype(bool)
    names_by_years: dict[str, list[str]] = {}
    for index in chosen:
        if is_odd[index].any():
            years = _years_in_words(result[YEAR].values[is_odd[index]].tolist())
            names_by_years.setdefault(years, []).append(names[index])
    if names_by_years:
        each = [
            f"of {named_or_counted(own, 'models')} in {years}"
            for years, own in names_by_years.items()
        ]
        yield (
            f"The bias {', and '.join(each)} is far from that of the other years, which can "
            "mislead the ranking. The usual causes are a spin-up, and a change of units in the "
            "model or in the observations. If it is one of those, cut these years and rank again."
        )


def largest_shift(model: View, name: str) -> Iterator[str]:
    """Tell of the largest step between two periods of one model, if it has several."""
    if "bias_by_month" not in model or len(periods := periods_of(model)) < 2:
        return
    if drifts(model, periods):
        first, last = (amount(each.bias, model["bias"]) for each in (periods[0], periods[-1]))
        yield (
            f"The bias of {name} drifts from about {first} to {last}. That may lie in the "
            "observations as well as in the model."
        )
        return
    steps = np.diff([period.bias for period in periods])
    index = int(np.abs(steps).argmax())
    start = xr.DataArray(periods[index + 1].start).dt
    when = str(start.year.item())
    if model.attrs["movscore_step"] != "year":
        when = f"{months_in_words([start.month.item()])} {when}"
    change = "rises" if steps[index] > 0 else "falls"
    among = f", the largest of its {steps.size} shifts" if steps.size > 1 else ""
    yield (
        f"The bias of {name} {change} by {amount(abs(steps[index]), model['bias'])} around "
        f"{when}{among}. A shift may lie in the observations as well as in the model."
    )
