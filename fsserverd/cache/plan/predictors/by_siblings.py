"""Guessing, where no profile knows a file: the others of its kind in its directory.

The window doubles with each such file opened there, as the kernel's readahead does, but only while some
guesses come true: each earns two doublings. So a package's modules are soon all loaded, and `/usr/bin`, whose
files have nothing to do with each other, is left alone. Of a large sibling only the start is guessed, and
the rest once it has been opened, since a library is read here and there all through.
"""

import itertools
from collections.abc import Iterator, Mapping

from fsserverd.base import paths, ranges
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Key

LATEST_GROUPS = 8
"""Cap on the work for each open: the directories that are guessed in at once."""


class Group:
    """The files of one kind in one directory."""

    def __init__(self, key: Key, directory: str, kind: str) -> None:
        self.key, self.directory, self.kind = key, directory, kind
        self.is_listed = False
        """Whether its directory's listing has been asked for."""
        self.stream = Stream(key, tuple, window=policy.FIRST_GUESSES, is_guessed=True)
        self.opened_files = Stream(key, tuple, window=policy.OPENED_FILES_WINDOW, is_guessed=True)
        self._opened: list[str] = []
        self._sizes: Mapping[str, int] = {}
        self._place_in_line: dict[str, int] = {}
        self._come_true = self._counted = 0

    def opened(self, path: str) -> None:
        self._opened.append(path)
        if self._sizes:
            self._count(path)

    def listed(self, sizes: Mapping[str, int]) -> None:
        """They are guessed in order of name from the first opened, as many programs work through a list."""
        first, self._sizes = self._opened[0], sizes
        in_line = sorted(sizes.keys() - {first}, key=lambda path: (path < first, path))
        self._place_in_line = {path: place for place, path in enumerate(in_line)}
        self.stream.waiting += (
            Want(path, ranges.first(min(sizes[path], policy.GUESSED_BYTES))) for path in in_line
        )
        for path in self._opened:
            self._count(path)

    def _count(self, path: str) -> None:
        stream = self.stream
        if policy.GUESSED_BYTES < (size := self._sizes.get(path, 0)) <= policy.WHOLE_DURING_A_COMMAND:
            self.opened_files.waiting.append(Want(path, ranges.first(size)))
        self._come_true += self._place_in_line.get(path, stream.window) < stream.window
        doubled = policy.FIRST_GUESSES << min(self._counted, 1 + 2 * self._come_true, 16)
        self._counted += 1
        stream.window = min(max(doubled, 2 * self._counted), self._counted + policy.MAX_GUESSES)


class BySiblings:
    def __init__(self, context: Context, project: str) -> None:
        self._context, self._project = context, project
        self._groups: dict[tuple[str, str], Group] = {}

    def opened(self, path: str) -> None:
        """Note the first open of a file that no profile has."""
        directory, name = paths.split(path)
        where = directory, paths.kind_of(name)
        key = Key(0, self._context.place_of(path), self._project)
        group = self._groups[where] = self._groups.pop(where) if where in self._groups else Group(key, *where)
        group.opened(path)

    def listed(self, directory: str, kind: str, sizes: Mapping[str, int]) -> None:
        self._groups[directory, kind].listed(
            {path: sizes[path] for path in filter(self._context.allowed, sizes)}
        )

    def groups(self) -> Iterator[Group]:
        """The latest opened first."""
        return itertools.islice(reversed(self._groups.values()), LATEST_GROUPS)
