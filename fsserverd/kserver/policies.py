"""Online policies: each decides which servers move for a request."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, Literal

from fsserverd.kserver import coverage
from fsserverd.kserver.coverage import Journey
from fsserverd.trees import N, OrderedTree, Tree, distance

PolicyName = Literal["dc", "lazy-dc", "greedy", "lru"]
Algorithm = Literal["auto", "stepwise", "paper", "virtual-tree"]
Cover = Callable[[Any, list[Any], Any], list[Journey[Any]]]

VIRTUAL_TREE_FROM_K = 64
"""Where the O(k log k) request overtakes the paper's on the real traces. The paper's is O(k^2) only if
most servers move."""

_ALGORITHMS: dict[str, Cover] = {
    "stepwise": coverage.stepwise,
    "paper": coverage.paper,
    "virtual-tree": coverage.virtual_tree,
}


def choose_algorithm(name: Algorithm, tree: Tree[N], k: int) -> Cover:
    ordered = isinstance(tree, OrderedTree)
    if name == "auto":
        name = "virtual-tree" if ordered and k >= VIRTUAL_TREE_FROM_K else "paper"
    if name not in _ALGORITHMS:
        raise ValueError(f"no algorithm is called {name!r}; choose auto, {', '.join(_ALGORITHMS)}")
    if name == "virtual-tree" and not ordered:
        raise ValueError("this tree cannot sort its nodes; choose the algorithm 'paper'")
    return _ALGORITHMS[name]


class Policy(Generic[N]):
    """Positions, and the two kinds of memory that a policy may keep beside them."""

    def __init__(self, tree: Tree[N], positions: list[N], cover: Cover) -> None:
        self.tree, self.positions, self.cover = tree, positions, cover
        self.virtual: list[N] = []
        self.recency: list[int] = []

    def serve(self, request: N) -> tuple[int, list[Journey[N]]]:
        """Move the servers. Returns the id of the one that serves, and the journeys made."""
        raise NotImplementedError

    def _send(self, server: int, request: N) -> tuple[int, list[Journey[N]]]:
        far = distance(self.tree, self.positions[server], request)
        self.positions[server] = request
        return server, [(server, request, far)]


class DoubleCoverage(Policy[N]):
    """Chrobak-Larmore: k-competitive."""

    def serve(self, request: N) -> tuple[int, list[Journey[N]]]:
        positions = self.positions
        journeys = [] if request in positions else self.cover(self.tree, positions, request)
        for server, node, _ in journeys:
            positions[server] = node
        return positions.index(request), journeys


class LazyDoubleCoverage(Policy[N]):
    """Double coverage on virtual servers; a real one catches up only when it is needed.

    By the triangle inequality it never costs more, so it keeps the guarantee.
    """

    def __init__(self, tree: Tree[N], positions: list[N], cover: Cover) -> None:
        super().__init__(tree, positions, cover)
        self.virtual = list(positions)

    def serve(self, request: N) -> tuple[int, list[Journey[N]]]:
        virtual = list(self.virtual)  # a quantum LCA may be interrupted, and then nothing must have changed
        if request not in virtual:
            for server, node, _ in self.cover(self.tree, virtual, request):
                virtual[server] = node
        if request in self.positions:
            server, journeys = self.positions.index(request), list[Journey[N]]()
        else:
            server, journeys = self._send(virtual.index(request), request)
        self.virtual = virtual
        return server, journeys


def lazy_cost(tree: Tree[N], start: Sequence[N], requests: Sequence[N], servers: Sequence[int]) -> int:
    """What `LazyDoubleCoverage` would cost, given the server that took each request under the eager one."""
    positions, cost = list(start), 0
    for request, server in zip(requests, servers, strict=True):
        if request not in positions:
            cost += distance(tree, positions[server], request)
            positions[server] = request
    return cost


class Greedy(Policy[N]):
    """The nearest server goes. No guarantee."""

    def serve(self, request: N) -> tuple[int, list[Journey[N]]]:
        if request in self.positions:
            return self.positions.index(request), []
        depth, lca_depth = self.tree.depth, self.tree.lca_depth
        # Each is the distance, less the request's own depth.
        distances = [depth(node) - 2 * lca_depth(node, request) for node in self.positions]
        return self._send(distances.index(min(distances)), request)


class LeastRecentlyUsed(Policy[N]):
    """The server that has been idle longest goes. No guarantee."""

    def __init__(self, tree: Tree[N], positions: list[N], cover: Cover) -> None:
        super().__init__(tree, positions, cover)
        self.recency = list(range(len(positions)))

    def serve(self, request: N) -> tuple[int, list[Journey[N]]]:
        if request in self.positions:
            server, journeys = self.positions.index(request), list[Journey[N]]()
        else:
            server, journeys = self._send(self.recency[0], request)
        self.recency.remove(server)
        self.recency.append(server)
        return server, journeys


POLICIES: dict[str, type[Policy[Any]]] = {
    "dc": DoubleCoverage,
    "lazy-dc": LazyDoubleCoverage,
    "greedy": Greedy,
    "lru": LeastRecentlyUsed,
}
