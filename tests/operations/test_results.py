"""What results look like, and that they can be stored and used again."""

import cf_units
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, unreadable, with_gaps


def stored(data, path):
    data.to_zarr(path) if path.suffix == ".zarr" else data.to_netcdf(path)
    return xr.open_dataset(path, chunks={})


@pytest.mark.parametrize(
    ("types", "expected"), [(("f4", "f4"), "f4"), (("f4", "f8"), "f8"), (("i2", "f4"), "f8")]
)
def test_float32_only_if_both_are(types, expected):
    obs, model = (side.astype(kind) for side, kind in zip(clean_pair(), types, strict=True))
    scores = obs.movscore.crps(model)
    assert scores.dtype == obs.chunk().movscore.crps(model).compute().dtype == expected
    in_double = obs.astype(float).movscore.crps(model.astype(float))
    np.testing.assert_array_equal(scores, in_double.astype(expected))


def test_metadata_is_written_on_purpose():
    obs, model = clean_pair()
    obs.attrs |= {"valid_range": [-50, 50], "cell_methods": "time: mean"}
    obs.encoding |= {"dtype": "int16", "scale_factor": 0.01}
    scores = obs.movscore.crps(
        (model + 273.15).assign_attrs(units="K"), "OF", fair=True, max_gap=None
    )
    assert (scores.name, scores.encoding) == ("tas", {})
    assert scores.attrs == {
        "long_name": "fair CRPS (OF windows)",
        "units": "degC",
        "units_metadata": "temperature: difference",
        "movscore_window": "of",
        "movscore_score": "crps",
        "movscore_fair": 1,
        "movscore_detrend": 0,
        "movscore_format": 1,
        "movscore_penalty": "bic",
        "movscore_min_size": 11,
        "movscore_max_gap": "none",
        "movscore_adjustments": "units converted from K to degC",
    }
    xr.testing.assert_identical(scores.coords.to_dataset(), obs.coords.to_dataset())
    assert obs.movscore.brier(model, below=0).units == "1"


@pytest.mark.parametrize("units", ["K", "mm/day", "kg m-2 s-1", "%", "1"])
def test_derived_units_are_readable(units):
    obs, model = (side.assign_attrs(units=units) for side in clean_pair())
    unit = cf_units.Unit(units)
    assert cf_units.Unit(obs.movscore.se(model).units) == unit**2
    assert cf_units.Unit(obs.movscore.trend_error(model).units) == unit / cf_units.Unit("10 year")


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("chunks", [None, {"time": 400, "lon": (1, 2, 1)}])
def test_every_result_is_stored_whole(tmp_path, suffix, chunks):
    obs, model = clean_pair()
    obs = obs.to_dataset() if chunks is None else obs.to_dataset().chunk(chunks)
    moving = obs.movscore
    results = [
        moving.segment(max_gap=None),
        moving.windows(5),
        moving.crps(model.expand_dims(model=["a", "b"]), above=model.mean("time")),
        moving.se(model, detrend=True),
        moving.brier(model, below=0),
        moving.trend_error(model),
        moving.evaluate({"a b": model, "c": model + 1}, ["dv", 31], weights="area"),
    ]
    for number, result in enumerate(results):
        again = stored(result, tmp_path / f"{number}{suffix}")
        xr.testing.assert_identical(again.compute(), result.compute())


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_stored_segments_skip_the_search(tmp_path, suffix):
    obs, model = clean_pair()
    obs = with_gaps(obs, 0, 0.3)
    options = {"penalty": 9, "min_size": 5, "max_gap": 2}
    segments = stored(obs.movscore.segment(**options), tmp_path / f"segments{suffix}")
    for given in (segments, segments.tas, segments.tas.T.isel(lat=[2, 0, 1]).compute()):
        scores = obs.movscore.crps(model, "ov", segments=given)
        xr.testing.assert_identical(scores.compute(), obs.movscore.crps(model, "ov", **options))


