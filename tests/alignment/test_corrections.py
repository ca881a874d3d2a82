"""`debias=` keeps values possible. With "pw" windows, a score is the corrected model's error."""

import numpy as np
import pytest
from helpers import MONTHS, dated, errors

WINTER = np.cos(2 * np.pi * np.arange(MONTHS.size) / 12)
NOISE = np.random.default_rng(0).normal(size=MONTHS.size)


@pytest.mark.parametrize("kind", ["mean", "monthly"])
@pytest.mark.parametrize(
    ("name", "units", "full"),
    [
        ("siconc", "%", 100),
        ("clt", "1", 1),
        ("cover", "%", 100),
        ("snd", "m", np.inf),
        ("lai", "m2 m-2", np.inf),
    ],
)
def test_bounds_hold_and_keep_what_rests_on_them(kind, name, units, full):
    scale = 3 if np.isinf(full) else full
    obs, model = (
        dated(
            MONTHS, (scale * (mean + 0.8 * WINTER + 0.3 * NOISE)).clip(0, full), name, units=units
        )
        for mean in (0.3, 0.5)
    )
    at_bound = (model == 0) | (model == full)
    found = errors(obs, model, debias=kind)
    np.testing.assert_allclose(found[at_bound], abs(model - obs)[at_bound], atol=1e-12)
    for side in [{"below": 0}, {"above": min(full, 1e9)}]:
        assert not obs.movscore.brier(model, "pw", debias=kind, **side).any()
    assert found.mean() < errors(obs, model).mean()


@pytest.mark.parametrize(
    ("name", "units"), [("wb", "mm/day"), ("evspsbl", "kg m-2 s-1"), ("hfss", "W m-2")]
)
def test_values_of_either_sign_are_shifted(name, units):
    obs = dated(MONTHS, 0.2 + NOISE, name, units=units, long_name="water" if name == "wb" else "")
    assert errors(obs, obs - 0.5, debias="monthly").max() < 1e-12
