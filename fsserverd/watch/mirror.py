"""The watched directories, kept equal to the disk.

Events merge, arrive late and get lost, so none is believed. The rules:

1. An event about a directory entry only means "look at this entry again".
2. Looking at an entry watches the directory that is there now, *then* lists it and looks at its
   subdirectories. So anything made in it is either listed or reported.
3. A directory is known by its watch key, which belongs to its inode. A known key under a new name
   is a rename.
4. A directory that is not where it was may be half-way through a rename. It is removed only if it
   is still missing after the next read of the kernel's queue, with nothing as urgent left to look at.
5. An entry that cannot be watched is a blind spot: it is reported, and tried again and again.
6. A second way to a watched directory, such as a bind mount, is tried again too: the first may go.

Starting, recovering from an overflow and following a mount are all rule 2, applied to a root. That
is a *scan*. It comes last, after events and after watching the directories where the work is known
to be. The work is done in slices, so that the kernel's queue is read in between.
"""

import enum
import errno
import itertools
import time
from collections import OrderedDict
from collections.abc import Iterator

from fsserverd.base import paths
from fsserverd.config.projects import MARKERS
from fsserverd.config.scope import Scope
from fsserverd.linux import files
from fsserverd.watch.batch import Added, Change, Removed, Renamed, ScanProgress
from fsserverd.watch.directory import Directory, Entry
from fsserverd.watch.disk import Disk
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.scan import Scan, Work
from fsserverd.watch.source import Key, Source

SLICE = 0.005
"""Seconds, which is how long an open can wait to be read."""
RETRIES_PER_TICK = 8
_NOT_THERE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
_NO_WATCH_LEFT = (errno.ENOSPC, errno.EDQUOT)


class _Listing(enum.Enum):
    """When a directory that is looked at is listed."""

    NOW = enum.auto()
    LATER = enum.auto()
    BY_THE_SCAN = enum.auto()


