"""Keeping history in step with the tree: which profiles should have their files looked for, and when."""

import math
from collections.abc import Collection, Iterable

from fsserverd.base import paths
from fsserverd.cache.jobs import Relocate, Relocated
from fsserverd.cache.policy import POLICY
from fsserverd.cache.profiles.history import History


class Repair:
    def __init__(self, history: History) -> None:
        self._history = history
        self._due: dict[int, float] = {}
        self._out: set[int] = set()
        self._wanted: set[int] = set()
        """Profiles whose loading is waiting on the answer."""

    @property
    def wake_at(self) -> float | None:
        return min((at for profile, at in self._due.items() if profile not in self._out), default=None)

    def tree_changed(self, now: float, gone: Collection[str], come: Collection[str]) -> None:
        """Directories. An upgrade takes a while, so the looking waits until it has paused."""
        inside = tuple(paths.join(directory, "") for directory in gone)
        above = {
            each for directory in {*map(paths.parent, (*gone, *come))} for each in paths.ancestors(directory)
        }
        for profile in self._history.present():
            if profile.home in above and (
                profile.id in self._due
                or self._history.absent_from(profile)
                or (inside and any(path.startswith(inside) for path in profile.files))
            ):
                self._due[profile.id] = -math.inf if profile.id in self._wanted else now + POLICY.pause

    def missed(self, files: Iterable[str]) -> None:
        """A load did not find these."""
        for path in files:
            for profile in self._history.profiles_with(path):
                if path not in self._history.absent_from(profile) and profile.id not in self._wanted:
                    self._due[profile.id] = -math.inf
                    self._wanted.add(profile.id)

    def call_off(self) -> None:
        self._wanted.clear()

    def next_job(self, now: float) -> Relocate | None:
        for number, at in list(self._due.items()):
            if at <= now and number not in self._out:
                del self._due[number]
                if profile := self._history.profile(number):
                    self._out.add(number)
                    return Relocate(number, profile.files)
                self._wanted.discard(number)
        return None

    def done(self, result: Relocated) -> bool:
        """True if a load was waiting on it."""
        self._history.relocated(number := result.job.profile, result.moved, result.absent)
        self._out.discard(number)
        wanted = number in self._wanted
        self._wanted.discard(number)
        return wanted
