"""The runs that have been learnt, and the ways to find them.

A run is found by its name and project, by any of its paths, or by the name of one of its *landmarks*, which
is how it is recognised in another checkout. Runs are forgotten only for room, and the least useful go first.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.history.extents import Extent, Extents
from fsserverd.cache.history.runs import Run
from fsserverd.cache.policy import POLICY

LONG_PATH, ENTRIES_PER_RUN = 256, 16
"""What things take in memory: an entry for every so many characters of a path, and a run's own record."""
LANDMARK_EVERY = 16
"""The landmarks are so many of a project's files at the start, and then one in so many."""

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
            for place, directory in enumerate(() if run.is_one_walk or run.is_one_sweep else own, 1):
                ranked.append((listed, math.log2(place / len(own)) - run.standing, directory))
        return [directory for _, _, directory in sorted(ranked)]


class Needs(NamedTuple):
    """What loading a run would take, and spare."""

    files: tuple[str, ...]
    sizes: tuple[int, ...]
    bytes: tuple[int, ...]
    """That each file takes in a slot."""
    total: int
    density: float
    """The reads that it spares for each readahead window that it takes: 1 for a large file, and up to 64."""

    @classmethod
    def of(cls, files: Iterable[tuple[str, int]], extents: Extents) -> "Needs":
        sizes = dict(files)
        needs = tuple(map(ranges.total, map(extents.wanted, sizes, sizes.values())))
        total = sum(needs)
        reads = sum(1 + -(-need // ranges.READAHEAD) for need in needs if need)  # one is for its inode
        return cls(tuple(sizes), tuple(sizes.values()), needs, total, reads * ranges.READAHEAD / (total or 1))


class History:
    def __init__(self, memory: Memory, last_id: int = 0) -> None:
        """No id up to `last_id` is given out."""
        self.extents = Extents(memory.extents)
        self.date = max((run.seen for run in memory.runs), default=0.0)
        """Of the latest run. Weights fade only as other things are done, and not over a holiday."""
        self._runs: dict[int, Run] = {}
        self._by_name: dict[tuple[str, str], int] = {}
        self._by_path: dict[str, tuple[int, ...]] = {}
        self._landmarks: dict[str, tuple[str, ...]] = {}
        self._programs_in: Counter[str] = Counter()
        self._needs: dict[int, Needs] = {}
        self._entries = 0
        self._last_id = max([last_id, *(run.id for run in memory.runs)])
        self._homeless: set[int] = set()
        self._absent: dict[int, frozenset[str]] = {}
        self._memory: Memory | None = None
        self.replace((), memory.runs)

    def memory(self) -> Memory:
        """The same object until something changes."""
        self._memory = self._memory or Memory(tuple(self._runs.values()), self.extents.items())
        return self._memory

    def present(self) -> list[Run]:
        """The runs whose homes exist."""
        return [run for run in self._runs.values() if run.id not in self._homeless]

    def run(self, number: int) -> Run | None:
        return self._runs.get(number)

    def named(self, name: str, project: str) -> Run | None:
        return self._runs.get(self._by_name.get((name, project), 0))

    def runs_with(self, path: str) -> list[Run]:
        return [self._runs[number] for number in self._by_path.get(path, ())]

    def has(self, run: Run, path: str) -> bool:
        return run.id in self._by_path.get(path, ())

    def landmarks_named(self, name: str) -> tuple[str, ...]:
        return self._landmarks.get(name, ())

    def knows_a_program_in(self, directory: str) -> bool:
        return directory in self._programs_in

    def known_in(self, directory: str) -> list[str]:
        return [path for path in self._by_path if paths.parent(path) == directory and not is_listing(path)]

    def absent_from(self, run: Run) -> frozenset[str]:
        """Its files that were not on the disk when they were last looked for."""
        return self._absent.get(run.id, frozenset())

    def needs(self, run: Run) -> Needs:
        """Of its files that are likely to be read, and are there."""
        if (needs := self._needs.get(run.id)) is None:
            absent = self.absent_from(run)
            needs = Needs.of((each for each in run.likely() if each[0] not in absent), self.extents)
            if self._runs.get(run.id) is run:
                self._needs[run.id] = needs
        return needs

    def worth(self, run: Run) -> float:
        """What loading it would save, for each byte."""
        return run.chance_at(self.date) * self.needs(run).density

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def learn_extent(self, path: str, measured: Extent) -> None:
        if self.extents.learn(path, measured):
            self._needs.clear()
        self._memory = None

    def loaded_in_vain(self, number: int) -> None:
        """Until it is run again."""
        if run := self._runs.get(number):
            self.replace([run], [replace(run, in_vain=run.in_vain + 1)])

    def replace(self, old: Iterable[Run], new: Collection[Run]) -> None:
        """The new runs are safe from being forgotten for the room that they take, unless doubtful."""
        self._memory = None
        for number in {run.id for run in old} - {run.id for run in new}:
            self._drop(self._runs[number])
        for run in new:
            self._put(run)
            self.date = max(self.date, run.seen)
        if self._entries > POLICY.history_entries:
            for run in sorted(self._runs.values(), key=lambda run: self._usefulness(run, run in new)):
                if self._entries <= POLICY.history_entries:
                    break
                self._drop(run)

    def renamed(self, old: str, new: str, allowed: Callable[[str], bool]) -> None:
        """Runs move with their home. One that only reaches into the directory keeps its paths.

        So does one whose home has gone, or a few deletes and renames could lengthen them without end.
        """
        moving = [run for run in self.present() if paths.within(run.home, old)]
        moved = [run.renamed(old, new).keeping(allowed) for run in moving]
        self.replace(moving, [run for run in moved if run.files and allowed(paths.join(run.home, ""))])

    def removed(self, directories: Iterable[str]) -> None:
        if inside := tuple(paths.join(directory, "") for directory in directories):
            self._homeless.update(run.id for run in self._runs.values() if f"{run.home}/".startswith(inside))

    def added(self, directories: Collection[str]) -> None:
        self._homeless = {number for number in self._homeless if self._runs[number].home not in directories}

    def traced(self, number: int, moved: Mapping[str, tuple[str, int]], absent: Collection[str]) -> None:
        """Some files of a run have other paths and sizes now, and some are nowhere.

        Those that are nowhere take no room in a slot. They stay until it runs without them, since a
        dependency that is being installed again will be back.
        """
        if run := self._runs.get(number):
            uses = {}
            for path, use in run.uses().items():
                path, size = moved.get(path, (path, use.size))
                uses[path] = use._replace(size=size)
            self.replace([run], [run.with_uses(uses)])
            self._absent[number] = frozenset(absent)
            self._needs.pop(number, None)

    def ran(self, run: Run) -> None:
        """Its home is there, and it has only files that were."""
        self._homeless.discard(run.id)
        if self._absent.pop(run.id, None):
            self._needs.pop(run.id, None)

    def _usefulness(self, run: Run, is_new: bool) -> tuple[bool, bool, float]:
        """Doubtful runs come lowest. Then it is the weight of the files foreseen, for the room taken."""
        doubtful = run.is_one_walk or run.is_one_sweep or (not run.is_habit and run.id in self._homeless)
        foreseen = len(run.files) / (len(run.files) + ENTRIES_PER_RUN)
        return not doubtful, is_new, run.standing + math.log2(foreseen)

    def _put(self, run: Run) -> None:
        """A command that is repeated as it was, perhaps every second, costs no indexing."""
        before = self._runs.get(run.id)
        if before and (before.files, before.name, before.project) == (run.files, run.name, run.project):
            if (before.sizes, before.chances) != (run.sizes, run.chances):
                self._needs.pop(run.id, None)
            self._runs[run.id] = run
            return
        if before:
            self._drop(before)
        self._runs[run.id] = run
        self._entries += room_for(run)
        if run.name:
            self._by_name[run.name, run.project] = run.id
        alone = (run.id,)  # one tuple for all the files that are in no other run
        for path in run.files:
            self._by_path[path] = self._by_path.get(path, ()) + alone
        for name, path in _landmarks(run):
            self._landmarks[name] = (*self._landmarks.get(name, ()), path)
        self._programs_in.update(_directories_of_a_program(run))

    def _drop(self, run: Run) -> None:
        del self._runs[run.id]
        self._entries -= room_for(run)
        self._needs.pop(run.id, None)
        self._absent.pop(run.id, None)
        self._homeless.discard(run.id)
        if self._by_name.get((run.name, run.project)) == run.id:
            del self._by_name[run.name, run.project]
        for path in run.files:
            _remove(self._by_path, path, run.id)
        for name, path in _landmarks(run):
            _remove(self._landmarks, name, path)
        for directory in _directories_of_a_program(run):
            self._programs_in[directory] -= 1
            if not self._programs_in[directory]:
                del self._programs_in[directory]


def room_for(run: Run) -> int:
    return ENTRIES_PER_RUN + sum(1 + len(path) // LONG_PATH for path in run.files)


def _directories_of_a_program(run: Run) -> set[str]:
    """Those from which it takes more than one file, if it takes more in all than a person would."""
    opened = Counter(paths.parent(path) for path in run.files if not is_listing(path))
    return (
        {each for each, count in opened.items() if count > 1} if opened.total() > POLICY.few_files else set()
    )


def _landmarks(run: Run) -> Iterator[tuple[str, str]]:
    own = [path for path in run.files if not is_listing(path) and paths.within(path, run.project or "/")]
    for path in own[:LANDMARK_EVERY] + own[LANDMARK_EVERY::LANDMARK_EVERY]:
        yield paths.split(path)[1], path


def _remove(index: dict[str, tuple[T, ...]], key: str, value: T) -> None:
    values = index.pop(key)
    if len(values) > 1:
        place = values.index(value)
        index[key] = values[:place] + values[place + 1 :]
