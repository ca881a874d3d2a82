"""The edges of cells along one axis: its bounds if they fit its centres, and else from those."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._definitions.types import Floats
from ..field import Field, read
from .names import in_degrees


class Edges(NamedTuple):
    """The (n, 2) lower and upper edges; None for a single cell without bounds that fit."""

    values: Floats | None
    misfit: Hashable | None  # the name of the bounds, if they do not fit


def start_of_circle(longitudes: Floats) -> float:
    """The longitude from 0 to 360 that follows the widest gap among these."""
    held = np.unique(longitudes[np.isfinite(longitudes)] % 360)
    return float(held[(np.diff(held, append=held[0] + 360).argmax() + 1) % held.size])


def _reaches(centres: Floats) -> Floats:
    """The (n, 2) reach of sorted cells down and up: halfway to the next, but not across a gap."""
    spacing = np.diff(centres)
    before, after = np.append(np.nan, spacing[:-1]), np.append(spacing[1:], np.nan)
    is_gap = (spacing > 1.9 * np.fmax(before, after)) | (spacing > 5 * np.fmin(before, after))
    inside = np.where(is_gap, np.nan, spacing)
    down, up = np.append(np.nan, inside), np.append(inside, np.nan)
    reach = np.column_stack([np.where(np.isnan(down), up, down), np.where(np.isnan(up), down, up)])
    return np.asarray(np.nan_to_num(reach, nan=np.nanmin(spacing)) / 2)


def from_centres(centres: Floats, axis: str) -> Floats | None:
    """Edges halfway between the centres."""
    distinct, which = np.unique(centres, return_inverse=True)
    if distinct.size < 2:
        return None
    edges = (distinct[:, np.newaxis] + _reaches(distinct) * [-1, 1])[which]
    if axis == "latitude":  # a Gaussian grid's centres leave its last cells just short of the pole
        at_pole = 90 - np.abs(edges) < 0.3 * np.diff(edges)
        edges = np.where(at_pole, 90 * np.sign(edges), edges)
    return np.asarray(edges)


def _fit(edges: Floats, centres: Floats) -> bool:
    """Whether bounds are those of these cells. xarray changes them as it does any data."""
    centres, first = np.unique(centres, return_index=True)
    low, high = edges[first].T
    widths = high - low
    slack = 0.01 * widths + 1e-4
    if not ((widths > 0) & (low - slack <= centres) & (centres <= high + slack)).all():
        return False  # masked, or moved by arithmetic
    if centres.size == 1:
        return True
    offsets = (low + high) / 2 - centres
    if np.ptp(offsets) < 1e-4 and 0.01 < abs(offsets[0]) / widths[0] < 0.49:
        return False  # moved a little
    gaps = (low[1:] - high[:-1]) / np.minimum(widths[1:], widths[:-1])
    if np.median(gaps) < -0.1:
        return False  # interpolated to more cells
    # Averaged to fewer cells. Cells that were picked here and there keep their true bounds.
    is_even = np.ptp(np.diff(centres)) < 0.25 * widths.min()
    return not (is_even and gaps.min() > 0.5 and (centres.size > 2 or gaps[0] < 3.5))


def read_edges(field: Field, name: Hashable, centres: Floats, axis: str) -> Edges:
    """For a coordinate that is "latitude" or "longitude", in degrees, or else a map's axis."""
    if axis == "longitude":  # in one piece, and with any meridian that is there twice at one value
        first = start_of_circle(centres)
        centres = first + (centres - first + 1e-4) % 360 - 1e-4
        _, index, which = np.unique(centres.round(3), return_index=True, return_inverse=True)
        centres = centres[index][which] if np.ptp(centres) > 359 else centres

    edges, misfit = None, None
    if (bounds := field.bounds(name)) is not None:
        edges = in_degrees(read(bounds), name, field.coords[name])
        if axis == "longitude":
            edges = edges - 360 * np.round((edges - centres[:, np.newaxis]) / 360.001)
        edges = np.sort(edges, axis=1)
        if not _fit(edges, centres):
            edges, misfit = None, field.bounds_name(name)
    if edges is None and (edges := from_centres(centres, axis)) is None:
        return Edges(None, misfit)

    _, first_of_each = np.unique(edges.mean(axis=1).round(6), return_index=True)
    repeated = np.setdiff1d(np.arange(len(edges)), first_of_each)
    edges[repeated, 1] = edges[repeated, 0]
    return Edges(edges.clip(-90, 90) if axis == "latitude" else edges, misfit)
