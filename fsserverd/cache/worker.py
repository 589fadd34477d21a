"""The thread that owns the planner: it brings it the news and the time, and hands its jobs to the pool."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from fsserverd.base import paths
from fsserverd.base.promises import promise, settle
from fsserverd.cache.jobs import Result
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.locking import Pins
from fsserverd.cache.load.pool import Pool
from fsserverd.cache.load.restore import missing_homes
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.pressure import Pressure
from fsserverd.cache.thrift import Thrift
from fsserverd.cache.view import Activity
from fsserverd.linux import hangs, proc
from fsserverd.linux.disks import Disks
from fsserverd.linux.memory import CacheCounters
from fsserverd.schema.problems import Problems
from fsserverd.schema.sightings import Look, Urgency

T = TypeVar("T")

MAX_BACKLOG = 40_000
"""Cap on the opens and changes that wait for this thread. Beyond it they are shed."""
MAX_CALLS = 4096
"""Cap on the looks at `/proc` and the batches of toolchain opens that wait for it."""
JUST_WAITED, LATELY_WAITED = 0.1, 1.0
"""Seconds after a command's wait on the disk for which events are hurried, and CPU is not spared."""
CACHE_DROPS_INTERVAL = 0.1
DISK_IDLE_AFTER, IDLE_DISK_READS = 0.5, 512 << 10
"""The disk is idle once no look has, for so many seconds, found that it read more than so many bytes."""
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

    def __init__(
        self, planner: Planner, loader: Loader, places: Callable[[], Sequence[str]], *, locks: bool = False
    ) -> None:
        """`places` gives the roots and the toolchains, whose disks are the ones that matter."""
        self._planner, self._places = planner, places
        self.view = planner.view()
        # Not a SimpleQueue, whose `get` can wait for ever if its timeout is only microseconds away.
        self._calls: queue.Queue[Callable[[], object]] = queue.Queue()
        self._submitted = self._taken = 0  # each has one writer
        self._missed_changes = False
        self._disks, self._cache = Disks(places()), CacheCounters()
        self._read_at = self._cache_read_at = self._disk_busy_at = float("-inf")
        self._pressure, self._pins = Pressure(self.view.budget, locks=locks), Pins(loader, self.view.budget)
        self._pool = Pool(loader, self._pins, lambda result: self._calls.put(lambda: self._done(result)))
        self._thrift, self._activity = Thrift(), planner.activity
        self._disk_read = 0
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
        self._offer(lambda: self._planner.opened_in_toolchains(at, entries))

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
        self._calls.put(lambda: self._planner.set_paused(False))

    def stop(self, timeout: float) -> None:
        self._calls.put(self._close)
        self._thread.join(timeout)

    def stuck_for(self) -> float:
        since = self._pool.oldest
        return 0.0 if since is None else time.monotonic() - max(since, hangs.slow_work_moved_at)

    def _offer(self, call: Callable[[], object]) -> None:
        """What is dropped here is made good by the next look, or the next run of the command."""
        if self._calls.qsize() < MAX_CALLS:
            self._calls.put(lambda: self._planner.is_paused or call())

    # On the cache's thread.

    def _run(self) -> None:
        planner = self._planner
        planner.reshaped(time.monotonic(), missing_homes(self.view.memory), ())
        while True:
            problems = self._look_around(now := time.monotonic())
            while self._pool.has_room and (job := planner.next_job(now)):
                self._pool.start(job)
            activity = self._activity = planner.activity
            self.view = planner.view()._replace(problems=problems, urgency=self._urgency(now))
            if activity.is_idle:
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
        most = soon if self._activity.awaits_the_disk else LOOK_AT_REST
        wake_at = self._planner.wake_at if self._pool.has_room else None
        return most if wake_at is None else min(most, max(0.0, wake_at - time.monotonic()))

    def _urgency(self, now: float) -> Urgency:
        activity = self._activity
        if self._thrift.has_run_out(now, self._disk_read) and now > activity.waited_at + LATELY_WAITED:
            return Urgency.NONE
        if now < activity.waited_at + JUST_WAITED:
            is_helping = self._pool.has_room and now < activity.found_cold_at + JUST_WAITED
            return Urgency.HIGH if is_helping else Urgency.USUAL
        return Urgency.LOW if activity.has_a_program else Urgency.USUAL

    def _look_around(self, now: float) -> Problems:
        activity, pressure = self._planner.activity, self._pressure
        # While a command waits on the disk, the counters say nothing new, and its events come thick and fast.
        if not activity.is_giving_way or now - self._read_at > LOOK_AT_WORK:
            self._read_the_counters(now)
        self._read_the_memory(now, activity)
        self._planner.set_room(
            pressure.room._replace(may_guess=pressure.room.may_guess and not self._pool.congested)
        )
        is_disk_idle = now > self._disk_busy_at + DISK_IDLE_AFTER
        if is_disk_idle and pressure.take_the_end_of_a_squeeze(self.view.figures["held_bytes"]):
            self._planner.squeeze_ended(now)
        reason = {"pressure": pressure.reason} if pressure.reason else {}
        return self._pins.problems(self.view.pin_refusals) | reason

    def _read_the_counters(self, now: float) -> None:
        if now - self._cache_read_at > CACHE_DROPS_INTERVAL:
            self._cache.refresh()
            self._cache_read_at = now
            self._disks.follow(self._places())
        before, self._disk_read, self._read_at = self._disk_read, self._disks.bytes_read(), now
        if self._disk_read - before > IDLE_DISK_READS:
            self._disk_busy_at = now
        self._planner.read_counters(now, self._disk_read, self._cache.falls)

    def _read_the_memory(self, now: float, activity: Activity) -> None:
        """Often while the kernel evicts, and not at all by an idle daemon on a machine that has plenty."""
        pressure, pinned = self._pressure, self.view.figures["pinned_bytes"]
        is_changing = self._cache.evicted != pressure.evicted or pressure.is_turning_over
        matters = not activity.is_idle or pinned or pressure.reason or pressure.is_squeezed
        if now - pressure.looked_at > (LOOK_AT_EASE if is_changing else PRESSURE_INTERVAL) and (
            is_changing or matters
        ):
            loaded = proc.reads_of(os.getpid()).from_disks
            pressure.look(now, evicted=self._cache.evicted, loaded=loaded, pinned=pinned)

    def _tell(self, news: Update) -> None:
        planner = self._planner
        for old, new in news.renamed:
            planner.renamed(news.at, old, new)
        if news.removed or news.added:
            planner.reshaped(news.at, news.removed, news.added)
        planner.marked(news.marked)
        planner.place(news.at, news.servers)
        for directory in news.entered:
            planner.entered(news.at, directory)
        if news.created:
            planner.created(news.at, (paths.join(*access) for access in news.created))
        if news.opens or news.listed:
            entries = [paths.join(directory, "") for directory in news.listed]
            entries += (paths.join(*access) for access in news.opens)
            planner.opened(news.at, entries, event_delay=time.monotonic() - news.at)
            self._disks.opened_in(directory for directory, _ in news.opens)
        if news.written is None or news.written:
            planner.written(news.at, news.written)

    def _done(self, result: Result) -> None:
        self._pool.finished(result)
        self._planner.done(time.monotonic(), result)

    def _pause(self, quiet: Future[None]) -> None:
        self._planner.set_paused(True)
        self._waiting_for_quiet.append(quiet)

    def _close(self) -> None:
        self._planner.close()
        self._closing = True
