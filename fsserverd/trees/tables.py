"""The paper's Preprocessing, on a whole parent array at once: O(n log n), with no recursion.

Every pass is pointer doubling in numpy, so a tree of depth d takes log d passes. Node 0 is the
root, and its own parent.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]


class Tables(NamedTuple):
    up: list[Ints]
    """up[w][v] is 2^w steps above v, or the root."""
    depth: Ints
    size: Ints
    rank: Ints
    """Each node's place in preorder."""
    shallowest: list[NDArray[np.unsignedinteger]]
    """shallowest[w][r] is the least depth among the 2^w nodes from rank r on."""


def preprocess(parent: Ints) -> Tables:
    up = _lifting(parent)
    edges = np.ones_like(parent)
    edges[0] = 0
    depth = _sum_to_root(edges, up)
    size = _subtree_sizes(depth, up)
    rank = _sum_to_root(_offset_from_parent(parent, size), up)
    return Tables(up, depth, size, rank, _sparse_table(depth, rank))


def _lifting(parent: Ints) -> list[Ints]:
    up = [parent.copy()]
    while up[-1].any():
        if len(up) > len(parent).bit_length():  # no node of a tree is so deep
            raise ValueError(f"node {up[-1].max()} is its own ancestor; give parents that lead to node 0")
        up.append(up[-1][up[-1]])
    return up


def _sum_to_root(values: Ints, up: list[Ints]) -> Ints:
    """For each node, the sum over itself and its ancestors. The root's value must be 0."""
    for level in up:
        values = values + values[level]
    return values


def _subtree_sizes(depth: Ints, up: list[Ints]) -> Ints:
    # After pass w, a node counts its descendants less than 2^(w+1) below it.
    size = np.ones(len(depth))
    for w, level in enumerate(up):
        size += np.bincount(level, weights=size * (depth >= 1 << w), minlength=len(depth))
    return size.astype(np.int32)


def _offset_from_parent(parent: Ints, size: Ints) -> Ints:
    """How far after its parent each node comes in preorder: 1, plus its elder siblings' sizes."""
    children = np.argsort(parent[1:], kind="stable") + 1
    before = np.cumsum(size[children], dtype=np.int64) - size[children]
    eldest = np.diff(parent[children], prepend=-1) != 0
    offset = np.zeros_like(parent)
    offset[children] = 1 + before - np.maximum.accumulate(before * eldest)
    return offset


def _sparse_table(depth: Ints, rank: Ints) -> list[NDArray[np.unsignedinteger]]:
    rows = [np.empty(len(depth), np.min_scalar_type(depth.max()))]
    rows[0][rank] = depth
    span = 1
    while span < len(rows[-1]):
        rows.append(np.minimum(rows[-1][:-span], rows[-1][span:]))
        span *= 2
    return rows
