"""The thread that owns the planner: it brings it the news and the time, and hands its jobs to the pool."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from fsserverd.base import paths
from fsserverd.base.promises import promise, settle
from fsserverd.cache.jobs import Loaded, Result, Siblings
from fsserverd.cache.load import pressure
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.locking import Pins
from fsserverd.cache.load.pool import Pool
from fsserverd.cache.load.restore import missing_homes
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.plan.probing import Reading
from fsserverd.cache.policy import POLICY
from fsserverd.cache.thrift import Thrift
from fsserverd.cache.view import CacheView
from fsserverd.linux import hangs
from fsserverd.linux.disks import Disks
from fsserverd.linux.memory import CacheFalls
from fsserverd.records.problems import Problems
from fsserverd.records.sightings import Look, Urgency

T = TypeVar("T")

MAX_BACKLOG = 40_000
"""Cap on the opens and changes that wait for this thread. Beyond it they are shed."""
LOOK_AT_WORK, LOOK_AT_EASE, LOOK_AT_REST, PRESSURE_INTERVAL = 0.02, 0.2, 1.0, 2.0
"""Caps on CPU: the seconds between looks at the disks' counters, and at the free memory."""


class Update(NamedTuple):
    """From the roots. Its parts apply in the order of the fields."""

    at: float
    renamed: Sequence[tuple[str, str]]
    removed: Collection[str]
    added: Collection[str]
    marked: Sequence[str]
    servers: Sequence[str]
    entered: Sequence[str]
    listed: Sequence[str]
    opens: Sequence[tuple[str, str]]
    created: Collection[tuple[str, str]]
    written: Sequence[str] | None
    """None if any file may have been."""


