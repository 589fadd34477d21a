"""Which directories of the toolchains are watched, in what order, and with how many watches.

First come those that history knows, and those in which a command is seen reading. Once the roots are all
watched, the rest follow, the shallowest first. Toolchains take only a part of the watches that the roots and
other programs have left, and give them all back if the roots run short.
"""

import errno
import os
import stat
import time
from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.config.toolchains import Toolchains
from fsserverd.linux import files, hangs, sysctl
from fsserverd.records.status import ToolchainFields
from fsserverd.watch.choice import Choice, why
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.mirror import SLICE
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.share import held_by_others, share_of
from fsserverd.watch.source import Key, KeyAndName

MOST = 60_000
"""Cap on the watches, each of which keeps an inode in the kernel's memory."""
NO_WATCHES = "there are no watches to spare"


class RootsWatches(NamedTuple):
    held: int
    are_ready: bool
    are_short: bool


class Coverage:
    def __init__(
        self, source: Choice, toolchains: Toolchains, own: OwnOpens, max_watches: int, known: Iterable[str]
    ) -> None:
        self._source, self._toolchains, self._own, self._max_watches = source, toolchains, own, max_watches
        self.directories: dict[Key, str] = {}
        self._keys: dict[str, Key] = {}
        self._counts: Counter[str] = Counter()
        self._known = deque(each for each in dict.fromkeys(known) if toolchains.holding(f"{each}/"))
        self._hurried: deque[str] = deque()
        self._rest = deque(toolchains.all)
        self._asked: set[str] = set()
        self._in_use = {toolchains.holding(f"{each}/") for each in self._known} | set(toolchains.named)
        self._reasons: dict[str, str] = {}
        self._roots, self._free, self._limit = RootsWatches(0, False, False), 0, 0
        self._others: int | None = None
        self._view: tuple[ToolchainFields, ...] | None = None

    @property
    def is_hurried(self) -> bool:
        return bool(self._hurried) and self._has_room(0.75)

    @property
    def has_work(self) -> bool:
        """The scan leaves room for what commands turn out to use."""
        scan = self._rest and self._roots.are_ready and self._has_room(0.5)
        return bool(scan or ((self._known or self._hurried) and self._has_room(0.75)))

    def add(self, toolchain: str) -> None:
        if toolchain:
            self._rest.appendleft(toolchain)
            self._view = None

    def hurry(self, directory: str) -> None:
        """A command is reading there, so that and all below it go first."""
        if directory not in self._asked and (top := self._toolchains.holding(f"{directory}/")):
            self._in_use.add(top)
            self._view = None
            is_coming = directory not in self._keys or (bool(self._rest) and not self._is_shared(directory))
            if is_coming and len(self._asked) < MOST:
                self._asked.add(directory)
                self._hurried.append(directory)

    def changed(self, entries: Iterable[KeyAndName], *, lost: bool) -> None:
        """Directories have come or gone. `lost` says that events were."""
        self._rest.extendleft(
            paths.join(self.directories[key], name) for key, name in entries if key in self.directories
        )
        if lost and not self._rest:
            self._rest.extend(self._toolchains.all)

    def check(self) -> None:
        """A toolchain may have been made, mounted or replaced, and a limit raised."""
        self._limit = (
            sysctl.read(Inotify.limit_sysctl if self._source.reports_own_opens else self._source.limit_sysctl)
            or 0
        )
        if not (self._rest or self._hurried):
            self._rest.extend(top for top in self._toolchains.all if not self._is_watched(top))

    def make_room(self, roots: RootsWatches) -> bool:
        """False if the toolchains hold watches that are not theirs to hold."""
        limit = self._limit or MOST
        if self._source.reports_own_opens:
            self._others = held_by_others() if self._others is None else self._others
            limit = share_of(limit, self._others)
        free = 0 if roots.are_short else min(self._max_watches or limit, limit) - roots.held
        if (roots.are_ready, min(free, MOST)) != (self._roots.are_ready, self._free):
            self._view = None
        self._roots, self._free = roots, min(free, MOST)
        return len(self.directories) <= max(0, free)

    def advance(self) -> None:
        """Do one slice of the work."""
        until, self._view = time.monotonic() + SLICE, None
        while self.has_work and time.monotonic() < until:
            if self._hurried:
                self._hurried.extend(self._look(self._hurried.popleft()))
            elif self._known:
                self._look(self._known.popleft(), descend=False)
            else:
                self._rest.extend(self._look(self._rest.popleft()))

    def view(self) -> tuple[ToolchainFields, ...]:
        if self._view is None:
            is_done = self._roots.are_ready and not self.has_work
            waiting = (*self._rest, *self._hurried, *self._known) if is_done else ()
            left_out = {self._toolchains.holding(f"{each}/") for each in waiting if each not in self._keys}
            self._view = tuple(
                {
                    "path": top,
                    "directories": self._counts[top],
                    "in_use": top in self._in_use,
                    "problem": self._reasons.get(top) or (NO_WATCHES if top in left_out else None),
                }
                for top in self._toolchains.all
            )
        return self._view

    @staticmethod
    def refused(toolchains: Toolchains, reason: str) -> tuple[ToolchainFields, ...]:
        return tuple(
            {"path": top, "directories": 0, "in_use": True, "problem": reason} for top in toolchains.all
        )

    def _has_room(self, share: float) -> bool:
        return len(self.directories) < share * self._free

    def _is_shared(self, directory: str) -> bool:
        """Such as `/usr/lib`, which is far too large to hurry for one command's sake."""
        return self._toolchains.holding(f"{directory}/") in self._toolchains.of_the_system

    def _is_watched(self, top: str) -> bool:
        def work() -> bool:
            with files.locate(top) as located:
                return self._source.is_watching(located, self._keys[top])

        try:
            return top in self._keys and hangs.guarded([top], work)
        except OSError:
            return False

    def _look(self, path: str, *, descend: bool = True) -> list[str]:
        """Watch a directory. Returns those in it."""
        top = self._toolchains.holding(f"{path}/")
        try:
            if not self._toolchains.allows(paths.join(path, "")):
                if path == top:
                    self._reasons[top] = "it is on a network file system, or is left alone"
                return []
            key, names = hangs.guarded([path], lambda: self._watch(path, descend))
        except OSError as error:
            self._forget(path)
            if path in self._toolchains.found:
                self._toolchains.look_around()
            if path == top or error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.EACCES):
                self._reasons[top] = (
                    NO_WATCHES if error.errno == errno.ENOSPC else why(error.errno or errno.EIO)
                )
            return []
        if path == top:
            self._reasons.pop(top, None)
        if self._keys.get(path) != key:
            self._forget(path)
            self._forget(self.directories.get(key, path), unwatch=False)  # its name before a rename
            self.directories[key], self._keys[path] = path, key
            self._counts[top] += 1
        return [paths.join(path, name) for name in names]

    def _watch(self, path: str, descend: bool) -> tuple[Key, list[str]]:
        with files.locate(path) as located:
            if not stat.S_ISDIR(os.fstat(located).st_mode):
                raise NotADirectoryError(errno.ENOTDIR, "not a directory")
            began, key = time.monotonic(), self._source.watch(located)
            if key not in self.directories:
                self._own.watched(path, since=began)
            # Most directories hold none, and most file systems say so by two links. That spares a read.
            if not descend or os.fstat(located).st_nlink == 2:
                return key, []
            self._own.announce(paths.join(path, ""))
            with files.entries(located) as found:
                return key, [entry.name for entry in found if entry.is_dir(follow_symlinks=False)]

    def _forget(self, path: str, *, unwatch: bool = True) -> None:
        if (key := self._keys.pop(path, None)) is not None:
            del self.directories[key]
            self._counts[self._toolchains.holding(f"{path}/")] -= 1
            if unwatch:
                self._source.unwatch(key)
