"""The roots' directories: all of them are watched, those where the work is first.

Starting, recovering from an overflow and following a mount all look at everything under a root. That is a
*scan*. It comes after watching the directories where the work is known to be. The work is done in slices, so
that the kernel's queue is read in between, and events and the scan take turns.
"""

import time
from collections.abc import Iterator

from fsserverd.base import paths
from fsserverd.config.projects import MARKERS, SET_NAME
from fsserverd.config.scope import Scope
from fsserverd.linux import files
from fsserverd.watch.batch import Change, ScanProgress
from fsserverd.watch.directory import Directory, Entry
from fsserverd.watch.disk import Disk
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.scan import Scan, Work
from fsserverd.watch.source import Key, Source
from fsserverd.watch.tree import SLICE, WatchedTree


class Mirror:
    def __init__(self, source: Source, scope: Scope, max_watches: int, own: OwnOpens, work: Work) -> None:
        disk = Disk(
            source,
            own,
            allows=lambda path: not scope.excludes(path, is_directory=True),
            has_room=lambda watches: not 0 < max_watches <= watches,
        )
        self.tree = WatchedTree(disk, self._added, self._listed)
        self._work, self._scope = work, scope
        self._roots = list(map(self.tree.root, scope.outer_roots))
        self._scan_from: dict[Entry, None] = {}
        self._known: Iterator[str] | None = None
        self._scan: Scan[Entry] = Scan()
        self._marked: list[str] = []
        self._with_a_set: list[str] = []
        self._links: list[str] = []
        self.rescan()

    @property
    def progress(self) -> ScanProgress | None:
        """None once everything has been looked at."""
        waiting = self.tree.waiting + len(self._scan_from) + bool(self._known) + len(self._scan)
        return ScanProgress(self._scan.looked, waiting) if waiting else None

    @property
    def is_scanning(self) -> bool:
        return bool(self._scan) or not self.hears_the_work

    @property
    def hears_the_work(self) -> bool:
        """Whether the directories where the work is known to be are watched."""
        return not (self._scan_from or self._known)

    @property
    def has_urgent_work(self) -> bool:
        return bool(self.tree.waiting) or not self.hears_the_work

    @property
    def has_removals_due(self) -> bool:
        return bool(self.tree.removable(is_scanning=self.is_scanning))

    def take_finds(self) -> tuple[list[str], list[str], list[str]]:
        """What listing has turned up since the last call: directories with a marker or a set, and links."""
        found = self._marked, self._with_a_set, self._links
        self._marked, self._with_a_set, self._links = [], [], []
        return found

    def suspect(self, key: Key, name: str) -> None:
        """A directory has come or gone. It may be a marker that is not watched itself, as in a home."""
        self.tree.suspect(key, name)
        if name in MARKERS and (directory := self.tree.by_key.get(key)):
            self._marked.append(directory.path)

    def rescan(self) -> None:
        for root in self._roots:
            self._begin_a_scan(root)

    def verify(self, path: str) -> None:
        """Check a root or a mount point."""
        if self.tree.needs_a_look(path) and (entry := self.tree.entry_at(path)):
            self._begin_a_scan(entry)

    def take_in(self, project: str) -> None:
        """Scan from the first directory on the way to it that is not watched, or else the project itself."""
        if entry := next(filter(None, map(self.tree.entry_at, paths.ancestors(project))), None):
            self._begin_a_scan(entry)

    def retry(self) -> None:
        for entry in self.tree.retry(self._scan_later):
            self._scan.add([entry], entry[0].path, entry[0].project)

    def advance(self, *, may_scan: bool = True) -> list[Change]:
        """Do one slice of each kind of work. Call it once after each read of the kernel's queue."""
        self.tree.follow_events(is_scanning=self.is_scanning)
        until = time.monotonic() + SLICE
        while self._step(may_scan) and time.monotonic() < until:
            pass
        return self.tree.take_changes()

    def _step(self, may_scan: bool) -> bool:
        if self._scan_from:
            self.tree.look(self._scan_from.popitem()[0], self._scan_later)
        elif self._known:
            if (path := next(self._known, None)) is None:
                self._known = None
            elif (entry := self.tree.entry_at(path)) and entry[1] not in entry[0].children:
                self.tree.look(entry, self._scan_later)
        elif may_scan and self._scan:
            self.tree.look(self._scan.pop(), self._scan_below, awaits_the_scan=True)
        else:
            return False
        return True

    def _begin_a_scan(self, entry: Entry) -> None:
        self._scan.begin(self._work.servers())
        for directory in known.subtree() if (known := entry[0].children.get(entry[1])) else ():
            directory.listed = False
        self._scan_from[entry] = None

    def _scan_later(self, directory: Directory) -> None:
        self._scan.add([(directory.parent, directory.name)], directory.path, directory.parent.project)

    def _scan_below(self, directory: Directory) -> None:
        if not directory.listed:
            entries = self.tree.entries_of(directory)
            self._scan.add(entries, directory.path, directory.project)

    def _added(self, directory: Directory) -> None:
        if directory.name in MARKERS:
            self._marked.append(directory.parent.path)
        if self.tree.is_a_root(directory):
            self._known = self._work.in_order()

    def _listed(self, directory: Directory, found: files.Listing) -> None:
        is_marked = not (MARKERS.isdisjoint(found.files) and MARKERS.isdisjoint(found.directories))
        if is_marked:
            self._marked.append(directory.path)
        if SET_NAME in found.files:
            self._with_a_set.append(directory.path)
        may_be_a_project = self._scope.may_be_a_project(directory.path)
        directory.project = directory.parent.project or (
            directory.path if is_marked and may_be_a_project else ""
        )
        # The links of a home or of a folder of documents lead to data, and not to what a project depends on.
        if found.links and may_be_a_project and self._scope.records(directory.path):
            self._links += [paths.join(directory.path, name) for name in found.links]
