"""Where a map is sure: a test at each place, with the false discovery rate held over the places.

See Wilks (2016), Bulletin of the American Meteorological Society 97, 2263-2273. How long the years
persist is known only once all places have been read, so each place keeps its p-value for several
lengths of runs.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._definitions.types import Floats, Integers
from ..._results.uncertainty import FEWEST_YEARS, degrees_of_freedom, standard_error


def chances_of(excess: Floats, errors: Floats, years: Floats, runs: Sequence[int]) -> Floats:
    """The p-values, along a last axis for the runs, of so large an excess where none is true."""
    from scipy.special import stdtr

    sizes = np.stack([standard_error(errors, run) for run in runs], -1)
    freedom = np.stack([degrees_of_freedom(years, run) for run in runs], -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        chances = stdtr(freedom, -excess[..., np.newaxis] / sizes)
    return np.where(years[:, np.newaxis] >= FEWEST_YEARS, chances, np.nan)


def lead_chances(
    means: Floats, errors: Floats, years: Floats, rivals: Integers, runs: Sequence[int]
) -> Floats:
    """From (model, row) means and (model, row, year) errors: those of the best rival's lead."""
    (best, second), rows = rivals[means[rivals].argsort(axis=0)[:2]], np.arange(years.size)
    lead, noise = (each[second, rows] - each[best, rows] for each in (means, errors))
    # Either might have come first, which doubles the chance.
    return 2 * chances_of(lead, noise, years, runs)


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
