"""The order in which directories are watched: where the work is, then the projects, and then the rest."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from fsserverd.base import paths

T = TypeVar("T")

LOOKING_FOR_PROJECTS = 4


class Work(NamedTuple):
    """Where the work is. These are called on the watcher's thread."""

    servers: Callable[[], Iterable[str]] = tuple
    directories: Callable[[], Iterable[str]] = tuple
    """Those that history knows, the most useful first."""

    def in_order(self) -> Iterator[str]:
        """Each directory once, and after those above it."""
        seen: set[str] = set()
        for path in itertools.chain(self.servers(), self.directories()):
            new = list(itertools.takewhile(lambda above: above not in seen, paths.ancestors(path)))
            seen.update(new)
            yield from reversed(new)


class _Turns(Generic[T]):
    """Queues that take turns, so that a small one is not kept waiting by a large one."""

    def __init__(self) -> None:
        self._queues: OrderedDict[str, OrderedDict[T, None]] = OrderedDict()
        self.size = 0

    def add(self, name: str, items: dict[T, None]) -> None:
        queue = self._queues.setdefault(name, OrderedDict())
        self.size -= len(queue)
        queue.update(items)
        self.size += len(queue)

    def pop(self) -> T:
        name, queue = self._queues.popitem(last=False)
        item, _ = queue.popitem(last=False)
        if queue:
            self._queues[name] = queue
        self.size -= 1
        return item


class Scan(Generic[T]):
    """A queue. The deepest LCA with a server comes first. Among equals, the projects take turns.

    So do the branches that are in no project, but they share one turn in `LOOKING_FOR_PROJECTS`.
    """

    def __init__(self) -> None:
        self.looked = 0
        self._above_servers = {"/"}
        self._ranks: dict[int, tuple[_Turns[T], _Turns[T]]] = {}
        """By the length of the LCA's path: what is in projects, and what is not. No pair is empty."""

    def __len__(self) -> int:
        return sum(turns.size for pair in self._ranks.values() for turns in pair)

    def __bool__(self) -> bool:
        return bool(self._ranks)

    def begin(self, servers: Iterable[str]) -> None:
        """What is waiting stays."""
        self._above_servers = {"/", *(above for server in servers for above in paths.ancestors(server))}
        if not self._ranks:
            self.looked = 0

    def add(self, items: Iterable[T], at: str, project: str = "") -> None:
        if waiting := dict.fromkeys(items):
            lca = next(above for above in paths.ancestors(at) if above in self._above_servers)
            if len(lca) not in self._ranks:
                self._ranks[len(lca)] = _Turns(), _Turns()
            branch = paths.join(lca, at[len(lca) :].lstrip("/").partition("/")[0])
            self._ranks[len(lca)][not project].add(project or branch, waiting)

    def pop(self) -> T:
        projects, rest = self._ranks[nearest := max(self._ranks)]
        self.looked += 1
        is_for_the_rest = not projects.size or (rest.size and self.looked % LOOKING_FOR_PROJECTS == 0)
        item = (rest if is_for_the_rest else projects).pop()
        if not (projects.size or rest.size):
            del self._ranks[nearest]
        return item
