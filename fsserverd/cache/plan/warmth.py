"""Warmth: is this profile warm in this place, cold, or unknown?

Other programs can see our opens, and some rebuild at each. So what was warm is believed to stay warm while
the disk reads nothing. When the disk does read, that may be anyone's doing, and the answer becomes unknown,
which calls for a probe. Each probe that finds all warm doubles the back-off before the next. So whatever
answers our opens with its own, be it a build loop or another daemon, soon hears nothing.
"""

import enum
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from fsserverd.base.bounded import Bounded
from fsserverd.cache import policy

MAX_ENTRIES = 16_384


class Key(NamedTuple):
    """Files that are taken to be warm or cold together."""

    profile: int
    """0 for guesses."""
    place: str
    part: str | int = ""
    """What sets these apart from the whole profile: where a copy lies, how many files fit in the room, or
    which variants have them in common."""


class Temperature(enum.Enum):
    WARM = enum.auto()
    COLD = enum.auto()
    UNKNOWN = enum.auto()
    BEING_PROBED = enum.auto()


class Question(NamedTuple):
    """Who is asking: an execution, or a wish."""

    began: float
    now: float
    ignores_backoff: bool
    """Whether something has happened that no probe from before it began speaks for."""
    disk_read: int = 0
    """By anyone, during an execution. Twice as much as at the last probe also ends the back-off."""
    trusts_from: float = -math.inf
    """An answer that rests on opens from before this is none."""


class _Warm(NamedTuple):
    at: float
    disk_counter: int
    backoff: float = 0
    disk_read: int = 0
    rests_on: float = math.inf
    """A running command passes over the files that it has opened. This is when it began."""


class Warmth:
    def __init__(self) -> None:
        self.disk_counter = 0
        """The bytes that the disks have read."""
        self._cache_drops, self.invalidated_at = 0, -math.inf
        self._recent_counters: deque[tuple[float, int]] = deque([(-math.inf, 0)])
        self._warm: Bounded[Key, _Warm] = Bounded(MAX_ENTRIES)
        self._cold_at: Bounded[Key, float] = Bounded(MAX_ENTRIES)
        self._being_probed: set[Key] = set()

    def read_counters(self, now: float, disk_counter: int, cache_drops: int) -> None:
        if cache_drops != self._cache_drops:
            self._cache_drops = cache_drops
            self.invalidate(now)
        if disk_counter != self.disk_counter:
            self.disk_counter = disk_counter
            self._recent_counters.append((now, disk_counter))
        while len(self._recent_counters) > 1 and self._recent_counters[1][0] < now - policy.EVENT_LAG:
            self._recent_counters.popleft()

    @property
    def read_at(self) -> float:
        """When the disks were last seen to have read."""
        return self._recent_counters[-1][0]

    @property
    def counter_before_the_latest_opens(self) -> int:
        """An open's event comes a little after the read that it caused."""
        return self._recent_counters[0][1]

    def of(self, key: Key, question: Question) -> Temperature:
        if key in self._being_probed:
            return Temperature.BEING_PROBED
        if self._cold_at.get(key, -math.inf) >= question.began:
            return Temperature.COLD
        if not (warm := self._warm.get(key)) or warm.rests_on < question.trusts_from:
            return Temperature.UNKNOWN
        is_backing_off = (
            question.now < warm.at + warm.backoff
            and question.disk_read <= 2 * warm.disk_read
            and not (question.ignores_backoff and warm.at < question.began)
        )
        is_warm = warm.disk_counter == self.disk_counter or is_backing_off
        return Temperature.WARM if is_warm else Temperature.UNKNOWN

    def probe_began(self, key: Key) -> None:
        self._being_probed.add(key)

    def probe_ended(
        self, key: Key, now: float, found: Temperature, disk_read: int, rests_on: float = math.inf
    ) -> None:
        self._being_probed.discard(key)
        before = self._warm.pop(key, None)
        if found is Temperature.COLD:
            self._cold_at[key] = now
        elif found is Temperature.WARM:
            backoff = max(policy.FIRST_BACKOFF, before.backoff if before else 0)
            # Only a back-off that ran out doubles, or one busy moment could put probes off for minutes.
            if before and before.backoff and now >= before.at + backoff:
                backoff = min(policy.LONGEST_BACKOFF, 2 * backoff)
            most = max(disk_read, before.disk_read if before else 0)
            self._warm[key] = _Warm(now, self.disk_counter, backoff, most, rests_on)

    def was_read(self, key: Key, now: float, rests_on: float = math.inf) -> None:
        """We or a command have just read all of it. That is no probe, so any back-off stays as it is."""
        self._cold_at.pop(key, None)
        before = self._warm.get(key, _Warm(now, 0))
        self._warm[key] = before._replace(disk_counter=self.disk_counter, rests_on=rests_on)

    def invalidate(self, now: float, which: Callable[[Key], bool] | None = None) -> None:
        """Make these unknown, whatever the disk has or has not done. With no test, all of them."""
        for key in list(filter(which, self._warm)):
            del self._warm[key]
        if not which:
            self.invalidated_at = now
