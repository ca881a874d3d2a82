"""Studies that are built but never computed, and the sizes of their graphs.

`tests/tiling/test_graphs.py` uses small ones, and `benchmarks/global_graphs.py` global ones.
"""

import math
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from distributed.protocol import serialize
from distributed.protocol.serialize import ToPickle

MODEL_GRIDS = [(192, 288), (180, 288), (160, 320), (144, 192), (192, 384), (143, 144), (128, 256)]
CALENDARS = ["noleap", "standard", "360_day"]
# The (time, lat, lon) chunks of the observations and of the models.
LAYOUTS = {"chunks of time": ((1, -1, -1), (600, -1, -1)), "tiles": ((-1, 16, 16), (-1, 16, 16))}


def _field(name, lat, lon, years, calendar, chunks):
    time = xr.date_range(f"{2015 - years}", "2014-12-30", calendar=calendar, use_cftime=True)
    values = da.empty((time.size, lat.size, lon.size), chunks=chunks, dtype="f4", name=name)
    return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, attrs={"units": "K"})


def study(layout, models, years=30, south=-90, east=360):
    """Quarter-degree observations, and models of about a degree that each have their own grid."""
    ours, theirs = LAYOUTS[layout]
    lat, lon = np.arange(90, south - 0.1, -0.25), np.arange(0, east, 0.25)
    named = {}
    for number in range(models):
        rows, columns = MODEL_GRIDS[number % len(MODEL_GRIDS)]
        own_lat = (np.arange(rows) + 0.5) * 180 / rows - 90
        own_lon = (np.arange(columns) + number / 40) * 360 / columns
        grid = own_lat[own_lat > south - 2], own_lon[own_lon < east + 2]
        calendar = CALENDARS[number % len(CALENDARS)]
        named[f"m{number}"] = _field(f"m{number}", *grid, years, calendar, theirs)
    return _field("obs", lat, lon, years, "standard", ours), named


def boxes(obs):
    """48 regions."""
    rows, columns = (
        xr.DataArray(np.arange(obs[dim].size) * count // obs[dim].size, {dim: obs[dim]})
        for dim, count in (("lat", 6), ("lon", 8))
    )
    return 8 * rows + columns


class Sizes(NamedTuple):
    graph_bytes: int
    tasks: int
    largest_input: int  # the bytes that one task takes from others
    rearranged: int  # the bytes that are joined into whole series from chunks of time


class _Built(Exception):
    pass


def measure(build):
    """The sizes of the graph that a scheduler would get for the result of `build()`."""
    arrays, make = {}, da.Array.__new__

    def recording(*arguments, **options):
        array = make(*arguments, **options)
        arrays[array.name] = array.chunks, array.dtype.itemsize
        return array

    def instead_of_computing(graph, *_, **__):
        _, frames = serialize(ToPickle(graph), on_error="raise")
        raise _Built(graph, sum(memoryview(frame).nbytes for frame in frames))

    da.Array.__new__ = recording
    try:
        result = build()
    finally:
        da.Array.__new__ = make
    try:
        result.compute(scheduler=instead_of_computing)
    except _Built as built:
        submitted, graph_bytes = built.args

    def chunk_bytes(key):
        if not isinstance(key, tuple) or key[0] not in arrays:
            return 0
        chunks, itemsize = arrays[key[0]]
        return itemsize * math.prod(along[at] for along, at in zip(chunks, key[1:], strict=True))

    layers = result.__dask_graph__()
    needs = layers.get_all_dependencies().values()
    whole_series = [
        itemsize * math.prod(map(sum, chunks))
        for name, (chunks, itemsize) in arrays.items()
        if name.startswith("rechunk") and name in layers.layers
        if any(len(along) == 1 and along[0] > 1000 for along in chunks)
        if not any(later.startswith("rechunk") for later in layers.dependents[name])
    ]
    return Sizes(
        graph_bytes,
        len(submitted.__dask_graph__()),
        max(sum(map(chunk_bytes, keys)) for keys in needs),
        sum(whole_series),
    )
