"""Executions: whose open is this?

The kernel does not say who opened a file, but `/proc` says which commands are running, and where:

1. An open in a project belongs to the command that is running there, even an idle one: that is a client,
   and the build server that works for it is reading.
2. Any other open goes to every command that is at work. When one ends, `attribution.py` takes away what
   was more likely another's.
3. A file of another project must be read twice to be believed, and does not count at all while that project
   is in use: a command there may have been too quick to be seen.
4. Under the roots, the opens that are nobody's are a *nameless* command of the project that holds them.
   In a toolchain they are dropped.
5. A command is seen a moment after it begins, so it takes over the opens made since.
6. A command is over when its processes are. One that stays, but is idle or opens nothing new, has become
   an editor or a server, until it wakes. A nameless one is over when no new file has come for a moment.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.base.bounded import Bounded
from fsserverd.base.projects import Projects
from fsserverd.cache import policy
from fsserverd.cache.plan import attribution
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.profiles.history import History
from fsserverd.schema.sightings import Look, Sighting

MAX_PROJECTS_IN_USE = 256
MAX_OPENS_KEPT_OF_THE_ENDED = 4096
"""Cap on memory, which learning a large command needs most."""


class _Open(NamedTuple):
    at: float
    path: str
    takers: Sequence[Execution]
    """The first is its owner. Under a root there always is one."""
    is_under_a_root: bool


class Executions:
    def __init__(self, history: History, projects: Projects) -> None:
        self._history, self._projects = history, projects
        self._named: dict[int, Execution] = {}
        self._nameless: dict[str, Execution] = {}
        self._recent: deque[_Open] = deque(maxlen=policy.MAX_PROFILE_FILES)
        self._command_seen_at: Bounded[str, float] = Bounded(MAX_PROJECTS_IN_USE)
        self._looked_at = -math.inf
        self.dismissed: frozenset[int] = frozenset()
        """The commands that are over though their processes are not. What those start is a new command."""

    @property
    def followed(self) -> list[Execution]:
        """The commands that are running, and have been for more than one look at `/proc`."""
        return [each for each in self._named.values() if each.seen_twice and each.exited is None]

    def opened(self, now: float, directory: str, path: str) -> Execution:
        """Under a root. Returns the execution that it is surest to belong to."""
        if self._named and (owner := self._running_in(now, directory)):
            if path not in owner.files and path not in owner.background:
                owner.worked_at = max(owner.worked_at, now)
            owner.add(now, path)
            takers = [owner]
        else:
            project = self._projects.holding(directory)
            takers = [each for each in self._at_work(now) if self._offer(each, now, path, project)]
            takers.sort(key=lambda each: path in each.unconfirmed)
            if not takers or path in takers[0].unconfirmed:
                takers.insert(0, self._nameless_in(project, now))
                takers[0].add(now, path)
        self._remember(now, [_Open(now, path, tuple(takers), True)])
        return takers[0]

    def opened_in_toolchains(self, now: float, entries: Sequence[str]) -> None:
        """A command that seems idle may have woken since the last look, or have a server."""
        takers = self._at_work(now)
        if all(each.has_woken for each in takers):
            takers += [each for each in self._running(now) if not each.has_woken][:1]
        self._remember(now, (_Open(now, path, takers, False) for path in entries))
        for execution, path in itertools.product(takers, entries):
            execution.add(now, path)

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
                if not sighting.has_woken:
                    self._command_seen_at[sighting.project] = look.at
        self._looked_at = look.at
        return begun

    def end(self, execution: Execution) -> None:
        if execution.name:
            attribution.settle(execution, self._history)
            if execution.exited is not None and len(execution.files) > MAX_OPENS_KEPT_OF_THE_ENDED:
                while (
                    len(self._recent) > MAX_OPENS_KEPT_OF_THE_ENDED and self._recent[0].at < execution.exited
                ):
                    self._recent.popleft()
        else:
            del self._nameless[execution.project]
        for number in [number for number, each in self._named.items() if each is execution]:
            del self._named[number]
            self.dismissed |= {number}

    def _remember(self, now: float, opens: Iterable[_Open]) -> None:
        while self._recent and self._recent[0].at < now - policy.SEEN_WITHIN - policy.BACKGROUND_WINDOW:
            self._recent.popleft()
        self._recent.extend(opens)

    def _nameless_in(self, project: str, now: float) -> Execution:
        if project not in self._nameless:
            self._nameless[project] = Execution("", project, now)
        return self._nameless[project]

    def _running(self, now: float) -> list[Execution]:
        """The likeliest opener first. News of an open may come after news that its command has exited."""
        running = (
            each
            for each in self._named.values()
            if each.exited is None or now <= each.exited + policy.EVENT_LAG
        )
        return sorted(running, key=lambda each: (each.exited is not None, each.has_woken, -each.began))

    def _is_at_work(self, execution: Execution) -> bool:
        return execution.worked_at >= min(self._looked_at, execution.exited or math.inf) - policy.AT_WORK_FOR

    def _at_work(self, now: float) -> list[Execution]:
        return list(filter(self._is_at_work, self._running(now))) if self._named else []

    def _running_in(self, now: float, directory: str) -> Execution | None:
        return max(
            (each for each in self._running(now) if paths.within(directory, each.project)),
            key=lambda each: (
                not each.has_woken,
                each.exited is None,
                len(each.project),
                self._is_at_work(each),
            ),
            default=None,
        )

    def _offer(self, execution: Execution, now: float, path: str, project: str) -> bool:
        """A file under a root, in `project`, which is not the command's. True if it takes it."""
        if path not in execution.expected(self._history):
            is_foreign = bool(project) and not paths.within(execution.project, project)
            is_in_use = now < self._command_seen_at.get(project, -math.inf) + policy.IN_USE_FOR
            if path in execution.background or (is_foreign and is_in_use):
                return False
            if is_foreign or execution.earlier_runs(self._history):
                execution.unconfirmed.add(path)
        execution.add(now, path)
        return True

    def _begin(self, sighting: Sighting, now: float) -> Execution:
        for number, execution in self._named.items():
            if execution.exited is not None and execution.command == (sighting.name, sighting.project):
                execution.exited, execution.times = None, execution.times + 1
                del self._named[number]
                break
        else:
            execution = Execution(
                sighting.name, sighting.project, sighting.began, has_woken=sighting.has_woken
            )
            self._take_over(execution)
        for other in self._named.values():
            if other.exited is None or other.exited > sighting.began:
                execution.meet(other)
                other.meet(execution)
        execution.worked_at, self._named[sighting.id] = now, execution
        return execution

    def _take_over(self, execution: Execution) -> None:
        since = execution.began - policy.BACKGROUND_WINDOW
        recent = list(itertools.takewhile(lambda each: each.at > since, reversed(self._recent)))
        is_new = not (execution.has_woken or execution.is_established(self._history))
        for at, path, takers, is_under_a_root in reversed(recent):
            if at < execution.began:
                if _goes_on(takers, execution):
                    execution.background.add(path)
                continue
            is_its_own = paths.within(path, execution.project)
            if is_its_own or not is_under_a_root:
                execution.add(at, path)
            elif _is_at_home(takers[0], path) or not self._offer(
                execution, at, path, self._projects.holding(paths.parent(path))
            ):
                continue
            for other in takers:
                if not other.name:
                    loses_it = path not in execution.unconfirmed
                elif is_its_own and not _is_at_home(other, path):
                    loses_it = True
                else:  # most often, one that has exited did so before the next began
                    loses_it = other.exited is not None and (is_new or is_its_own) and not execution.has_woken
                if loses_it and other.files.get(path) == at:
                    del other.files[path]


def _is_at_home(execution: Execution, path: str) -> bool:
    return bool(execution.name) and paths.within(path, execution.project)


def _goes_on(takers: Sequence[Execution], execution: Execution) -> bool:
    """Whether an earlier open was by something that may still be at it, and not by a command that is over."""
    if any(each.command == execution.command for each in takers):
        return False
    return not takers or any(each.exited is None or each.is_routine or each.times > 1 for each in takers)


def _follow(execution: Execution, sighting: Sighting, now: float) -> None:
    execution.name = sighting.name
    if sighting.working or sighting.waiting:
        execution.worked_at = now
    if sighting.waiting:
        execution.waited_at = now
    for path in sighting.unheard:
        if path not in execution.files:
            execution.background.add(path)
            execution.add(now, path)
    for path, used in sighting.files.items():
        execution.add(now, path)
        if path in execution.files:
            execution.mapped[path] = used or execution.mapped.get(path, ())
            execution.unconfirmed.discard(path)
