"""What follows a command: its files are looked up, it is learnt, its large files are measured, and it is
credited with what it gained.

Commands are reviewed one at a time, in order, while later ones go on.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import Identity
from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history.extents import Extent
from fsserverd.cache.history.known import History
from fsserverd.cache.history.learning import Lesson, learn
from fsserverd.cache.history.names import directory_of, label, name_of
from fsserverd.cache.history.runs import Run, home_of, is_sweep
from fsserverd.cache.history.trails import Trail
from fsserverd.cache.jobs import Measure, Measured, Survey, Surveyed
from fsserverd.cache.policy import POLICY

DAY = 86400


class _Ended(NamedTuple):
    trail: Trail
    disk_read: int


class _Uncredited(NamedTuple):
    ended: _Ended
    run: Run | None
    gain: Gain
    clock_offset: float
    """What makes a date of the planner's time."""


class Review:
    def __init__(self, history: History, accounts: Accounts, on_learnt: Callable[[int, Gain], None]) -> None:
        """`on_learnt` is given the id of each command's run, or 0, and what the command gained."""
        self._history, self._accounts, self._on_learnt = history, accounts, on_learnt
        self.date = float("-inf")
        """Of the last review."""
        self._waiting: deque[_Ended] = deque(maxlen=POLICY.few_files**2)
        self._surveying: _Ended | None = None
        self._to_measure: Measure | None = None
        self._uncredited: _Uncredited | None = None
        self._written: dict[str, None] = {}
        self._last_began = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._surveying or self._uncredited)

    def is_reviewing(self, trail: Trail) -> bool:
        """Whether the last run of the same named command is being looked up or measured."""
        last = self._surveying or (self._uncredited and self._uncredited.ended)
        return bool(
            last and trail.name and (last.trail.name, last.trail.project) == (trail.name, trail.project)
        )

    def add(self, trail: Trail, disk_read: int) -> None:
        """`disk_read` is how much the disk read while the command ran."""
        if trail.files:
            self._waiting.append(_Ended(trail, disk_read))

    def written(self, files: Iterable[str]) -> None:
        self._written.update(dict.fromkeys(files))
        if len(self._written) > 2 * POLICY.table:
            self._written = dict.fromkeys(list(self._written)[-POLICY.table :])

    def next_job(self) -> Survey | Measure | None:
        if self._to_measure:
            job, self._to_measure = self._to_measure, None
            return job
        if self._surveying or self._uncredited or not self._waiting:
            return None
        self._surveying = self._waiting.popleft()
        trail = self._surveying.trail
        if trail.is_full and is_sweep(trail.files):  # too large to be a habit, and not worth looking up
            return Survey([])
        known = self._history.named(trail.name, trail.project)
        unread = (path for path in known.files if paths.within(path, known.project)) if known else ()
        return Survey(list(trail.files | dict.fromkeys(unread)))

    def surveyed(self, result: Surveyed, now: float) -> None:
        assert self._surveying
        ended, self._surveying, self.date = self._surveying, None, result.date
        trail = ended.trail
        found = {path: result.found[path] for path in trail.files if path in result.found}
        gain, run = self._accounts.use(identity for identity, _ in found.values()), None
        if sizes := _sizes(found):
            before = self._history.named(trail.name, trail.project)
            self._to_measure = self._measure(ended, sizes, before)
            gone = set(result.job.files).difference(result.found, result.failed)
            gone |= self._history.absent_from(before) if before else set()
            run = learn(self._history, _lesson(trail, self.date, sizes, gone))
            for path, used in trail.mapped.items():
                if (size := sizes.get(path, 0)) > POLICY.large:
                    self._history.learn_extent(path, Extent((size, 0), ranges.below(used, size), 0))
        self._uncredited = _Uncredited(ended, run, gain, result.date - now)
        if not self._to_measure:
            self._credit()

    def measured(self, result: Measured) -> None:
        assert self._uncredited
        for path, extent in result.extents.items():
            # A file that is there whole may only have been installed, copied or searched. That is believed
            # only if the disk has just read as much.
            size = extent.stamp[0]
            if extent.ranges == ranges.first(size) and self._uncredited.ended.disk_read < size:
                extent = Extent(extent.stamp, (), 0)
            self._history.learn_extent(path, extent)
        self._credit()

    def _measure(self, ended: _Ended, sizes: dict[str, int], before: Run | None) -> Measure | None:
        """Measuring opens the file. So while all is warm it is done once, and not for a file just written."""
        files, by_reading = [], {}
        for path, size in sizes.items():
            if size > POLICY.large:
                extent = self._history.extents.get(path, size)
                if ended.trail.cold or (not extent and (ended.disk_read or path not in self._written)):
                    files.append(path)
                is_news = not extent or extent.learnt < self.date - DAY
                if ended.trail.cold and (is_news or not (before and self._history.has(before, path))):
                    by_reading[path] = extent.ranges if extent else ()
        return Measure(files, by_reading) if files else None

    def _credit(self) -> None:
        """Only after the measuring, which decides the command's size."""
        assert self._uncredited
        ((trail, _), run, gain, clock_offset), self._uncredited = self._uncredited, None
        self._on_learnt(run.id if run else 0, gain)
        if gain == Gain() and not (run and len(trail.files) > POLICY.few_files):
            return
        began = round(trail.began + clock_offset, 3)
        began = self._last_began = round(began + 0.001 * (began == self._last_began), 3)  # it is the key
        period = began, round(max(trail.last_new, trail.exited or 0) + clock_offset, 3)
        cold = trail.cold or gain != Gain()
        if run:
            size = self._history.needs(self._history.run(run.id) or run).total
            command = Command(name_of(run), directory_of(run), *period, cold, gain, run.id, run.times, size)
        else:
            home = trail.project or home_of(trail.files)
            command = Command(trail.name or f"{label(home)}: a search or a copy", home, *period, cold, gain)
        self._accounts.credit(command)


def _lesson(trail: Trail, date: float, sizes: dict[str, int], gone: set[str]) -> Lesson:
    return Lesson(
        trail.name,
        trail.project,
        date,
        sizes,
        doubted=trail.doubted,
        gone=gone,
        times=trail.times,
        glimpsed=not trail.seen_twice,
        mapped=trail.mapped,
    )


def _sizes(found: dict[str, tuple[Identity, int]]) -> dict[str, int]:
    """A second name for one file takes no room."""
    first_names: dict[Identity, str] = {}
    return {
        path: size if first_names.setdefault(identity, path) == path else 0
        for path, (identity, size) in found.items()
    }
