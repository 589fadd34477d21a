"""Deciding what the slots should hold, as accesses come and servers move.

During a burst the wanted files are the forecast, then the guesses, each in the nearest slot that
reaches it. The list is made afresh after every update, so stale work is the first thing to go.

When the burst ends it is learnt, and each slot that took part *rests*: it holds the known files of
its server's directory, and those of the latest run within `RESTING_REACH` edges. After that nothing
is read until the next access.
"""

import functools
import stat
import time
from collections import deque
from collections.abc import Iterable, Sequence

from fsserverd import paths
from fsserverd.cache import burst, pressure
from fsserverd.cache.accounts import Accounts
from fsserverd.cache.burst import Burst
from fsserverd.cache.echo import Echo
from fsserverd.cache.filler import AHEAD, Filler, Why
from fsserverd.cache.guess import Guesser
from fsserverd.cache.history import History, Memory
from fsserverd.cache.loader import Loader
from fsserverd.cache.pins import Pins
from fsserverd.cache.slots import REACH, Held, Slot, Slots
from fsserverd.cache.sweep import is_sweep
from fsserverd.linux import files
from fsserverd.scope import Scope
from fsserverd.settings import Settings

RESTING_REACH = 2
GUESS_REACH = 2
SMALL_BURST = 8
"""Up to this many files are a person at work, not a program, so the disk has time for guesses."""
MAX_LISTING = 4096
PRESSURE_INTERVAL = 2.0

_listing = functools.partial(files.regular_files, limit=MAX_LISTING)


