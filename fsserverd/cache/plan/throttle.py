"""Throttle: has loading paid?

Each kind of trigger has an account of its *waste*: what its loads cost, less what was then used, decayed.

- A wish's loads are counted in budgets. The more its trigger has wasted, the longer the arrivals must stay in
  one project before anything is loaded. An indexer has moved on by then, and a person has not.
- Guesses are counted in seconds, for each kind of file: the disk time that they took, against the reads that
  they spared. So guessing stops by itself where reads are quick or bandwidth is short.

It also knows which profiles have been loaded and not used since. Only a person has those loaded again.
"""

import enum
import math
from typing import NamedTuple

from fsserverd.base.bounded import Bounded
from fsserverd.cache import policy

MAX_ENTRIES = 4096


class Trigger(enum.IntEnum):
    """Why a wish was made. The stronger the sign of a person, the higher."""

    COLD_ELSEWHERE = enum.auto()
    COMMAND = enum.auto()
    PERSON = enum.auto()


class _Waste(NamedTuple):
    half_life: float
    amount: float = 0
    at: float = -math.inf

    def at_time(self, now: float) -> float:
        return self.amount * float(0.5 ** (max(0.0, now - self.at) / self.half_life)) if self.amount else 0

    def plus(self, now: float, amount: float) -> "_Waste":
        return _Waste(self.half_life, max(0.0, self.at_time(now) + amount), now)


_NO_GUESS_YET = _Waste(policy.GUESS_WASTE_HALF_LIFE)


class Throttle:
    def __init__(self) -> None:
        self._by_trigger = dict.fromkeys(Trigger, _Waste(policy.WASTE_HALF_LIFE))
        self._by_kind: Bounded[str, _Waste] = Bounded(MAX_ENTRIES)
        self._unused: Bounded[int, tuple[Trigger, int]] = Bounded(MAX_ENTRIES)
        """By profile: why it was last loaded, and the bytes."""
        self._unconfirmed: Bounded[str, tuple[str, float]] = Bounded(MAX_ENTRIES)
        """By the path of a guess: its kind, and the seconds that it will have spared if it is opened."""

    def delay(self, trigger: Trigger, now: float) -> float:
        doublings = policy.DOUBLINGS_PER_BUDGET * self._by_trigger[trigger].at_time(now)
        return min(policy.LONGEST_DELAY, policy.DELAY_UNIT * (2.0 ** min(doublings, 64) - 1))

    def is_unused(self, profile: int) -> bool:
        return profile in self._unused

    def loaded(
        self, now: float, began: float, trigger: Trigger, bytes_by_profile: dict[int, int], budget: int
    ) -> None:
        """A pass at most doubles the delay, so that a person who then runs nothing loses little.

        Passes that overlap waited out one delay together, so only the first to end is charged.
        """
        waste = self._by_trigger[trigger]
        if bytes_by_profile and waste.at < began:
            budgets = min(sum(bytes_by_profile.values()) / max(1, budget), 1 / policy.DOUBLINGS_PER_BUDGET)
            self._by_trigger[trigger] = waste.plus(now, budgets)
        for profile, size in bytes_by_profile.items():
            self._unused[profile] = trigger, size

    def ran(self, now: float, profile: int, used: int, budget: int) -> None:
        """A command has used so many bytes of what was loaded. Merely running is no use: a poller does."""
        if profile in self._unused and used >= policy.USED_SHARE * self._unused[profile][1]:
            trigger, _ = self._unused.pop(profile)
            repaid = policy.USE_REPAYS * used / max(1, budget)
            self._by_trigger[trigger] = self._by_trigger[trigger].plus(now, -repaid)

    def may_guess(self, kind: str, now: float) -> bool:
        return self._by_kind.get(kind, _NO_GUESS_YET).at_time(now) < policy.GUESS_WASTE

    def guessed(self, now: float, kind: str, seconds: float, spared_by_path: dict[str, float]) -> None:
        self._by_kind[kind] = self._by_kind.get(kind, _NO_GUESS_YET).plus(now, seconds)
        for path, spared in spared_by_path.items():
            self._unconfirmed[path] = kind, spared

    def opened(self, now: float, path: str) -> None:
        if guess := self._unconfirmed.pop(path, None):
            kind, spared = guess
            self._by_kind[kind] = self._by_kind.get(kind, _NO_GUESS_YET).plus(
                now, -policy.USE_REPAYS * spared
            )
