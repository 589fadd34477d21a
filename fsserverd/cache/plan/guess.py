"""What to load where there is no history: files of the same kind, in the same directory.

The number guessed doubles with each file of that kind opened there, as the kernel's readahead grows, but
only while some guesses come true: each earns two doublings. So a package's modules are soon all loaded, and
`/usr/bin`, whose files have nothing to do with each other, is left alone. Where the number starts depends on
*trust* in the kind, which falls with each directory that guesses are read for, and rises with each guess
that is then opened.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from fsserverd.base import paths
from fsserverd.cache.policy import POLICY

LATEST_GROUPS, MAX_GUESSES = 8, 512
"""Caps on the work for each open: the directories that are guessed in at once, and the files in each."""


def _group_of(path: str) -> tuple[str, str]:
    directory, name = paths.split(path)
    return directory, paths.kind_of(name)


class Trust:
    def __init__(self) -> None:
        self._kinds: dict[str, float] = {}
        self._unopened: dict[str, str] = {}

    def of(self, kind: str) -> float:
        return self._kinds.get(kind, 1.0)

    def was_read(self, path: str, *, first_in_group: bool) -> None:
        """A guess cost disk reads."""
        kind = self._unopened[path] = _group_of(path)[1]
        if first_in_group:
            self._kinds[kind] = max(0.01, self._kinds.pop(kind, 1.0) * (1 - POLICY.trust_step))
        for table in (self._kinds, self._unopened):
            if len(table) > POLICY.table:
                del table[next(iter(table))]

    def was_opened(self, path: str) -> None:
        if (kind := self._unopened.pop(path, None)) in self._kinds:
            self._kinds[kind] += POLICY.trust_step * (1 - self._kinds[kind])


@dataclass
class Group:
    """The files of one kind in one directory."""

    directory: str
    kind: str
    first: str
    opened: int = 0
    come_true: int = 0
    listed: bool = False
    """Whether its siblings have been asked for."""
    siblings: tuple[tuple[str, int], ...] = ()
    """Paths and the bytes to load, in name order from the first opened: many programs work through a list."""
    places: dict[str, int] = field(default_factory=dict)
    """In that order."""
    guessed: int = 0
    charged: bool = False
    unread: list[str] = field(default_factory=list)
    """Those that were opened. If one is large, the rest of it is a guess too."""
    large: dict[str, int] = field(default_factory=dict)

    @property
    def is_spent(self) -> bool:
        """Whether all that could ever be guessed here has been."""
        return self.listed and self.guessed >= len(self.siblings) and not (self.unread and self.large)


class Guesses:
    """One command's."""

    def __init__(self, trust: Trust, allowed: Callable[[str], bool]) -> None:
        self._trust, self._allowed = trust, allowed
        self._groups: dict[tuple[str, str], Group] = {}

    def opened(self, path: str) -> None:
        """Note the first open of a file that history does not know."""
        key = _group_of(path)
        group = self._groups[key] = self._groups.pop(key) if key in self._groups else Group(*key, path)
        group.unread.append(path)
        self._count(group, path)

    def found(self, directory: str, kind: str, sizes: Mapping[str, int]) -> None:
        group = self._groups[directory, kind]
        group.large = {path: n for path, n in sizes.items() if POLICY.large < n <= POLICY.whole_in_a_race}
        others = (path for path in sizes if path != group.first and self._allowed(path))
        in_order = sorted(others, key=lambda path: (path < group.first, path))
        group.siblings = tuple((path, min(sizes[path], POLICY.large)) for path in in_order)
        group.places, group.opened = {path: place for place, path in enumerate(in_order)}, 0
        for path in group.unread:  # they were opened before it was known what would have been guessed
            self._count(group, path)

    def was_read(self, path: str) -> None:
        if group := self._groups.get(_group_of(path)):
            self._trust.was_read(path, first_in_group=not group.charged)
            group.charged = True

    def to_make(self) -> Iterator[Group]:
        """The groups in which there may be more to guess, the latest opened first."""
        return (group for group in self._latest() if not group.is_spent and self.allowance(group))

    def allowance(self, group: Group) -> int:
        doublings = min(group.opened - 1, 1 + 2 * group.come_true, 16)
        trusted = int(POLICY.first_guesses * self._trust.of(group.kind) * 2**doublings)
        return min(max(trusted, 2 * (group.opened - 1)), group.opened + MAX_GUESSES)

    def in_full(self) -> Iterator[tuple[str, int]]:
        """For when nothing is waiting on the disk: all the siblings of the trusted kinds."""
        for group in self._latest():
            if self._trust.of(group.kind) >= POLICY.worth:
                yield from group.siblings[:MAX_GUESSES]

    def _latest(self) -> Iterator[Group]:
        return itertools.islice(reversed(self._groups.values()), LATEST_GROUPS)

    def _count(self, group: Group, path: str) -> None:
        group.come_true += path in group.places and group.places[path] < self.allowance(group)
        group.opened += 1
