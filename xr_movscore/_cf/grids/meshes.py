"""Cells in rows and columns that are not those of latitude and longitude, from their centres.

Points are (face, row, column, 3). A curvilinear grid has one face, and a cubed sphere has six.
"""

import numpy as np

from ..._definitions.types import Floats
from .positions import unit

_JUMP = 3  # a step that is so many times as long as those beside it leaves the mesh


def face_axis(points: Floats) -> int:
    """Of three dimensions of places, the one along which cells are no neighbours."""
    steps = (np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in range(3))
    return int(np.argmax([np.nanmedian(each) if (each > 0).any() else np.inf for each in steps]))


def _steps_across(points: Floats, axis: int) -> Floats:
    """From one side of each cell to the other; NaN if it has no neighbour along this axis."""
    steps = np.diff(np.moveaxis(points, axis, 0), axis=0, prepend=np.nan, append=np.nan)
    lengths = np.linalg.norm(steps, axis=-1)
    lengths[lengths < 1e-9] = np.nan
    beside = np.roll(lengths, 1, axis=0), np.roll(lengths, -1, axis=0)
    is_jump = (lengths > _JUMP * np.fmax(*beside)) | (lengths > _JUMP**3 * np.fmin(*beside))
    steps[is_jump | np.isnan(lengths)] = np.nan
    before, after = steps[:-1], steps[1:]
    both = np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after)
    return np.asarray(np.moveaxis(both / 2, 0, axis))


def _close_seams(nodes: Floats) -> None:
    """Join the rims' nodes that stand for one point: between faces, or around the globe."""
    from scipy.spatial import KDTree

    on_rim = np.ones(nodes.shape[:-1], bool)
    on_rim[:, 1:-1, 1:-1] = False
    sides = np.fmin(*(np.linalg.norm(np.gradient(nodes, axis=axis), axis=-1) for axis in (1, 2)))
    on_rim &= np.isfinite(nodes[..., 0] + sides)
    rim = nodes[on_rim]
    if len(rim) > 3:
        distances, others = KDTree(rim).query(rim, 3)
        is_twin = distances <= 0.3 * sides[on_rim][:, np.newaxis]
        nodes[on_rim] = unit((rim[others] * is_twin[..., np.newaxis]).sum(axis=1))


def _with_holes_filled(points: Floats) -> Floats:
    """A centre that is missing between two others lies halfway."""
    if not (is_hole := np.isnan(points[..., 0])).any():
        return points
    padded = np.pad(points, [(0, 0), (1, 1), (1, 1), (0, 0)], constant_values=np.nan)
    in_column = (padded[:, 2:, 1:-1] + padded[:, :-2, 1:-1])[is_hole]
    in_row = (padded[:, 1:-1, 2:] + padded[:, 1:-1, :-2])[is_hole]
    filled = points.copy()
    filled[is_hole] = unit(np.where(np.isnan(in_column), in_row, in_column))
    return filled


def corners_between(points: Floats) -> Floats:
    """The (face, row, column, 4, 3) corners halfway between the centres; NaN for a lone cell."""
    points = _with_holes_filled(points)
    padded = np.pad(points, [(0, 0), (1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    nodes = unit(padded[:, 1:, 1:] + padded[:, 1:, :-1] + padded[:, :-1, 1:] + padded[:, :-1, :-1])
    _close_seams(nodes)
    shared = nodes[:, :-1, :-1], nodes[:, :-1, 1:], nodes[:, 1:, 1:], nodes[:, 1:, :-1]

    # Beside a hole or a jump, a node is wrong, and a cell goes by the neighbours that it has.
    down, across = _steps_across(points, 1) / 2, _steps_across(points, 2) / 2
    slack = np.linalg.norm(down, axis=-1) + np.linalg.norm(across, axis=-1)
    offsets = -down - across, across - down, down + across, down - across
    corners = np.empty((*points.shape[:-1], 4, 3))
    for index, (node, offset) in enumerate(zip(shared, offsets, strict=True)):
        own = unit(points + offset)
        is_sound = np.linalg.norm(node - own, axis=-1) <= slack
        corners[..., index, :] = np.where(is_sound[..., np.newaxis], node, own)
    return corners
