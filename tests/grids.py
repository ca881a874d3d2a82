"""Global grids of each kind, as their files describe them. Each holds `smooth` at its centres."""

import healpix
import numpy as np
import scipy.spatial
import xarray as xr
from helpers import LAT, LON

TIME = xr.date_range("2001", periods=3)


def smooth(lat, lon):
    return (
        280
        + 10 * np.cos(np.radians(lat)) * np.cos(np.radians(lon - 40))
        + 5 * np.sin(np.radians(lat)) ** 2
    )


def degrees(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def on(dims, lat, lon, **attrs):
    values = smooth(lat, lon) + np.zeros((TIME.size, *lat.shape))
    coords = {"time": TIME, "latitude": (dims, lat, LAT), "longitude": (dims, lon, LON)}
    return xr.Dataset({"tas": (("time", *dims), values, {"units": "K", **attrs})}, coords)


def with_corners(data, lat, lon):
    for name, values in (("latitude", lat), ("longitude", lon)):
        data[f"{name}_bnds"] = (*data[name].dims, "corner"), values
    return data


def around(nodes):
    return np.stack(
        [nodes[..., :-1, :-1], nodes[..., :-1, 1:], nodes[..., 1:, 1:], nodes[..., 1:, :-1]], -1
    )


def regular(step=10.0, bounds=False):
    lat, lon = np.arange(-90 + step / 2, 90, step), np.arange(step / 2, 360, step)
    values = smooth(lat[:, None], lon) + np.zeros((TIME.size, 1, 1))
    coords = {"time": TIME, "lat": ("lat", lat, LAT), "lon": ("lon", lon, LON)}
    data = xr.Dataset({"tas": (("time", "lat", "lon"), values, {"units": "K"})}, coords)
    for name in ("lat", "lon") if bounds else ():
        data[f"{name}_bnds"] = (name, "bnds"), data[name].values[:, None] + [-step / 2, step / 2]
    return data


def _tripolar(row, column):
    """Regular up to 60 N. The cap beyond has two poles on that parallel, and folds between them."""
    lat, lon = np.broadcast_arrays(row[:, None], column)
    across = np.radians((90 - lat.clip(60)) / 30 * 90)
    along = np.radians(lon)
    x, y = np.cos(along), np.sin(along) * np.sin(across)
    radius = np.hypot(x, y)
    return np.where(lat > 60, 90 - 30 * radius, lat), np.where(
        lat > 60, np.degrees(np.arctan2(y, x)), lon
    )


def tripolar(rows=48, columns=72, corners=True):
    """With a column of halo on either side."""
    row = np.linspace(-90, 90, rows + 1)
    column = np.arange(-1, columns + 2) * 360 / columns
    data = on(("j", "i"), *_tripolar((row[1:] + row[:-1]) / 2, (column[1:] + column[:-1]) / 2))
    return with_corners(data, *map(around, _tripolar(row, column))) if corners else data


def _cube(angles):
    u, v = np.meshgrid(np.tan(angles), np.tan(angles))
    w = np.ones_like(u)
    faces = (w, u, v), (-u, w, v), (-w, -u, v), (u, -w, v), (-v, u, w), (v, u, -w)
    return degrees(np.moveaxis(np.array(faces), 1, -1))


def cubed_sphere(size=12, corners=False):
    edges = np.linspace(-np.pi / 4, np.pi / 4, size + 1)
    data = on(("face", "y", "x"), *_cube((edges[1:] + edges[:-1]) / 2))
    return (
        with_corners(data, *(around(e)[..., [0, 2, 1, 3]] for e in _cube(edges)))
        if corners
        else data
    )


def reduced_gaussian(rings=12):
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(2 * rings)[0]))
    counts = 20 + 4 * np.r_[:rings, rings - 1 : -1 : -1]
    lon = np.concatenate([np.arange(count) * 360 / count for count in counts])
    return on(("values",), lat.repeat(counts), lon, GRIB_gridType="reduced_gg")


def healpix_from_grib(nside=6):
    lon, lat = healpix.pix2ang(nside, np.arange(12 * nside**2), lonlat=True)
    return on(("values",), lat, lon, GRIB_gridType="healpix")


def healpix_nested(level=3):
    lon, lat = healpix.pix2ang(2**level, np.arange(12 * 4**level), nest=True, lonlat=True)
    about = {"grid_mapping_name": "healpix", "refinement_level": level, "indexing_scheme": "nested"}
    data = on(("cell",), lat, lon, grid_mapping="crs").drop_vars(["latitude", "longitude"])
    return data.assign_coords(crs=((), 0, about))


def _spiral(count):
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )


def ugrid(count=400):
    """Triangles that have no centres in the file."""
    nodes = _spiral(count)
    faces = scipy.spatial.ConvexHull(nodes).simplices
    data = on(("face",), *degrees(nodes[faces].mean(axis=1)), mesh="mesh", location="face")
    topology = {"cf_role": "mesh_topology", "node_coordinates": "node_x node_y"}
    data["mesh"] = (), 0, topology | {"face_node_connectivity": "face_nodes"}
    data["node_y"], data["node_x"] = (
        ("node", v, a) for v, a in zip(degrees(nodes), (LAT, LON), strict=True)
    )
    data["face_nodes"] = ("corner", "face"), faces.T
    return data.drop_vars(["latitude", "longitude"])


def mpas(count=600):
    """Voronoi cells in radians without units, whose lists are padded with any number."""
    cells = scipy.spatial.SphericalVoronoi(_spiral(count))
    cells.sort_vertices_of_regions()
    data = on(("nCells",), *degrees(cells.points)).drop_vars(["latitude", "longitude"])
    for dim, kind, points in (
        ("nCells", "Cell", cells.points),
        ("nVertices", "Vertex", cells.vertices),
    ):
        data[f"lat{kind}"], data[f"lon{kind}"] = (
            (dim, each) for each in np.radians(degrees(points))
        )
    listed = np.array([each + [7] * (10 - len(each)) for each in cells.regions]) + 1
    data["verticesOnCell"] = ("nCells", "maxEdges"), listed
    data["nEdgesOnCell"] = "nCells", list(map(len, cells.regions))
    return data


KINDS = {
    "regular": regular,
    "tripolar": tripolar,
    "tripolar without corners": lambda: tripolar(corners=False),
    "cubed sphere": cubed_sphere,
    "cubed sphere, faces last": lambda: cubed_sphere().transpose(..., "face"),
    "cubed sphere, corners in any order": lambda: cubed_sphere(corners=True),
    "reduced Gaussian": reduced_gaussian,
    "HEALPix from GRIB": healpix_from_grib,
    "HEALPix": healpix_nested,
    "UGRID": ugrid,
    "MPAS": mpas,
}
