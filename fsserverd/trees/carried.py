"""Saving LCA calls, for any tree on which they are dear.

Two facts give most answers for free:

- A server only ever moves to an ancestor, at depth d, of a node v that is already known. Its LCA
  depth with any x is min(d, lca(v, x)).
- Of the three LCA depths among any three nodes, the two smallest are equal. So if lca(a, u) and
  lca(u, b) differ, lca(a, b) is the smaller. If they are equal, it is no less, and only the rest of
  the two paths need be compared.

A wrong answer would be carried along too, so everything is forgotten at regular intervals.
"""

from collections.abc import Callable
from typing import Generic

from fsserverd.trees import N, Tree

NODES_KEPT = 64
LIFETIME = 2000
"""Lookups after which all is forgotten: about a hundred moving requests at k = 8."""


class CarriedLcas(Generic[N]):
    """A `Tree` that gives the same answers as the one it wraps, and asks it for fewer LCAs."""

    def __init__(self, tree: Tree[N], lca_from: Callable[[N, N, int], int] | None = None) -> None:
        """`lca_from(a, b, floor)` is the LCA's depth, for a tree that gains by knowing a lower bound."""
        self._tree = tree
        self._lca_from = lca_from or (lambda a, b, floor: tree.lca_depth(a, b))
        self._known: dict[N, dict[N, int]] = {}
        self._lookups = 0

    def node(self, path: str) -> N:
        return self._tree.node(path)

    def path(self, node: N) -> str:
        return self._tree.path(node)

    def depth(self, node: N) -> int:
        return self._tree.depth(node)

    def lca_depth(self, a: N, b: N) -> int:
        self._lookups += 1
        if self._lookups % LIFETIME == 0:
            self._known.clear()
        with_a, with_b = self._row(a), self._row(b)
        if b not in with_a:
            with_a[b] = with_b[a] = self._infer(a, b, with_a, with_b)
        return with_a[b]

    def _infer(self, a: N, b: N, with_a: dict[N, int], with_b: dict[N, int]) -> int:
        floor, ceiling = 0, min(self.depth(a), self.depth(b))
        for via, to_a in with_a.items():
            if (to_b := with_b.get(via)) is None:
                continue
            if to_a != to_b or to_a >= ceiling:
                return min(to_a, to_b, ceiling)
            floor = max(floor, to_a)
        return self._lca_from(a, b, floor)

    def ancestor(self, node: N, depth: int) -> N:
        above = self._tree.ancestor(node, depth)
        with_node, with_above = self._row(node), self._row(above)
        for other, common in list(with_node.items()):
            if other not in with_above:
                with_above[other] = self._known[other][above] = min(depth, common)
        return above

    def rename(self, old: str, new: str) -> None:
        self._known.clear()
        self._tree.rename(old, new)

    def remove(self, path: str) -> None:
        self._known.clear()
        self._tree.remove(path)

    def _row(self, node: N) -> dict[N, int]:
        """What is known of a node, which becomes the most recently used."""
        row = self._known[node] = self._known.pop(node, {}) or {node: self.depth(node)}
        if len(self._known) > NODES_KEPT:
            stalest = next(iter(self._known))
            for other in list(self._known[stalest]):
                del self._known[other][stalest]
            del self._known[stalest]
        return row
