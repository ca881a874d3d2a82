"""The same data, laid out as different publishers do it."""

import numpy as np
import xarray as xr
from helpers import LAT, LON, clean_pair

POLE = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}


def unrotated(rlat, rlon):
    """True positions on the EURO-CORDEX grid, by turning each point about the y and z axes."""
    rlat, rlon = np.radians(np.broadcast_arrays(rlat, rlon))
    points = np.stack([np.cos(rlat) * np.cos(rlon), np.cos(rlat) * np.sin(rlon), np.sin(rlat)], -1)
    tilt, turn = np.radians([90 - 39.25, 18])
    about_y = [[np.cos(tilt), 0, -np.sin(tilt)], [0, 1, 0], [np.sin(tilt), 0, np.cos(tilt)]]
    about_z = [[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    x, y, z = np.moveaxis(points @ (np.array(about_z) @ about_y).T, -1, 0)
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


def cordex(array):
    """A file with a rotated pole, two-dimensional positions and vertex bounds."""
    rlat, rlon = (0.44 * np.arange(array.sizes[dim]) - 1 for dim in ("lat", "lon"))
    dims, half = ("rlat", "rlon"), 0.22 * np.array([[-1, -1, 1, 1], [-1, 1, 1, -1]])
    lat, lon = unrotated(rlat[:, None], rlon)
    corners = unrotated(rlat[:, None, None] + half[0], rlon[:, None] + half[1])
    return xr.Dataset(
        {
            "tas": (("time", *dims), array.values, {**array.attrs, "grid_mapping": "rotated_pole"}),
            "rotated_pole": ((), b"", {"grid_mapping_name": "rotated_latitude_longitude", **POLE}),
            "lat_vertices": ((*dims, "vertices"), corners[0]),
            "lon_vertices": ((*dims, "vertices"), corners[1]),
        },
        coords={
            "time": array.time,
            "rlat": ("rlat", rlat, {"standard_name": "grid_latitude", "axis": "Y"}),
            "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "axis": "X"}),
            "lat": (dims, lat, {**LAT, "bounds": "lat_vertices"}),
            "lon": (dims, lon, {**LON, "bounds": "lon_vertices"}),
        },
    )


def projected(array):
    """Metres on a map, with no latitude or longitude."""
    axes = {
        name: (
            name,
            12_500.0 * np.arange(size) + 3e6,
            {"standard_name": f"projection_{name}_coordinate"},
        )
        for name, size in zip("yx", array.shape[1:], strict=True)
    }
    return array.rename(lat="y", lon="x").assign_coords(axes)


def stations(array):
    """Every cell as a named station."""
    listed = array.stack(station=["lat", "lon"]).reset_index("station")
    return listed.assign_coords(station=[f"site {n}" for n in range(listed.sizes["station"])])


def with_time_bounds(array, start, end, stamp):
    """A file with other stamps and with bounds, all as hours from the old stamps."""
    start, end, stamp = (array.time.values + np.timedelta64(h, "h") for h in (start, end, stamp))
    file = array.to_dataset().assign_coords(time=("time", stamp, {"bounds": "time_bnds"}))
    file.time.encoding["units"] = "hours since 1990-01-01"
    return file.assign(time_bnds=(("time", "bnds"), np.column_stack([start, end])))


def rain_pair(**options):
    """Precipitation in mm/day."""
    attrs = {"units": "mm/day", "standard_name": "precipitation_flux"}
    return [abs(side).rename("pr").assign_attrs(attrs) for side in clean_pair(**options)]
