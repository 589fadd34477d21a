"""The offline optimum: the least cost of serving a known sequence, as a min-cost flow.

Follow one server from each request to the next, and make a vertex of every node that it stands on
along the way: the *walk*. A unit of flow is a server. It may step to the next vertex of the walk,
at a cost of 1, or wait, for free, until the walk next visits its node. That is enough to get from
any request to any later one at their true distance, since the walk crosses each edge between them
in order. A request is two vertices, and the free step between them must carry flow.

The server that follows the whole walk is the optimum for k = 1. Each further server is one
shortest augmenting path, by Dijkstra with potentials. With a walk of length L that is
O(k L log L) time and O(L) memory, and L is about 4 for each change of node in real traces.
"""

from array import array
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

MAX_WALK = 5_000_000
"""The longest walk that is solved whole, in about 800 MB."""

Node = tuple[Hashable, ...]
"""A node is the path to it from the root."""
Progress = Callable[[str], None]

_STEP, _STEP_BACK, _WAIT, _WAIT_BACK = range(4)


class Bounds(NamedTuple):
    lower: int
    upper: int

    @property
    def exact(self) -> int | None:
        return self.lower if self.lower == self.upper else None


def optimum(start: Sequence[Node], requests: Sequence[Node], progress: Progress = lambda _: None) -> Bounds:
    """Exact if the walk fits in `MAX_WALK`.

    A longer one is solved in windows, each from `start`. Taking all servers from anywhere back to
    `start` costs at most some R, so the optimum is within R of the windows' sum for each cut.
    """
    costs: list[int] = []
    for window, walk in enumerate(_walks(start, requests)):
        costs.append(0)
        for servers, cost in enumerate(_costs(walk), 1):
            costs[window] = cost
            progress(f"the optimum, window {window + 1}: {servers} of {len(start)} servers")
    if len(costs) == 1:
        return Bounds(costs[0], costs[0])
    deepest = max(map(len, [*start, *requests]))
    regroup = sum(len(node) + deepest for node in start)
    lower = costs[0] + sum(max(0, cost - regroup) for cost in costs[1:])
    return Bounds(lower, sum(costs) + regroup * (len(costs) - 1))


def optimum_by_k(root: Node, requests: Sequence[Node], k: int) -> list[int] | None:
    """The optimum with 1, 2, ... k servers, all starting at `root`. None if the walk is too long."""
    walks = _walks([root] * k, requests)
    walk = next(walks)
    return None if next(walks, None) else list(_costs(walk))


class _Walk(NamedTuple):
    nodes: "array[int]"
    starts: list[int]
    """The vertex of each server's start. These come first."""
    served: "array[int]"
    """The first vertex of each request."""


def _walks(start: Sequence[Node], requests: Sequence[Node]) -> Iterator[_Walk]:
    numbers: dict[tuple[int, Hashable], int] = {}
    lineages: dict[Node, list[int]] = {}

    def lineage(node: Node) -> list[int]:
        """A number for each node from the root down to this one."""
        line = lineages[node] = [0]
        for name in node:
            line.append(numbers.setdefault((line[-1], name), len(numbers) + 1))
        return line

    def go(nodes: "array[int]", source: list[int], target: list[int]) -> None:
        """Up from `source` to the LCA, then down to `target`."""
        up, down = len(source) - 1, len(target) - 1
        while up > down or source[up] != target[up]:
            up -= 1
            nodes.append(source[up])
        nodes.fromlist(target[up + 1 :])

    def begin() -> tuple[_Walk, list[int]]:
        here = lineage(start[0])
        walk = _Walk(array("i", here[-1:]), [], array("i"))
        for node in start:
            there = lineage(node)
            go(walk.nodes, here, there)
            here = there
            walk.starts.append(len(walk.nodes) - 1)
        return walk, here

    walk, here = begin()
    previous = None
    for node in requests:
        if node == previous:
            continue
        if len(walk.nodes) > MAX_WALK and walk.served:
            yield walk
            walk, here = begin()
        there = lineages.get(node) or lineage(node)
        go(walk.nodes, here, there)
        walk.served.append(len(walk.nodes) - 1)
        walk.nodes.append(there[-1])
        previous, here = node, there
    yield walk