class Mirror:
    def __init__(self, source: Source, scope: Scope, max_watches: int, own: OwnOpens, work: Work) -> None:
        self._source, self._work, self._home = source, work, scope.home
        self.by_key: dict[Key, Directory] = {}
        self._disk = Disk(source, scope, own, self.by_key, max_watches)
        # Roots are the children of a stand-in, each under its whole path as a name.
        self._top = Directory(None, (0, 0))
        self._roots = [(self._top, root[1:]) for root in scope.outer_roots]
        self._waiting: OrderedDict[Entry, _Listing] = OrderedDict()
        self._known: Iterator[str] | None = None
        self._scan: Scan[Entry] = Scan()
        self._doubtful: dict[Entry, _Listing] = {}
        self._blind: OrderedDict[Entry, int] = OrderedDict()
        self._second_ways: dict[Entry, None] = {}
        self._changes: list[Change] = []
        self._marked: list[str] = []
        self._links: list[str] = []
        self.rescan()

    @property
    def progress(self) -> ScanProgress | None:
        """None once everything has been looked at."""
        waiting = len(self._waiting) + bool(self._known) + len(self._scan)
        return ScanProgress(self._scan.looked, waiting) if waiting else None

    @property
    def is_scanning(self) -> bool:
        return bool(self._scan)

    @property
    def has_urgent_work(self) -> bool:
        return bool(self._waiting or self._known)

    @property
    def has_doubts(self) -> bool:
        """Whether any can be settled now."""
        return any(map(self._can_settle, self._doubtful.values()))

    def blind_spots(self) -> Iterator[tuple[str, int]]:
        """Each path that should be watched and is not, with the errno. EDQUOT is our own limit."""
        return ((paths.join(parent.path, name), code) for (parent, name), code in self._blind.items())

    def take_finds(self) -> tuple[list[str], list[str]]:
        """What listing has turned up since the last call: directories with a project's marker, and links."""
        found, self._marked, self._links = (self._marked, self._links), [], []
        return found

    def rescan(self) -> None:
        for root in self._roots:
            self._scan_from(root)

    def suspect(self, key: Key, name: str) -> None:
        if directory := self.by_key.get(key):
            self._waiting[directory, name] = _Listing.NOW

    def verify(self, path: str) -> None:
        """Check a root or a mount point, where a directory can be swapped with no event."""
        if (entry := self._entry_at(path)) is None or entry in self._blind or entry in self._second_ways:
            return
        known = entry[0].children.get(entry[1])
        if not (known and self._disk.is_watching(path, known.key)):
            self._scan_from(entry)

    def retry(self) -> None:
        """Try a few blind spots, in rotation. Once one works the rest probably will, so all are tried."""
        for entry in list(self._second_ways):
            self._look(entry, _Listing.LATER)
        for entry in list(itertools.islice(self._blind, RETRIES_PER_TICK)):
            self._look(entry, _Listing.BY_THE_SCAN)
            if entry not in self._blind:
                for blind in self._blind:
                    self._scan.add([blind], blind[0].path, blind[0].project)
                return

    def advance(self, *, may_scan: bool = True) -> list[Change]:
        """Do one slice of work. Call it once after each read of the kernel's queue."""
        doubted_before, until = list(self._doubtful), time.monotonic() + SLICE
        while self._step(may_scan) and time.monotonic() < until:
            pass
        # Twice, because a directory's new name may have been vacated only by a rename just followed.
        for final in (False, True):
            for entry in doubted_before:
                if (listing := self._doubtful.get(entry)) and self._can_settle(listing):
                    self._look(entry, listing, final=final)
        changes, self._changes = self._changes, []
        return changes

    def _can_settle(self, listing: _Listing) -> bool:
        return not (self._waiting or (listing is _Listing.BY_THE_SCAN and self._scan))

    def _step(self, may_scan: bool) -> bool:
        if self._waiting:
            self._look(*self._waiting.popitem(last=False))
        elif self._known:
            if (path := next(self._known, None)) is None:
                self._known = None
            elif (entry := self._entry_at(path)) and entry[1] not in entry[0].children:
                self._look(entry, _Listing.LATER)
        elif may_scan and self._scan:
            self._look(self._scan.pop(), _Listing.BY_THE_SCAN)
        else:
            return False
        return True

    def _scan_from(self, entry: Entry) -> None:
        self._scan.begin(self._work.servers())
        for directory in known.subtree() if (known := entry[0].children.get(entry[1])) else ():
            directory.listed = False
        self._waiting.setdefault(entry, _Listing.LATER)

    def _look(self, entry: Entry, listing: _Listing, *, final: bool = False) -> None:
        parent = entry[0]
        for noted in (self._doubtful, self._blind, self._second_ways):
            noted.pop(entry, None)
        if parent is not self._top and self.by_key.get(parent.key) is not parent:
            return
        try:
            if directory := self._adopt(entry, listing, final):
                self._list(directory, listing)
        except OSError as error:
            if error.errno not in _NOT_THERE or parent is self._top:
                self._blind[entry] = error.errno or errno.EIO
            if error.errno in _NOT_THERE + _NO_WATCH_LEFT:  # only a new directory needs a new watch
                self._vacate(entry, listing, final)

    def _adopt(self, entry: Entry, listing: _Listing, final: bool) -> Directory | None:
        parent, name = entry
        key, identity = self._disk.watch(paths.join(parent.path, name))
        directory, occupant = self.by_key.get(key), parent.children.get(name)
        if occupant and occupant is not directory:
            if self._vacate(entry, listing, final):
                self._waiting[entry] = listing
            return None
        if directory is None:
            directory = self.by_key[key] = Directory(key, identity)
            self._attach(directory, entry)
            self._changes.append(Added(directory.path, directory.identity))
            if name in MARKERS:
                self._marked.append(parent.path)
            if parent is self._top:
                self._known = self._work.in_order()
        elif directory is not occupant and not self._follow(directory, entry):
            self._second_ways[entry] = None
            return None
        return directory

    def _list(self, directory: Directory, listing: _Listing) -> None:
        if listing is _Listing.LATER:
            self._scan.add([(directory.parent, directory.name)], directory.path, directory.parent.project)
        elif listing is _Listing.NOW or not directory.listed:
            found = self._disk.listing(directory.path)
            is_marked = not (MARKERS.isdisjoint(found.files) and MARKERS.isdisjoint(found.directories))
            if is_marked:
                self._marked.append(directory.path)
            own = directory.path if is_marked and directory.path != self._home else ""
            directory.project = directory.parent.project or own
            if directory.path != self._home:  # its links lead to data, and not to what a project depends on
                self._links += [paths.join(directory.path, name) for name in found.links]
            names = itertools.chain(found.directories, directory.children)
            directory.listed, entries = True, [(directory, name) for name in names]
            if listing is _Listing.NOW:
                self._waiting.update(dict.fromkeys(entries, listing))
            else:
                self._scan.add(entries, directory.path, directory.project)

    def _follow(self, directory: Directory, entry: Entry) -> bool:
        """Record a rename, unless this is a second way to one directory, such as a bind mount."""
        old, new = directory.path, paths.join(entry[0].path, entry[1])
        there = files.status(old)
        if (there and (there.st_dev, there.st_ino) == directory.identity) or paths.within(new, old):
            return False
        del directory.parent.children[directory.name]
        self._attach(directory, entry)
        self._changes.append(Renamed(old, new))
        return True

    def _attach(self, directory: Directory, entry: Entry) -> None:
        directory.parent, directory.name = entry
        directory.parent.children[directory.name] = directory
        for each in directory.subtree():
            each.path, each.listed = paths.join(each.parent.path, each.name), False

    def _vacate(self, entry: Entry, listing: _Listing, final: bool) -> bool:
        """Rule 4. True if a directory was removed."""
        parent, name = entry
        if name not in parent.children:
            return False
        if not final:
            self._doubtful[entry] = listing
            return False
        directory = parent.children.pop(name)
        # A root's node stays in the tree, so that its servers wait there for it to come back.
        gone = directory.children.values() if parent is self._top else [directory]
        self._changes += [Removed(each.path) for each in gone]
        for each in directory.subtree():
            del self.by_key[each.key]
            self._source.unwatch(each.key)
            each.children.clear()  # a cycle would keep the subtree in memory until a full collection
        return True

    def _entry_at(self, path: str) -> Entry | None:
        for top, root in reversed(self._roots):
            if paths.within(path, f"/{root}"):
                parent, name = top, root
                for step in filter(None, path[len(root) + 1 :].split("/")):
                    if name not in parent.children:
                        return None
                    parent, name = parent.children[name], step
                return parent, name
        return None
