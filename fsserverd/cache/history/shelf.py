"""History that lies outside today's roots and toolchains. It is not used, but it is saved with the rest.

So a daemon that is run once on another root, or with no toolchains, loses nothing by that.
"""

from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache.history.extents import Extent
from fsserverd.cache.history.known import Memory, room_for
from fsserverd.cache.history.runs import Run
from fsserverd.cache.policy import POLICY


class Shelf:
    """It holds as much as history does, and the least used go first."""

    def __init__(self) -> None:
        self._runs: list[Run] = []
        self._cut: dict[int, tuple[tuple[str, ...], Run]] = {}
        """Of a run that is partly here: the files that are, and the whole run."""
        self._extents: dict[str, Extent] = {}
        self._last = Memory(), Memory()

    def put_away(self, memory: Memory, allowed: Callable[[str], bool]) -> Memory:
        """Returns what is left to use."""
        here, away = [], []
        for run in memory.runs:
            part = run.keeping(allowed)
            if not part.files or (run.name and not allowed(paths.join(run.project, ""))):
                away.append(run)
                continue
            here.append(part)
            if part is not run:
                self._cut[run.id] = part.files, run
        room = POLICY.history_entries
        for run in sorted(away, key=lambda run: -run.standing):
            if room_for(run) <= room:
                room -= room_for(run)
                self._runs.append(run)
        shelved = {
            path for run in (*self._runs, *(run for _, run in self._cut.values())) for path in run.files
        }
        self._extents = {path: each for path, each in memory.extents if path in shelved and not allowed(path)}
        return Memory(tuple(here), tuple(each for each in memory.extents if allowed(each[0])))

    def added_to(self, memory: Memory) -> Memory:
        """The same object for the same argument. A run that has been learnt again is taken as it is now."""
        if not (self._runs or self._cut):
            return memory
        if self._last[0] is not memory:
            runs = (*self._runs, *map(self._whole, memory.runs))
            self._last = memory, Memory(runs, tuple((self._extents | dict(memory.extents)).items()))
        return self._last[1]

    def _whole(self, run: Run) -> Run:
        files, whole = self._cut.get(run.id, ((), run))
        return whole if run.files is files else run
