"""Where a map is sure: a test at each place, with the false discovery rate held over the places.

See Wilks (2016), Bulletin of the American Meteorological Society 97, 2263-2273. How long the years
persist is known only once all places have been read, so each place keeps its p-value for several
lengths of runs.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._definitions.types import Floats, Integers
from .uncertainty import FEWEST_YEARS, Years, degrees_of_freedom, over_runs


def _chances(excess: Floats, errors: Floats, years: Floats, runs: Sequence[int]) -> Floats:
    """The p-values, along a last axis for the runs, of so large an excess where none is true."""
    from scipy.special import stdtr

    sizes = np.stack([np.sqrt((over_runs(errors, run) ** 2).sum(axis=-1)) for run in runs], -1)
    freedom = np.stack([degrees_of_freedom(years, run) for run in runs], -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        chances = stdtr(freedom, -excess[..., np.newaxis] / sizes)
    return np.where(years[:, np.newaxis] >= FEWEST_YEARS, chances, np.nan)


def place_chances(by_year: Years, rivals: Integers, runs: Sequence[int]) -> dict[str, Floats]:
    """From (model, row, year) sums: the p-values of the best rival's lead, and of divergences."""
    means, errors, years, found = by_year.means, by_year.errors(), by_year.effective, {}
    if rivals.size > 1:
        (best, second), rows = rivals[means[rivals].argsort(axis=0)[:2]], np.arange(years.size)
        lead, noise = (each[second, rows] - each[best, rows] for each in (means, errors))
        # Either might have come first, which doubles the chance.
        found["lead_chance"] = 2 * _chances(lead, noise, years, runs)
    if by_year.score_change is not None:
        chances = _chances(means[:-1] - means[-1], errors[:-1] - errors[-1], years, runs)
        found["divergence_chance"] = chances.swapaxes(0, 1)
    return found


def run_index(runs: Sequence[int], gap: int) -> int:
    """The first of these lengths of runs that allows for the advised gap."""
    return min(int(np.searchsorted(runs, gap + 1)), len(runs) - 1)


def discovery_limits(chances: Floats, *, places: int, rate: float) -> Floats:
    """For (*places, ...) p-values, the largest that passes the rule of Benjamini and Hochberg."""
    flat = chances.reshape(-1, math.prod(chances.shape[places:]))
    ordered, tests = np.sort(flat, axis=0), (~np.isnan(flat)).sum(axis=0)
    passes = ordered * tests <= rate * np.arange(1, len(flat) + 1)[:, np.newaxis]
    limits = np.where(passes, ordered, -1.0).max(axis=0, initial=-1.0)
    return np.asarray(limits.reshape((1,) * places + chances.shape[places:]))