def _costs(walk: _Walk) -> Iterator[int]:
    """The optimum as servers are added, the last start first."""
    graph = _Residual(walk)
    cost = len(walk.nodes) - 1 - walk.starts[-1] - len(walk.served)
    yield cost
    useless = None
    for vertex in reversed(walk.starts[:-1]):
        if vertex != useless:
            change = graph.add_server(vertex)
            cost += change
            useless = (
                None if change else vertex
            )  # another server from the same place will gain nothing either
        yield cost


class _Residual:
    """Each vertex has four arcs out, of which those that cannot be used weigh infinity. The sink is last."""

    def __init__(self, walk: _Walk) -> None:
        nodes, served = np.asarray(walk.nodes), np.asarray(walk.served)
        size = self._sink = len(nodes)
        vertices = np.arange(size + 1, dtype=np.int32)
        self._required = np.zeros(size + 1, bool)
        self._required[served] = True

        self._heads = heads = np.repeat(vertices, 4).reshape(-1, 4)
        heads[: size - 1, _STEP] += 1
        heads[1:size, _STEP_BACK] -= 1
        nodes = nodes.astype(np.min_scalar_type(nodes.max()))  # up to 16 bits, numpy sorts by radix
        by_node = np.argsort(nodes, kind="stable").astype(np.int32)
        again = (np.diff(nodes[by_node]) == 0) & ~self._required[by_node[:-1]]
        earlier, later = by_node[:-1][again], by_node[1:][again]
        heads[~self._required, _WAIT] = size
        heads[earlier, _WAIT], heads[later, _WAIT_BACK] = later, earlier

        # Flow is kept at the tail of its arc, less the one unit that a request must carry.
        self._stepping = ((vertices >= walk.starts[-1]) & (vertices < size - 1) & ~self._required).astype(
            np.int16
        )
        self._waiting = np.zeros(size + 1, np.int16)

        # Along the walk the potential rises by each step's cost. It falls at each start and each
        # request by more than two legs of the walk are long, which makes up for whatever a wait skips.
        legs = np.zeros(size + 1, bool)
        legs[served] = legs[[vertex - 1 for vertex in walk.starts if vertex]] = True
        longest = int(np.diff(np.flatnonzero(legs), prepend=0, append=size).max())
        self._potential = vertices - (2.0 * longest + 2) * (np.cumsum(legs) - legs)
        self._potential[size] = self._potential.min()
        self._weights = np.full((size + 1, 4), np.inf)
        self._waits_for = heads[:, _WAIT].astype(np.intp)
        self._rows = np.arange(0, heads.size + 1, 4, dtype=np.int32)

    def add_server(self, source: int) -> int:
        """Send one more unit from `source` to the sink. Returns the change in cost."""
        potential, graph = self._potential, self._reduced_graph()
        # Doing nothing is always possible, so no path longer than that matters.
        idle = potential[source] - potential[self._sink]
        (distance,), (before,) = dijkstra(graph, indices=[source], return_predecessors=True, limit=idle)
        change = int(distance[self._sink] - idle)
        potential += np.minimum(distance, distance[self._sink])
        self._augment(before.data, source)
        return change

    def _reduced_graph(self) -> csr_array:
        """Each arc weighs its cost, plus the potential that it falls by. Its way back weighs the opposite."""
        heads, weights, potential = self._heads, self._weights, self._potential
        step = potential[:-1] - potential[1:] + ~self._required[:-1]
        wait = potential - potential[self._waits_for]
        weights[:-2, _STEP] = step[:-1]
        weights[:, _WAIT] = wait
        weights[1:, _STEP_BACK] = np.where(self._stepping[:-1] > 0, -step, np.inf)
        waited = np.flatnonzero(self._waiting)
        weights[:, _WAIT_BACK] = np.inf
        weights[self._waits_for[waited], _WAIT_BACK] = -wait[waited]
        return csr_array((weights.ravel(), heads.ravel(), self._rows), shape=(len(heads), len(heads)))

    def _augment(self, before: memoryview, source: int) -> None:
        stepping, waiting = self._stepping.data, self._waiting.data
        head = before[self._sink]
        while head != source:
            tail = before[head]
            if head == tail + 1:
                stepping[tail] += 1
            elif head == tail - 1:
                stepping[head] -= 1
            elif head > tail:
                waiting[tail] += 1
            else:
                waiting[head] -= 1
            head = tail
