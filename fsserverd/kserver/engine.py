"""k servers on a tree, spoken to in paths."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fsserverd.base import paths
from fsserverd.kserver.placement import Placement
from fsserverd.kserver.policies import POLICIES, Algorithm, PolicyName, choose_algorithm
from fsserverd.trees import AnyPath, Tree, as_text, components, normal
from fsserverd.trees.paths import PathTree


class Move(NamedTuple):
    server: int
    source: str
    target: str
    distance: int


class Served(NamedTuple):
    server: int
    """The server that now stands on the request."""
    cost: int
    moves: tuple[Move, ...]


_record = tuple.__new__  # builds a NamedTuple in half the time of its own constructor


class KServer:
    """An online k-server algorithm on the tree of absolute paths.

    Give `k` and all servers start at `root`, or give `start`, a path for each server.

    >>> engine = KServer(start=["/a/x", "/b"])
    >>> engine.request("/a/y").moves
    (Move(server=0, source='/a/x', target='/a/y', distance=2), \
Move(server=1, source='/b', target='/', distance=1))
    >>> engine.requests, engine.cost
    (1, 3)
    """

    def __init__(
        self,
        k: int = 8,
        *,
        root: AnyPath = "/",
        start: Sequence[AnyPath] | None = None,
        tree: Tree[Any] | None = None,
        policy: PolicyName = "dc",
        algorithm: Algorithm = "auto",
    ) -> None:
        self.tree: Tree[Any] = PathTree() if tree is None else tree
        nodes = [self.tree.node(as_text(path)) for path in ([root] * k if start is None else start)]
        if not nodes:
            raise ValueError("there are no servers; give k of 1 or more")
        if policy not in POLICIES:
            raise ValueError(f"no policy is called {policy!r}; choose {', '.join(POLICIES)}")
        self.k, self.policy = len(nodes), policy
        self.requests = self.cost = 0
        self._policy = POLICIES[policy](self.tree, nodes, choose_algorithm(algorithm, self.tree, self.k))
        self._servers = [self.tree.path(node) for node in nodes]
        self._idle = [Served(server, 0, ()) for server in range(self.k)]
        self._last_path: str | None = None
        self._last_server = 0

    @property
    def servers(self) -> list[str]:
        """Where each server stands, in id order."""
        return list(self._servers)

    def request(self, path: AnyPath) -> Served:
        """Bring a server to the node at `path`."""
        if type(path) is not str:
            path = as_text(path)
        if path == self._last_path:
            self.requests += 1
            return self._idle[self._last_server]
        tree, servers = self.tree, self._servers
        server, journeys = self._policy.serve(tree.node(path))
        self._last_path, self._last_server = path, server
        self.requests += 1
        if not journeys:
            return self._idle[server]
        cost, moves = 0, []
        for moved, node, far in journeys:
            target = tree.path(node)
            moves.append(_record(Move, (moved, servers[moved], target, far)))
            servers[moved] = target
            cost += far
        self.cost += cost
        return _record(Served, (server, cost, tuple(moves)))

    def rename(self, old: AnyPath, new: AnyPath) -> None:
        """A subtree was renamed. Its servers go with it, at no cost."""
        old, new = normal(as_text(old)), normal(as_text(new))
        if old != new and (paths.within(new, old) or paths.within(old, new)):
            raise ValueError(f"cannot rename {old!r} to {new!r}: one lies inside the other")
        self._reshape(lambda path: paths.renamed(path, old, new), lambda: self.tree.rename(old, new))

    def remove(self, path: AnyPath) -> tuple[Move, ...]:
        """A subtree was deleted. Its servers go to its parent, and the moves add nothing to `cost`."""
        path, before = normal(as_text(path)), self.servers
        refuge = paths.parent(path)
        self._reshape(lambda at: refuge if paths.within(at, path) else at, lambda: self.tree.remove(path))
        return tuple(
            Move(server, source, target, len(components(source)) - len(components(target)))
            for server, (source, target) in enumerate(zip(before, self._servers, strict=True))
            if source != target
        )

    def _reshape(self, relocate: Callable[[str], str], change_tree: Callable[[], None]) -> None:
        policy = self._policy
        groups = (policy.positions, policy.virtual)
        before = (self.servers, [self.tree.path(node) for node in policy.virtual])
        change_tree()
        for nodes, where in zip(groups, before, strict=True):
            nodes[:] = [self.tree.node(relocate(path)) for path in where]
        self._servers = [relocate(path) for path in self._servers]
        self._last_path = None


def snapshot(engine: KServer) -> Placement:
    policy = engine._policy
    virtual = tuple(map(engine.tree.path, policy.virtual))
    return Placement(
        engine.policy, tuple(engine.servers), engine.requests, engine.cost, virtual, tuple(policy.recency)
    )


def restore(placement: Placement, tree: Tree[Any] | None = None) -> KServer:
    """A policy's memory is left out if it does not fit, having come from another policy or another k."""
    engine = KServer(start=placement.servers, tree=tree, policy=placement.policy)
    engine.requests, engine.cost = placement.requests, placement.cost
    policy = engine._policy
    if len(placement.virtual) == len(policy.virtual):
        policy.virtual = [engine.tree.node(path) for path in placement.virtual]
    if sorted(placement.recency) == policy.recency:
        policy.recency = list(placement.recency)
    return engine