class CacheWorker:
    """`update`, `pause`, `resume` and `stop` are for the daemon's loop. The rest is for any thread."""

    def __init__(self, planner: Planner, loader: Loader, places: Callable[[], Sequence[str]]) -> None:
        """`places` gives the roots and the toolchains, whose disks are the ones that matter."""
        self._planner, self._places = planner, places
        self.view = CacheView.of(planner, {})
        # Not a SimpleQueue, whose `get` can wait for ever if its timeout is only microseconds away.
        self._calls: queue.Queue[Callable[[], object]] = queue.Queue()
        self._submitted = self._taken = 0  # each has one writer
        self._missed_changes = False
        self._budget, self._disks, self._falls = planner.holding.budget, Disks(places()), CacheFalls()
        self._read_at = self._falls_at = self._allowance_at = self._found_cold_at = float("-inf")
        self._allowance = pressure.Allowance(self._budget)
        self._pins = Pins(loader, self._budget)
        self._pool = Pool(loader, self._pins, lambda result: self._calls.put(lambda: self._done(result)))
        self._thrift = Thrift()
        self._waiting_for_quiet: list[Future[None]] = []
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="cache", daemon=True)
        self._thread.start()

    def update(self, news: Update) -> bool:
        """False if the update was shed."""
        parts = (news.renamed, news.removed, news.added, news.listed, news.opens, news.written or ())
        load = 1 + sum(map(len, parts))
        if shed := self._submitted - self._taken > MAX_BACKLOG:
            self._missed_changes = True
            if not (news.renamed or news.removed or news.added or news.marked):
                return False
            news, load = news._replace(listed=(), opens=(), written=()), 1
        elif self._missed_changes:
            news, self._missed_changes = news._replace(written=None), False
        self._submitted += load

        def apply() -> None:
            self._taken += load
            self._tell(news)

        self._calls.put(apply)
        return not shed

    @property
    def behind(self) -> bool:
        """Whether an update was shed, so that the slots may not be where the servers are."""
        return self._missed_changes

    def opened_elsewhere(self, at: float, entries: Sequence[str]) -> None:
        """In toolchains."""
        self._offer(lambda: self._planner.trails.opened_elsewhere(at, entries))

    def seen(self, look: Look) -> None:
        self._offer(lambda: self._planner.seen(look))

    def call(self, function: Callable[[Planner], object]) -> None:
        """Run a function on the cache's thread, after the updates already made."""
        self._calls.put(lambda: function(self._planner))

    def ask(self, question: Callable[[Planner], T]) -> Future[T]:
        """As `call`, but the result, or the error, goes to whoever asked."""
        answer: Future[T] = promise()
        self.call(lambda planner: settle(answer, lambda: question(planner)))
        return answer

    def pause(self) -> Future[None]:
        """The answer comes once the last job is done."""
        quiet: Future[None] = promise()
        self._calls.put(lambda: self._pause(quiet))
        return quiet

    def resume(self) -> None:
        self._calls.put(self._planner.resume)

    def stop(self, timeout: float) -> None:
        self._calls.put(self._close)
        self._thread.join(timeout)

    def stuck_for(self) -> float:
        since = self._pool.oldest
        return 0.0 if since is None else time.monotonic() - max(since, hangs.slow_work_moved_at)

    def _offer(self, call: Callable[[], object]) -> None:
        """What is dropped here is made good by the next look, or the next run of the command."""
        if self._calls.qsize() < POLICY.table:
            self._calls.put(lambda: self._planner.is_paused or call())

    # On the cache's thread.

    def _run(self) -> None:
        planner = self._planner
        planner.context.history.removed(missing_homes(planner.context.history))
        while True:
            problems = self._look_around(now := time.monotonic())
            while self._pool.has_room and (job := planner.next_job(now)):
                self._pool.start(job)
            self.view = CacheView.of(planner, problems, self._urgency(now))
            if planner.is_idle:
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
        soon = LOOK_AT_EASE if self.view.urgency is Urgency.NONE else LOOK_AT_WORK
        most = soon if self._planner.awaits_the_disk else LOOK_AT_REST
        wake_at = self._planner.wake_at if self._pool.has_room else None
        return most if wake_at is None else min(most, max(0.0, wake_at - time.monotonic()))

    def _urgency(self, now: float) -> Urgency:
        trails = self._planner.races
        since_a_wait = now - max((trail.waited_at for trail in trails), default=float("-inf"))
        has_run_out = self._thrift.has_run_out(now, self._planner.context.probing.latest.disk_read)
        if has_run_out and since_a_wait > POLICY.silence:
            return Urgency.NONE
        if since_a_wait < POLICY.lag:
            is_helping = self._pool.has_room and now < self._found_cold_at + POLICY.lag
            return Urgency.HIGH if is_helping else Urgency.USUAL
        return Urgency.LOW if any(len(trail.files) > POLICY.few_files for trail in trails) else Urgency.USUAL

    def _look_around(self, now: float) -> Problems:
        planner, pins = self._planner, self._planner.context.pins
        # While a command waits on the disk, the counters say nothing new, and its events come thick and fast.
        if not planner.is_giving_way() or now - self._read_at > LOOK_AT_WORK:
            self._read_the_counters(now)
        matters = not planner.is_idle or pins.bytes or self._allowance.reason
        if matters and now - self._allowance_at > PRESSURE_INTERVAL:
            self._allowance, self._allowance_at = pressure.allowance(self._budget, pins.bytes), now
        budget, may_guess, reason = self._allowance
        planner.limit(budget, may_guess=may_guess and not self._pool.congested)
        refused = self._pins.problems(set(pins.refusals.values()))
        return refused | ({"pressure": reason} if reason else {})

    def _read_the_counters(self, now: float) -> None:
        falls, self._read_at = self._planner.context.probing.latest.cache_falls, now
        if now - self._falls_at > POLICY.lag:
            falls, self._falls_at = self._falls.count(), now
            self._disks.follow(self._places())
        self._planner.read(now, Reading(self._disks.bytes_read(), falls))

    def _tell(self, news: Update) -> None:
        planner = self._planner
        for old, new in news.renamed:
            planner.renamed(news.at, old, new)
        if news.removed or news.added:
            planner.reshaped(news.at, news.removed, news.added)
        planner.projects.mark(news.marked)
        planner.place(news.servers)
        for directory in news.entered:
            planner.entered(news.at, directory)
        if news.created:
            planner.news.made(news.at, (paths.join(*access) for access in news.created))
        if news.opens or news.listed:
            entries = [paths.join(directory, "") for directory in news.listed]
            entries += (paths.join(*access) for access in news.opens)
            planner.opened(news.at, entries, late=time.monotonic() - news.at)
            self._disks.opened_in(directory for directory, _ in news.opens)
        if news.written is None or (news.written and not planner.is_paused):
            planner.written(news.at, news.written)
        elif news.written:
            planner.context.pins.release(news.written)

    def _done(self, result: Result) -> None:
        self._pool.finished(result)
        if isinstance(result, Loaded | Siblings) and result.cold:
            self._found_cold_at = time.monotonic()
        self._planner.done(time.monotonic(), result)

    def _pause(self, quiet: Future[None]) -> None:
        self._planner.pause()
        self._waiting_for_quiet.append(quiet)

    def _close(self) -> None:
        self._planner.close()
        self._closing = True
