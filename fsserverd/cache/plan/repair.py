"""Keeping profiles in step with the tree: which should have their files looked for, and when."""

import math
from collections.abc import Callable, Collection, Iterable

from fsserverd.base import paths
from fsserverd.cache import policy
from fsserverd.cache.jobs import Relocate, Relocated
from fsserverd.cache.profiles.history import History

_AT_ONCE = -math.inf


class Repair:
    def __init__(self, history: History) -> None:
        self._history = history
        self._due: dict[int, float] = {}
        self._out: set[int] = set()

    @property
    def wake_times(self) -> Iterable[float]:
        return self._due.values()

    @property
    def is_at_work(self) -> bool:
        return bool(self._out) or _AT_ONCE in self._due.values()

    def tree_changed(self, now: float, gone: Collection[str], come: Collection[str]) -> None:
        """Directories have gone and come."""
        inside = tuple(paths.join(directory, "") for directory in gone)
        above = {
            each for directory in {*map(paths.parent, (*gone, *come))} for each in paths.ancestors(directory)
        }
        for profile in self._history.present():
            if (
                self._due.get(profile.id) != _AT_ONCE
                and profile.home in above
                and (
                    profile.id in self._due
                    or self._history.absent_from(profile)
                    or (inside and any(path.startswith(inside) for path in profile.files))
                )
            ):
                self._due[profile.id] = now + policy.REPAIR_DELAY

    def missed(self, files: Iterable[str]) -> None:
        """A load did not find these."""
        for path in files:
            for profile in self._history.profiles_with(path):
                if path not in self._history.absent_from(profile) and profile.id not in self._out:
                    self._due[profile.id] = _AT_ONCE

    def next_job(self, now: float) -> Relocate | None:
        for number in [number for number, at in self._due.items() if at <= now and number not in self._out]:
            del self._due[number]
            if profile := self._history.profile(number):
                self._out.add(number)
                return Relocate(number, profile.files, profile.seen)
        return None

    def done(self, result: Relocated, may_follow: Callable[[str, str], bool] = lambda old, new: True) -> None:
        moved = {old: found for old, found in result.moved.items() if may_follow(old, found[0])}
        absent = [*result.absent, *(result.moved.keys() - moved.keys())]
        self._history.relocated(result.job.profile, moved, absent)
        self._out.discard(result.job.profile)
