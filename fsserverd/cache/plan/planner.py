"""The one way into the policy. Events and the time go in, and jobs come out; there is no I/O and no clock."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.projects import Projects
from fsserverd.cache import policy
from fsserverd.cache.accounts.benefit import Gain
from fsserverd.cache.accounts.tally import Accounts, Period
from fsserverd.cache.jobs import Job, Loaded, Measured, Pinned, Relocated, Result, Siblings, Surveyed
from fsserverd.cache.plan import counting, hard_links, reporting
from fsserverd.cache.plan.arrivals import Arrivals, Novelty, Walk
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.executions import Executions
from fsserverd.cache.plan.keeper import Keeper
from fsserverd.cache.plan.learner import Learner
from fsserverd.cache.plan.readahead import Readahead
from fsserverd.cache.plan.repair import Repair
from fsserverd.cache.plan.room import Room
from fsserverd.cache.plan.scheduler import Scheduler
from fsserverd.cache.plan.slots import Slots
from fsserverd.cache.plan.throttle import Trigger
from fsserverd.cache.plan.warmth import Key
from fsserverd.cache.plan.wish import ALL_SLOTS
from fsserverd.cache.profiles import adoption
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.profile import Profile
from fsserverd.cache.view import Activity, CacheView
from fsserverd.schema.explanation import Known
from fsserverd.schema.sightings import Look


class Planner:
    def __init__(
        self,
        context: Context,
        accounts: Accounts,
        servers: Sequence[str],
        *,
        top: str,
        budget: int,
        pin: bool = False,
    ) -> None:
        """`top` is the roots' common ancestor."""
        self._context, self._accounts, history = context, accounts, context.history
        self._projects = Projects(top, (each.project for each in history.present() if not each.name))
        self._executions, self._arrivals = Executions(history, self._projects), Arrivals()
        self._walk = Walk()
        self._learner, self._repair = Learner(history, accounts, self._learnt), Repair(history)
        self._scheduler = Scheduler(context, Room(budget), self._arrange)
        self._keeper = Keeper(context, self._projects, servers, budget, pins=pin)
        self.is_paused, self._jobs_out = False, 0
        self._now = self._found_cold_at = self._squeeze_ended_at = -math.inf
        self._event_delay = 0.0
        """How late the last opens arrived. It is added to timeouts, so a backlog ends no command early."""

    # Events.

    def start(self, now: float) -> None:
        """Nothing is known of the page cache, and the first server is where the work last was."""
        if not self.is_paused:
            self._scheduler.wish_at_once(now, self._projects.around(self._keeper.servers.positions[0]))

    def set_room(self, room: Room) -> None:
        before, self._scheduler.room = self._scheduler.room, room
        if room.bytes != before.bytes:
            self._arrange()
            self._scheduler.plan_again()

    def squeeze_ended(self, now: float) -> None:
        """The kernel has evicted much, and memory is free again. Loading then pushes nothing out."""
        self._context.warmth.invalidate(now)
        # What was loaded during the squeeze had no chance to be used.
        self._context.throttle.count_as_used(self._context.in_use.ran_since(self._squeeze_ended_at))
        self._squeeze_ended_at = now
        if not self.is_paused:
            self._scheduler.wish_for_the_slots_at_once(now)

    def read_counters(self, now: float, disk_read: int, cache_drops: int) -> None:
        """The bytes that the disks have read, and the times that the page cache has been dropped."""
        self._context.warmth.read_counters(now, disk_read, cache_drops)

    def place(self, now: float, servers: Sequence[str]) -> None:
        self._keeper.place(now, servers)

    def opened(self, now: float, entries: Iterable[str], event_delay: float = 0) -> None:
        """Other processes opened these files and listings, under the roots."""
        self._event_delay, newest = event_delay, dict[str, tuple[Novelty, str]]()
        for path, count in Counter(map(self._context.history.shared, entries)).items():
            if self._arrivals.is_just_created(now, path):
                continue
            execution = self._executions.opened(now, directory := paths.parent(path), path)
            readahead = self._readahead(execution, directory)
            if is_listing(path):
                self._walk.listed(now, directory, is_in_a_project=bool(self._projects.holding(directory)))
                continue
            counting.access(
                self._accounts, self._keeper.slots, path, count, is_asked_for=path in readahead.asked
            )
            if self._walk.is_in(now, directory) and self._projects.holding(directory):
                execution.is_walking = True
                self._scheduler.drop_the_wish_of(readahead)
            elif novelty := self._arrivals.opened(now, path, execution):
                execution.has_an_arrival, project = True, self._projects.around(directory)
                newest[project] = max((novelty, path), newest.get(project, (novelty, path)))
        for project, (novelty, path) in newest.items():
            self._arrive(now, project, path, novelty)

    def opened_in_toolchains(self, now: float, entries: Sequence[str]) -> None:
        self._executions.opened_in_toolchains(now, list(map(self._context.history.shared, entries)))

    def seen(self, look: Look) -> None:
        """What `/proc` showed."""
        if look.is_one_starting:
            self._scheduler.waited_at = max(self._scheduler.waited_at, look.at)
        for execution in self._executions.seen(look):
            project = self._readahead(execution, execution.project).project
            novelty = self._arrivals.started(look.at, execution)
            execution.is_routine = novelty is Novelty.ROUTINE
            if not execution.is_routine:
                self._context.returns.started(execution.began, project)
            self._arrive(look.at, project, execution.project, novelty, execution.name)

    def entered(self, now: float, directory: str) -> None:
        """A shell has moved there. That reads nothing, so the disk cannot say whether anything is cold."""
        if novelty := self._arrivals.happened(now, paths.join(directory, "")):
            self._context.warmth.invalidate(now)
            self._arrive(now, self._projects.around(directory), directory, novelty)

    def created(self, now: float, files: Iterable[str]) -> None:
        self._arrivals.created(now, files)

    def written(self, now: float, files: Sequence[str] | None) -> None:
        """Files were written, renamed or deleted. None means that any may have been."""
        self._learner.written(files or ())
        self._context.pins.release(files)
        for path in () if self.is_paused else files or ():
            # An editor saves by putting a new file in the old one's place. Any other new file is no arrival.
            if path in self._arrivals or self._context.history.profiles_with(path):
                novelty = min(Novelty.REPEATED, self._arrivals.happened(now, path))
                self._arrive(now, self._projects.around(paths.parent(path)), path, novelty)

    def marked(self, directories: Iterable[str]) -> None:
        """These have a project's marker."""
        self._projects.mark(directories)

    def adopt(
        self,
        now: float,
        date: float,
        project: str,
        commands: Mapping[str, Mapping[str, int]],
        extents: Mapping[str, Extent],
    ) -> None:
        """A project's saved set has been read, or has gone."""
        if adoption.adopt(self._context.history, date, project, commands, extents) and not self.is_paused:
            self._scheduler.wish_for(now, ALL_SLOTS, Trigger.COLD_ELSEWHERE)
        self._keeper.profiles_changed()
        self._scheduler.plan_again()

    def renamed(self, now: float, old: str, new: str) -> None:
        self._context.history.renamed(old, new, self._context.allowed)
        self._context.pins.renamed(old, new)
        self._projects.renamed(old, new)
        self._keeper.renamed(old, new)
        self._repair.tree_changed(now, [old], [new])

    def reshaped(self, now: float, removed: Collection[str], added: Collection[str]) -> None:
        """Directories have gone and come."""
        if removed:
            self._context.history.removed(removed)
            self._context.pins.removed(removed)
            self._projects.unmark(removed)
            self._keeper.profiles_changed()
        self._context.history.added(added)
        self._repair.tree_changed(now, removed, added)

    def set_paused(self, is_paused: bool) -> None:
        """A pause learns what there is to learn, and keeps what is locked. Resuming does not catch up."""
        self.is_paused = is_paused
        for execution in list(self._scheduler.readaheads):
            self._end(execution)
        self._scheduler.drop_wishes()

    def end_executions_in(self, directory: str) -> None:
        for execution in self.executions_in(directory):
            self._end(execution)

    def close(self) -> None:
        self._keeper.pins = False
        self._context.pins.release(None)
        self.set_paused(True)

    # Jobs.

    def next_job(self, now: float) -> Job | None:
        """The most urgent job, or None until the next event or `wake_at`."""
        self._now = now
        if self.is_paused:
            job = self._job_that_loads_nothing(now)
        else:
            job = (
                self._job_for_a_command(now) or self._job_that_loads_nothing(now) or self._job_for_later(now)
            )
        self._jobs_out += job is not None
        return job

    def done(self, now: float, result: Result) -> None:
        self._jobs_out -= 1
        match result:
            case Surveyed():
                linked = {path: each for path, each in result.linked.items() if self._context.allowed(path)}
                self._learner.surveyed(replace(result, linked=linked), now)
            case Measured():
                self._learner.measured(result)
            case Relocated():
                self._relocated(now, result)
            case Pinned():
                self._context.pins.done(result)
                counting.pins(self._accounts, result, self._keeper.slots, self._projects)
            case Loaded() | Siblings():
                self._found_cold_at = now if result.cold else self._found_cold_at
                profile = self._scheduler.profile_of(result.job)
                period = Period(self._scheduler.given_out_at(result.job), now)
                readahead = self._scheduler.done(now, result, self._accounts.seconds_for_a_read)
                if isinstance(result, Loaded):
                    counting.loads(self._accounts, result, period, readahead, profile, self._projects)
                    self._repair.missed(result.missing)

    @property
    def wake_at(self) -> float | None:
        scheduler = self._scheduler
        times = [execution.ends_at + self._event_delay for execution in scheduler.readaheads]
        times += [*scheduler.wake_times(), *self._repair.wake_times, self._keeper.due_at]
        times += [scheduler.waited_at + policy.GIVE_WAY_FOR]
        return min((at for at in times if self._now < at < math.inf), default=None)

    # Questions.

    @property
    def activity(self) -> Activity:
        scheduler, executions = self._scheduler, self._scheduler.readaheads
        is_opening = any(self._now < each.last_new + policy.NAMELESS_TIMEOUT for each in executions)
        return Activity(
            is_idle=not (executions or scheduler.has_wishes or self._learner.is_busy or self._jobs_out),
            is_learning=self._learner.is_busy,
            is_giving_way=scheduler.is_giving_way(self._now),
            awaits_the_disk=scheduler.has_wishes or is_opening,
            has_a_program=any(each.is_a_program for each in executions),
            waited_at=max((each.waited_at for each in executions), default=-math.inf),
            found_cold_at=self._found_cold_at,
        )

    def executions_in(self, directory: str) -> list[Execution]:
        """In the projects at, under and around it."""
        return [
            execution
            for execution, readahead in self._scheduler.readaheads.items()
            if paths.common(readahead.project, directory) in (readahead.project, directory)
        ]

    def view(self) -> CacheView:
        return reporting.view(
            self._context, self._keeper.slots, self._accounts, self._scheduler.room, self._executions
        )

    def bytes_kept(self, files: Iterable[str]) -> int:
        return sum(ranges.total(want.ranges) for want in self._keeper.slots.wants_among(files))

    def explain(self, path: str, date: float) -> Known:
        return reporting.explain(self._context, self._keeper.slots, path, date)

    # The rest.

    def _job_for_a_command(self, now: float) -> Job | None:
        if job := self._scheduler.job_for_a_command(now, self._may_load_for):
            return job
        for execution in list(self._scheduler.readaheads):
            # It waits for its jobs, or on a slow disk it would end before it knew what to load.
            if now >= execution.ends_at + self._event_delay and not self._scheduler.is_loading_for(execution):
                self._end(execution)
        return None

    def _job_that_loads_nothing(self, now: float) -> Job | None:
        if now >= self._keeper.due_at and not self._learner.is_busy:
            self._arrange()
        return self._learner.next_job() or self._context.pins.next_job(may_lock=False)

    def _job_for_later(self, now: float) -> Job | None:
        if (job := self._repair.next_job(now)) or self._learner.is_busy or self._scheduler.is_giving_way(now):
            return job
        return self._context.pins.next_job(may_lock=True) or self._scheduler.job_for_a_wish(
            now, may_expire=not self._repair.is_at_work
        )

    def _readahead(self, execution: Execution, directory: str) -> Readahead:
        readaheads = self._scheduler.readaheads
        if execution not in readaheads:
            readaheads[execution] = Readahead(execution, self._projects.around(directory), self._context)
        return readaheads[execution]

    def _arrive(self, now: float, project: str, path: str, novelty: Novelty, command: str = "") -> None:
        if novelty is not Novelty.ROUTINE:
            trigger = Trigger.COMMAND if command else Trigger.PERSON
            self._keeper.arrived(project, path)
            if not command:
                self._context.returns.returned(now, project)
            self._scheduler.wish_for(now, project, trigger, is_new=novelty is Novelty.NEW, command=command)

    def _may_load_for(self, execution: Execution) -> bool:
        """Loading a large file whole would spoil the measuring of what the command's last run left of it."""
        return execution.exited is None and not self._learner.is_learning(execution)

    def _end(self, execution: Execution) -> None:
        readahead = self._scheduler.readaheads.pop(execution)
        self._executions.end(execution)
        self._learner.add(
            execution, readahead.disk_read, hard_links.possible_stores(execution, self._projects)
        )
        if not execution.name and execution.has_an_arrival and execution.is_a_program:
            self._context.returns.started(execution.began, readahead.project)  # too brief to be seen
        if execution.cold and not execution.is_walking:
            self._scheduler.wish_for(self._now, readahead.project, Trigger.COMMAND, command=execution.name)
            cold_at = max(execution.last_new, execution.waited_at)
            self._scheduler.wish_for(cold_at, ALL_SLOTS, Trigger.COLD_ELSEWHERE, is_new=True)

    def _learnt(self, execution: Execution, profiles: Sequence[Profile], gain: Gain) -> None:
        """The profile that has most of its files comes first."""
        context = self._context
        self._keeper.profiles_changed()
        for profile in profiles[:1]:
            context.throttle.ran(self._now, profile.id, gain.bytes, self._scheduler.room.bytes)
            project, size = self._projects.around(profile.home), context.history.needs(profile).total
            if profile.name or execution.is_a_program:
                execution.was_pushed_out = context.in_use.ran(self._now, profile.id, project, size)
        _note_what_is_warm(context, execution, profiles, self._now)

    def _relocated(self, now: float, result: Relocated) -> None:
        self._repair.done(result, self._context.may_follow)
        self._keeper.profiles_changed()
        if result.moved:
            self._context.warmth.invalidate(now, lambda key: key.profile == result.job.profile)
            self._scheduler.plan_again()

    def _arrange(self) -> Slots:
        return self._keeper.arrange(self._scheduler.room.bytes)


def _note_what_is_warm(
    context: Context, execution: Execution, profiles: Sequence[Profile], now: float
) -> None:
    """What a command has just read is. But learning comes a moment later, when it may have been evicted."""
    ended = max(execution.last_new, execution.worked_at) + policy.EVENT_LAG
    is_still_true = execution.began > context.warmth.invalidated_at and context.warmth.read_at <= ended
    for profile in profiles if is_still_true else ():
        files = context.history.needs(profile).files
        read = Counter(context.place_of(path) for path in files if path in execution.files)
        for place, count in Counter(map(context.place_of, files)).items():
            if read[place] >= policy.MATCH_SHARE * count:
                context.warmth.was_read(Key(profile.id, place), now)
