"""The runs that have been learnt, and the ways to find them.

A run is found by any of its paths, or by the name of one of its *landmarks*, which is how it is
recognised in another checkout. Runs are forgotten only for room, and the least useful go first.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, TypeVar

from fsserverd.base import paths, ranges
from fsserverd.cache.history.extents import Extent, Extents
from fsserverd.cache.history.runs import Run, is_listing

MAX_ENTRIES = 60_000
"""Safety cap on memory: about 30 MB. A file is one entry, and the next two constants add to that."""
LONG_PATH = 256
"""A path takes one more entry for every so many characters."""
ENTRIES_PER_RUN = 16
"""A run's own record, and its share of the work each time the slots are arranged."""
LANDMARK_EVERY = 16
"""Safety cap on memory: the landmarks are so many files at the start, and then one in so many."""

T = TypeVar("T")


class Memory(NamedTuple):
    """A history as it is saved."""

    runs: tuple[Run, ...] = ()
    extents: tuple[tuple[str, Extent], ...] = ()

    def directories(self) -> list[str]:
        """Those in which runs open files, then those that they list. Any run may come next, so all advance
        together, each through a share of its own that is in proportion to its weight."""
        ranked = []
        for run, listed in itertools.product(self.runs, (False, True)):
            own = dict.fromkeys(paths.parent(path) for path in run.files if is_listing(path) == listed)
            for place, directory in enumerate(() if run.is_one_walk else own, 1):
                ranked.append((listed, math.log2(place / len(own)) - run.standing, directory))
        return [directory for _, _, directory in sorted(ranked)]


class History:
    def __init__(self, memory: Memory, gone: Iterable[str] = ()) -> None:
        """`gone` names the homes that do not exist."""
        self.extents = Extents(memory.extents)
        self._runs: dict[int, Run] = {}
        self._by_path: dict[str, tuple[Run, ...]] = {}
        self._landmarks: dict[str, tuple[str, ...]] = {}
        self._needs: dict[Run, list[int]] = {}
        self._entries = 0
        self._last_id = max((run.id for run in memory.runs), default=0)
        self._gone: set[Run] = set()
        self.replace((), memory.runs)
        self.removed(gone)

    def memory(self) -> Memory:
        return Memory(tuple(self._runs.values()), self.extents.items())

    def present(self) -> list[Run]:
        """The runs whose homes exist."""
        return [run for run in self._runs.values() if run not in self._gone]

    def runs_with(self, path: str) -> tuple[Run, ...]:
        return self._by_path.get(path, ())

    def landmarks_named(self, name: str) -> tuple[str, ...]:
        return self._landmarks.get(name, ())

    def known_in(self, directory: str) -> list[str]:
        return [path for path in self._by_path if paths.parent(path) == directory and not is_listing(path)]

    def needs(self, run: Run) -> list[int]:
        """The bytes that each of its files takes in a slot."""
        if (needs := self._needs.get(run)) is None:
            needs = list(map(ranges.total, map(self.extents.wanted, run.files, run.sizes)))
            if self._runs.get(run.id) is run:
                self._needs[run] = needs
        return needs

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def learn_extent(self, path: str, measured: Extent, disk_read: int) -> None:
        self.extents.learn(path, measured, disk_read)
        self._needs.clear()

    def replace(self, old: Iterable[Run], new: Collection[Run]) -> None:
        """The new runs are safe from being forgotten for the room that they take."""
        for run in old:
            if self._runs.get(run.id) is run:
                self._drop(run)
        for run in new:
            self._add(run)
        if self._entries > MAX_ENTRIES:
            for run in sorted(self._runs.values(), key=lambda run: (run in new, self._usefulness(run))):
                if self._entries <= MAX_ENTRIES:
                    break
                self._drop(run)

    def renamed(self, old: str, new: str, allowed: Callable[[str], bool]) -> None:
        """Runs move with their home. One that only reaches into the directory keeps its paths.

        So does one whose home has gone, or a few deletes and renames could lengthen them without end.
        """
        moving = [run for run in self.present() if paths.within(run.home, old)]
        moved = [run.renamed(old, new).keeping(allowed) for run in moving]
        self.replace(moving, [run for run in moved if run.files])

    def removed(self, directories: Iterable[str]) -> None:
        if inside := tuple(paths.join(directory, "") for directory in directories):
            self._gone.update(run for run in self._runs.values() if f"{run.home}/".startswith(inside))

    def added(self, directories: Collection[str]) -> None:
        self._gone = {run for run in self._gone if run.home not in directories}

    def _usefulness(self, run: Run) -> tuple[bool, float]:
        """Doubtful runs come lowest. Then it is the weight of the files foreseen, for the room taken."""
        doubtful = run.weight <= 1 and (run in self._gone or run.is_one_walk)
        return not doubtful, run.standing + math.log2(len(run.files) / (len(run.files) + ENTRIES_PER_RUN))

    def _add(self, run: Run) -> None:
        self._runs[run.id] = run
        self._entries += _room_for(run)
        alone = (run,)  # one tuple for all the files that are in no other run
        for path in run.files:
            self._by_path[path] = self._by_path.get(path, ()) + alone
        for name, path in _landmarks(run):
            self._landmarks[name] = (*self._landmarks.get(name, ()), path)

    def _drop(self, run: Run) -> None:
        del self._runs[run.id]
        self._entries -= _room_for(run)
        self._needs.pop(run, None)
        self._gone.discard(run)
        for path in run.files:
            _remove(self._by_path, path, run)
        for name, path in _landmarks(run):
            _remove(self._landmarks, name, path)


def _room_for(run: Run) -> int:
    return ENTRIES_PER_RUN + sum(1 + len(path) // LONG_PATH for path in run.files)


def _landmarks(run: Run) -> Iterator[tuple[str, str]]:
    for path in run.files[:LANDMARK_EVERY] + run.files[LANDMARK_EVERY::LANDMARK_EVERY]:
        if not is_listing(path):
            yield paths.split(path)[1], path


def _remove(index: dict[str, tuple[T, ...]], key: str, value: T) -> None:
    values = index.pop(key)
    if len(values) > 1:
        place = values.index(value)
        index[key] = values[:place] + values[place + 1 :]
