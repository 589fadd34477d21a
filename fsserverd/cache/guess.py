"""What to load where there is no history: files of the same kind, in the same directory.

The number guessed doubles with each file of that kind opened there, as the kernel's readahead
grows. Where it starts depends on *trust* in the kind, which falls with each directory that guesses
are read for, and rises with each guess that is then opened.
"""

import re
from bisect import bisect
from collections.abc import Callable

from fsserverd import paths

FIRST_GUESSES = 12
MAX_GUESSES = 512
TRUST_KEPT, TRUST_GAINED = 0.85, 0.15
TRUST_TO_FILL = 0.3
MAX_KINDS = 512

_KIND = re.compile(r"(?<=.)\.([^.]*[^.\d][^.]*)(?:\.\d+)*$")

Group = tuple[str, str]
"""A directory and a kind."""


def kind_of(name: str) -> str:
    """
    >>> kind_of("a.cpython-311.pyc"), kind_of("libz.so.1.3"), kind_of("Makefile"), kind_of(".env")
    ('pyc', 'so', '', '')
    """
    match = _KIND.search(name)
    return match[1] if match else ""


class Guesser:
    def __init__(self, listing: Callable[[str], list[str]], allowed: Callable[[str], bool]) -> None:
        self._listing, self._allowed = listing, allowed
        self._trust: dict[str, float] = {}
        self._opened: dict[Group, tuple[int, str]] = {}
        self._siblings: dict[Group, list[str]] = {}
        self._charged: set[Group] = set()

    def new_burst(self) -> None:
        self._opened, self._siblings, self._charged = {}, {}, set()

    def opened(self, directory: str, name: str) -> None:
        """Note the first open of a file that history does not know."""
        group = (directory, kind_of(name))
        count, first = self._opened.pop(group, (0, name))
        self._opened[group] = (count + 1, first)

    def guesses(self, covered: Callable[[str], bool], *, at_leisure: bool = False) -> list[str]:
        """Guesses for the directories that a server covers, the latest opened first.

        `at_leisure` says that nothing is waiting on the disk, so a trusted kind is guessed in full.
        """
        found: list[str] = []
        for group in list(self._opened)[:-9:-1]:
            if covered(group[0]):
                count, first = self._opened[group]
                trust = self._trust.get(group[1], 1.0)
                full = at_leisure and trust >= TRUST_TO_FILL
                allowance = MAX_GUESSES if full else int(FIRST_GUESSES * trust * 2 ** min(count - 1, 16))
                if allowance := max(allowance, 2 * (count - 1)):
                    found += self._same_kind(group, first)[: min(allowance, count + MAX_GUESSES)]
        return found

    def was_read(self, path: str) -> None:
        """A guess cost disk reads."""
        directory, name = paths.split(path)
        if (group := (directory, kind_of(name))) not in self._charged:
            self._charged.add(group)
            self._trust[group[1]] = max(0.01, self._trust.pop(group[1], 1.0) * TRUST_KEPT)
            if len(self._trust) > MAX_KINDS:
                del self._trust[next(iter(self._trust))]

    def was_used(self, name: str) -> None:
        if (kind := kind_of(name)) in self._trust:
            self._trust[kind] += TRUST_GAINED * (1 - self._trust[kind])

    def _same_kind(self, group: Group, first: str) -> list[str]:
        """In name order from the first one opened, since many programs work through a list."""
        if group not in self._siblings:
            directory, kind = group
            names = sorted(
                name for name in self._listing(directory) if kind in name and kind_of(name) == kind
            )
            start = bisect(names, first)
            siblings = (
                paths.join(directory, name) for name in names[start:] + names[:start] if name != first
            )
            self._siblings[group] = list(filter(self._allowed, siblings))
        return self._siblings[group]
