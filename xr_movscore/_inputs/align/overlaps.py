"""The areas in which the cells of two grids overlap.

Between regular grids they are exact. Other cells are cut into pieces of a degree at most, and laid
on an equal-area map. There shapely finds the pairs that meet.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._config.numbers import divide_or_zero
from ..._config.settings import HALF, Blend
from ..._config.types import Array, Floats, Integers
from ..._tiling.tables import AxisTable, CellTable
from ..cf.cells import CellGrid, RegularCells
from .nearby import as_table, source_sizes

_PAIRS_AT_A_TIME = 2**13
_SLIVER = 1e-5  # of the smaller piece


def _along_axis(ours: Floats, theirs: Floats) -> Any:
    """The sparse matrix of the lengths that (n, 2) intervals share."""
    from scipy import sparse

    order = np.argsort(theirs[:, 0])
    first = np.searchsorted(np.maximum.accumulate(theirs[order, 1]), ours[:, 0])
    counts = (np.searchsorted(theirs[order, 0], ours[:, 1]) - first).clip(0)
    rows = np.arange(len(ours)).repeat(counts)
    columns = order[np.arange(rows.size) - (counts.cumsum() - counts - first)[rows]]
    lengths = np.minimum(ours[rows, 1], theirs[columns, 1])
    lengths -= np.maximum(ours[rows, 0], theirs[columns, 0])
    kept = lengths > 1e-13
    return sparse.csr_array((lengths[kept], (rows[kept], columns[kept])), (len(ours), len(theirs)))


def _of_regular_grids(here: RegularCells, there: RegularCells) -> tuple[Any, Any]:
    lat = _along_axis(np.sin(np.radians(here.lat)), np.sin(np.radians(there.lat)))
    ours, theirs = (np.radians(lon - lon[:, :1] // 360 * 360) for lon in (here.lon, there.lon))
    return lat, sum(_along_axis(ours, theirs + turn * 2 * np.pi) for turn in (-1, 0, 1))


def _cross(first: Array, second: Array) -> Floats:
    return np.asarray(first.real * second.imag - first.imag * second.real)


def _on_map(corners: Floats, centre: Floats) -> Array:
    """On Lambert's azimuthal map as complex numbers, anticlockwise, along (corner, piece)."""
    east = np.cross(centre, np.eye(3)[np.abs(centre).argmin()])
    east /= np.linalg.norm(east)
    points = (
        (corners @ east + 1j * (corners @ np.cross(centre, east)))
        * np.sqrt(2 / (1 + corners @ centre))
    ).T
    return np.asarray(np.where(_signed_areas(points) < 0, points[::-1], points))


def _signed_areas(points: Array) -> Floats:
    return np.asarray(
        _cross(points - points[0], np.roll(points, -1, axis=0) - points[0]).sum(axis=0) / 2
    )


def _is_convex(points: Array) -> Array:
    sides = np.roll(points, -1, axis=0) - points
    return np.asarray(
        (_cross(sides, np.roll(sides, -1, axis=0)) >= -1e-9 * _signed_areas(points)).all(axis=0)
    )


def _as_convex(points: Array) -> tuple[Array, Integers]:
    """With a fan of triangles for each concave piece; and the piece that each part is from."""
    is_convex, count = _is_convex(points), len(points)
    bent = points[:, ~is_convex]
    fans = np.empty((count, *bent.shape), complex)
    fans[0], fans[1], fans[2:] = bent, np.roll(bent, -1, axis=0), bent.mean(axis=0)
    parts = np.concatenate([points[:, is_convex], fans.reshape(count, -1)], axis=1)
    origins = np.append(np.flatnonzero(is_convex), np.tile(np.flatnonzero(~is_convex), count))
    has_area = _signed_areas(parts) > 1e-20
    return parts[:, has_area], origins[has_area]


