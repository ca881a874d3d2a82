"""The CRPS of wide moving windows, in O(log N) per step, from a tree over the values' ranks.

A node covers a range of ranks, and so a range of values. It is always remade from its two children
and only ever adds distances, so nothing cancels and an outlier leaves no trace.
"""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.types import Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int, subroutine
from ..machine.simd import prefetch
from ..machine.sums import Sorter, allocate_sorter, count_below, sort
from .formulas import Samples, crps_from_sums

# A node's fields, of the window's values in its range: how many; their summed distances to the
# range's bottom and to its top; and their summed distances to each other.
_COUNT, _TO_BOTTOM, _TO_TOP, _PAIRS = range(4)
_CACHED_NODES = 4096
_AHEAD = 4


class Tree(NamedTuple):
    """Levels of nodes, leaves first. A range's top is the next range's bottom."""

    nodes: Floats
    spans: Floats  # each node's top minus its bottom
    rank: Integers
    sorter: Sorter


def allocate_tree(size: int) -> Tree:
    """Room for a series of `size` values."""
    nodes = 2 * size + 128  # every level is padded to an even number of nodes
    return Tree(empty((nodes, 4)), empty(nodes), empty(size, np.int32), allocate_sorter(size))


@subroutine
def _plant(tree: Tree, values: Floats) -> int:
    """Set up the tree for an empty window, and return its root."""
    sort(values, tree.sorter)
    ordered, last = tree.sorter.ordered, values.size - 1
    for rank in range(values.size):
        tree.rank[tree.sorter.order[rank]] = rank
    level, width, leaves = 0, values.size, 1
    while True:
        for node in range(width + (width & 1)):
            bottom, top = min(node * leaves, last), min((node + 1) * leaves, last)
            tree.spans[level + node] = ordered[top] - ordered[bottom]
            for field in range(4):
                tree.nodes[level + node, field] = 0.0
        if width == 1:
            return level
        level, width, leaves = level + width + (width & 1), (width + 1) >> 1, 2 * leaves


@subroutine
def _set_leaf(tree: Tree, width: int, node: int, count: float) -> None:
    nodes, spans, level = tree.nodes, tree.spans, np.uintp(0)
    nodes[node, _COUNT], nodes[node, _TO_TOP] = count, count * spans[node]
    while width > 1:
        left = level + np.uintp(node & ~1)
        right = left + np.uintp(1)
        level, width, node = level + np.uintp(width + (width & 1)), (width + 1) >> 1, node >> 1
        parent = level + np.uintp(node)
        lower, upper = nodes[left, _COUNT], nodes[right, _COUNT]
        gap_below, gap_above = nodes[left, _TO_TOP], nodes[right, _TO_BOTTOM]
        across = upper * gap_below + lower * gap_above
        nodes[parent, _COUNT] = lower + upper
        nodes[parent, _TO_BOTTOM] = nodes[left, _TO_BOTTOM] + gap_above + upper * spans[left]
        nodes[parent, _TO_TOP] = nodes[right, _TO_TOP] + gap_below + lower * spans[right]
        nodes[parent, _PAIRS] = nodes[left, _PAIRS] + nodes[right, _PAIRS] + across


@inlined
def _expect(tree: Tree, width: int, node: int) -> None:
    """Fetch the nodes above a leaf ahead of time, as far up as a level outgrows the cache."""
    level = 0
    while width > _CACHED_NODES:
        prefetch(tree.nodes, 4 * (level + node))
        prefetch(tree.spans, level + node)
        level, width, node = level + width + (width & 1), (width + 1) >> 1, node >> 1


@inlined
def _distance_sum(tree: Tree, size: int, node: int, point: float) -> float:
    """Climb from the leaf whose range holds the point: each sibling lies wholly on one side."""
    ordered = tree.sorter.ordered
    total = tree.nodes[node, _COUNT] * abs(ordered[node] - point)
    level, width, leaves = 0, size, 1
    while width > 1:
        sibling = level + (node ^ 1)
        near_edge = ordered[min((node | 1) * leaves, size - 1)]
        total += tree.nodes[sibling, _TO_BOTTOM + (node & 1)]
        total += tree.nodes[sibling, _COUNT] * abs(near_edge - point)
        level, width = level + width + (width & 1), (width + 1) >> 1
        node, leaves = node >> 1, 2 * leaves
    return float(total)


@kernel
def wide_crps(samples: Samples, series: Integers, fair: bool, tree: Tree, scores: Floats) -> None:
    """Score each (first, last) range of steps in `series`."""
    for row in range(series.shape[0]):
        first, last = series[row, 0], series[row, 1]
        origin = samples.low[first]
        size = samples.high[last - 1] - origin
        root = _plant(tree, samples.values[origin : origin + size])
        # Until it is known, a score's slot holds the observation's leaf. In a loop of their own,
        # the searches overlap.
        for step in range(first, last):
            leaf = count_below(tree.sorter.ordered, size, samples.observed[step]) - 1
            scores[step] = max(leaf, 0)
        low = high = 0
        for step in range(first, last):
            _expect(tree, size, int(scores[min(step + _AHEAD, last - 1)]))
            while high < samples.high[step] - origin:
                _expect(tree, size, plain_int(tree.rank[min(high + _AHEAD, size - 1)]))
                _set_leaf(tree, size, plain_int(tree.rank[high]), 1.0)
                high += 1
            while low < samples.low[step] - origin:
                _expect(tree, size, plain_int(tree.rank[min(low + _AHEAD, size - 1)]))
                _set_leaf(tree, size, plain_int(tree.rank[low]), 0.0)
                low += 1
            distances = _distance_sum(tree, size, int(scores[step]), samples.observed[step])
            scores[step] = crps_from_sums(distances, tree.nodes[root, _PAIRS], high - low, fair)
