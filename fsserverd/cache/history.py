"""What was used, and in what order.

History is a set of *runs*: the files of one burst of activity, in the order of their first opens.
A run that repeats replaces its earlier self and gains weight; weight halves every week; the
lightest runs go when there are too many. Files are known by path, so what is learnt about
`build/` outlives deleting and remaking it. But *strays*, the runs seen only once whose directories
have gone, get little room: a day's temporary files must not fill memory, or push out real work.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fsserverd import paths

HALF_LIFE = 7 * 86400
MIN_WEIGHT = 0.02
MAX_ENTRIES, MAX_RUNS, MAX_EXTENTS = 60_000, 2_000, 4_000
LONG_PATH = 256
"""A path counts as one more entry for every so many characters, so that memory is bounded too."""
MAX_STRAY_ENTRIES = 8_000
"""Strays are looked for each time a quarter of this has been learnt."""
SAMPLE = 3
"""Files of a run that say whether it has gone."""
SAME_RUN = 0.7
"""The Jaccard similarity from which two runs are one command."""

Ranges = tuple[tuple[int, int], ...]
"""Offsets and lengths, in whole pages."""


@dataclass(frozen=True, eq=False)
class Run:
    id: int
    files: tuple[str, ...]
    weight: float
    seen: float

    def weight_at(self, now: float) -> float:
        return self.weight * float(0.5 ** (max(0.0, now - self.seen) / HALF_LIFE))


class Extent(NamedTuple):
    """The parts of a large file that were really read."""

    stamp: tuple[int, int]
    """The size and modification time of the file that this is true of."""
    ranges: Ranges
    learnt: float


class Memory(NamedTuple):
    """A history as it is saved."""

    runs: tuple[Run, ...] = ()
    extents: tuple[tuple[str, Extent], ...] = ()


class History:
    def __init__(
        self,
        memory: Memory,
        allowed: Callable[[str], bool] = lambda path: True,
        exists: Callable[[str], bool] = lambda directory: True,
    ) -> None:
        self._exists = exists
        self._runs: dict[int, Run] = {}
        self._index: dict[str, dict[str, tuple[Run, ...]]] = {}
        self._entries = self._unchecked = 0
        self._next_id = max((run.id for run in memory.runs), default=0) + 1
        self._extents = {path: extent for path, extent in memory.extents if allowed(path)}
        for run in memory.runs:
            if files := tuple(filter(allowed, run.files)):
                self._add(run if files == run.files else Run(run.id, files, run.weight, run.seen))

    def memory(self) -> Memory:
        return Memory(tuple(self._runs.values()), tuple(self._extents.items()))

    def latest(self) -> Run | None:
        return max(self._runs.values(), key=lambda run: run.seen, default=None)

    def runs_with(self, directory: str, name: str) -> tuple[Run, ...]:
        known = self._index.get(directory)
        return known.get(name, ()) if known else ()

    def known_in(self, directory: str, now: float) -> list[str]:
        """The directory's files that have been used, heaviest first and then in order of use."""
        known = self._index.get(directory, {})
        weights = {runs: sum(run.weight_at(now) for run in runs) for runs in set(known.values())}
        return [paths.join(directory, name) for name in sorted(known, key=lambda n: -weights[known[n]])]

    def learn(self, files: Sequence[str], now: float) -> None:
        shared = Counter(run for path in files for run in self.runs_with(*paths.split(path)))
        weight = 1.0
        for run, common in shared.items():
            if common >= SAME_RUN * (len(files) + len(run.files) - common):
                weight += run.weight_at(now)
                self._drop(run)
        self._add(Run(self._next_id, tuple(files), weight, now))
        self._next_id += 1
        self._forget(now)

    def extent(self, path: str, stamp: tuple[int, int], now: float) -> Extent | None:
        """Prefetching an extent makes it look read, so one is believed for two half-lives only."""
        extent = self._extents.get(path)
        return extent if extent and extent.stamp == stamp and now - extent.learnt < 2 * HALF_LIFE else None

    def learn_extent(self, path: str, stamp: tuple[int, int], ranges: Ranges, now: float) -> None:
        before = self.extent(path, stamp, now)
        self._extents.pop(path, None)
        self._extents[path] = Extent(stamp, ranges, before.learnt if before else now)
        if len(self._extents) > MAX_EXTENTS:
            del self._extents[next(iter(self._extents))]

    def _forget(self, now: float) -> None:
        if self._unchecked > MAX_STRAY_ENTRIES // 4:
            self._forget_strays()
        for run in sorted(self._runs.values(), key=lambda run: run.weight_at(now)):
            crowded = self._entries > MAX_ENTRIES or len(self._runs) > MAX_RUNS
            if not crowded and run.weight_at(now) >= MIN_WEIGHT:
                break
            self._drop(run)

    def _forget_strays(self) -> None:
        self._unchecked, room = 0, MAX_STRAY_ENTRIES
        if self._entries <= room:
            return
        for run in sorted(self._runs.values(), key=lambda run: -run.id):
            if run.weight <= 1 and self._has_gone(run):
                room -= _size(run)
                if room < 0:
                    self._drop(run)

    def _has_gone(self, run: Run) -> bool:
        """Only directories are looked up: their watches keep them in memory, so the disk is spared."""
        sample = run.files[:: -(-len(run.files) // SAMPLE)]
        return 2 * sum(self._exists(paths.parent(path)) for path in sample) < len(sample)

    def _add(self, run: Run) -> None:
        self._runs[run.id] = run
        size = _size(run)
        self._entries += size
        self._unchecked += size
        alone = (run,)  # one tuple for all the files that are in no other run
        for directory, name in _split(run.files):
            known = self._index.setdefault(directory, {})
            known[name] = known[name] + alone if name in known else alone

    def _drop(self, run: Run) -> None:
        del self._runs[run.id]
        self._entries -= _size(run)
        for directory, name in _split(run.files):
            known = self._index[directory]
            if others := tuple(other for other in known[name] if other is not run):
                known[name] = others
            else:
                del known[name]
                if not known:
                    del self._index[directory]


def _size(run: Run) -> int:
    return sum(1 + len(path) // LONG_PATH for path in run.files)


def _split(files: Iterable[str]) -> Iterable[tuple[str, str]]:
    return map(paths.split, files)
