"""Where a map is sure: a test at each place, with the false discovery rate held over the places.

See Wilks (2016), Bulletin of the American Meteorological Society 97, 2263-2273. How long the years
persist is known only once all places have been read, so each place keeps its p-value for several
lengths of runs.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._config.numbers import divide
from .._config.types import Floats, Integers
from .uncertainty import FEWEST_YEARS, degrees_of_freedom, standard_error


def p_values(excess: Floats, errors: Floats, years: Floats, runs: Sequence[int]) -> Floats:
    """The p-values, along a last axis for the runs, of so large an excess where none is true."""
    from scipy.special import stdtr

    sizes = np.stack([standard_error(errors, run) for run in runs], -1)
    freedom = np.stack([degrees_of_freedom(years, run) for run in runs], -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = stdtr(freedom, -excess[..., np.newaxis] / sizes)
    return np.where(years[:, np.newaxis] >= FEWEST_YEARS, found, np.nan)


def two_sided_p_values(change: Floats, noise: Floats, years: Floats, run: int) -> Floats:
    """The p-values of changes with these standard errors, by Student's t."""
    from scipy.special import stdtr

    found = 2 * stdtr(degrees_of_freedom(years, run), -divide(np.abs(change), noise))
    return np.where(years >= FEWEST_YEARS, found, np.nan)


def lead_p_values(
    means: Floats, errors: Floats, years: Floats, ranked: Integers, runs: Sequence[int]
) -> Floats:
    """The p-values of the best model's lead, from (model, row) means and their errors by year."""
    (best, second), rows = ranked[means[ranked].argsort(axis=0)[:2]], np.arange(years.size)
    lead, noise = (each[second, rows] - each[best, rows] for each in (means, errors))
    # Either might have come first, which doubles the chance.
    return 2 * p_values(lead, noise, years, runs)


def run_index(runs: Sequence[int], gap: int) -> int:
    """The first of these lengths of runs that allows for the advised gap."""
    return min(int(np.searchsorted(runs, gap + 1)), len(runs) - 1)


def discovery_limits(tested: Floats, *, places: int, rate: float) -> Floats:
    """For (*places, ...) p-values, the largest that passes the rule of Benjamini and Hochberg."""
    flat = tested.reshape(-1, math.prod(tested.shape[places:]))
    ordered, tests = np.sort(flat, axis=0), (~np.isnan(flat)).sum(axis=0)
    passes = ordered * tests <= rate * np.arange(1, len(flat) + 1)[:, np.newaxis]
    limits = np.where(passes, ordered, -1.0).max(axis=0, initial=-1.0)
    return np.asarray(limits.reshape((1,) * places + tested.shape[places:]))


def run_lengths(years: int) -> list[int]:
    """Lengths of runs of years, of which one is at least any advised gap plus one."""
    longest = max(years // 3, 1)
    return [*(2**power for power in range((longest - 1).bit_length())), longest]
