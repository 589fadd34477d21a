"""Scheduler: what is loaded next?

It has one queue of streams: a running command's, then the latest arrival's, then the slots'. A wish stands
still while any command is waiting on the disk, and while one is at work that began later in another project.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.bounded import Bounded
from fsserverd.cache import jobs, policy
from fsserverd.cache.jobs import FindSiblings, Load, Loaded, Siblings, Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.readahead import Readahead
from fsserverd.cache.plan.room import Room
from fsserverd.cache.plan.slots import Allocation, Slots, encloses
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.throttle import Trigger
from fsserverd.cache.plan.warmth import Question, Temperature
from fsserverd.cache.plan.wish import ALL_SLOTS, Wish
from fsserverd.cache.profiles.profile import Profile

MAX_WISHES = 256


class _Out(NamedTuple):
    owner: Readahead | Wish
    stream: Stream
    since: float


class Scheduler:
    def __init__(self, context: Context, room: Room, slots: Callable[[], Slots]) -> None:
        """`slots` gives them as they are now."""
        self._context, self.room, self._slots = context, room, slots
        self.readaheads: dict[Execution, Readahead] = {}
        self._wishes: Bounded[str, Wish] = Bounded(MAX_WISHES)
        """The latest last."""
        self._out: dict[Load | FindSiblings, _Out] = {}
        self.waited_at = -math.inf
        """When a command last waited on the disk."""
        self._worked_at = self._moved_at = self._done_at = -math.inf
        """When a command last worked, an arrival last came from another project, and a job last ended."""

    @property
    def has_wishes(self) -> bool:
        return bool(self._wishes)

    def wish_for(
        self, now: float, project: str, trigger: Trigger, *, is_new: bool = False, command: str = ""
    ) -> None:
        latest = next((each for each in reversed(self._wishes) if each != ALL_SLOTS), None)
        if project not in (latest, ALL_SLOTS):
            self._moved_at = now
        wish = self._wishes[project] = self._wishes.get(project) or Wish(project, trigger, now, now)
        if not (wish.is_at_work or wish.needs_a_pass):
            wish.began, wish.is_new = now, False
        wish.renewed, wish.is_planned, wish.command = max(wish.renewed, now), False, command
        wish.trigger, wish.is_new = max(wish.trigger, trigger), wish.is_new or is_new

    def wish_at_once(self, now: float, project: str) -> None:
        """For a project and then for all the slots, with none of the usual waiting."""
        self.wish_for(now - policy.QUIET_BEFORE_SLOTS, project, Trigger.PERSON)
        self.wish_for_the_slots_at_once(now)
        self._moved_at = -math.inf

    def wish_for_the_slots_at_once(self, now: float) -> None:
        self.wish_for(now - policy.QUIET_BEFORE_SLOTS, ALL_SLOTS, Trigger.COLD_ELSEWHERE)

    def drop_the_wish_of(self, readahead: Readahead) -> None:
        """The one that its command's start made, if no other arrival has renewed it."""
        wish = self._wishes.get(readahead.project)
        if wish and wish.trigger is Trigger.COMMAND and wish.command == readahead.execution.name:
            del self._wishes[readahead.project]

    def drop_wishes(self) -> None:
        self._wishes.clear()

    def plan_again(self) -> None:
        """The room or a profile has changed. The wishes stand."""
        for wish in self._wishes.values():
            wish.is_planned, wish.streams = False, []
        for readahead in self.readaheads.values():
            readahead.predict_again()

    def is_giving_way(self, now: float) -> bool:
        return now < self.waited_at + policy.GIVE_WAY_FOR

    def is_loading_for(self, execution: Execution) -> bool:
        return any(out.owner is self.readaheads[execution] for out in self._out.values())

    def job_for_a_command(
        self, now: float, may_load: Callable[[Execution], bool]
    ) -> Load | FindSiblings | None:
        for execution in self.readaheads:
            self.waited_at = max(self.waited_at, execution.waited_at)
            if execution.name and not execution.is_routine:
                self._worked_at = max(self._worked_at, execution.worked_at)
        guesses_out = sum(out.stream.is_guessed for out in self._out.values())
        room = self.room._replace(may_guess=self.room.may_guess and guesses_out < policy.GUESS_JOBS)
        for execution in sorted(filter(may_load, self.readaheads), key=lambda each: -each.last_new):
            if found := self.readaheads[execution].next_job(now, room):
                return self._send(now, self.readaheads[execution], *found)
        return None

    def job_for_a_wish(self, now: float, *, may_expire: bool) -> Load | FindSiblings | None:
        latest_first = list(reversed(self._wishes.values()))
        for wish in sorted(latest_first, key=lambda each: each.project == ALL_SLOTS):
            if now < self._ready_at(wish):
                continue
            if found := self._next_in(wish, now):
                wish.at_work_since = min(wish.at_work_since, now)
                return self._send(now, wish, *found)
            if wish.is_at_work and not any(out.owner is wish for out in self._out.values()):
                self._come_to_rest(wish, now)
                return self.job_for_a_wish(now, may_expire=may_expire)
            if may_expire and not wish.is_at_work and now >= wish.renewed + policy.WISH_LIFETIME:
                self._wishes.pop(wish.project, None)
        return None

    def wake_times(self) -> Iterator[float]:
        for wish in self._wishes.values():
            yield from (self._ready_at(wish), wish.renewed + policy.WISH_LIFETIME)

    def profile_of(self, job: Load | FindSiblings) -> Profile | None:
        """Of a job that is out."""
        key = self._out[job].stream.key
        return self._context.history.profile(key.profile) if key else None

    def given_out_at(self, job: Load | FindSiblings) -> float:
        return self._out[job].since

    def done(
        self, now: float, result: Loaded | Siblings, read_time: Callable[[int], float]
    ) -> Readahead | None:
        """Returns the readahead that the job was for, if any. `read_time` gives a device's latency."""
        owner, stream, since = self._out.pop(result.job)
        disk_seconds, self._done_at = now - max(since, self._done_at), now
        readahead = owner if isinstance(owner, Readahead) else None
        if result.job.probe:
            self._probed(now, result, stream, readahead)
        if readahead and result.cold:
            readahead.execution.waited_at = now
        if isinstance(result, Siblings):
            assert readahead
            readahead.by_siblings.listed(result.job.directory, result.job.kind, result.sizes)
            return readahead
        stream.jobs_out -= 1
        stream.has_failed |= result.failed
        # A probe's time goes on finding its file, which says nothing of what a load costs.
        read, seconds = _bytes_read(result), disk_seconds * (result.cold and not result.job.probe)
        read_seconds = max((read_time(file.identity[0]) for file in result.files), default=0.0)
        latency = read_seconds * sum(len(file.want.ranges) for file in result.files)
        self._context.throttle.transferred(now, read.total(), seconds - latency)
        if stream.key and stream.is_guessed:
            # The rest of a large file is guessed after its open, so no open could repay it.
            if all(map(jobs.is_small, result.job.wants)):
                self._context.throttle.guessed(now, stream.key.place, read, seconds, read_seconds)
        elif stream.key and stream.is_finished and not (stream.has_failed or result.job.probe):
            self._context.warmth.was_read(
                stream.key, now, readahead.execution.began if readahead else math.inf
            )
        if isinstance(owner, Wish) and stream.key and result.cold:
            owner.loaded[stream.key.profile] += read.total()
        return readahead

    def _send(
        self, now: float, owner: Readahead | Wish, job: Load | FindSiblings, stream: Stream
    ) -> Load | FindSiblings:
        if job.probe and stream.key:
            self._context.warmth.probe_began(stream.key)
        elif isinstance(job, Load) and self._is_worth_promoting(owner, stream):
            job = replace(job, promotes=True)
        self._out[job] = _Out(owner, stream, now)
        return job

    def _is_worth_promoting(self, owner: Readahead | Wish, stream: Stream) -> bool:
        """Its command is running or expected, and its files fit in memory, but only by evicting others."""
        history = self._context.history
        profile = history.profile(stream.key.profile) if stream.key else None
        is_expected = isinstance(owner, Readahead) or self._context.returns.will_pay(owner.project)
        return bool(
            profile and is_expected and self.room.free < history.needs(profile).total <= self.room.lasting
        )

    def _probed(
        self, now: float, result: Loaded | Siblings, stream: Stream, readahead: Readahead | None
    ) -> None:
        assert stream.key
        # A directory outlasts its files in memory, so a warm listing leaves the answer to a probe of those.
        is_open = result.failed or (isinstance(result, Siblings) and len(result.sizes) > 1)
        found = Temperature.COLD if result.cold else Temperature.UNKNOWN if is_open else Temperature.WARM
        disk_read, rests_on = (readahead.disk_read, readahead.execution.began) if readahead else (0, math.inf)
        self._context.warmth.probe_ended(stream.key, now, found, disk_read, rests_on)
        # A command may still come to a stretch that is cold, but a wish has its answer.
        if result.failed or (found is Temperature.WARM and not readahead):
            stream.finish()

    def _ready_at(self, wish: Wish) -> float:
        if wish.project == ALL_SLOTS:
            times = [max(wish.renewed, self._worked_at, self._moved_at) + policy.QUIET_BEFORE_SLOTS]
        else:
            times = [wish.began + policy.ARRIVAL_SETTLE]
            times += (
                execution.worked_at + policy.MOVED_ON_FOR
                for execution, readahead in self.readaheads.items()
                if execution.name and not execution.is_routine and execution.began > wish.renewed
                if readahead.project != wish.project
            )
        if wish.needs_a_pass:
            arrived_at = max(wish.renewed, self._moved_at)
            times += [arrived_at + self._context.throttle.delay(wish.trigger, arrived_at)]
        return max(times)

    def _next_in(self, wish: Wish, now: float) -> tuple[Load, Stream] | None:
        since = wish.began - policy.ARRIVAL_SETTLE

        def is_needed(want: Want) -> bool:
            opened_at = (each.files.get(want.path, -math.inf) for each in self.readaheads)
            is_just_read = jobs.is_small(want) and any(at > since for at in opened_at)
            return not (want.path in wish.asked or is_just_read or self._context.pins.holds(want.path))

        if wish.needs_a_pass:
            slots = self._slots()
            wanted = [each for each in slots.allocations.values() if each.count and self._is_for(wish, each)]
            wish.plan(slots, wanted, self._context)
        is_one_at_work = now < self._worked_at + policy.FREE_MEMORY_SETTLE
        wish.follow_the_room(now, self.room._replace(free=0) if is_one_at_work else self.room, self._context)
        question = Question(wish.began, wish.renewed, wish.is_new, trusts_from=since)
        for stream in wish.streams if wish.bytes_asked < wish.limit else ():
            if stream.key and not stream.is_finished:
                temperature = self._context.warmth.of(stream.key, question)
                if job := stream.next_job(temperature, is_needed, wish.admit, self.room.bytes):
                    return job, stream
        return None

    def _is_for(self, wish: Wish, allocation: Allocation) -> bool:
        profile = self._context.history.profile(allocation.profile)
        if not profile or (wish.trigger < Trigger.PERSON and self._context.throttle.is_unused(profile.id)):
            return False
        if wish.project == ALL_SLOTS:
            return not profile.is_one_walk
        command = profile.name, profile.project
        is_at_hand = profile.name == wish.command or any(each.command == command for each in self.readaheads)
        if is_at_hand and len(self._context.history.named(*command)) > 1:
            return False  # the command's own opens say which variant it needs
        return paths.within(profile.home, wish.project) or encloses(profile, wish.project)

    def _come_to_rest(self, wish: Wish, now: float) -> None:
        context = self._context
        finished = {each.key for each in wish.streams if each.is_finished and not each.has_failed}
        wish.streams = [each for each in wish.streams if not each.is_finished]
        arrivals = (each.renewed for each in self._wishes.values() if each.project != ALL_SLOTS)
        if max(arrivals, default=-math.inf) > wish.at_work_since:
            # What was loaded before the latest arrival may have gone again.
            context.warmth.invalidate(now, lambda key: key.profile in wish.loaded)
        else:
            for key in filter(None, finished):
                context.warmth.was_read(key, now)  # our own reads are no reason to probe again
        context.throttle.loaded(now, wish.at_work_since, wish.trigger, wish.loaded, self.room.bytes)
        if wish.loaded.total() > wish.harmless:
            context.in_use.pushed_out_for(now, wish.project)
        if wish.loaded and wish.project != ALL_SLOTS:
            for profile in wish.loaded:
                context.history.loaded_in_vain(profile)
            self.wish_for(wish.renewed, ALL_SLOTS, Trigger.COLD_ELSEWHERE, is_new=True)
        wish.at_work_since = math.inf
        wish.loaded.clear()


def _bytes_read(result: Loaded) -> Counter[str]:
    """By path. Where the kernel will not say what was missing, all of it is taken to have been."""
    read = Counter[str]()
    for want, _, missing, *_ in result.files:
        read[want.path] += ranges.total(want.ranges) if missing is None else missing
    return +read
