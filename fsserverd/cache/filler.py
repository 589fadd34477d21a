"""Bringing one wanted file into a slot and into the page cache."""

import os
import stat
import time
from enum import Enum, auto

from fsserverd.cache import pagecache
from fsserverd.cache.accounts import Accounts
from fsserverd.cache.history import History, Ranges
from fsserverd.cache.loader import Loader
from fsserverd.cache.pins import Pins
from fsserverd.cache.slots import Held, Slot, Slots
from fsserverd.linux import files

LARGE = 512 << 10
"""From this size a file is not read whole unless it is known to be needed whole."""
MAX_PART = 16 << 20
MAX_EXTENT_SEARCH = 1 << 30
MAX_RANGES = 128
WARM_STREAK, PROBE_EVERY = 32, 8
"""After this many warm files in a row, only one in so many is opened to check."""


class Why(Enum):
    OPENED = auto()
    FORECAST = auto()
    GUESS = auto()
    RESTING = auto()


AHEAD = (Why.FORECAST, Why.GUESS)
"""Wanted before the running program opens it."""


def part_to_hold(size: int, read: Ranges | None, blind: int, cap: int) -> Ranges:
    """The parts known to be `read`, or else the first `blind` bytes; and never more than `cap`."""
    part, room = [], cap - cap % pagecache.PAGE
    for offset, length in read or ((0, min(pagecache.whole_pages(size), blind)),):
        if (length := min(length, room)) > 0:
            part.append((offset, length))
            room -= length
    return tuple(part)


class Filler:
    def __init__(
        self, slots: Slots, history: History, loader: Loader, pins: Pins | None, accounts: Accounts
    ) -> None:
        self._slots, self._history, self._loader, self._pins = slots, history, loader, pins
        self._accounts = accounts
        self.done: set[str] = set()
        """Files dealt with in this burst."""
        self.turned_away: dict[str, Held] = {}
        """Files that no slot had room for."""
        self.passed_over: set[str] = set()
        """Files taken to be warm, and so left out of the slots until the burst is over."""
        self._large: dict[str, bool] = {}
        self._warm_streak = 0
        self._unprobed: list[str] = []

    def new_burst(self) -> None:
        self.done, self.passed_over, self.turned_away, self._large = set(), set(), {}, {}
        self._warm_streak, self._unprobed = 0, []

    def fill(self, path: str, choices: list[Slot], why: Why) -> int:
        """Returns the bytes that had to be read. Any file may have changed or gone since it was wanted."""
        make_room = why is not Why.RESTING
        if (waiting := self.turned_away.get(path)) and not self._slots.has_room(
            choices, waiting.size, make_room
        ):
            return 0
        self.done.add(path)
        warm = self._passes_over(path)
        if warm and why is not Why.RESTING and not self._pins:
            self.passed_over.add(path)
            return 0
        try:
            with files.locate(path) as located:
                held = self._hold(path, os.fstat(located), choices, why)
                if held and self._pins:
                    self._pins.want(held)
                return self._load(held, located, why) if held and not warm else 0
        except OSError:
            if stale := self._slots.get(path):
                self._slots.release(stale)
            return 0

    def _passes_over(self, path: str) -> bool:
        if self._warm_streak < WARM_STREAK or len(self._unprobed) >= PROBE_EVERY - 1:
            return False
        self._unprobed.append(path)
        self._loader.found_warm()
        return True

    def _hold(self, path: str, status: os.stat_result, choices: list[Slot], why: Why) -> Held | None:
        slots, identity, stamp = (
            self._slots,
            (status.st_dev, status.st_ino),
            (status.st_size, status.st_mtime_ns),
        )
        ranges = self._part(path, stamp, why) if stat.S_ISREG(status.st_mode) else ()
        expected = why in AHEAD
        if held := slots.get(path):
            same = (held.identity, held.stamp) == (identity, stamp)
            if same and (held.ranges == ranges or (why is not Why.RESTING and held.size)):
                held.expected |= expected
                return held
            slots.release(held)
        if not ranges:
            return None
        if linked := slots.by_identity(identity):
            return linked if linked.stamp == stamp else None
        held = Held(path, identity, stamp, ranges, time.monotonic(), expected)
        if slots.admit(held, choices, make_room=why is not Why.RESTING):
            self.turned_away.pop(path, None)
            return held
        self.turned_away[path] = held
        self.done.discard(path)
        return None

    def _part(self, path: str, stamp: tuple[int, int], why: Why) -> Ranges:
        extent = None
        if stamp[0] > LARGE:
            self._large.setdefault(path, False)
            extent = self._history.extent(path, stamp, time.time())
        cap = min(MAX_PART, max(pagecache.PAGE, self._slots.slot_bytes // 2))
        return part_to_hold(stamp[0], extent and extent.ranges, cap if why is Why.RESTING else LARGE, cap)

    def _load(self, held: Held, located: int, why: Why) -> int:
        missing = self._loader.load(held.path, located, held.ranges)
        if missing is None:
            self._accounts.unknown += held.size
        elif missing:
            self._accounts.load(held.path, missing, guessed=why in (Why.GUESS, Why.RESTING))
            self._warm_streak = 0
            self.done.difference_update(self._unprobed)
            self.passed_over.difference_update(self._unprobed)
            if held.path in self._large:
                self._large[held.path] = True
        elif why is not Why.OPENED:  # the program has probably read that one itself
            self._warm_streak += 1
        self._unprobed = []
        return missing or 0

    def learn_extents(self, opened: dict[str, None]) -> None:
        """See which parts of the large files are resident now that the program has read them.

        A file that was warm already says little: a copy or a search may have read all of it.
        """
        for path, was_cold in self._large.items():
            if path in opened:
                try:
                    self._learn_extent(path, was_cold)
                except OSError:
                    continue

    def _learn_extent(self, path: str, was_cold: bool) -> None:
        with files.locate(path) as located:
            status, now = os.fstat(located), time.time()
            stamp = (status.st_size, status.st_mtime_ns)
            if not stat.S_ISREG(status.st_mode) or (not was_cold and self._history.extent(path, stamp, now)):
                return
            descriptor, ours = self._loader.open(path, located)
            with descriptor as fd:
                span = pagecache.whole_pages(min(status.st_size, MAX_EXTENT_SEARCH))
                ranges = pagecache.resident_ranges(fd, 0, span) if ours else ()
        if ranges and (was_cold or ranges != ((0, span),)):
            self._history.learn_extent(path, stamp, ranges[:MAX_RANGES], now)
