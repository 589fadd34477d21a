"""Depths, LCA and level ancestors for a changing tree of integers.

A node is *settled* if it stands where the last preprocessing found it, and *loose* if it has been
added or moved since. The ancestors of a settled node are settled.

- Depths and the binary-lifting table are right for every node at all times. Adding a node costs
  O(log n), and moving a subtree costs that for each of its nodes.
- The LCA of two settled nodes is an O(1) range minimum over preorder. A loose node keeps its
  nearest settled ancestor, its *anchor*, which stands in for it unless both nodes have the same
  one. Only then does the LCA take O(log n), by lifting.
- Once the changes amount to a quarter of the tree, it is preprocessed again: O(log n) a change, amortised.
  Nodes keep their numbers.
"""

from typing import Any

import numpy as np

from fsserverd.trees.tables import Ints, preprocess

MIN_CHANGES_TO_REBUILD = 256


class Ancestry:
    def __init__(self, parent: Ints) -> None:
        """`parent[v]` is v's parent. Node 0 is the root, and its own parent."""
        self._count = len(parent)
        self._free: list[int] = []
        self.rebuilds = 0
        self._build(parent)

    def _build(self, parent: Ints) -> None:
        # Unused numbers sit under the root as leaves, out of every answer's way.
        self._allowance = max(MIN_CHANGES_TO_REBUILD, len(self) // 4)
        spare = np.zeros(max(0, self._allowance - len(self._free)), np.int32)
        tables = preprocess(parent)
        # Indexing a memoryview gives a plain int, several times faster than indexing an array.
        self._up = [np.append(tables.up.pop(0), spare).data for _ in range(len(tables.up))]
        self._depth = np.append(tables.depth, spare).data
        self._anchor = np.arange(len(self._depth), dtype=np.int32).data
        self._rank, self._size = tables.rank.data, tables.size.data
        self._by_rank = np.argsort(tables.rank).astype(np.int32).data
        self._shallowest = [row.data for row in tables.shallowest]
        self._loose_children: dict[int, set[int]] = {}
        for node in self._free:
            self._anchor[node] = 0

    def __len__(self) -> int:
        return self._count - len(self._free)

    def parent(self, node: int) -> int:
        return self._up[0][node]

    def depth(self, node: int) -> int:
        return self._depth[node]

    def lca_depth(self, a: int, b: int) -> int:
        low, high = self._rank[self._anchor[a]], self._rank[self._anchor[b]]
        if low == high:
            return self._depth[a] if a == b else self._lca_depth_by_lifting(a, b)
        if low > high:
            low, high = high, low
        level = (high - low).bit_length() - 1
        row = self._shallowest[level]
        left, right = row[low + 1], row[high + 1 - (1 << level)]
        return (left if left < right else right) - 1

    def _lca_depth_by_lifting(self, a: int, b: int) -> int:
        depth = min(self._depth[a], self._depth[b])
        a, b = self.ancestor(a, depth), self.ancestor(b, depth)
        if a == b:
            return depth
        for level in reversed(self._up):
            if level[a] != level[b]:
                a, b = level[a], level[b]
        return self._depth[a] - 1

    def ancestor(self, node: int, depth: int) -> int:
        steps = self._depth[node] - depth
        while steps:
            level = steps.bit_length() - 1
            node = self._up[level][node]
            steps -= 1 << level
        return node

    def preorder(self, nodes: list[int]) -> list[Any]:
        rank, anchor = self._rank, self._anchor
        if not self._loose_children:
            return [rank[node] for node in nodes]
        return [(rank[anchor[node]], self._way_from_anchor(node)) for node in nodes]

    def _way_from_anchor(self, node: int) -> list[int]:
        way = []
        while self._anchor[node] != node:
            way.append(node)
            node = self._up[0][node]
        return way[::-1]

    def subtree(self, top: int) -> list[int]:
        """`top` and its descendants, parents first."""
        nodes = [top]
        if self._anchor[top] == top:
            start = self._rank[top]
            nodes = [v for v in self._by_rank[start : start + self._size[top]] if self._anchor[v] == v]
        for node in nodes:
            nodes.extend(self._loose_children.get(node, ()))
        return nodes

    def add(self, parent: int) -> int:
        """A new leaf's number."""
        if self._free:
            node = self._free.pop()
        else:
            node, self._count = self._count, self._count + 1
        self._hang(node, parent)
        self._spend(1)
        return node

    def move(self, top: int, parent: int) -> None:
        nodes = self.subtree(top)
        self._unhook(top)
        for node in nodes:
            self._hang(node, parent if node == top else self._up[0][node])
        self._spend(len(nodes))

    def remove(self, top: int) -> None:
        nodes = self.subtree(top)
        self._unhook(top)
        for node in nodes:
            self._loose_children.pop(node, None)
            self._up[0][node] = self._anchor[node] = 0
        self._free += nodes

    def _unhook(self, node: int) -> None:
        self._loose_children.get(self._up[0][node], set()).discard(node)

    def _hang(self, node: int, parent: int) -> None:
        self._depth[node] = self._depth[parent] + 1
        self._anchor[node] = self._anchor[parent]
        self._loose_children.setdefault(parent, set()).add(node)
        if self._depth[node] >> len(self._up):
            top = np.asarray(self._up[-1])
            self._up.append(top[top].data)
        above = parent
        for level in self._up:
            level[node] = above
            above = level[above]

    def _spend(self, changes: int) -> None:
        self._allowance -= changes
        if self._allowance <= 0:
            self.rebuilds += 1
            self._build(np.array(self._up[0][: self._count], np.int32))
