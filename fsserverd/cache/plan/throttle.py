"""Throttle: has loading paid?

Each kind of trigger has an account of its *waste*: what its loads cost, less what was then used, decayed.

- A wish's loads are counted in budgets. The more its trigger has wasted, the longer the arrivals must stay in
  one project before anything is loaded. An indexer has moved on by then, and a person has not.
- Guesses are counted in reads: as many as the disk could have done instead, against those that they spared.
  Where reads are quick, even the CPU that a guess takes is worth several, so guessing soon stops. Each
  place has its own account, since a project may lie on a slower disk than the system does.
- Large loads are counted in seconds: what they took beyond what a disk of modest bandwidth would. While any
  are owed, bandwidth is what commands wait for. No guess can spare that, so none is made.

It also knows which profiles have been loaded and not used since. Only a person has those loaded again.
"""

import enum
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fsserverd.base import ranges
from fsserverd.base.bounded import Bounded
from fsserverd.cache import policy

MAX_ENTRIES = 4096


class Trigger(enum.IntEnum):
    """Why a wish was made. The stronger the sign of a person, the higher."""

    COLD_ELSEWHERE = enum.auto()
    COMMAND = enum.auto()
    PERSON = enum.auto()


@dataclass
class _Waste:
    half_life: float
    least: float
    """Below 0 is credit."""
    amount: float = 0
    at: float = -math.inf

    def at_time(self, now: float) -> float:
        return self.amount * float(0.5 ** (max(0.0, now - self.at) / self.half_life))

    def add(self, now: float, amount: float) -> None:
        self.amount, self.at = max(self.least, self.at_time(now) + amount), now


class Throttle:
    def __init__(self) -> None:
        self._by_trigger = {trigger: _Waste(policy.WASTE_HALF_LIFE, least=0) for trigger in Trigger}
        self._guesses: Bounded[str, _Waste] = Bounded(MAX_ENTRIES)
        """By place."""
        self._slow_loads = _Waste(policy.WASTE_HALF_LIFE, least=0)
        self._unused: Bounded[int, tuple[Trigger, int]] = Bounded(MAX_ENTRIES)
        """By profile: why it was last loaded, and the bytes."""
        self._unconfirmed: Bounded[str, _Waste] = Bounded(MAX_ENTRIES)
        """The guesses that have not been opened, with their accounts. Each that is spares a read."""

    def delay(self, trigger: Trigger, now: float) -> float:
        doublings = policy.DOUBLINGS_PER_BUDGET * self._by_trigger[trigger].at_time(now)
        return min(policy.LONGEST_DELAY, policy.DELAY_UNIT * (2.0 ** min(doublings, 64) - 1))

    def is_unused(self, profile: int) -> bool:
        return profile in self._unused

    def count_as_used(self, profiles: Iterable[int]) -> None:
        for profile in profiles:
            self._unused.pop(profile, None)

    def loaded(
        self, now: float, began: float, trigger: Trigger, bytes_by_profile: dict[int, int], budget: int
    ) -> None:
        """A pass at most doubles the delay, so that a person who then runs nothing loses little.

        Passes that overlap waited out one delay together, so only the first to end is charged.
        """
        waste = self._by_trigger[trigger]
        if bytes_by_profile and waste.at < began:
            waste.add(
                now, min(sum(bytes_by_profile.values()) / max(1, budget), 1 / policy.DOUBLINGS_PER_BUDGET)
            )
        for profile, size in bytes_by_profile.items():
            self._unused[profile] = trigger, size

    def ran(self, now: float, profile: int, used: int, budget: int) -> None:
        """A command has used so many bytes of what was loaded. Merely running is no use: a poller does."""
        if profile in self._unused and used >= policy.USED_SHARE * self._unused[profile][1]:
            trigger, _ = self._unused.pop(profile)
            self._by_trigger[trigger].add(now, -policy.USE_REPAYS * used / max(1, budget))

    def may_guess(self, now: float, place: str) -> bool:
        has_bandwidth = self._slow_loads.at_time(now) < policy.SLOW_LOAD_WASTE
        waste = self._guesses[place].at_time(now) if place in self._guesses else 0
        return has_bandwidth and waste < policy.GUESS_WASTE

    def transferred(self, now: float, size: int, seconds: float) -> None:
        """Any job has read so many bytes, in so many seconds beyond the latency of its reads."""
        if size > policy.BANDWIDTH_SAMPLE:
            self._slow_loads.add(now, seconds - size / policy.LEAST_BANDWIDTH)

    def guessed(
        self, now: float, place: str, bytes_by_path: Mapping[str, int], seconds: float, one_read: float
    ) -> None:
        """A job of guesses has read these, and kept the disk for so long. `one_read` is 0 until one is timed.

        Its time counts only as far as its size can explain it. The rest went on waiting for a core, or on
        reads that held up no other. It costs no less than its size, since a disk may be quick for a burst.
        """
        size = sum(bytes_by_path.values())
        seconds = max(min(seconds, size / policy.SLOWEST_DISK), policy.LEAST_GUESS_COST * len(bytes_by_path))
        waste = self._guesses[place] = self._guesses.get(place) or _Waste(
            policy.GUESS_WASTE_HALF_LIFE, -math.inf
        )
        waste.add(now, max(size / ranges.READAHEAD, seconds / (one_read or policy.USUAL_READ)))
        self._unconfirmed.update(dict.fromkeys(bytes_by_path, waste))

    def opened(self, now: float, path: str) -> None:
        if waste := self._unconfirmed.pop(path, None):
            waste.add(now, -policy.USE_REPAYS)
