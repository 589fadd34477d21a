"""Which directories of the toolchains are watched, in what order, and with how many watches.

First come those that history knows, and those in which a command is seen reading. Once the roots are all
watched, the rest follow, the shallowest first. Toolchains take only a part of the watches that the roots and
other programs have left, and give them all back if the roots run short.
"""

import contextlib
import errno
import functools
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.config.toolchains import OF_THE_SYSTEM, Toolchains
from fsserverd.linux import files, sysctl, threads
from fsserverd.linux.disks import read_by_this_thread
from fsserverd.schema.status import ToolchainFields
from fsserverd.watch.choice import Choice, why
from fsserverd.watch.directory import Directory
from fsserverd.watch.disk import Disk
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.share import held_by_others, share_of
from fsserverd.watch.source import KeyAndName
from fsserverd.watch.tree import NO_WATCH_LEFT, SLICE, WatchedTree

MOST = 60_000
"""Cap on the watches, each of which keeps an inode in the kernel's memory."""
SHARE_FOR_THE_SCAN, SHARE_IN_ALL = 0.5, 0.75
"""Of the watches that are free. The scan leaves room for what commands turn out to use."""
NO_WATCHES = "there are no watches to spare"
THREADS = 8


class RootsWatches(NamedTuple):
    held: int
    are_ready: bool
    are_short: bool


