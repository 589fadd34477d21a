"""Watched directories, kept equal to the disk. The roots have one such tree, and the toolchains another.

Events merge, arrive late and get lost, so none is believed. The rules:

1. An event about a directory entry only means "look at this entry again".
2. Looking at an entry watches the directory that is there now, *then* lists it and looks at its
   subdirectories. So anything made in it is either listed or reported.
3. A directory is known by its watch key, which belongs to its inode. A known key under a new name
   is a rename.
4. Events are followed in *rounds*. A round takes the events that have been read so far, and later ones wait
   for the next. It lists no directory twice, so it ends however fast the disk changes.
5. A directory that is not where it was may be half-way through a rename. It is removed only if it
   is still missing at the end of the next round.
6. An entry that cannot be watched is a blind spot: it is reported, and tried again and again.
7. A second way to a watched directory, such as a bind mount, is tried again too: the first may go.

Which directories are looked at in the first place, and in what order, is for the tree's owner to say.
"""

import errno
import itertools
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.linux import files
from fsserverd.watch.batch import Added, Change, Removed, Renamed
from fsserverd.watch.directory import Directory, Entry
from fsserverd.watch.disk import Disk
from fsserverd.watch.source import Key

SLICE = 0.005
"""Seconds of work between reads of the kernel's queue, which is how long an open can wait to be read."""
RETRIES = 8
"""The blind spots that are tried in one go."""
NOT_THERE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
NO_WATCH_LEFT = (errno.ENOSPC, errno.EDQUOT)

Then = Callable[[Directory], object]
"""What to do with the directory that a look has found. An `OSError` from it counts as the look's."""


class _Missing(NamedTuple):
    then: Then
    awaits_the_scan: bool
    """Whether events were lost, so that only a scan can show where it has gone."""


