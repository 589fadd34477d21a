"""What follows an execution: its files are looked up, its profile is learnt, its large files are measured,
and it is credited with what it gained. Executions are taken one at a time, in order, while later ones go on.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.bounded import Bounded
from fsserverd.base.paths import Identity
from fsserverd.cache import policy
from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.jobs import Measure, Measured, Survey, Surveyed
from fsserverd.cache.plan import hard_links
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import History
from fsserverd.cache.profiles.learning import learn
from fsserverd.cache.profiles.names import directory_of, name_of
from fsserverd.cache.profiles.observation import Observation
from fsserverd.cache.profiles.profile import Profile, is_sweep

MEASURE_AGAIN_AFTER = 86400
"""Seconds. Measuring another user's file takes reads of its own, so it is done seldom."""
MAX_WAITING, MAX_WRITTEN = 64, 4096

_OnLearnt = Callable[[Execution, Sequence[Profile], Gain], None]


class _Ended(NamedTuple):
    execution: Execution
    disk_read: int
    stores: Sequence[str]


class _Uncredited(NamedTuple):
    ended: _Ended
    profiles: Sequence[Profile]
    gain: Gain
    clock_offset: float
    """What makes a date of the planner's time."""
    mapped: Mapping[str, Extent]
    """These are learnt after the measuring, which may replace what was known."""


class Learner:
    def __init__(self, history: History, accounts: Accounts, on_learnt: _OnLearnt) -> None:
        self._history, self._accounts, self._on_learnt = history, accounts, on_learnt
        self._date = 0.0
        self._waiting: deque[_Ended] = deque(maxlen=MAX_WAITING)
        self._surveying: _Ended | None = None
        self._to_measure: Measure | None = None
        self._uncredited: _Uncredited | None = None
        self._written: Bounded[str, None] = Bounded(MAX_WRITTEN)
        self._last_began = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self._surveying or self._uncredited)

    def is_learning(self, execution: Execution) -> bool:
        """Whether the last run of the same named command is being looked up or measured."""
        last = self._surveying or (self._uncredited and self._uncredited.ended)
        return bool(last and execution.name and last.execution.command == execution.command)

    def add(self, execution: Execution, disk_read: int, stores: Sequence[str] = ()) -> None:
        """`disk_read` is how much the disk read while the command ran. `stores` are as for a `Survey`."""
        if execution.files:
            self._waiting.append(_Ended(execution, disk_read, stores))

    def written(self, files: Iterable[str]) -> None:
        self._written.update(dict.fromkeys(files))

    def next_job(self) -> Survey | Measure | None:
        if self._to_measure:
            job, self._to_measure = self._to_measure, None
            return job
        if self._surveying or self._uncredited or not self._waiting:
            return None
        self._surveying = self._waiting.popleft()
        execution = self._surveying.execution
        if execution.is_full and is_sweep(execution.files):
            return Survey([])  # too large to be a habit, and not worth looking up
        known = self._history.named(*execution.command)
        unread = (path for each in known for path in each.files if paths.within(path, each.project))
        since = execution.began - policy.BACKGROUND_WINDOW  # a launcher may have made the links
        return Survey(list(execution.files | dict.fromkeys(unread)), self._surveying.stores, since)

    def surveyed(self, result: Surveyed, now: float) -> None:
        assert self._surveying
        ended, self._surveying, self._date = self._surveying, None, result.date
        execution = ended.execution
        opened = {path: result.found[path] for path in execution.files if path in result.found}
        found = hard_links.under_lasting_names(opened, result.linked)
        gain, profiles = self._accounts.use(identity for identity, _ in found.values()), list[Profile]()
        if sizes := _sizes(found):
            before = self._history.named(*execution.command)
            self._to_measure = self._measure(ended, sizes, before)
            gone = set(result.job.files).difference(result.found, result.failed)
            gone.update(*map(self._history.absent_from, before))
            profiles = learn(self._history, _observation(execution, self._date, sizes, gone))
        mapped = {
            path: Extent((size, result.modified.get(path, 0)), ranges.below(used, size), 0)
            for path, used in execution.mapped.items()
            if used and (size := sizes.get(path, 0)) > policy.LARGE
        }
        self._uncredited = _Uncredited(ended, profiles, gain, result.date - now, mapped)
        if not self._to_measure:
            self._credit()

    def measured(self, result: Measured) -> None:
        assert self._uncredited
        has_kept_some = any(extent.ranges for extent in result.extents.values())
        for path, extent in result.extents.items():
            # A file that is there whole may only have been installed, copied or searched. That is believed
            # only if the disk has just read as much.
            size = extent.stamp[0]
            if extent.ranges == ranges.first(size) and self._uncredited.ended.disk_read < size:
                extent = Extent(extent.stamp, (), 0)
            # Cargo opens build scripts only to compare inodes. With no range, each would be loaded whole.
            if extent.learnt and not extent.ranges and has_kept_some:
                extent = extent._replace(ranges=ranges.first(ranges.PAGE))
            self._history.learn_extent(path, extent)
        self._credit()

    def _measure(self, ended: _Ended, sizes: dict[str, int], before: Sequence[Profile]) -> Measure | None:
        """Measuring opens the file. So while all is warm it is done once, and not for a file just written."""
        files, by_reading = [], {}
        for path, size in sizes.items():
            if size > policy.LARGE:
                extent = self._history.extents.get(path, size)
                if ended.execution.cold or (not extent and (ended.disk_read or path not in self._written)):
                    files.append(path)
                is_unmeasured = not extent or extent.learnt < self._date - MEASURE_AGAIN_AFTER
                is_new = not any(self._history.has(each, path) for each in before)
                if ended.execution.cold and (is_unmeasured or is_new):
                    by_reading[path] = extent.ranges if extent else ()
        return Measure(files, by_reading) if files else None

    def _credit(self) -> None:
        """Only after the measuring, which decides the command's size."""
        assert self._uncredited
        ((execution, *_), profiles, gain, clock_offset, mapped), self._uncredited = self._uncredited, None
        for path, extent in mapped.items():
            self._history.learn_extent(path, extent)
        self._on_learnt(execution, profiles, gain)
        if not profiles or (gain == Gain() and not execution.is_a_program):
            return
        began = round(execution.began + clock_offset, 3)
        began = self._last_began = round(began + 0.001 * (began == self._last_began), 3)  # it is the key
        period = began, round(max(execution.last_new, execution.exited or 0) + clock_offset, 3)
        cold, profile = execution.cold or gain != Gain(), profiles[0]
        lost = self._accounts.most_that_it_lost(
            profile.id, period[1] - began, execution.cold and not gain.seconds
        )
        gain = gain._replace(seconds=0.0 if execution.was_pushed_out else min(gain.seconds, lost))
        what, size = (name_of(profile), directory_of(profile)), self._history.needs(profile).total
        self._accounts.credit(Command(*what, *period, cold, gain, profile.id, profile.times, size))


def _observation(execution: Execution, date: float, sizes: dict[str, int], gone: set[str]) -> Observation:
    return Observation(
        execution.name,
        execution.project,
        date,
        sizes,
        unconfirmed=execution.unconfirmed,
        gone=gone,
        times=execution.times,
        glimpsed=not execution.seen_twice,
        mapped=execution.mapped,
        disputed=execution.disputed,
        has_woken=execution.has_woken,
    )


def _sizes(found: Mapping[str, tuple[Identity, int]]) -> dict[str, int]:
    """A second name for one file takes no room."""
    first_names: dict[Identity, str] = {}
    return {
        path: size if first_names.setdefault(identity, path) == path else 0
        for path, (identity, size) in found.items()
    }
