"""Area-weighted means of several sides, each over the same part of every cell at every step.

The part is made of the first side's cells: those that have a value, and that each other side covers
by half. A side with values in less than half of that is missing in the cell, and narrows nothing.

Everything here works on the *pairs* of a target cell and a side's cell that overlap. So a cell's
result depends on no other cell, and is the same however the grid is tiled. Arrays are shaped
(step, member, *axes), with an axis for each factor of the overlaps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._config.numbers import divide, precision_of, where_present
from ..._config.settings import HALF
from ..._config.types import Array, Floats
from ..._tiling.boxes import pad_to, spans
from .overlaps import per_extent

_VALUES_AT_A_TIME = 2**19
_WHOLE = 1 - 1e-3  # a share that is short of 1 only by the errors of the overlaps


def _times(factors: Sequence[Any], values: Array) -> Floats:
    """Multiply each of the last axes by its sparse matrix."""
    for axis, factor in enumerate(factors, values.ndim - len(factors)):
        moved = np.ascontiguousarray(np.moveaxis(values, axis, 0), float)
        product = factor @ moved.reshape(len(moved), math.prod(moved.shape[1:]))
        values = np.moveaxis(product.reshape(len(product), *moved.shape[1:]), 0, axis)
    return values


class _Pairs:
    """The overlaps of one side's cells with the target's, in one tile."""

    def __init__(self, overlaps: Sequence[Any], extents: Sequence[Floats]) -> None:
        from scipy import sparse

        self.overlaps, self.shares = overlaps, list(map(per_extent, overlaps, extents))
        self.targets = [np.arange(each.shape[0]).repeat(np.diff(each.indptr)) for each in overlaps]
        self._sums = [
            sparse.csr_array(
                (each.data / extent[targets], np.arange(each.nnz), each.indptr),
                (each.shape[0], each.nnz),
            )
            for each, extent, targets in zip(overlaps, extents, self.targets, strict=True)
        ]
        self.covered = _times(self.shares, np.ones((1, 1, *(each.shape[1] for each in overlaps))))

    def of_cells(self, values: Array | None) -> Array:
        """For each pair, the value of the side's cell. None stands for ones."""
        if values is None:
            return np.ones((1, 1, *(each.nnz for each in self.overlaps)), bool)
        for axis, factor in enumerate(self.overlaps, 2):
            values = values.take(factor.indices, axis)
        return values

    def of_targets(self, values: Array) -> Array:
        """For each pair, the value of the target's cell."""
        for axis, targets in enumerate(self.targets, 2):
            values = values.take(targets, axis)
        return values

    def total(self, values: Array) -> Floats:
        """For each target cell, the sum of its pairs' values times their shares of it."""
        return _times(self._sums, values)

    def mean(self, values: Array, present: Array | None, weights: Array | None) -> tuple[Any, Any]:
        """Each target cell's mean, and its share that this is over. `weights` are the pairs'."""
        if present is not None:
            values = np.where(present, values, 0)
        if weights is None:
            covered = self.covered if present is None else _times(self.shares, _steady(present))
            return divide(_times(self.shares, values), covered), covered
        covered = self.total(weights if present is None else weights * self.of_cells(present))
        return divide(self.total(weights * self.of_cells(values)), covered), covered


def _steady(mask: Array) -> Array:
    """Only the first step of a mask that does not change."""
    return mask[:1] if (mask == mask[:1]).all() else mask


class _Link:
    """How the pairs of the first side and those of another cover each other."""

    def __init__(self, first: _Pairs, other: _Pairs, between: Sequence[Any]) -> None:
        self._first, self._other, self._between = first, other, between

    @cached_property
    def _shared(self) -> list[Any]:
        """The areas that the (other's, first's) pairs of one target cell share.

        Three intervals share as much as the two that share least, so this is exact on regular
        grids.
        """
        from scipy import sparse

        found = []
        for axis, between in enumerate(self._between):
            theirs, ours = self._other.overlaps[axis], self._first.overlaps[axis]
            met = between[theirs.indices][:, ours.indices].tocoo()
            kept = self._other.targets[axis][met.row] == self._first.targets[axis][met.col]
            row, column = met.row[kept], met.col[kept]
            areas = np.minimum.reduce([met.data[kept], theirs.data[row], ours.data[column]])
            found.append(sparse.csr_array((areas, (row, column)), met.shape))
        return found

    @staticmethod
    def _as_shares(areas: Sequence[Any], pairs: _Pairs) -> list[Any]:
        return [
            per_extent(each, np.maximum(each.sum(axis=1), own.data))
            for each, own in zip(areas, pairs.overlaps, strict=True)
        ]

    @cached_property
    def to_other(self) -> list[Any]:
        """From a mask of the first side's pairs to the share of each of the other's in it."""
        return self._as_shares(self._shared, self._other)

    @cached_property
    def to_first(self) -> list[Any]:
        """The reverse."""
        return self._as_shares([each.T for each in self._shared], self._first)


