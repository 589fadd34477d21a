"""Room: how many bytes may be loaded or locked now. `pressure.py` reads it off the machine.

What a running command is about to read would be read anyway, so it is loaded as far ahead as will stay. Any
other load costs what it pushes out. It gets free memory and stale cache, but not the memory of the commands
that were run lately, which are *in use*. Only a return may push those out, and only while returns lead to
commands.
"""

import math
from typing import NamedTuple

from fsserverd.base.bounded import Bounded
from fsserverd.cache import policy

MAX_IN_USE = 256


class Room(NamedTuple):
    bytes: int
    """The budget, less what a shortage of memory or the battery takes away."""
    may_guess: bool = True
    free: float = math.inf
    """The memory that holds nothing."""
    lasting: float = math.inf
    """The memory in which a file would stay until it is used, be that free or cache."""

    @property
    def ahead(self) -> int:
        """How far ahead of a running command to load. Its own growth can make it seem that nothing lasts."""
        staying = policy.AHEAD_SHARE * max(self.lasting, self.bytes)
        return int(min(self.bytes, max(self.free, staying, policy.LEAST_AHEAD)))

    def beside(self, in_use: int) -> float:
        """What can be loaded without pushing out so many bytes."""
        return max(self.free, self.lasting - in_use)


class _Run(NamedTuple):
    at: float
    project: str
    bytes: int


class InUse:
    def __init__(self) -> None:
        self._runs: Bounded[int, _Run] = Bounded(MAX_IN_USE)
        """The latest of each profile."""
        self._pushed_out_for: Bounded[int, str] = Bounded(MAX_IN_USE)
        """By profile: the project whose load may have pushed it out."""

    def ran(self, now: float, profile: int, project: str, size: int) -> bool:
        """True if it may have been pushed out by a load that nobody used."""
        self._runs[profile] = _Run(now, project, size)
        was_pushed_out = self._pushed_out_for.pop(profile, project) != project
        for other in [each for each, cause in self._pushed_out_for.items() if cause == project]:
            del self._pushed_out_for[other]  # this command would have pushed it out anyway
        return was_pushed_out

    def ran_since(self, at: float) -> list[int]:
        return [profile for profile, run in self._runs.items() if run.at > at]

    def harmless(self, now: float, project: str, room: Room) -> float:
        """What can be loaded for a project. Where what is in use does not fit, any load evicts some."""
        runs = self._in_use(now).values()
        if sum(run.bytes for run in runs) > room.lasting:
            return room.free
        return room.beside(sum(run.bytes for run in runs if run.project != project))

    def pushed_out_for(self, now: float, project: str) -> None:
        self._pushed_out_for.update(
            {profile: project for profile, run in self._in_use(now).items() if run.project != project}
        )

    def _in_use(self, now: float) -> dict[int, _Run]:
        return {profile: run for profile, run in self._runs.items() if now < run.at + policy.FILES_IN_USE_FOR}
