"""Awkward series for the property tests."""

import numpy as np
from hypothesis import strategies as st

MISSING = [np.nan, np.inf, -np.inf, 1e20, 9.96921e36]
SHAPES = {
    "noise": lambda rng, n: rng.standard_normal(n),
    "shifts": lambda rng, n: (
        rng.standard_normal(n) * _levels(rng, n, 0.3, 3) + _levels(rng, n, -3, 3)
    ),
    "weak shifts": lambda rng, n: rng.standard_normal(n) + _levels(rng, n, -0.5, 0.5),
    "seasons": lambda rng, n: 6 * np.sin(np.arange(n) / 15) + rng.standard_normal(n),
    "slow trend": lambda rng, n: np.linspace(0, 2, n) + rng.standard_normal(n),
    "rounded": lambda rng, n: np.round(rng.standard_normal(n) * 0.6 + _levels(rng, n, -2, 2)),
    "constant": lambda rng, n: np.full(n, 2.7),
    "flat stretches": lambda rng, n: np.round(_levels(rng, n, 0, 4)),
    "rain": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < _levels(rng, n, -0.4, 0.6)),
    "mostly zeros": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.01),
    "periodic ties": lambda rng, n: np.resize(rng.integers(0, 3, rng.integers(2, 30)), n) * 1.0,
}


def _levels(rng, size, low, high):
    edges = np.sort(rng.integers(0, size + 1, rng.integers(1, 7)))
    return rng.uniform(low, high, edges.size + 1)[np.searchsorted(edges, np.arange(size))]


generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
sizes = st.sampled_from([0, 1, 2, 10, 11, 12, 21, 22, 23]) | st.integers(24, 260)
scalings = st.sampled_from([(1, 0), (1, 0), (1, 1e6), (1e-6, 0), (1e23, 0)])


@st.composite
def values(draw, size, spikes=True):
    rng = draw(generators)
    made = SHAPES[draw(st.sampled_from(list(SHAPES)))](rng, size)
    if spikes and size and draw(st.integers(0, 4)) == 0:
        made[rng.integers(size)] = 1e12
    return made


@st.composite
def gapped(draw, array):
    """A copy, perhaps with single gaps and long ones, marked in any of the ways."""
    rng, array = draw(generators), array.copy()
    if draw(st.booleans()):
        lost = rng.random(array.shape) < draw(st.sampled_from([0, 0.03, 0.3, 0.9]))
        for start in rng.integers(0, array.shape[-1] + 1, draw(st.integers(0, 3))):
            lost[..., start : start + rng.choice([9, 10, 11, 12, 40])] = True
        array[lost] = rng.choice(MISSING, lost.sum())
    return array
