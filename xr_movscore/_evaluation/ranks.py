"""Ranks of models by their scores."""

import numpy as np

from .._definitions.types import Floats


def ranks(scores: Floats) -> Floats:
    """Along the last axis: 1 for the lowest score, the lower rank for a tie, NaN for NaN."""
    from scipy.stats import rankdata

    return np.asarray(rankdata(scores, "min", axis=-1, nan_policy="omit"), float)


def best_indices(scores: Floats) -> Floats:
    """Along the last axis: the index of the first lowest score, or NaN."""
    return np.where(np.isnan(scores).any(axis=-1), np.nan, scores.argmin(axis=-1))
