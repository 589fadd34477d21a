"""Where and when the cost arose, gathered in one pass."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from fsserverd.analysis.columns import Columns, Rows
from fsserverd.analysis.hops import Hop, Hops
from fsserverd.analysis.places import Places
from fsserverd.analysis.steps import Delete, Placed, Rename, Requests, Step
from fsserverd.base import paths
from fsserverd.kserver.engine import Served
from fsserverd.trees.paths import Names

MAX_FRAMES, TOP = 400, 10


@dataclass
class Segment:
    """A stretch with the same servers throughout. Repeats of a node cost nothing, and are left out."""

    start: list[Names]
    requests: list[Names] = field(default_factory=list)
    served_by: list[int] = field(default_factory=list)
    cost: int = 0


class Frame(NamedTuple):
    requests: int
    time: float | None
    cost: int
    node: str | None
    servers: tuple[str, ...]


class DirectoryRow(TypedDict):
    path: str
    cost: int
    requests: int


class TravelRow(TypedDict):
    server: int
    distance: int
    served: int


class TimelineRow(TypedDict):
    requests: int
    time: float | None
    cost: int


class LedgerFields(TypedDict):
    directories: list[DirectoryRow]
    hops: list[Hop]
    travel: list[TravelRow]
    timeline: list[TimelineRow]
    tree_changes: dict[str, int]


class Ledger:
    def __init__(self) -> None:
        self.places = Places()
        self.segments: list[Segment] = []
        self.requests = self.cost = self.renames = self.deletes = 0
        self._rows = Rows()
        self._travel: dict[int, int] = defaultdict(int)  # twice as quick to add to as a Counter
        self._served_by: dict[int, int] = defaultdict(int)
        self._hops = Hops()
        self._servers: list[str] = []
        self._frames: list[Frame] = []
        self._last: Requests | None = None
        self._steps, self._stride = 0, 1

    def add(self, step: Step, served: Served | None) -> None:
        if type(step) is Requests and served:
            self._served(step, served)
        elif type(step) is Placed:
            self._servers = list(step.placement.servers)
            self.segments.append(Segment(list(map(self.places.of, self._servers))))
        elif type(step) is Rename:
            self.renames += 1
            self.places.rename(step.old, step.new)
            self._servers = [paths.renamed(path, step.old, step.new) for path in self._servers]
        elif type(step) is Delete:
            self.deletes += 1
            self._servers = [
                paths.parent(step.path) if paths.within(p, step.path) else p for p in self._servers
            ]

    def _served(self, step: Requests, served: Served) -> None:
        # Frames are evenly spaced; when there are too many, every other one goes.
        if self._steps % self._stride == 0:
            self._frames.append(self._frame(step.time))
            if len(self._frames) > MAX_FRAMES:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
        self._steps, self._last = self._steps + 1, step
        node, repeats = step.node, step.repeats
        serving, cost, moves = served
        segment, place = self.segments[-1], self.places.of(node)
        if not segment.requests or segment.requests[-1] != place:
            segment.requests.append(place)
            segment.served_by.append(serving)
        self.requests += repeats
        self._rows.add(step, cost)
        self._served_by[serving] += repeats
        if cost:
            self.cost += cost
            segment.cost += cost
        servers, travel = self._servers, self._travel
        for server, source, target, distance in moves:
            travel[server] += distance
            if server < len(servers):  # a bad log may name one that is not there
                servers[server] = target
            if server == serving:
                self._hops.add(source, target, cost)

    def _frame(self, first_time: float | None = None) -> Frame:
        time, node = (self._last.time, self._last.node) if self._last else (first_time, None)
        return Frame(self.requests, time, self.cost, node, tuple(self._servers))

    @cached_property
    def columns(self) -> Columns:
        """Once all has been added."""
        return self._rows.columns()

    @cached_property
    def cost_at(self) -> Counter[str]:
        return self._by_node(self.columns.cost)

    def _by_node(self, column: NDArray[np.float64]) -> Counter[str]:
        found, sums = Counter[str](), np.bincount(self.columns.origin, column).tolist()
        for (node, _, _), amount in zip(self.columns.origins, sums, strict=True):
            if amount:
                found[node] += int(amount)
        return found

    def frames(self) -> list[Frame]:
        return [*self._frames, self._frame()]

    def report(self) -> LedgerFields:
        k = max(len(segment.start) for segment in self.segments)
        requests_at = self._by_node(self.columns.requests)
        return {
            "directories": [
                {"path": path, "cost": cost, "requests": requests_at[path]}
                for path, cost in self.cost_at.most_common(TOP)
            ],
            "hops": self._hops.costliest(TOP),
            "travel": [
                {"server": i, "distance": self._travel[i], "served": self._served_by[i]} for i in range(k)
            ],
            "timeline": [{"requests": f.requests, "time": f.time, "cost": f.cost} for f in self.frames()],
            "tree_changes": {"renames": self.renames, "deletes": self.deletes},
        }
