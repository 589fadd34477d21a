"""The thread that owns the planner: it brings it the news and the time, and hands its jobs to the pool."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from fsserverd.base import paths
from fsserverd.base.promises import promise
from fsserverd.cache.jobs import Loaded, Result
from fsserverd.cache.load import pressure
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.locking import Pins
from fsserverd.cache.load.pool import Pool
from fsserverd.cache.plan.burst import SMALL_BURST, Burst
from fsserverd.cache.plan.planner import Idle, Planner
from fsserverd.cache.view import CacheView
from fsserverd.linux.disks import Disks
from fsserverd.records.problems import Problems

T = TypeVar("T")

MAX_BACKLOG = 40_000
"""Safety cap on the opens and changes that wait for this thread. Beyond it they are shed."""
LOOK_IN_A_BURST, LOOK_AT_REST, PRESSURE_INTERVAL = 0.02, 1.0, 2.0
"""Safety caps on CPU: the seconds between looks at the disks' counters, and at the free memory."""
RECENT = 0.1
"""Seconds for which a cold load is taken to mean that the running program is waiting on the disk too."""


class Update(NamedTuple):
    """Its parts apply in the order of the fields."""

    at: float
    renamed: Sequence[tuple[str, str]]
    removed: Collection[str]
    added: Collection[str]
    servers: Sequence[str]
    listed: Sequence[str]
    opens: Sequence[tuple[str, str]]
    written: Sequence[str] | None
    """None if any file may have been."""


class CacheWorker:
    """Its methods are for the daemon's loop; `view`, `ask`, `urgency` and `stuck_for` are for any thread."""

    def __init__(self, planner: Planner, loader: Loader, roots: Sequence[str]) -> None:
        self._planner = planner
        self.view = CacheView.of(planner, {})
        # Not a SimpleQueue, whose `get` can wait for ever if its timeout is only microseconds away.
        self._calls: queue.Queue[Callable[[], object]] = queue.Queue()
        self._submitted = self._taken = 0  # each has one writer
        self._missed_changes = False
        self._budget, self._disks = planner.budget, Disks(roots)
        self._allowance, self._allowance_at = pressure.Allowance(planner.budget), float("-inf")
        self._pins = Pins(loader, planner.budget)
        self._pool = Pool(loader, self._pins, lambda result: self._calls.put(lambda: self._done(result)))
        self._last_cold = float("-inf")
        self._waiting_for_quiet: list[Future[None]] = []
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="cache", daemon=True)
        self._thread.start()

    def update(self, news: Update) -> bool:
        """False if the update was shed."""
        parts = (news.renamed, news.removed, news.added, news.listed, news.opens, news.written or ())
        load = 1 + sum(map(len, parts))
        if self._submitted - self._taken > MAX_BACKLOG:
            self._missed_changes = True
            return False
        if self._missed_changes:
            news = news._replace(written=None)
        self._submitted, self._missed_changes = self._submitted + load, False

        def apply() -> None:
            self._taken += load
            self._tell(news)

        self._calls.put(apply)
        return True

    @property
    def behind(self) -> bool:
        """Whether an update was shed, so that the slots may not be where the servers are."""
        return self._missed_changes

    def ask(self, question: Callable[[Planner], T]) -> Future[T]:
        """Run a function on the cache's thread, after the updates already made."""
        answer: Future[T] = promise()
        self._calls.put(lambda: answer.set_result(question(self._planner)))
        return answer

    def pause(self) -> Future[None]:
        """The answer comes once the last job is done."""
        quiet: Future[None] = promise()
        self._calls.put(lambda: self._pause(quiet))
        return quiet

    def stop(self, timeout: float) -> None:
        self._calls.put(self._close)
        self._thread.join(timeout)

    def urgency(self) -> int:
        """1 while a program waits on the disk and we could load more, -1 while it finds all warm, else 0."""
        if not isinstance(burst := self._planner.phase, Burst):
            return 0
        if time.monotonic() - self._last_cold < RECENT:
            return 1 if self._pool.has_room else 0
        return -1 if burst.opens > SMALL_BURST else 0

    def stuck_for(self) -> float:
        since = self._pool.oldest
        return 0.0 if since is None else time.monotonic() - since

    # On the cache's thread.

    def _run(self) -> None:
        while True:
            problems = self._look_around(now := time.monotonic())
            while self._pool.has_room and (job := self._planner.next_job(now)):
                self._pool.start(job)
            self.view = CacheView.of(self._planner, problems)
            if self._pool.oldest is None and isinstance(self._planner.phase, Idle):
                self._pool.rested()
                while self._waiting_for_quiet:
                    self._waiting_for_quiet.pop().set_result(None)
                if self._closing:
                    break
            with contextlib.suppress(queue.Empty):
                self._calls.get(timeout=self._patience())()
                for _ in range(self._calls.qsize()):
                    self._calls.get()()
        self._pool.close()
        self._disks.close()

    def _patience(self) -> float:
        most = LOOK_IN_A_BURST if isinstance(self._planner.phase, Burst) else LOOK_AT_REST
        wake_at = self._planner.wake_at if self._pool.has_room else None
        return most if wake_at is None else min(most, max(0.0, wake_at - time.monotonic()))

    def _look_around(self, now: float) -> Problems:
        planner = self._planner
        planner.disk_read(now, self._disks.bytes_read())
        matters = not isinstance(planner.phase, Idle) or planner.pins.bytes or self._allowance.reason
        if matters and now - self._allowance_at > PRESSURE_INTERVAL:
            self._allowance, self._allowance_at = pressure.allowance(self._budget, planner.pins.bytes), now
        budget, may_guess, reason = self._allowance
        planner.limit(budget, may_guess=may_guess and not self._pool.congested)
        refused = self._pins.problems(set(planner.pins.refusals.values()))
        return refused | ({"pressure": reason} if reason else {})

    def _tell(self, news: Update) -> None:
        planner = self._planner
        for old, new in news.renamed:
            planner.renamed(old, new)
        if news.removed:
            planner.removed(news.removed)
        if news.added:
            planner.history.added(news.added)
        opened = [paths.join(*access) for access in news.opens]
        planner.place(news.servers, opened[-1] if opened else None)
        if opened or news.listed:
            planner.opened(news.at, opened, news.listed, late=time.monotonic() - news.at)
            self._disks.opened_in(directory for directory, _ in news.opens)
        if news.written is None or news.written:
            planner.written(news.written)

    def _done(self, result: Result) -> None:
        self._pool.finished(result.job)
        if isinstance(result, Loaded) and result.cold:
            self._last_cold = time.monotonic()
        self._planner.done(time.monotonic(), result)

    def _pause(self, quiet: Future[None]) -> None:
        self._planner.pause(time.monotonic())
        self._waiting_for_quiet.append(quiet)

    def _close(self) -> None:
        self._planner.close(time.monotonic())
        self._closing = True
