"""Whether the runs follow the observed weather, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._evaluate.metrics.correlation import FOLLOWS
from .._evaluate.timing import suitable_window
from .._results.reading import from_best_to_worst, is_ranked
from .._results.view import View
from .words import named_or_counted


def _with_interval(model: View) -> str:
    value, lower, upper = (float(model[f"correlation{end}"]) for end in ("", "_lower", "_upper"))
    ends = f"{lower:z.2f}", f"{upper:z.2f}"
    return f"{value:z.2f}" + ("" if ends[0] == ends[1] else " ({} to {})".format(*ends))


def about_weather(model: View) -> str:
    """Say whether one model follows the weather; nothing if its correlation is not known."""
    if "correlation" not in model or model["correlation"].isnull() or model["steps_late"] != 0:
        return ""
    correlation = f"an anomaly correlation of {_with_interval(model)}"
    if model["follows_weather"]:
        return f"It follows the observed weather, with {correlation}."
    if model["correlation_upper"] <= FOLLOWS:
        return f"It does not follow the observed weather, having {correlation}."
    return f"With {correlation}, the data cannot tell whether it follows the observed weather."


def how_to_judge_timing(result: View) -> str:
    """Say that a ranking of climates is blind to timing, and name the window that is not."""
    window = suitable_window(result.data, result.attrs)
    return f"This ranking ignores timing; judge it with {window}"


def timing_is_ignored(result: View, names: Sequence[str]) -> Iterator[str]:
    """Point to the windows, if a ranking of climates holds runs that follow the weather."""
    if "correlation" not in result or result.window:
        return
    correlations, ranked = result["correlation"].values, is_ranked(result)
    follows = result["follows_weather"].values.astype(bool) & ranked
    # Among many free runs with annual values, some reach so high an estimate by chance.
    stands_out = (result["correlation_lower"].values > 0) | (result["ranking"].values == 1)
    chosen = follows if follows.any() else (correlations > FOLLOWS) & stands_out & ranked
    if not chosen.any():
        return
    which = [names[each] for each in from_best_to_worst(result) if chosen[each]]
    subject = f"{named_or_counted(which, 'models', 3)} follow{'' if which[1:] else 's'}"
    ends = dict.fromkeys(f"{each:.2f}" for each in np.percentile(correlations[chosen], [0, 100]))
    told = f"{subject} the observed weather (anomaly correlation {' to '.join(ends)})"
    if follows.any():
        yield f"{told}. {how_to_judge_timing(result)}."
    else:
        yield f"The data cannot tell whether {told}. {how_to_judge_timing(result)} if so."
