"""Arrivals: has a person come to a project?

A command's start, a `cd`, a save and an open all say so, unless the same thing has been happening all the
time, as a line in a log or a poll of git does. Nor do the opens of a backup, which *walks* down into each
project from above.
"""

import enum
import math
from collections.abc import Iterable

from fsserverd.base import paths
from fsserverd.cache import policy
from fsserverd.cache.plan.execution import Execution

MAX_COUNTED = 16_384


class Novelty(enum.IntEnum):
    ROUTINE = 0
    """It is no arrival."""
    REPEATED = 1
    NEW = 2


class Walk:
    """The latest depth-first walk to have begun outside any project."""

    def __init__(self) -> None:
        self._top = self._directory = ""
        self._listings, self._at = 0, -math.inf

    def listed(self, now: float, directory: str, *, is_in_a_project: bool) -> None:
        if directory != self._top and self.is_in(now, paths.parent(directory)):
            self._directory, self._listings = directory, self._listings + 1
        elif not is_in_a_project:
            self._top, self._directory, self._listings, self._at = directory, directory, 1, now

    def is_in(self, now: float, directory: str) -> bool:
        """Whether what has just happened there is the walk's doing, which keeps it going."""
        pause = min(policy.LONGEST_WALK_PAUSE, policy.WALK_PAUSE * self._listings)
        is_on_its_way = (
            now < self._at + pause
            and paths.within(self._directory, directory)
            and paths.within(directory, self._top)
        )
        if is_on_its_way:
            self._at = now
        return is_on_its_way


class Arrivals:
    def __init__(self) -> None:
        self._counts: dict[str, tuple[float, float]] = {}
        """For each thing, how many times it has happened, earlier times counting for less, and when."""
        self._created: dict[str, float] = {}

    def __contains__(self, thing: str) -> bool:
        return thing in self._counts

    def created(self, now: float, files: Iterable[str]) -> None:
        still_new = {path: at for path, at in self._created.items() if self.is_just_created(now, path)}
        self._created = still_new | dict.fromkeys(files, now)

    def is_just_created(self, now: float, path: str) -> bool:
        return now < self._created.get(path, -math.inf) + policy.JUST_CREATED

    def started(self, now: float, execution: Execution) -> Novelty:
        """A process that wakes may be a server or an editor, so only its opens can be an arrival."""
        if execution.has_woken:
            return Novelty.ROUTINE
        return self.happened(now, f"{execution.project}\0{execution.name}")

    def opened(self, now: float, path: str, execution: Execution) -> Novelty:
        """A named command's opens in its project are no arrival, because its start already was one.

        But if it is a poller, any file that it does not always open was opened by somebody else.
        """
        is_own = bool(execution.name) and paths.within(path, execution.project)
        if is_own and len(execution.files) >= policy.POLLER_FILES:
            return Novelty.ROUTINE
        novelty = self.happened(now, path)
        return Novelty.ROUTINE if is_own and not execution.is_routine else novelty

    def happened(self, now: float, thing: str) -> Novelty:
        """`thing` is a file that was opened, a directory that was entered, or a command."""
        count, at = self._counts.get(thing, (0.0, -math.inf))
        if now >= at + policy.ONE_OCCURRENCE:
            count = 1 + count * 0.5 ** ((now - at) / policy.ROUTINE_HALF_LIFE)
            self._counts[thing] = count, now
            if (
                len(self._counts) > MAX_COUNTED
            ):  # the most frequent stay, so a sweep does not hide the pollers
                ranked = sorted(self._counts.items(), key=lambda each: each[1])
                self._counts = dict(ranked[-MAX_COUNTED // 4 :])
        if count > policy.ROUTINE_COUNT:
            return Novelty.ROUTINE
        return Novelty.NEW if now >= at + policy.NEW_AFTER else Novelty.REPEATED
