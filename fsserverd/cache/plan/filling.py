"""When each project is filled.

1. News in a project is an *arrival*. Its runs are filled a moment later, if the disk has read or the page
   cache has fallen since its last fill. A slow disk reports a read late, so the reason may follow the news.
2. When anything is found cold, the other projects probably are too. They are filled once no command has been
   at work for a while, and each of their runs only once for each time that it is used.
3. Every fill stands still while a command is waiting on the disk, and while one is at work that began in
   another project after the arrival: the person has moved on. Opens as such hold nothing up.
4. A command alone is weak evidence of a person: a poller is so quick that it is seen only now and then, and
   then looks like news. So it does not have a run loaded again that was loaded for nothing a while ago.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache.jobs import Load, Loaded, Want
from fsserverd.cache.plan.arrivals import Novelty
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Execution
from fsserverd.cache.plan.fill import Fill, Order, bytes_read
from fsserverd.cache.plan.slots import Share, Slots
from fsserverd.cache.plan.visits import Happening, Restraint, State, Visit
from fsserverd.cache.policy import POLICY

ELSEWHERE = ""
"""Stands for all the projects that nobody has come to."""


class _Unused(NamedTuple):
    """A load that no command has made use of."""

    at: float = -math.inf
    bytes: int = 0


class Filling:
    def __init__(self, context: Context, project_of: Callable[[str], str]) -> None:
        self._context, self._project_of = context, project_of
        self.restraint = Restraint()
        self._visits: dict[str, Visit] = {}
        self._active: dict[Visit, None] = {}
        """Those that are not quiet, the last to arrive last."""
        self._command, self._worked_at = (ELSEWHERE, Execution("", "", -math.inf)), -math.inf
        """The person's latest command with its project, and when any of theirs was last at work."""
        self._unused: dict[int, _Unused] = {}
        """By run."""

    @property
    def is_active(self) -> bool:
        return bool(self._active)

    def heard(self, now: float, project: str, novelty: Novelty, *, is_a_command: bool = False) -> bool:
        """Something happened there. True if it is news from a project that had had none for a while."""
        if novelty is Novelty.ROUTINE:
            return False
        visit = self._visit(project)
        moved, visit.heard_at = now > visit.heard_at + POLICY.silence, now
        if novelty is Novelty.NEW:
            self._context.probing.forgive(project)
        self._arrive(visit, now)
        if not is_a_command:
            visit.person_at = now
        if moved:
            self.restraint.moved_at = now
        return moved

    def owe(self, now: float, project: str) -> None:
        """Probe it, whatever the disk has or has not done."""
        self._context.probing.forgive(project)
        self._visit(project).looked, self._visit(project).person_at = None, now
        self._arrive(self._visit(project), now)

    def found_cold(self, now: float) -> None:
        self.owe(now, ELSEWHERE)

    def ran(self, run: int, used: int, budget: int) -> None:
        """A command has used so many bytes of what was loaded. Merely running is no use: a poller does."""
        if used >= POLICY.worth * self._unused.get(run, _Unused()).bytes:
            self._unused.pop(run, None)
        self.restraint.used(used / max(1, budget))

    def call_off(self) -> None:
        for visit in self._active:
            visit.take(Happening.CALLED_OFF)
        self._active.clear()

    def commanded(self, project: str, trail: Execution) -> None:
        """A person's command, and not a poller's, has begun or is still running."""
        if trail.began >= self._command[1].began or self._command[1].exited is not None:
            self._command = project, trail
        self._worked_at = max(self._worked_at, trail.worked_at)

    def next_job(self, now: float, arranged: Callable[[], Slots]) -> tuple[Load, Fill] | None:
        self.restraint.time_passes(now)
        for visit in sorted(self._active, key=lambda visit: visit.project != ELSEWHERE)[::-1]:
            if now < self._held_until(visit):
                continue
            if visit.state is State.ARRIVED and now >= (due_at := self._due_at(visit)):
                if self._is_stale(visit):
                    self._begin(visit, arranged())
                elif now >= max(due_at, visit.last_news + POLICY.pause):
                    visit.take(Happening.CALLED_OFF)
            if fill := visit.fill:
                if job := fill.next_job():
                    return job, fill
                if fill.is_finished:
                    self._finish(visit, fill, now)
            if visit.state is State.QUIET:
                del self._active[visit]
        return None

    def done(self, fill: Fill, result: Loaded, budget: int) -> None:
        fill.done(result)
        if fill.is_restrained:
            self.restraint.loaded(bytes_read(result) / max(1, budget))

    def wake_at(self, now: float) -> float | None:
        """A visit that is due, and waits for a reason, is looked at with each reading of the disk."""
        arrived = (visit for visit in self._active if visit.state is State.ARRIVED)
        times = [at for visit in arrived for at in (self._due_at(visit), visit.last_news + POLICY.pause)]
        times += map(self._held_until, self._active)
        return min((at for at in times if at > now), default=None)

    def _visit(self, project: str) -> Visit:
        if project not in self._visits:
            if len(self._visits) > POLICY.table:
                self._visits = {visit.project: visit for visit in self._active}
            self._visits[project] = Visit(project)
        return self._visits[project]

    def _arrive(self, visit: Visit, now: float) -> None:
        visit.hear_news(now)
        self._active.pop(visit, None)
        self._active[visit] = None

    def _held_until(self, visit: Visit) -> float:
        project, command = self._command
        if visit.project == ELSEWHERE:
            return self._worked_at + POLICY.pause
        has_moved_on = project != visit.project and command.began > visit.last_news
        return command.worked_at + 2 * POLICY.gap if has_moved_on else -math.inf

    def _due_at(self, visit: Visit) -> float:
        settled = max(visit.last_news, self.restraint.moved_at) + self.restraint.wait
        if visit.project == ELSEWHERE:
            return max(settled, visit.last_news + POLICY.pause)
        return max(settled, visit.first_news + POLICY.gap)

    def _is_stale(self, visit: Visit) -> bool:
        probing = self._context.probing
        patient_until = probing.due_at(visit.project, None)
        return visit.looked != probing.latest and patient_until <= self._due_at(visit)

    def _begin(self, visit: Visit, slots: Slots) -> None:
        orders = [
            Order(share.run.id, list(self._placed(share, slots.wants(share))))
            for share in slots.shares
            if share.bytes and self._belongs(share, visit)
        ]
        visit.take(Happening.DUE)
        # The other fills have bounds of their own, and must not make a person's return wait.
        is_restrained = visit.project != ELSEWHERE and visit.is_a_persons
        visit.fill, visit.looked = Fill(orders, is_restrained=is_restrained), self._context.probing.latest
        self.restraint.new_fill()

    def _belongs(self, share: Share, visit: Visit) -> bool:
        run = share.run
        if visit.project == ELSEWHERE:
            own = self._visits.get(self._project_of(run.home))
            just_filled = own and own.looked == self._context.probing.latest and own.last_news > -math.inf
            return not (just_filled or run.id in self._unused or run.is_one_walk)
        loaded_at = self._unused.get(run.id, _Unused()).at
        if not visit.is_a_persons and visit.last_news < loaded_at + POLICY.sitting:
            return False
        return paths.within(run.home, visit.project) or paths.within(visit.project, run.project or "\0")

    def _placed(self, share: Share, wants: Iterator[Want]) -> Iterator[tuple[str, Want]]:
        home = self._project_of(share.run.home)
        for want in wants:
            if not (self._context.warmed.has(want) or self._context.pins.holds(want.path)):
                yield self._context.toolchain_of(want.path) or home, want

    def _finish(self, visit: Visit, fill: Fill, now: float) -> None:
        context = self._context
        if fill.has_a_failed_probe:
            visit.looked = None
        elif fill.probed:
            context.probing.found(visit.project, None, now, cold=bool(fill.cold))
        self._unused |= {run: _Unused(now, size) for run, size in fill.loaded.items()}
        visit.take(Happening.FILLED)
        if visit.state is State.QUIET and visit.looked:  # our own reads are no reason to look again
            visit.looked = visit.looked._replace(disk_read=context.probing.latest.disk_read)
        if visit.project != ELSEWHERE:
            for run in fill.loaded:
                context.history.loaded_in_vain(run)
            if fill.cold:
                self.found_cold(now)
