"""The order in which directories are watched: where the work is, and then the rest, nearest first."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from fsserverd.base import paths

T = TypeVar("T")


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


class Scan(Generic[T]):
    """A queue: the deepest LCA with a server first, and otherwise as they came."""

    def __init__(self) -> None:
        self.looked = 0
        self._above_servers = {"/"}
        self._queues: dict[int, OrderedDict[T, None]] = {}
        """By the length of the LCA's path. None is empty."""

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def __bool__(self) -> bool:
        return bool(self._queues)

    def begin(self, servers: Iterable[str]) -> None:
        """What is waiting stays."""
        self._above_servers = {"/", *(above for server in servers for above in paths.ancestors(server))}
        if not self._queues:
            self.looked = 0

    def add(self, items: Iterable[T], at: str) -> None:
        if waiting := dict.fromkeys(items):
            lca = next(above for above in paths.ancestors(at) if above in self._above_servers)
            self._queues.setdefault(len(lca), OrderedDict()).update(waiting)

    def pop(self) -> T:
        queue = self._queues[nearest := max(self._queues)]
        item, _ = queue.popitem(last=False)
        if not queue:
            del self._queues[nearest]
        self.looked += 1
        return item
