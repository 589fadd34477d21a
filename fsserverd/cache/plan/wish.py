"""A wish: "this project is wanted, and is not known to be warm".

It is a state, not an event. It stands until it has been met and has expired, whatever happens to the room or
the profiles meanwhile. It is served in *passes* over what the slots keep for it.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from fsserverd.base import ranges
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.room import Room
from fsserverd.cache.plan.slots import Allocation, Slots
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.throttle import Trigger
from fsserverd.cache.plan.warmth import Key

ALL_SLOTS = ""
"""The project of the wish for whatever the slots keep."""


@dataclass(eq=False)
class Wish:
    project: str
    trigger: Trigger
    began: float
    renewed: float
    """The time of its latest arrival."""
    is_new: bool = False
    command: str = ""
    """The name of the command whose start or end renewed it last."""
    is_planned: bool = False
    """Whether its streams are up to date with its arrivals, the room and the profiles."""
    streams: list[Stream] = field(default_factory=list)
    at_work_since: float = math.inf
    """When the pass first probed or loaded anything, unless it has come to rest since."""
    asked: set[str] = field(default_factory=set)
    bytes_asked: int = 0
    limit: float = 0
    """On those. It does not fall during a pass, whose own loads take up the free memory."""
    harmless: float = 0
    """How many of them push out nothing that is in use."""
    loaded: Counter[int] = field(default_factory=Counter)
    """The bytes that had to be read, by profile."""

    @property
    def is_at_work(self) -> bool:
        return self.at_work_since < math.inf

    @property
    def needs_a_pass(self) -> bool:
        return not (self.is_planned or self.is_at_work)

    def follow_the_room(self, now: float, room: Room, context: Context) -> None:
        self.harmless = max(self.harmless, context.in_use.harmless(now, self.project, room))
        may_push_out = context.returns.will_pay(self.project)
        self.limit = max(self.limit, room.beside(in_use=0) if may_push_out else self.harmless)

    def admit(self, want: Want) -> bool:
        """Take room for it, if there is any."""
        if self.bytes_asked + (size := ranges.total(want.ranges)) > self.limit:
            return False
        self.asked.add(want.path)
        self.bytes_asked += size
        return True

    def plan(self, slots: Slots, allocations: list[Allocation], context: Context) -> None:
        """One stream for each profile in each place, since a shared compiler is often warm by itself."""
        self.is_planned, self.asked, self.streams = True, set(), []
        self.bytes_asked, self.limit, self.harmless = 0, 0, 0
        for allocation in allocations:
            for place in allocation.needs.places(context.place_of):
                key = Key(allocation.profile, place, "" if allocation.is_whole else allocation.count)
                self.streams.append(Stream(key, functools.partial(_wants, slots, allocation, place, context)))


def _wants(slots: Slots, allocation: Allocation, place: str, context: Context) -> Iterator[Want]:
    return slots.wants(allocation, lambda path: context.place_of(path) == place)
