"""A model on its own grid, as the kernels get it."""

from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np

from .types import Array, Floats, Integers

HALF = 0.5 - 1e-6  # a cell of which less than this share is covered is missing


class Blend(Enum):
    """What a place does with the cells that it takes."""

    POOL = "pool"  # they count as members
    INTERPOLATE = "interpolate"  # a weighted mean, which needs all of them
    AVERAGE = "average"  # a mean by area, which needs `HALF` of the place covered


@dataclass(frozen=True)
class Cells:
    """Some cells of a model, and which of them each place takes.

    The values are gathered a few places at a time, so the regridded model is never held whole.
    """

    values: Array  # (*places, cell, member, time), with length 1 along the horizontal axes
    indices: Integers  # (*places, neighbour), or -1 for none
    weights: Floats | None  # as the indices; None if the cells are pooled
    blend: Blend

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array (*places, member, time) which this stands for."""
        places = np.broadcast_shapes(self.values.shape[:-3], self.indices.shape[:-1])
        pooled = self.indices.shape[-1] if self.blend is Blend.POOL else 1
        return *places, pooled * self.values.shape[-2], self.values.shape[-1]


Source: TypeAlias = Array | Cells