class WatchedTree:
    def __init__(
        self,
        disk: Disk,
        on_added: Then = lambda directory: None,
        on_listed: Callable[[Directory, files.Listing], None] = lambda directory, names: None,
    ) -> None:
        self._disk, self._on_added, self._on_listed = disk, on_added, on_listed
        self.by_key: dict[Key, Directory] = {}
        self.sizes: Counter[str] = Counter()
        """The directories under each root."""
        self.looks = 0
        # Roots are the children of a stand-in, each under its whole path as a name.
        self._top = Directory(None, (0, 0))
        self._roots: set[str] = set()
        self._suspects: dict[Entry, None] = {}
        self._round: Iterator[bool] | None = None
        self._in_this_round: OrderedDict[Entry, None] = OrderedDict()
        self._listed_in_this_round: set[Directory] = set()
        self._missing: dict[Entry, _Missing] = {}
        self._blind: OrderedDict[Entry, int] = OrderedDict()
        self._second_ways: dict[Entry, None] = {}
        self._changes: list[Change] = []

    def root(self, path: str) -> Entry:
        """Make it a root, if it is not one yet."""
        self._roots.add(path)
        return self._top, path[1:]

    def is_a_root(self, directory: Directory) -> bool:
        return directory.parent is self._top

    def entry_at(self, path: str) -> Entry | None:
        """None unless its parent is watched, or it is a root."""
        if (root := next((each for each in paths.ancestors(path) if each in self._roots), None)) is None:
            return None
        parent, name = self._top, root[1:]
        for step in filter(None, path[len(root) :].split("/")):
            if name not in parent.children:
                return None
            parent, name = parent.children[name], step
        return parent, name

    def directory_at(self, path: str) -> Directory | None:
        return entry[0].children.get(entry[1]) if (entry := self.entry_at(path)) else None

    def needs_a_look(self, path: str) -> bool:
        """For a root or a mount point, where a directory can be swapped with no event."""
        if (entry := self.entry_at(path)) is None or entry in self._blind or entry in self._second_ways:
            return False
        known = entry[0].children.get(entry[1])
        return not (known and self._disk.is_watching(path, known.key))

    def blind_spots(self) -> Iterator[tuple[str, int]]:
        """Each path that should be watched and is not, with the errno. EDQUOT is our own limit."""
        return ((paths.join(parent.path, name), code) for (parent, name), code in self._blind.items())

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    # Following events.

    @property
    def waiting(self) -> int:
        """The entries that events have called for a look at."""
        return len(self._suspects) + max(len(self._in_this_round), bool(self._round))

    def removable(self, *, is_scanning: bool) -> list[Entry]:
        """Those that the next round will remove, unless it finds them."""
        return [entry for entry, each in self._missing.items() if not (is_scanning and each.awaits_the_scan)]

    def suspect(self, key: Key, name: str) -> None:
        if directory := self.by_key.get(key):
            self._suspects[directory, name] = None

    def follow_events(self, *, is_scanning: bool = False) -> None:
        """Do one slice of a round. Call it once after each read of the kernel's queue."""
        if not (self._round or self._suspects or self._missing):
            return
        self._round = self._round or self._new_round(self.removable(is_scanning=is_scanning))
        until = time.monotonic() + SLICE
        while next(self._round, False):
            if time.monotonic() >= until:
                return
        self._round, self._listed_in_this_round = None, set()

    def _new_round(self, missing: list[Entry]) -> Iterator[bool]:
        """Yields after each look."""
        suspects, self._suspects = self._suspects, {}
        if len(suspects) > 2 * len(self.by_key):  # most have come and gone, so listing costs less
            suspects = {(parent.parent, parent.name): None for parent, _ in suspects if self._has(parent)}
        self._in_this_round.update(suspects)
        yield from self._look_at_this_rounds()
        # Twice, because a directory's new name may have been vacated only by a rename just followed.
        for final in (False, True):
            for entry in missing:
                if found := self._missing.get(entry):
                    self.look(entry, found.then, awaits_the_scan=found.awaits_the_scan, final=final)
                    yield True
                    yield from self._look_at_this_rounds()

    def _look_at_this_rounds(self) -> Iterator[bool]:
        while self._in_this_round:
            self.look(self._in_this_round.popitem(last=False)[0], self._descend)
            yield True

    def _descend(self, directory: Directory) -> None:
        if not (directory.listed and directory in self._listed_in_this_round):
            self._listed_in_this_round.add(directory)
            self._in_this_round.update(dict.fromkeys(self.entries_of(directory)))

    # Looking.

    def look(self, entry: Entry, then: Then, *, awaits_the_scan: bool = False, final: bool = False) -> None:
        """`final` says that a directory which is no longer there is to be removed at once."""
        parent, name = entry
        for noted in (self._missing, self._blind, self._second_ways):
            noted.pop(entry, None)
        if not self._has(parent):
            return
        self.looks += 1
        try:
            key, identity = self._disk.watch(paths.join(parent.path, name), self.by_key)
            if name not in parent.children or parent.children[name].key == key:
                if directory := self._adopt(entry, key, identity):
                    then(directory)
                return
        except OSError as error:
            if error.errno not in NOT_THERE or parent is self._top:
                self._blind[entry] = error.errno or errno.EIO
            # Only a new directory needs a new watch, so running out of them also says that the old has gone.
            if error.errno not in NOT_THERE + NO_WATCH_LEFT or name not in parent.children:
                return
        if final:
            self._remove(entry)
            self.look(entry, then, awaits_the_scan=awaits_the_scan)
        else:
            self._missing[entry] = _Missing(then, awaits_the_scan)

    def entries_of(self, directory: Directory) -> list[Entry]:
        """List it. Its subdirectories come with those that it is believed to have."""
        found = self._disk.listing(directory.path)
        self._on_listed(directory, found)
        directory.listed = True
        return [(directory, name) for name in dict.fromkeys((*found.directories, *directory.children))]

    def retry(self, then: Then) -> list[Entry]:
        """Try a few blind spots, in rotation. If one works the rest probably will, and are returned."""
        for entry in list(self._second_ways):
            self.look(entry, then)
        for entry in list(itertools.islice(self._blind, RETRIES)):
            self.look(entry, lambda directory: (self._disk.listing(directory.path), then(directory)))
            if entry not in self._blind:
                return list(self._blind)
        return []

    def _has(self, directory: Directory) -> bool:
        return directory is self._top or self.by_key.get(directory.key) is directory

    def _adopt(self, entry: Entry, key: Key, identity: paths.Identity) -> Directory | None:
        if (directory := self.by_key.get(key)) is None:
            directory = self.by_key[key] = Directory(key, identity)
            self._attach(directory, entry)
            self._changes.append(Added(directory.path, directory.identity))
            self._on_added(directory)
        elif entry[1] not in entry[0].children and not self._follow(directory, entry):
            self._second_ways[entry] = None
            return None
        return directory

    def _follow(self, directory: Directory, entry: Entry) -> bool:
        """Record a rename, unless this is a second way to one directory, such as a bind mount."""
        old, new = directory.path, paths.join(entry[0].path, entry[1])
        there = files.status(old)
        if (there and (there.st_dev, there.st_ino) == directory.identity) or paths.within(new, old):
            return False
        del directory.parent.children[directory.name]
        self.sizes[directory.root] -= len(directory.subtree())
        self._attach(directory, entry)
        self._changes.append(Renamed(old, new))
        return True

    def _attach(self, directory: Directory, entry: Entry) -> None:
        directory.parent, directory.name = entry
        directory.parent.children[directory.name] = directory
        root = directory.parent.root or f"/{directory.name}"
        for each in directory.subtree():
            each.path, each.root, each.listed = paths.join(each.parent.path, each.name), root, False
            self.sizes[root] += 1

    def _remove(self, entry: Entry) -> None:
        parent, name = entry
        directory = parent.children.pop(name)
        # A root's node stays in the tree, so that its servers wait there for it to come back.
        gone = directory.children.values() if parent is self._top else [directory]
        self._changes += [Removed(each.path) for each in gone]
        for each in directory.subtree():
            del self.by_key[each.key]
            self.sizes[each.root] -= 1
            self._disk.unwatch(each.key)
            each.children.clear()  # a cycle would keep the subtree in memory until a full collection
