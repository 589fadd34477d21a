"""Reading the room off the machine: its memory, the kernel's evictions, and the battery."""

import math
from pathlib import Path

from fsserverd.base.text import format_size
from fsserverd.cache import policy
from fsserverd.cache.plan.room import Room
from fsserverd.linux import memory
from fsserverd.schema.problems import Problem

JITTER = 1 / 8
"""A cut that differs from the last by less than this share is no change, since each change plans anew."""
CACHE_LEFT_BY_A_SQUEEZE = 0.75


class Pressure:
    def __init__(self, budget: int, *, locks: bool = False, system: Path = Path("/")) -> None:
        self._budget, self._system = budget, system
        self._share = policy.LOCKED_SHARE if locks else policy.LOADED_SHARE
        self.room = Room(budget)
        self.reason: Problem | None = None
        """Why the room is less than the budget."""
        self.looked_at = -math.inf
        self.evicted = self._loaded = 0
        self._rates = 0.0, 0.0
        """The bytes a second that others have pushed out of the cache, between the last three looks."""
        self._memory = self._before_the_squeeze = memory.Memory(0, 0)
        self._evicted_before_the_squeeze = 0
        self.is_squeezed = False

    def look(self, now: float, *, evicted: int = 0, loaded: int = 0, pinned: int = 0) -> None:
        """The bytes that the kernel has evicted and that we have read, in all; and those that are locked."""
        by_others = (evicted - self.evicted) - (loaded - self._loaded)
        self._rates = self._rates[1], max(0, by_others) / (now - self.looked_at)
        self.looked_at, self.evicted, self._loaded = now, evicted, loaded
        self.room, self.reason = self._room(found := memory.current(self._system), pinned)
        if found:
            self._follow_the_cache(found)

    @property
    def is_turning_over(self) -> bool:
        return any(self._rates)

    def take_the_end_of_a_squeeze(self, wanted: int) -> bool:
        """True, once, when the kernel has evicted much of the cache and so many bytes are free again."""
        if has_ended := self.is_squeezed and self._memory.free >= wanted:
            self.is_squeezed, self._before_the_squeeze = False, self._memory
            self._evicted_before_the_squeeze = self.evicted
        return has_ended

    def _follow_the_cache(self, found: memory.Memory) -> None:
        """A cache that was dropped, as WSL does on purpose, was not squeezed: the kernel evicted nothing."""
        self._memory, most = found, self._before_the_squeeze.cache
        if found.cache >= CACHE_LEFT_BY_A_SQUEEZE * most:
            self.is_squeezed, self._evicted_before_the_squeeze = False, self.evicted
            self._before_the_squeeze = max(found, self._before_the_squeeze, key=lambda each: each.cache)
        elif not self.is_squeezed:
            self.is_squeezed = 2 * (self.evicted - self._evicted_before_the_squeeze) >= most - found.cache
            if not self.is_squeezed:
                self._before_the_squeeze, self._evicted_before_the_squeeze = found, self.evicted

    def _room(self, found: memory.Memory | None, pinned: int) -> tuple[Room, Problem | None]:
        """What we have pinned counts as available, or pinning would itself look like a shortage."""
        room, cure = Room(self._budget), "free some, or lower budget"
        if found:
            lasting = policy.LOADED_SHARE * found.available - min(self._rates) * policy.MUST_STAY_FOR
            size = min(self._budget, int(self._share * (found.available + pinned)))
            room = Room(size, True, policy.LOADED_SHARE * found.free, lasting)
        if (stalled := memory.stalls(self._system) / 100) > policy.STALLED_SHARE:
            room = room._replace(bytes=int(room.bytes * (1 - stalled) ** 2), may_guess=False)
        if room.bytes < self._budget and abs(room.bytes - self.room.bytes) < JITTER * self.room.bytes:
            room = room._replace(bytes=self.room.bytes)
        on_battery = int(policy.BATTERY_SHARE * self._budget) if _on_battery(self._system) else None
        if on_battery is not None and on_battery <= room.bytes:
            problem = Problem("on battery", "prefetch is reduced until it is plugged in")
            return room._replace(bytes=on_battery, may_guess=False), problem
        if room.bytes == self._budget:
            return room, None
        problem = Problem("memory is short", f"the budget is cut to {format_size(room.bytes)}", cure)
        return room._replace(may_guess=room.may_guess and on_battery is None), problem


def _on_battery(system: Path) -> bool:
    """A mouse's battery is passed over first, since asking for its status can wake it."""
    return any(
        memory.read(supply / "scope") != "Device" and memory.read(supply / "status") == "Discharging"
        for supply in (system / "sys/class/power_supply").glob("*")
    )