class _SharedMeans:
    """The means of all sides in one tile, a few steps at a time."""

    def __init__(self, sides: Sequence[_Pairs], between: Sequence[Sequence[Any]], needed: float):
        self._first, *self._others = self._sides = sides
        self._links = [_Link(sides[0], *each) for each in zip(sides[1:], between, strict=True)]
        self._needed = needed  # the share of a cell in which the first side must have values
        self._masks: list[Array | None] = []

    def _find_part(self) -> None:
        """From the masks: each side's weights, and the cells in which it has enough values."""
        first, (observed, *masks) = self._first, self._masks
        seen = first.covered if observed is None else _times(first.shares, observed)
        self._has_enough, narrowed = [seen >= self._needed], None
        for pairs, link, mask in zip(self._others, self._links, masks, strict=True):
            if mask is None and pairs.covered.min() >= _WHOLE:
                self._has_enough.append(np.array(True))
                continue
            shares = _times(link.to_first, pairs.of_cells(mask))
            enough = first.total(shares * first.of_cells(observed)) >= HALF * seen
            kept = (shares >= HALF) | ~first.of_targets(enough)
            narrowed = kept if narrowed is None else narrowed & kept
            self._has_enough.append(enough)

        self._weights: list[Array | None] = [narrowed, *(None for _ in masks)]
        if masks and not (observed is None and narrowed is None and seen.min() >= _WHOLE):
            part = first.of_cells(observed) & (True if narrowed is None else narrowed)
            self._weights[1:] = [_times(link.to_other, part) for link in self._links]

    def __call__(self, blocks: Sequence[Array]) -> list[Floats]:
        """From each side's (step, member, *cells) values to (step, member, *target cells) means."""
        present = list(map(where_present, blocks))
        masks = [
            None if p is None else _steady(np.asarray(p.any(axis=1, keepdims=True)))
            for p in present
        ]
        if not self._masks or not all(map(np.array_equal, masks, self._masks)):  # type: ignore[arg-type]
            self._masks = masks
            self._find_part()
        means = []
        for index, pairs in enumerate(self._sides):
            mean, covered = pairs.mean(blocks[index], present[index], self._weights[index])
            # A member may have gaps of its own.
            enough = self._has_enough[index] & (covered >= HALF * covered.max(1, keepdims=True))
            means.append(np.where(enough, mean, np.nan))
        return means


@dataclass(frozen=True)
class AveragingJob:
    """What a task of `average` does. Each matrix is given by its factors."""

    tiles: list[list[slice]]  # along the target's axes
    extents: list[Floats]  # of the target's cells
    overlaps: list[tuple[Any, ...]]  # of the target with each side
    between: list[tuple[Any, ...]]  # of each further side with the first
    has_members: list[bool]
    needed: float

    def _means_in(self, tile: Sequence[slice]) -> tuple[_SharedMeans, list[list[int]]]:
        """Also the shape of each side's box, without its padding."""
        own = [[f[span] for f, span in zip(side, tile, strict=True)] for side in self.overlaps]
        boxes = [[np.unique(factor.indices) for factor in side] for side in own]
        extents = [extent[span] for extent, span in zip(self.extents, tile, strict=True)]
        pairs = [
            _Pairs([f[:, cells].sorted_indices() for f, cells in zip(*each, strict=True)], extents)
            for each in zip(own, boxes, strict=True)
        ]
        between = [
            [f[theirs][:, ours] for f, theirs, ours in zip(factors, box, boxes[0], strict=True)]
            for factors, box in zip(self.between, boxes[1:], strict=True)
        ]
        return _SharedMeans(pairs, between, self.needed), [list(map(len, box)) for box in boxes]

    def __call__(self, *blocks: Array) -> Any:
        """From the tile's numbers and each side's (..., *box) to each side's (..., *tile)."""
        axes = len(self.tiles)
        tile = [along[number.item()] for along, number in zip(self.tiles, blocks, strict=False)]
        means, shapes = self._means_in(tile)
        boxes = []
        for block, shape, has_members in zip(blocks[axes:], shapes, self.has_members, strict=True):
            unpadded: Any = ..., *map(slice, shape)
            box = block[unpadded]
            boxes.append(box if has_members else np.expand_dims(box, -1 - axes))
        # With a first axis to spare, since a field without time has none to step along.
        loop = (1, *np.broadcast_shapes(*(box.shape[: -1 - axes] for box in boxes)))
        boxes = [np.broadcast_to(box, loop + box.shape[-1 - axes :]) for box in boxes]

        shape = [span.stop - span.start for span in tile]
        found: list[Array] = [
            np.empty((*box.shape[:-axes], *shape), precision_of(box.dtype)) for box in boxes
        ]
        largest = max(math.prod(each.shape[len(loop) :]) for each in (*boxes, *found))
        for outer in np.ndindex(loop[:-1]):
            for steps in spans(loop[-1], 1 + _VALUES_AT_A_TIME // largest):
                at = (*outer, steps)
                for out, mean in zip(found, means([box[at] for box in boxes]), strict=True):
                    out[at] = mean

        lengths, results = [along[0].stop for along in self.tiles], []
        for out, has_members in zip(found, self.has_members, strict=True):
            out = out[0] if has_members else out[0].squeeze(-1 - axes)
            results.append(pad_to(out, (*out.shape[:-axes], *lengths)))
        return tuple(results) if len(results) > 1 else results[0]