class Coverage:
    def __init__(
        self,
        source: Choice,
        toolchains: Toolchains,
        own: OwnOpens,
        max_watches: int,
        known: Iterable[str],
        offer_links: Callable[[Iterable[str]], None],
    ) -> None:
        self._offer_links = offer_links
        self._source, self._toolchains, self._max_watches = source, toolchains, max_watches
        self._disk = Disk(
            source,
            own,
            allows=self._allows,
            has_room=lambda watches: watches < SHARE_IN_ALL * self._free,
            lists_leaf=self._was_found,
        )
        self.tree = WatchedTree(self._disk, on_listed=self._listed)
        self._known = deque(each for each in dict.fromkeys(known) if toolchains.holding(f"{each}/"))
        self._hurried: deque[str] = deque()
        self._rest = deque(toolchains.all)
        self._asked: set[str] = set()
        self._in_use = {toolchains.holding(f"{each}/") for each in self._known} | set(toolchains.named)
        self._roots, self._free, self._limit = RootsWatches(0, False, False), 0, 0
        self._was_cold = False
        self._others: int | None = None
        self._view: tuple[ToolchainFields, ...] | None = None

    @property
    def is_hurried(self) -> bool:
        return bool(self._hurried) and self._has_room(SHARE_IN_ALL)

    @property
    def has_work(self) -> bool:
        return bool(self._next_queue() or self.tree.waiting or self.tree.removable(is_scanning=False))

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
        is_coming = not self.tree.directory_at(directory) or (self._rest and directory not in OF_THE_SYSTEM)
        if is_coming and directory not in self._asked and len(self._asked) < MOST:
            self._asked.add(directory)
            self._hurried.append(directory)

    def changed(self, entries: Iterable[KeyAndName], *, lost: bool) -> None:
        """Directories have come or gone. `lost` says that events were."""
        for key, name in entries:
            self.tree.suspect(key, name)
        if lost and not self._rest:
            self._rest.extend(self._toolchains.all)

    def check(self) -> None:
        """A toolchain may have been made, mounted or replaced, and a limit raised."""
        self._limit = (
            sysctl.read(Inotify.limit_sysctl if self._source.reports_own_opens else self._source.limit_sysctl)
            or 0
        )
        if not (self._rest or self._hurried):
            for top in self._toolchains.all:
                self.tree.root(top)
            self._rest.extend(filter(self.tree.needs_a_look, self._toolchains.all))
            blind = self.tree.retry(lambda directory: self._rest.append(directory.path))
            self._rest.extend(paths.join(parent.path, name) for parent, name in blind)
            if any(path in self._toolchains.found for path, _ in self.tree.blind_spots()):
                self._toolchains.look_around()
            self._view = None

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
        return len(self.tree.by_key) <= max(0, free)

    def advance(self) -> int:
        """Do one slice of each kind of work. Returns the bytes that it had the disk read.

        Each cold directory is a wait for the disk, so after one of those several are fetched together.
        """
        self._view, began, by_other_threads = None, read_by_this_thread(), 0
        self.tree.follow_events()
        until = time.monotonic() + SLICE
        while time.monotonic() < until and (queue := self._next_queue()):
            before, fetched = read_by_this_thread(), 0
            batch = [queue.popleft() for _ in range(min(len(queue), THREADS if self._was_cold else 1))]
            below = None if queue is self._known else queue
            if len(batch) > 1:
                fetch = functools.partial(self._fetch, with_its_entries=below is not None)
                fetched = sum(threads.in_parallel(fetch, batch, THREADS))
            for path in batch:
                self._watch(path, below)
            self._was_cold = bool(fetched) or read_by_this_thread() > before
            by_other_threads += fetched
        self.tree.take_changes()
        return by_other_threads + read_by_this_thread() - began

    def view(self) -> tuple[ToolchainFields, ...]:
        if self._view is None:
            problems = self._problems()
            self._view = tuple(
                {
                    "path": top,
                    "directories": self.tree.sizes[top],
                    "in_use": top in self._in_use,
                    "problem": problems.get(top),
                }
                for top in self._toolchains.all
            )
        return self._view

    @staticmethod
    def refused(toolchains: Toolchains, reason: str) -> tuple[ToolchainFields, ...]:
        return tuple(
            {"path": top, "directories": 0, "in_use": True, "problem": reason} for top in toolchains.all
        )

    def _problems(self) -> dict[str, str]:
        """By toolchain. A directory in one that only root may read is no problem."""
        is_done, holding = self._roots.are_ready and not self.has_work, self._toolchains.holding
        waiting = (*self._rest, *self._hurried, *self._known) if is_done else ()
        found = {holding(f"{each}/"): NO_WATCHES for each in waiting if not self.tree.directory_at(each)}
        for path, code in self.tree.blind_spots():
            if (top := holding(f"{path}/")) == path and not self._allows(path):
                found[top] = "it is on a network file system, or is left alone"
            elif top == path or code not in (errno.EACCES, errno.ENOENT):
                found[top] = NO_WATCHES if code in NO_WATCH_LEFT else why(code)
        return found

    def _allows(self, directory: str) -> bool:
        return self._toolchains.allows(paths.join(directory, ""))

    def _was_found(self, directory: str) -> bool:
        """Its toolchain may be only one package of a store, and link to the others."""
        return self._toolchains.holding(f"{directory}/") in self._toolchains.found

    def _listed(self, directory: Directory, found: files.Listing) -> None:
        if found.links and self._was_found(directory.path):
            self._offer_links(paths.join(directory.path, name) for name in found.links)

    def _has_room(self, share: float) -> bool:
        return len(self.tree.by_key) < share * self._free

    def _next_queue(self) -> deque[str] | None:
        if (urgent := self._hurried or self._known) and self._has_room(SHARE_IN_ALL):
            return urgent
        return self._rest if self._roots.are_ready and self._has_room(SHARE_FOR_THE_SCAN) else None

    def _fetch(self, path: str, *, with_its_entries: bool) -> int:
        """On any thread: bring into memory what watching a directory will read. Returns the bytes."""
        before = read_by_this_thread()
        with contextlib.suppress(OSError):
            if self._allows(path):
                (self._disk.listing if with_its_entries else files.stat_of)(path)
        return read_by_this_thread() - before

    def _watch(self, path: str, below: deque[str] | None) -> None:
        """Also the directories on the way to it, which report its removal. Those in it are put in `below`."""

        def queue_its_entries(directory: Directory) -> None:
            if below is not None:
                below.extend(paths.join(directory.path, name) for _, name in self.tree.entries_of(directory))

        if not (top := self._toolchains.holding(f"{path}/")):
            return
        self.tree.root(top)
        above = itertools.takewhile(lambda each: paths.within(each, top), paths.ancestors(paths.parent(path)))
        for each in reversed(list(itertools.takewhile(lambda each: not self.tree.directory_at(each), above))):
            if entry := self.tree.entry_at(each):
                self.tree.look(entry, lambda _: None)
        if entry := self.tree.entry_at(path):
            self.tree.look(entry, queue_its_entries)
