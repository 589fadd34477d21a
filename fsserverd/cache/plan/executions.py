"""Executions: whose open is this? An execution is one running command, and the files that it has opened.

The kernel does not say who opened a file, but `/proc` says which commands are running, and where:

1. An open in a project belongs to the command that is running there, even an idle one: that is a client,
   and the build server that works for it is reading.
2. Any other open, in a toolchain or in another project, belongs to the youngest command that is at work.
   But a file of another project that was being opened before that one began is not its doing.
3. Under the roots, the opens that are nobody's are a *nameless* command of the project that holds them.
   In a toolchain they are dropped.
4. A command is seen a moment after it begins, so it takes over the opens made since.
5. A command is over when its processes are. One that stays, but is idle or opens nothing new, has become
   an editor or a server. A nameless one is over when no new file has come for a moment.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from fsserverd.base import paths
from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.plan.projects import Projects
from fsserverd.cache.profiles.history import History
from fsserverd.schema.sightings import Look, Sighting

MAX_RECENT_OPENS = 4096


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
    unconfirmed: set[str] = field(default_factory=set)
    """Files of other projects that it has not read before, and that may as well be somebody else's."""
    background: frozenset[str] = frozenset()
    """What nobody's command was opening just before it began."""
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

    @property
    def is_worth_helping(self) -> bool:
        """A log's lines are not, and nor is a nameless execution whose opens a command has taken over."""
        return bool(self.name or (self.files and self.has_an_arrival) or len(self.files) > policy.FEW_FILES)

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


class Executions:
    def __init__(self, history: History, projects: Projects) -> None:
        self._history, self._projects = history, projects
        self._named: dict[int, Execution] = {}
        self._nameless: dict[str, Execution] = {}
        self._recent: deque[tuple[float, str, Execution | None]] = deque(maxlen=MAX_RECENT_OPENS)
        self._looked_at = -math.inf
        self.dismissed: frozenset[int] = frozenset()
        """The commands that are over though their processes are not. What those start is a new command."""

    def opened(self, now: float, directory: str, path: str) -> Execution:
        """Under a root. Returns the execution that it is surest to belong to."""
        owner = self._owner(now, directory, path) if self._named else None
        if owner is None:
            project = self._projects.holding(directory)
            owner = self._nameless.get(project) or self._nameless.setdefault(
                project, Execution("", project, now)
            )
        owner.add(now, path)
        self._recent.append((now, path, owner))
        return owner

    def opened_in_toolchains(self, now: float, entries: Sequence[str]) -> None:
        """A command that seems idle may have woken since the last look, or have a server."""
        owner = self._at_work(now) or max(self._running(now), key=lambda each: each.began, default=None)
        self._recent.extend((now, path, owner) for path in entries)
        if owner:
            for path in entries:
                owner.add(now, path)

    def seen(self, look: Look) -> list[Execution]:
        """Returns the executions of the commands that have just begun."""
        running, begun = {each.id for each in look.commands}, []
        self.dismissed &= running
        for number, execution in self._named.items():
            if number not in running and execution.exited is None:
                execution.exited = look.at
        for sighting in sorted(look.commands, key=lambda each: each.began):
            if sighting.id not in self.dismissed:
                if sighting.id not in self._named:
                    begun.append(self._begin(sighting, look.at))
                elif look.at > self._looked_at:
                    self._named[sighting.id].seen_twice = True
                _follow(self._named[sighting.id], sighting, look.at)
        self._looked_at = look.at
        return begun

    def end(self, execution: Execution) -> None:
        if not execution.name:
            del self._nameless[execution.project]
        for number in [number for number, each in self._named.items() if each is execution]:
            del self._named[number]
            self.dismissed |= {number}

    def _owner(self, now: float, directory: str, path: str) -> Execution | None:
        here = [each for each in self._running(now) if paths.within(directory, each.project)]
        if here:
            owner = max(
                here,
                key=lambda each: (each.exited is None, len(each.project), self._is_at_work(each), each.began),
            )
            if path not in owner.files and path not in owner.background:
                owner.worked_at = max(owner.worked_at, now)
            return owner
        return execution if (execution := self._at_work(now)) and self._claims(execution, now, path) else None

    def _claims(self, execution: Execution, now: float, path: str) -> bool:
        """A file outside its project. A command that has run before must read that twice to be believed."""
        if path in execution.background:
            return False
        known = self._history.named(execution.name, execution.project)
        if (known or execution.times > 1) and not (known and self._history.has(known, path)):
            execution.add(now, path)
            execution.unconfirmed.add(path)
            return False
        return True

    def _running(self, now: float) -> list[Execution]:
        """News of an open may come after news that its command has exited."""
        return [
            each
            for each in self._named.values()
            if each.exited is None or now <= each.exited + policy.EVENT_LAG
        ]

    def _is_at_work(self, execution: Execution) -> bool:
        return execution.worked_at >= min(self._looked_at, execution.exited or math.inf) - policy.AT_WORK_FOR

    def _at_work(self, now: float) -> Execution | None:
        at_work = filter(self._is_at_work, self._running(now))
        return max(at_work, key=lambda each: (each.exited is None, each.began), default=None)

    def _begin(self, sighting: Sighting, now: float) -> Execution:
        for number, execution in self._named.items():
            if execution.exited is not None and (execution.name, execution.project) == (
                sighting.name,
                sighting.project,
            ):
                execution.exited, execution.times = None, execution.times + 1
                del self._named[number]
                break
        else:
            execution = Execution(sighting.name, sighting.project, sighting.began)
            self._take_over(execution)
        execution.worked_at, self._named[sighting.id] = now, execution
        return execution

    def _take_over(self, execution: Execution) -> None:
        before = (
            each
            for each in self._recent
            if execution.began - policy.BACKGROUND_WINDOW < each[0] < execution.began
        )
        execution.background = frozenset(path for _, path, owner in before if owner and not owner.name)
        for at, path, owner in self._recent:
            if at < execution.began:
                continue
            if owner and owner.name and owner.exited is None:  # either may have opened it, so both keep it
                if paths.within(path, execution.project) or not paths.within(path, owner.project):
                    execution.add(at, path)
            elif (
                not owner
                or owner.name
                or paths.within(path, execution.project)
                or self._claims(execution, at, path)
            ):
                execution.add(at, path)
                if owner and owner.files.get(path) == at:
                    del owner.files[path]


def _follow(execution: Execution, sighting: Sighting, now: float) -> None:
    execution.name, execution.has_woken = sighting.name, sighting.has_woken
    for path in sighting.unheard:
        execution.add(now, path)
    if sighting.working or sighting.waiting:
        execution.worked_at = now
    if sighting.waiting:
        execution.waited_at = now
    for path, used in sighting.files.items():
        execution.add(now, path)
        if used and path in execution.files:
            execution.mapped[path] = used
