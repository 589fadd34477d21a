"""What follows a burst: its files are looked up, it is learnt, its large files are measured, and
it is credited with what it gained.

Bursts are reviewed one at a time, in order, while later ones go on.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base.paths import Identity
from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history import sweep
from fsserverd.cache.history.extents import LARGE
from fsserverd.cache.history.known import History
from fsserverd.cache.history.learning import Learner, Learnt
from fsserverd.cache.history.names import directory_of, name_of, project_of
from fsserverd.cache.history.runs import home_of
from fsserverd.cache.jobs import Measure, Measured, Survey, Surveyed
from fsserverd.cache.plan.burst import GAP, SMALL_BURST, Burst

MAX_WAITING, MAX_WRITTEN = 4, 4096
"""Safety caps on memory."""


class _Ended(NamedTuple):
    files: dict[str, None]
    opens: int
    began: float
    ended: float
    cold: bool
    disk_read: int


class _Uncredited(NamedTuple):
    burst: _Ended
    learnt: Learnt | None
    gain: Gain
    cold: bool
    clock_offset: float
    """What makes a date of the planner's time."""


class Review:
    def __init__(self, history: History, accounts: Accounts, top: str) -> None:
        self._history, self._accounts = history, accounts
        self.learner = Learner(history, top)
        self.memory = history.memory()
        """The history as of the last review, for other threads to save."""
        self.date = float("-inf")
        """Of the last review."""
        self._waiting: deque[_Ended] = deque(maxlen=MAX_WAITING)
        self._surveying: tuple[_Ended, dict[str, int]] | None = None
        self._to_measure: Measure | None = None
        self._measuring = False
        self._written: dict[str, None] = {}
        self._swept_until = float("-inf")
        self._uncredited: _Uncredited | None = None
        self._began = (float("-inf"), 0.0)
        """When the last command credited began: by the planner's time, and as a date."""

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._surveying or self._to_measure or self._measuring)

    def follows_a_sweep(self, began: float) -> bool:
        return began - self._swept_until < 2 * GAP

    def add(self, burst: Burst, disk_read: int) -> None:
        self._waiting.append(
            _Ended(burst.files, burst.opens, burst.began, burst.last_new, burst.cold, disk_read)
        )

    def written(self, files: Iterable[str]) -> None:
        self._written.update(dict.fromkeys(files))
        if len(self._written) > 2 * MAX_WRITTEN:
            self._written = dict.fromkeys(list(self._written)[-MAX_WRITTEN:])

    def next_job(self) -> Survey | Measure | None:
        if self._to_measure:
            job, self._to_measure, self._measuring = self._to_measure, None, True
            return job
        if self._surveying or self._measuring or not self._waiting:
            return None
        burst = self._waiting.popleft()
        suspected = sweep.suspect(burst.files, burst.opens, resumed=self.follows_a_sweep(burst.began))
        if suspected and self.learner.recognises(burst.files):
            suspected = {}
        self._surveying = (burst, suspected)
        if (
            suspected and not burst.cold
        ):  # it is taken for a sweep as it is, and may be going on at full speed
            return Survey([], [])
        return Survey(list(burst.files), list(suspected))

    def surveyed(self, result: Surveyed, now: float) -> int:
        """Returns the bytes that the burst used of what had been loaded."""
        assert self._surveying
        (burst, suspected), self._surveying = self._surveying, None
        self.date = result.date
        gain = self._accounts.use(identity for identity, _ in result.found.values())
        if sweep.confirm(suspected, result.counts):
            self._swept_until, learnt = burst.ended, None
        else:
            learnt = self._learn(burst, _sizes(result))
        gained = gain != Gain()
        if gained or (learnt and len(burst.files) > SMALL_BURST):
            self._uncredited = _Uncredited(burst, learnt, gain, burst.cold or gained, result.date - now)
            if not self._to_measure:
                self._credit()
        return gain.bytes

    def measured(self, result: Measured) -> None:
        self._measuring = False
        for path, extent in result.extents.items():
            self._history.learn_extent(path, extent, result.job.disk_read)
        self.memory = self._history.memory()
        self._credit()

    def _learn(self, burst: _Ended, sizes: dict[str, int]) -> Learnt | None:
        if not sizes:
            return None
        learnt = self.learner.learn(sizes, burst.began, burst.ended, self.date)
        large = [
            path
            for path, size in learnt.files.items()
            if size > LARGE and self._worth_measuring(path, size, burst)
        ]
        self._to_measure = Measure(large, burst.disk_read) if large else None
        self.memory = self._history.memory()
        return learnt

    def _credit(self) -> None:
        """Only after the measuring, which decides the command's size."""
        if not self._uncredited:
            return
        (burst, learnt, gain, cold, clock_offset), self._uncredited = self._uncredited, None
        began = learnt.began if learnt else burst.began
        if began != self._began[0]:  # the offset wavers, and a command is known by its date
            self._began = (began, round(began + clock_offset, 3))
        period = self._began[1], round(burst.ended + clock_offset, 3)
        if learnt:
            run = learnt.run
            size = sum(self._history.needs(run))
            command = Command(name_of(run), directory_of(run), *period, cold, gain, run.id, run.times, size)
        else:
            home = home_of(burst.files)
            command = Command(f"{project_of(home)}: a search or a copy", home, *period, cold, gain)
        self._accounts.credit(command)

    def _worth_measuring(self, path: str, size: int, burst: _Ended) -> bool:
        """Measuring opens the file. So while all is warm it is done once, and not for a file just written."""
        if burst.cold:
            return True
        return self._history.extents.get(path, size) is None and (
            burst.disk_read > 0 or path not in self._written
        )


def _sizes(result: Surveyed) -> dict[str, int]:
    """A second name for one file takes no room."""
    first_names: dict[Identity, str] = {}
    return {
        path: size if first_names.setdefault(identity, path) == path else 0
        for path, (identity, size) in result.found.items()
    }