def _inner_outline(ours: Array, theirs: Array) -> Floats:
    """What our sides add to the shoelace formula, where they are inside their convex piece."""
    enters, leaves = np.zeros(ours.shape), np.ones(ours.shape)
    for corner, side in zip(theirs, np.roll(theirs, -1, axis=0) - theirs, strict=True):
        start = _cross(side, ours - corner) * (np.abs(side) > 1e-12)  # positive inside
        end = np.roll(start, -1, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = np.where((start < 0) & (end < 0), 1.0, start / (start - end))
        np.maximum(enters, crossing, out=enters, where=start < 0)
        np.minimum(leaves, crossing, out=leaves, where=end < 0)
    inside = np.maximum(leaves - enters, 0)
    return np.asarray((inside * _cross(ours, np.roll(ours, -1, axis=0))).sum(axis=0) / 2)


def _on_one_map(ours: Array, theirs: Array) -> tuple[Floats, Integers, Integers]:
    """The areas of the pairs of pieces that meet, and their indices."""
    import shapely

    (ours, our_pieces), (theirs, their_pieces) = _as_convex(ours), _as_convex(theirs)
    theirs = theirs + 1e-10 * np.exp(1j)  # so that no two sides lie on each other
    shapes = [shapely.polygons(np.stack([each.T.real, each.T.imag], -1)) for each in (ours, theirs)]
    first, second = shapely.STRtree(shapes[1]).query(shapes[0])
    # Shapely takes over ten times as long for an area.
    areas = np.empty(first.size)
    for start in range(0, first.size, _PAIRS_AT_A_TIME):
        part = slice(start, start + _PAIRS_AT_A_TIME)
        a, b = (
            each - ours[0, first[part]] for each in (ours[:, first[part]], theirs[:, second[part]])
        )
        areas[part] = _inner_outline(a, b) + _inner_outline(b, a)
    kept = areas > _SLIVER * np.minimum(_signed_areas(ours)[first], _signed_areas(theirs)[second])
    return areas[kept], our_pieces[first[kept]], their_pieces[second[kept]]


def _of_any_grids(here: CellGrid, there: CellGrid) -> Any:
    from scipy import sparse

    (ours, our_cells), (theirs, their_cells) = here.pieces(), there.pieces()
    found = sparse.csr_array((here.areas.size, there.areas.size))
    # One map for a region, and else one for each face of a cube.
    middle = ours[:, 0].mean(axis=0)
    middle /= np.linalg.norm(middle) or 1
    centres = (
        middle[np.newaxis] if (ours @ middle).min() > 0.5 else np.vstack([np.eye(3), -np.eye(3)])
    )
    nearest = (ours[:, 0] @ centres.T).argmax(axis=1)
    margin = np.linalg.norm(theirs - theirs[:, :1], axis=-1).max(axis=1)
    for number in np.unique(nearest):
        own, centre = np.flatnonzero(nearest == number), centres[number]
        reach = np.linalg.norm(ours[own] - centre, axis=-1).max()
        near = np.flatnonzero(
            np.linalg.norm(theirs[:, 0] - centre, axis=-1) < np.minimum(reach + margin, 1.8)
        )
        areas, first, second = _on_one_map(
            _on_map(ours[own], centre), _on_map(theirs[near], centre)
        )
        cells = our_cells[own[first]], their_cells[near[second]]
        found = found + sparse.csr_array((areas, cells), found.shape)
    return found


@functools.lru_cache(maxsize=32)
def overlaps(here: CellGrid, there: CellGrid) -> tuple[Any, ...]:
    """The *factors* of the sparse (cell here, cell there) matrix of areas on the unit sphere.

    Regular grids have one for each axis, which take kilobytes where their product takes megabytes.
    For other grids, the matrix is its only factor.
    """
    if isinstance(here, RegularCells) and isinstance(there, RegularCells):
        return _of_regular_grids(here, there)
    return (_of_any_grids(here, there),)


def as_one_factor(factors: Sequence[Any]) -> tuple[Any]:
    """Their product."""
    from scipy import sparse

    return (factors[0] if len(factors) == 1 else sparse.kron(*factors, "csr"),)


def extents(grid: CellGrid, factors: int) -> list[Floats]:
    """The cells' own areas, as so many factors."""
    if factors > 1 and isinstance(grid, RegularCells):
        return list(grid.extents)
    return [grid.areas.ravel()]


def per_extent(factor: Any, extent: Floats) -> Any:
    """Each row of a sparse matrix divided by its cell's extent."""
    return factor.multiply(divide_or_zero(np.ones(1), extent[:, np.newaxis])).tocsr()


def shares_of(here: CellGrid, there: CellGrid) -> list[Any]:
    """As `overlaps`, but as shares of each cell here."""
    factors = overlaps(here, there)
    return list(map(per_extent, factors, extents(here, len(factors))))


# ---- `regrid="conservative"`: the area-weighted mean of the cells that overlap each observed cell.

_MOST_CELLS = 16  # that one place may take in a table


class TooLittleOverlap(ValueError):
    """No cell of one grid lies even half in the domain of another."""


def covered_shares(here: CellGrid, there: CellGrid, role: str) -> Floats:
    """How much of each cell here lies in the domain of `role`. One at least must be half in it."""
    sums = [factor.sum(axis=1) for factor in shares_of(here, there)]
    shares: Floats = functools.reduce(np.multiply.outer, sums).reshape(here.areas.shape)
    if not (shares >= HALF).any():
        raise TooLittleOverlap(
            f"The grids do not overlap enough: no cell at {here.positions} lies even half in the "
            f"domain of {role}, which has {there.positions}. Check the coordinates of both, or use "
            "a larger area or finer cells."
        )
    return shares


def cells_under(here: CellGrid, there: CellGrid) -> dict[Hashable, Integers]:
    """Along each dimension there, the cells that overlap any here."""
    used = [np.unique(factor.indices) for factor in shares_of(here, there)]
    if len(used) == 1:
        used = list(map(np.unique, np.unravel_index(used[0], there.areas.shape)))
    return dict(zip(there.sizes, used, strict=True))


def _listed(shares: Any) -> tuple[Integers, Floats]:
    """The cells and the weights in each row of a sparse matrix; -1 and 0 after its last."""
    counts = np.diff(shares.indptr)
    is_entry = np.arange(counts.max()) < counts[:, np.newaxis]
    cells, weights = np.full(is_entry.shape, -1, np.int32), np.zeros(is_entry.shape)
    cells[is_entry], weights[is_entry] = shares.indices, shares.data
    return cells, weights


def _product(
    dims: tuple[Hashable, ...],
    source: dict[Hashable, int],
    axes: Sequence[tuple[Integers, Floats]],
    places: tuple[slice, ...],
) -> CellTable:
    """A tile's table, from those of the two axes."""
    rows, row_weights = (each[places[0], np.newaxis, :, np.newaxis] for each in axes[0])
    columns, column_weights = (each[np.newaxis, places[1], np.newaxis, :] for each in axes[1])
    _, width = source.values()
    indices = np.where((rows < 0) | (columns < 0), -1, rows * width + columns)
    shape = (*indices.shape[:2], -1)
    weights = np.asarray(row_weights * column_weights, float).reshape(shape)
    return CellTable(dims, source, indices.reshape(shape), weights, Blend.AVERAGE)


def table_of_shares(here: CellGrid, there: CellGrid) -> CellTable | AxisTable | None:
    """The few cells there that cover each cell here; None if those there are the finer ones."""
    factors = shares_of(here, there)
    used = math.prod(np.unique(factor.indices).size for factor in factors)
    covered = math.prod(np.count_nonzero(np.diff(factor.indptr)) for factor in factors)
    most = math.prod(np.diff(factor.indptr).max() for factor in factors)
    if used > covered or most > _MOST_CELLS:
        return None
    axes = [_listed(factor) for factor in factors]
    if len(axes) == 1:
        return as_table(here.positions, there.positions, *axes[0], Blend.AVERAGE)
    dims, source = here.positions.dims, source_sizes(there.positions)
    part = functools.partial(_product, dims, source, axes)
    return AxisTable(dims, source, tuple(cells for cells, _ in axes), part)
