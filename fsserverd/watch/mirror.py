"""The watched directories, kept equal to the disk.

Events merge, arrive late and get lost, so none is believed. The rules:

1. An event about a directory entry only means "look at this entry again".
2. Looking at an entry watches the directory that is there now, *then* lists it and looks at its
   subdirectories. So anything made in it is either listed or reported.
3. A directory is known by its watch key, which belongs to its inode. A known key under a new name
   is a rename.
4. A directory that is not where it was may be half-way through a rename. It is removed only if it
   is still missing after the next read of the kernel's queue, with nothing else left to look at.
5. An entry that cannot be watched is a blind spot: it is reported, and tried again and again.
6. A second way to a watched directory, such as a bind mount, is tried again too: the first may go.

Starting, recovering from an overflow and following a mount are all rule 2, applied to a root. The
work is done in slices, so that the kernel's queue is emptied in between and cannot overflow from
the scan itself.
"""

import errno
import itertools
from collections import OrderedDict
from collections.abc import Iterator

from fsserverd import paths
from fsserverd.linux import files
from fsserverd.scope import Scope
from fsserverd.watch.batch import Added, Change, Removed, Renamed
from fsserverd.watch.disk import Disk
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.source import Key, Source

SLICE = 512
RETRIES_PER_TICK = 8
_NOT_THERE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
_NO_WATCH_LEFT = (errno.ENOSPC, errno.EDQUOT)


class Directory:
    __slots__ = ("children", "identity", "key", "name", "parent", "path")

    def __init__(self, key: Key, identity: tuple[int, int]) -> None:
        self.key, self.identity = key, identity
        self.parent, self.name, self.path = self, "", ""
        self.children: dict[str, Directory] = {}

    def subtree(self) -> list["Directory"]:
        found = [self]
        for directory in found:
            found.extend(directory.children.values())
        return found


Entry = tuple[Directory, str]


class Mirror:
    def __init__(self, source: Source, scope: Scope, max_watches: int, own: OwnOpens) -> None:
        self._source = source
        self.by_key: dict[Key, Directory] = {}
        self._disk = Disk(source, scope, own, self.by_key, max_watches)
        # Roots are the children of a stand-in, each under its whole path as a name.
        self._top = Directory(None, (0, 0))
        self._roots = [(self._top, root[1:]) for root in scope.outer_roots]
        self._waiting: OrderedDict[Entry, None] = OrderedDict()
        self._doubtful: dict[Entry, None] = {}
        self._blind: OrderedDict[Entry, int] = OrderedDict()
        self._second_ways: dict[Entry, None] = {}
        self._changes: list[Change] = []
        self.rescan()

    @property
    def scanning(self) -> bool:
        return bool(self._waiting)

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._doubtful)

    def blind_spots(self) -> Iterator[tuple[str, int]]:
        """Each path that should be watched and is not, with the errno. EDQUOT is our own limit."""
        return ((paths.join(parent.path, name), code) for (parent, name), code in self._blind.items())

    def rescan(self) -> None:
        self._waiting.update(dict.fromkeys(self._roots))

    def suspect(self, key: Key, name: str) -> None:
        if directory := self.by_key.get(key):
            self._waiting[directory, name] = None

    def verify(self, path: str) -> None:
        """Check a root or a mount point, where a directory can be swapped with no event."""
        if (entry := self._entry_at(path)) is None or entry in self._blind:
            return
        known = entry[0].children.get(entry[1])
        if not (known and self._disk.is_watching(path, known.key)):
            self._waiting[entry] = None

    def retry(self) -> None:
        """Try a few, in rotation. Once one works the rest probably will, so all are tried."""
        self._waiting.update(self._second_ways)
        for entry in list(itertools.islice(self._blind, RETRIES_PER_TICK)):
            self._look(entry, final=False)
            if entry not in self._blind:
                self._waiting.update(dict.fromkeys(self._blind))
                return

    def advance(self) -> list[Change]:
        """Do one slice of work. Call it once after each read of the kernel's queue."""
        doubted_before = list(self._doubtful)
        for _ in range(SLICE):
            if not self._waiting:
                break
            self._look(self._waiting.popitem(last=False)[0], final=False)
        else:
            doubted_before = []
        # Twice, because a directory's new name may have been vacated only by a rename just followed.
        for final in (False, True):
            for entry in doubted_before:
                if entry in self._doubtful and not self._waiting:
                    self._look(entry, final=final)
        changes, self._changes = self._changes, []
        return changes

    def _look(self, entry: Entry, *, final: bool) -> None:
        parent, name = entry
        self._doubtful.pop(entry, None)
        self._blind.pop(entry, None)
        self._second_ways.pop(entry, None)
        if parent is not self._top and self.by_key.get(parent.key) is not parent:
            return
        path = paths.join(parent.path, name)
        try:
            self._adopt(entry, path, final)
        except OSError as error:
            if error.errno not in _NOT_THERE or parent is self._top:
                self._blind[entry] = error.errno or errno.EIO
            if error.errno in _NOT_THERE + _NO_WATCH_LEFT:  # only a new directory needs a new watch
                self._vacate(entry, final)

    def _adopt(self, entry: Entry, path: str, final: bool) -> None:
        parent, name = entry
        key, identity = self._disk.watch(path)
        directory, occupant = self.by_key.get(key), parent.children.get(name)
        if occupant and occupant is not directory:
            if self._vacate(entry, final):
                self._waiting[entry] = None
            return
        if directory is None:
            directory = self.by_key[key] = Directory(key, identity)
            self._attach(directory, entry)
            self._changes.append(Added(directory.path, directory.identity))
        elif directory is not occupant and not self._follow(directory, entry):
            self._second_ways[entry] = None
            return
        for child in itertools.chain(self._disk.subdirectories(path), directory.children):
            self._waiting[directory, child] = None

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
            each.path = paths.join(each.parent.path, each.name)

    def _vacate(self, entry: Entry, final: bool) -> bool:
        """Rule 4. True if a directory was removed."""
        parent, name = entry
        if name not in parent.children:
            return False
        if not final:
            self._doubtful[entry] = None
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
