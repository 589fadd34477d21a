"""Which directories of the toolchains are watched, in what order, and with how many watches.

First come those that history knows, and those in which a command is seen reading. Once the roots are all
watched, the rest follow, the shallowest first. Toolchains take only a part of the watches that the roots and
other programs have left, and give them all back if the roots run short.
"""

import errno
import functools
import os
import stat
import time
from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.config.toolchains import OF_THE_SYSTEM, Toolchains
from fsserverd.linux import files, hangs, sysctl
from fsserverd.linux.disks import read_by_this_thread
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
THREADS = 8

_Outcome = tuple[Key, list[str]] | int | None
"""A directory's key and those in it, or an errno, or None if it is left alone."""
_REASONS = {errno.ENOSPC: NO_WATCHES, None: "it is on a network file system, or is left alone"}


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
        self._pool, self._was_cold = ThreadPoolExecutor(THREADS, "scan"), False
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
        """A command is reading there, so the package that holds it goes first."""
        if not (top := self._toolchains.holding(f"{directory}/")):
            return
        self._in_use.add(top)
        self._view = None
        if top in OF_THE_SYSTEM:  # such as /usr/lib/go, since all of /usr/lib is far too much to hurry
            below = directory[len(top) :].split("/")
            directory = top + "/".join(below[:3]) if len(below) >= 3 else top
        is_coming = directory not in self._keys or (self._rest and directory not in OF_THE_SYSTEM)
        if is_coming and directory not in self._asked and len(self._asked) < MOST:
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

    def advance(self) -> int:
        """Do one slice of the work. Returns the bytes that it had the disk read.

        Each cold directory is a wait for the disk, so after one of those several are looked at together.
        """
        until, self._view, read = time.monotonic() + SLICE, None, 0
        while self.has_work and time.monotonic() < until:
            queue = self._hurried or self._known or self._rest
            batch = [queue.popleft() for _ in range(min(len(queue), THREADS if self._was_cold else 1))]
            look = functools.partial(self._look, descend=queue is not self._known)
            found = list((self._pool.map if self._was_cold else map)(look, batch))
            for path, (outcome, _) in zip(batch, found, strict=True):
                queue.extend(self._note(path, outcome))
            self._was_cold = any(size for _, size in found)
            read += sum(size for _, size in found)
        return read

    def close(self) -> None:
        self._pool.shutdown(wait=False)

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

    def _is_watched(self, top: str) -> bool:
        def work() -> bool:
            with files.locate(top) as located:
                return self._source.is_watching(located, self._keys[top])

        try:
            return top in self._keys and hangs.guarded([top], work)
        except OSError:
            return False

    def _look(self, path: str, *, descend: bool) -> tuple[_Outcome, int]:
        """Watch a directory and list it, on any thread. Also says how much that had the disk read."""
        before = read_by_this_thread()
        try:
            allowed = self._toolchains.allows(paths.join(path, ""))
            outcome: _Outcome = hangs.guarded([path], lambda: self._watch(path, descend)) if allowed else None
        except OSError as error:
            outcome = error.errno or errno.EIO
        return outcome, read_by_this_thread() - before

    def _note(self, path: str, outcome: _Outcome) -> list[str]:
        """Returns the directories in it."""
        top = self._toolchains.holding(f"{path}/")
        if not isinstance(outcome, tuple):
            self._forget(path)
            if path in self._toolchains.found:
                self._toolchains.look_around()
            if path == top or outcome not in (None, errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.EACCES):
                self._reasons[top] = _REASONS.get(outcome) or why(outcome or 0)
            return []
        key, names = outcome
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
