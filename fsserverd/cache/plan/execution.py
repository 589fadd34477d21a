"""An execution: one running command, and the files that it has opened."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.profiles.history import History

MAX_RIVALS = 16


class Rival(NamedTuple):
    """Another command that ran at the same time. Of one that ran again and again, this is the latest run."""

    execution: "Execution"
    since: float


@dataclass(eq=False)
class Execution:
    name: str
    project: str
    began: float
    files: dict[str, float] = field(default_factory=dict)
    """Files and listings, with the times of their first opens, in that order."""
    unhandled: deque[str] = field(default_factory=deque)
    """Those that nobody has acted on yet."""
    mapped: dict[str, Ranges] = field(default_factory=dict)
    """Those that `/proc` showed it to map or hold open, with any pages that it is known to have used."""
    unconfirmed: set[str] = field(default_factory=set)
    """Files of other projects that it has not read before, and that may as well be somebody else's."""
    background: set[str] = field(default_factory=set)
    """What was being opened just before it began, by something that may well go on doing so."""
    rivals: dict[tuple[str, str], Rival] = field(default_factory=dict)
    disputed: set[str] = field(default_factory=set)
    """Once it is over: files that it is known to read, but that another program may have opened this time."""
    last_new: float = -math.inf
    worked_at: float = -math.inf
    waited_at: float = -math.inf
    """When it was last known to be waiting on the disk."""
    exited: float | None = None
    times: int = 1
    """A command that is started again at once, as by a loop, keeps its execution."""
    seen_twice: bool = False
    is_routine: bool = False
    """Whether its start says nothing of a person, as a poller's does not, or a server's waking."""
    has_woken: bool = False
    has_an_arrival: bool = False
    """Whether it has opened a file that is not being opened all the time."""
    is_walking: bool = False
    """Whether it goes through projects from above, as a backup does."""
    was_pushed_out: bool = False
    """Once it is learnt: whether it may have been cold only because of what we loaded."""
    _expected: tuple[str, frozenset[str]] | None = None

    @property
    def command(self) -> tuple[str, str]:
        return self.name, self.project

    @property
    def is_a_program(self) -> bool:
        """Whether it has opened more files than a person does."""
        return len(self.files) > policy.FEW_FILES

    @property
    def is_worth_helping(self) -> bool:
        """A log's lines are not, and nor is a nameless execution whose opens a command has taken over."""
        return bool(self.name or (self.files and self.has_an_arrival) or self.is_a_program)

    @property
    def cold(self) -> bool:
        return self.waited_at > -math.inf

    @property
    def is_full(self) -> bool:
        return len(self.files) >= policy.MAX_PROFILE_FILES

    @property
    def ends_at(self) -> float:
        if not self.name:
            return self.last_new + policy.NAMELESS_TIMEOUT
        if self.exited is not None:
            return self.exited + policy.RESTART_WINDOW
        return min(
            self.worked_at + policy.IDLE_TIMEOUT, max(self.began, self.last_new) + policy.NO_NEW_FILE_TIMEOUT
        )

    def add(self, now: float, path: str) -> None:
        if path not in self.files:
            self.last_new = max(self.last_new, now)
            if not self.is_full:
                self.files[path] = now
                self.unhandled.append(path)

    def meet(self, other: "Execution") -> None:
        before = self.rivals.get(other.command)
        if other.command != self.command and (before or len(self.rivals) < MAX_RIVALS):
            self.rivals[other.command] = Rival(other, before.since if before else other.began)

    def expected(self, history: History) -> frozenset[str]:
        """What its command is known to read."""
        if not self._expected or self._expected[0] != self.name:
            known = history.named(*self.command)
            self._expected = self.name, frozenset(path for each in known for path, _ in each.likely())
        return self._expected[1]

    def earlier_runs(self, history: History) -> int:
        return sum(each.times for each in history.named(*self.command)) + self.times - 1

    def is_established(self, history: History) -> bool:
        """Whether its command has run often enough for its profile to say what it does not read."""
        return self.earlier_runs(history) > 1