def test_segments_of_format_1_stay_readable():
    """These attributes are a released format. Add a test for a new one; do not edit this one."""
    obs = xr.DataArray([0, 1, 0, 1, np.nan, 0, 1, 20, 21, 20, 21], dims="time", name="tas")
    attrs = {
        "movscore_format": np.int64(1),
        "movscore_penalty": "bic",
        "movscore_min_size": np.int64(3),
        "movscore_max_gap": np.int64(0),
        "movscore_steps": np.int64(11),
        "movscore_variable": "tas",
    }
    labels = xr.DataArray(np.int32([0, 0, 0, 0, -1, 1, 1, 1, 1, 1, 1]), dims="time", attrs=attrs)
    assert obs.movscore.windows(3, segments=labels)[3].values.tolist() == [3, 4]
    newer = labels.assign_attrs(movscore_format=2)
    assert_refused(lambda: obs.movscore.windows(segments=newer), "format 2", "Upgrade")


FOREIGN = {
    "another period": lambda labels: labels.isel(time=slice(400)),
    "other dates": lambda labels: labels.assign_coords(time=labels.time + np.timedelta64(1, "D")),
    "another grid": lambda labels: labels.assign_coords(lat=labels.lat + 0.5),
    "fewer cells": lambda labels: labels.isel(lon=[0, 1]),
    "one cell": lambda labels: labels.isel(lat=0, lon=0, drop=True),
    "more dimensions": lambda labels: labels.expand_dims(run=2),
    "another variable": lambda labels: labels.assign_attrs(movscore_variable="pr"),
}


@pytest.mark.parametrize("change", FOREIGN.values(), ids=FOREIGN)
def test_segments_from_other_data_are_refused(change):
    obs, model = clean_pair()
    segments = unreadable(change(obs.movscore.segment()))
    assert_refused(lambda: obs.movscore.crps(model, segments=segments), "other data", "segment()")


def test_segments_of_other_values_on_the_same_axes_are_refused():
    obs, model = clean_pair()
    assert_refused(
        lambda: obs.movscore.crps(model, segments=model.movscore.segment()), "not change"
    )
    gappy = with_gaps(obs, 0)
    for data, source in ((obs, gappy), (gappy, obs)):
        with pytest.raises(ValueError, match="missing steps differ"):
            data.movscore.crps(model, segments=source.movscore.segment())


def test_segments_must_be_segments_with_the_same_settings():
    obs, model = clean_pair()
    for wrong in (obs, obs.movscore.windows(), obs.movscore.crps(model)):
        assert_refused(lambda: obs.movscore.crps(model, segments=wrong), "not segment numbers")  # noqa: B023
    segments = obs.movscore.segment(min_size=20)
    assert_refused(lambda: obs.movscore.crps(model, segments=segments, min_size=5), "20", "5")


def test_segments_serve_a_part_of_their_data_and_other_units():
    obs, model = clean_pair()
    segments, expected = obs.movscore.segment(), obs.movscore.crps(model)
    part = obs.isel(lat=1, lon=[3, 0]).movscore.crps(model, segments=segments)
    xr.testing.assert_equal(part, expected.isel(lat=1, lon=[3, 0]))
    kelvin = (obs + 273.15).astype("f4").assign_attrs(units="K")
    xr.testing.assert_allclose(kelvin.movscore.crps(model, segments=segments), expected, atol=1e-4)


def test_stacked_places_save_and_still_unstack(tmp_path):
    obs, model = clean_pair()
    stacked = [each.stack(cell=["lat", "lon"]) for each in (obs, model)]
    for method in ("crps", "evaluate"):
        found = getattr(stacked[0].movscore, method)(stacked[1])
        expected = getattr(obs.movscore, method)(model)
        found.to_netcdf(tmp_path / "result.nc")
        # A fingerprint also tells one layout of the places from another.
        same = [name for name in getattr(found, "data_vars", ()) if "fingerprint" not in name]
        found, expected = (each[same] if same else each for each in (found, expected))
        order = list(expected.dims)
        xr.testing.assert_allclose(
            found.unstack("cell").transpose(*order), expected.transpose(*order)
        )
        assert found.sel(lat=47.1).sizes["lon"] == 4
