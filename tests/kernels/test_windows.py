"""Windows against the paper's definitions."""

import numpy as np
import reference
import strategies as made
from helpers import KINDS, series
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal


@given(
    data=st.data(),
    size=made.sizes,
    kind=st.sampled_from([*KINDS, "of", "ov", 1, 3, 31, 10**12 + 1]),
    min_size=st.sampled_from([2, 5, 11]),
    max_gap=st.sampled_from([None, 0, 10]),
)
def test_equal_the_definitions(data, size, kind, min_size, max_gap):
    obs = series(data.draw(made.gapped(data.draw(made.values(size)))))
    options = {"penalty": "aic", "min_size": min_size, "max_gap": max_gap}
    expected = np.full((size, 2), -1)
    for step, held in reference.windows(
        obs.movscore.segment(**options).values, kind, max_gap
    ).items():
        expected[step] = held[0], held[-1] + 1
    assert_array_equal(obs.movscore.windows(kind, **options), expected)


def test_worked_example():
    obs, labels = series(np.arange(10.0)), series(np.repeat([0, 1], [3, 7]))

    def widths(kind):
        bounds = obs.movscore.windows(kind, segments=labels)
        assert bounds.dtype == np.int32
        return (bounds.sel(bound="stop") - bounds.sel(bound="start")).values.tolist()

    assert widths("DV") == [3, 3, 3, 7, 7, 7, 7, 7, 7, 7]
    assert widths("Of") == [1, 3, 5, 5, 5, 5, 5, 5, 3, 1]
    assert widths("ov") == [1, 3, 3, 3, 5, 5, 7, 5, 3, 1]
