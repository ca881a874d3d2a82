"""The small twin of `benchmarks/global_graphs.py`: graphs grow with tiles, not with places."""

import functools

import dask
import graphs
import pytest

PLACES, STEPS = 161 * 240, 1460
TABLE = 4 * PLACES  # the bytes of the least table that has an entry for each place


@functools.cache
def sizes(layout, models, chunk_size="128MiB", regions=False, **options):
    obs, named = graphs.study(layout, models, years=4, south=50, east=60)
    obs = obs.chunk(time=25) if layout == "chunks of time" else obs
    options |= {"regions": graphs.boxes(obs)} if regions else {}
    with dask.config.set({"array.chunk-size": chunk_size}):
        return graphs.measure(lambda: obs.movscore.evaluate(named, "seasonal", **options))


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("tiles", {"regrid": "nearest"}),
        ("tiles", {"regrid": "conservative"}),
        ("chunks of time", {"regrid": "linear"}),
        ("chunks of time", {"grid": 2}),
    ],
    ids=str,
)
def test_a_model_adds_little_to_the_graph(layout, options):
    one, three = (sizes(layout, count, **options) for count in (1, 3))
    assert (three.graph_bytes - one.graph_bytes) / 2 < TABLE / 3
    assert (three.tasks - one.tasks) / 2 < 200
    daily_reads = STEPS if layout == "chunks of time" else 0
    assert three.tasks - daily_reads < 1500


def test_regions_take_one_byte_for_each_place_and_areas_none():
    plain = sizes("tiles", 1, regrid="nearest").graph_bytes
    assert sizes("tiles", 1, regions=True, regrid="nearest").graph_bytes < plain + TABLE / 2
    assert sizes("tiles", 1, weights="area", regrid="nearest").graph_bytes < plain + TABLE / 4


def test_a_coarse_model_is_rearranged_while_it_is_coarse():
    nearest, conservative = (
        sizes("chunks of time", 4, "16MiB", regrid=name) for name in ("nearest", "conservative")
    )
    assert 1 < nearest.rearranged / (4 * PLACES * STEPS) < 1.6
    assert conservative.rearranged < 1.3 * nearest.rearranged
    assert max(nearest.largest_input, conservative.largest_input) < 3 * 16 * 2**20