class Warmer:
    def __init__(
        self, settings: Settings, scope: Scope, memory: Memory, loader: Loader, accounts: Accounts
    ) -> None:
        self._settings, self._loader, self.accounts = settings, loader, accounts
        self.history = History(memory, scope.allows, files.exists)
        self.memory = self.history.memory()
        """The history as of the last burst, for other threads to save."""
        self.pins = Pins(loader, settings.budget) if settings.mode == "pin" else None
        self.slots = Slots(settings.k, settings.budget // settings.k, self._released)
        self.filler = Filler(self.slots, self.history, loader, self.pins, accounts)
        self._guesser = Guesser(_listing, lambda path: not scope.excludes(path, is_directory=False))
        self._allowance, self._allowance_at = pressure.Allowance(settings.budget), 0.0
        self._burst = Burst(self.history, time.time())
        self._echo = Echo()
        self._sweeping = False
        self._recent: list[str] = []
        self._stirred: set[Slot] = set()
        self._wanted: deque[tuple[str, Why, Slot | None]] = deque()
        self._stale_plan = False
        self.rest_at: float | None = None
        """When the burst ends, unless a new file is opened first."""

    def place(self, servers: Sequence[str]) -> None:
        if self._settings.granularity == "file":
            servers = [_directory_of(node) for node in servers]
        self._stirred.update(self.slots.place(servers))

    def observe(self, at: float, opens: Sequence[tuple[str, str]]) -> None:
        self._echo.heard(at, len(opens))
        if self.rest_at is not None and at > self.rest_at:
            self._end_burst()
        if self.rest_at is None:
            self._begin_burst()
            self.rest_at = at + burst.GAP
        lead = 0
        for directory, name in opens:
            path = paths.join(directory, name)
            lead = self._account(path, name, at, lead)
            if self._burst.ends_at(path):
                self._end_burst(paused=False)
                self._begin_burst()
            self._burst.opens += 1
            if path not in self._burst.files:
                self.rest_at = at + burst.GAP
                if not self._burst.add(path, directory, name) and not self._sweeping:
                    self._guesser.opened(directory, name)
        self._recent = [paths.join(*access) for access in reversed(opens[-4:])]
        self._stale_plan = True

    def _account(self, path: str, name: str, at: float, lead: int) -> int:
        """Count one access. `lead` is the expected bytes that this batch has used so far."""
        if path in self.filler.passed_over:
            return lead
        self.accounts.accesses += 1
        if self.accounts.use(path):
            self._guesser.was_used(name)
        held = self.slots.get(path) or self.filler.turned_away.get(path)
        if held and held.since < at:
            # A smaller slot would still have had an expected file, if it could stay this far ahead.
            lead += held.size * held.expected
            self.accounts.would_hit_from((lead if held.expected else held.rank) * self._settings.k)
            self.accounts.hits += held.slot is not None
        if held and held.expected:
            held.expected = False
            if held.slot:
                self.slots.rehome(held)
        return lead

    def changed(self, touched: Iterable[str] | None) -> None:
        """Files were written or deleted; None means that any may have been."""
        for held in self.slots if touched is None else filter(None, map(self.slots.get, touched)):
            status = files.status(held.path)
            if not status or (status.st_ino, status.st_mtime_ns) != (held.identity[1], held.stamp[1]):
                self.filler.done.discard(held.path)
                self.slots.release(held)

    def removed(self, directories: set[str]) -> None:
        for held in self.slots:
            if any(above in directories for above in paths.ancestors(held.directory)):
                self.slots.release(held)

    def fill_at_start(self) -> None:
        self._stirred.update(self.slots.slots)
        self.check_pressure()
        self._rest([])

    def suspend(self) -> None:
        """Learn what there is to learn, and want nothing."""
        self._end_burst()
        self._wanted.clear()
        self._stirred.clear()
        self._echo.ruled_out()
        while self.pins and self.pins.lock_one():
            pass

    def close(self) -> None:
        self._end_burst()
        self._wanted.clear()
        for held in self.slots:
            self.slots.release(held)

    def step(self) -> bool:
        """Do one small piece of work. False if there is none."""
        if self._stale_plan:
            self._plan()
        elif self._wanted:
            self._fill(*self._wanted.popleft())
        elif self.pins and self.pins.lock_one():
            pass
        elif self.rest_at is not None and time.monotonic() >= self.rest_at:
            leisurely = len(self._burst.files) <= SMALL_BURST and self._may_guess()
            guesses = self._guesser.guesses(self._occupied, at_leisure=True) if leisurely else []
            self._end_burst()
            self._rest(guesses)
        else:
            return False
        return True

    def _plan(self) -> None:
        self._stale_plan = False
        done, opened = self.filler.done, self._burst.files
        guesses = self._guesser.guesses(self._covered) if self._may_guess() else []
        self._wanted = deque(
            (path, why, None)
            for why, wanted in (
                (Why.OPENED, [] if self._sweeping else self._recent),
                (Why.FORECAST, self._burst.forecast()),
                (Why.GUESS, [path for path in guesses if path not in opened]),
            )
            for path in wanted
            if path not in done
        )
        if self._echo.hushed(time.monotonic()):
            self._wanted.reverse()  # probe far ahead, where the program has not been yet

    def _fill(self, path: str, why: Why, slot: Slot | None) -> None:
        if slot:
            choices = [slot]
        elif why is Why.FORECAST:
            choices = self.slots.near(paths.parent(path), REACH)
        else:
            choices = self.slots.near(paths.parent(path), GUESS_REACH if why is Why.GUESS else 0)[:1]
        if not choices or not self.slots.slot_bytes:
            return
        hushed = self._echo.hushed(time.monotonic())
        if hushed and not (why in AHEAD and self._echo.may_probe()):
            return
        known = len(self.filler.done)
        if read := self.filler.fill(path, choices, why):
            self._echo.ruled_out()
        if why is Why.OPENED:
            self.accounts.use(path)
            self._stirred.add(choices[0])
        elif read and (why is Why.GUESS or not self.history.runs_with(*paths.split(path))):
            self._guesser.was_read(path)
        if read and (hushed or len(self.filler.done) < known) and self.rest_at is not None:
            self._stale_plan = True  # files passed over are in doubt again

    def _begin_burst(self) -> None:
        self._burst = Burst(self.history, time.time())
        self.filler.new_burst()
        self._guesser.new_burst()
        self._loader.new_burst()
        self._echo.new_burst()
        self.check_pressure()

    def _end_burst(self, *, paused: bool = True) -> None:
        opened = self._burst.files
        swept = bool(opened) and is_sweep(opened, self._burst.opens, _listing, self._sweeping)
        if opened and not swept:
            self.history.learn(list(opened), time.time())
            self.filler.learn_extents(opened)
            self.memory = self.history.memory()
        for held in self.slots:
            held.expected = False
        self._burst = Burst(self.history, time.time())
        self._sweeping, self._stale_plan, self.rest_at = swept and not paused, False, None

    def _rest(self, guesses: list[str]) -> None:
        latest, now = self.history.latest(), time.time()
        wanted: dict[str, Slot] = {}
        for slot in self._stirred:
            if slot is self.slots.near(slot.home, 0)[0]:
                wanted |= dict.fromkeys(self.history.known_in(slot.home, now), slot)
        for found, reach in ((guesses, 0), (latest.files if latest else (), RESTING_REACH)):
            for path in found:
                if nearest := self.slots.near(paths.parent(path), reach):
                    wanted.setdefault(path, nearest[0])
        for held in self.slots:
            reach = RESTING_REACH if held.path in wanted else 0
            if held.slot not in self.slots.near(held.directory, reach):
                self.slots.release(held)
        self.filler.new_burst()
        self._wanted = deque((path, Why.RESTING, slot) for path, slot in wanted.items())
        self._stirred.clear()

    def check_pressure(self) -> None:
        if time.monotonic() - self._allowance_at > PRESSURE_INTERVAL:
            self._allowance_at = time.monotonic()
            self._allowance = pressure.allowance(self._settings.budget, self.pins.bytes if self.pins else 0)
            self.slots.resize(self._allowance.budget // self._settings.k)

    def _may_guess(self) -> bool:
        return self._allowance.may_guess and not self._loader.congested and not self._sweeping

    def _covered(self, directory: str) -> bool:
        return bool(self.slots.near(directory, GUESS_REACH))

    def _occupied(self, directory: str) -> bool:
        return bool(self.slots.near(directory, 0))

    def _released(self, held: Held) -> None:
        if self.pins:
            self.pins.release(held)

    def problems(self) -> dict[str, str]:
        found = self.pins.problems() if self.pins else {}
        return found | ({"pressure": self._allowance.reason} if self._allowance.reason else {})


@functools.lru_cache(maxsize=256)
def _directory_of(node: str) -> str:
    status = files.status(node)
    return node if status and stat.S_ISDIR(status.st_mode) else paths.parent(node)
