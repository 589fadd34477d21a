"""Keeping history in step with the tree: which runs should have their files looked for, and when."""

import math
from collections.abc import Collection, Iterable

from fsserverd.base import paths
from fsserverd.cache.history.known import History
from fsserverd.cache.jobs import Retrace, Retraced
from fsserverd.cache.policy import POLICY


class Mending:
    def __init__(self, history: History) -> None:
        self._history = history
        self._due: dict[int, float] = {}
        self._out: set[int] = set()
        self._wanted: set[int] = set()
        """Runs whose loading is waiting on the answer."""

    @property
    def wake_at(self) -> float | None:
        return min((at for run, at in self._due.items() if run not in self._out), default=None)

    def tree_changed(self, now: float, gone: Collection[str], come: Collection[str]) -> None:
        """Directories. An upgrade takes a while, so the looking waits until it has paused."""
        inside = tuple(paths.join(directory, "") for directory in gone)
        above = {
            each for directory in {*map(paths.parent, (*gone, *come))} for each in paths.ancestors(directory)
        }
        for run in self._history.present():
            if run.home in above and (
                run.id in self._due
                or self._history.absent_from(run)
                or (inside and any(path.startswith(inside) for path in run.files))
            ):
                self._due[run.id] = -math.inf if run.id in self._wanted else now + POLICY.pause

    def missed(self, files: Iterable[str]) -> None:
        """A load did not find these."""
        for path in files:
            for run in self._history.runs_with(path):
                if path not in self._history.absent_from(run) and run.id not in self._wanted:
                    self._due[run.id] = -math.inf
                    self._wanted.add(run.id)

    def call_off(self) -> None:
        self._wanted.clear()

    def next_job(self, now: float) -> Retrace | None:
        for number, at in list(self._due.items()):
            if at <= now and number not in self._out:
                del self._due[number]
                if run := self._history.run(number):
                    self._out.add(number)
                    return Retrace(number, run.files)
                self._wanted.discard(number)
        return None

    def done(self, result: Retraced) -> bool:
        """True if a load was waiting on it."""
        self._history.traced(number := result.job.run, result.moved, result.absent)
        self._out.discard(number)
        wanted = number in self._wanted
        self._wanted.discard(number)
        return wanted
