"""Loading ahead of one execution, from its predictors' streams.

Nothing is predicted, and nothing is opened, until the disk reads. Then what its name predicts comes first,
then what its opens match, and then guesses. The loading stays at most the room ahead of the command.
"""

import functools
from collections.abc import Iterator

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import jobs
from fsserverd.cache.jobs import FindSiblings, Load, Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.predictors.by_name import ByName
from fsserverd.cache.plan.predictors.by_opens import ByOpens
from fsserverd.cache.plan.predictors.by_siblings import BySiblings
from fsserverd.cache.plan.room import Room
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Question, Temperature


class Readahead:
    def __init__(self, execution: Execution, project: str, context: Context) -> None:
        self.execution, self.project, self._context = execution, project, context
        self.asked: set[str] = set()
        self.by_siblings, self._by_opens = BySiblings(context, project), ByOpens(context)
        self._by_name: ByName | None = None
        self._ahead: dict[str, int] = {}
        """The bytes of each file that has been asked for, and not yet opened."""
        self._bytes_ahead = 0
        self._counter_at_the_start = context.warmth.counter_before_the_latest_opens

    @property
    def disk_read(self) -> int:
        """By anyone, since the execution began."""
        return self._context.warmth.disk_counter - self._counter_at_the_start

    def predict_again(self) -> None:
        self._by_name = None

    def next_job(self, now: float, room: Room) -> tuple[Load | FindSiblings, Stream] | None:
        execution, warmth = self.execution, self._context.warmth
        if not (room.bytes and execution.is_worth_helping and (execution.cold or self.disk_read)):
            return None
        by_name, admit = self._catch_up(now), functools.partial(self._admit, room.ahead)
        question = Question(execution.began, now, execution.cold, self.disk_read)
        # A backup opens all of each command's files, and is none of those commands.
        streams = [*by_name.streams(), *(() if execution.is_walking else self._by_opens.streams())]
        for stream in streams if execution.is_routine else [*streams, by_name.remote_listings]:
            temperature = warmth.of(stream.key, question) if stream.key else Temperature.COLD
            if job := stream.next_job(temperature, self._is_needed, admit, room.bytes):
                return job, stream
        for group in self.by_siblings.groups() if room.may_guess else ():
            if not self._context.throttle.may_guess(now, group.key.place):
                continue
            temperature = warmth.of(group.key, question)
            if not group.is_listed and temperature in (Temperature.COLD, Temperature.UNKNOWN):
                group.is_listed, is_a_probe = True, temperature is Temperature.UNKNOWN
                return FindSiblings(group.directory, group.kind, is_a_probe), group.stream
            # An opened file is needed first, but it is a poor probe: the command may have read it all.
            for stream in (
                (group.opened_files, group.stream) if temperature is Temperature.COLD else (group.stream,)
            ):
                if job := stream.next_job(temperature, self._is_needed, admit, room.bytes):
                    return job, stream
        return None

    def _catch_up(self, now: float) -> ByName:
        context, history = self._context, self._context.history
        if self._by_name is None or self._by_name.name != self.execution.name:
            self._by_name = ByName(self.execution, context)
        for path in self._newly_opened():
            self._bytes_ahead -= self._ahead.pop(path, 0)
            context.throttle.opened(now, path)
            if self._by_name.is_own:
                self._by_name.opened(path)
                continue
            if toolchain := context.place_of(path):
                self._by_name.touched(toolchain)
            # Every program opens libc, so a toolchain's files say nothing of which profile this is.
            is_known = bool(history.profiles_with(path)) if toolchain else self._by_opens.opened(path)
            if not (is_known or is_listing(path) or history.knows_a_program_in(paths.parent(path))):
                self.by_siblings.opened(path)
        return self._by_name

    def _newly_opened(self) -> Iterator[str]:
        while self.execution.unhandled:
            yield self.execution.unhandled.popleft()

    def _is_needed(self, want: Want) -> bool:
        """A small file is read as soon as it is opened. A large one may be mapped, and read for seconds."""
        is_to_come = want.path not in self.execution.files or not jobs.is_small(want)
        is_in_hand = want.path in self.asked or self._context.pins.holds(want.path)
        return bool(want.ranges) and is_to_come and not is_in_hand

    def _admit(self, room: int, want: Want) -> bool:
        """Take room for it, if there is any."""
        if want.path not in self.execution.files:
            size = ranges.total(want.ranges)
            if self._bytes_ahead + size > room:
                return False
            self._bytes_ahead += size
            self._ahead[want.path] = self._ahead.get(want.path, 0) + size
        self.asked.add(want.path)
        return True
