"""The threads that do the planner's jobs. There are many, because an open of a cold inode has to wait."""

import math
import queue
import threading
import time
from collections.abc import Callable

from fsserverd.cache.jobs import FindSiblings, Job, Load, Loaded, Measure, Pin, Relocate, Result, Survey
from fsserverd.cache.load import lookups, relocating
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.locking import Pins
from fsserverd.linux import hangs, threads

THREADS = 8
"""Chosen by the day benchmark. It bounds the reads that the user's own can be queued behind."""
CONGESTED, SLOWER, FEWEST = 0.25, 8, 2
"""A load that takes so many seconds, and so many times as long as the quickest cold one, shows that others
need the disk, so fewer are started. A disk that is merely slow is where overlapping reads gain most."""


class Pool:
    """For one thread's use. `on_done` is called on another, and its result must be passed to `finished`."""

    def __init__(self, loader: Loader, pins: Pins, on_done: Callable[[Result], None]) -> None:
        self._loader, self._pins, self._on_done = loader, pins, on_done
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._began: dict[Job, float] = {}
        self._threads, self._width, self._quickest = 0, THREADS, math.inf
        self.oldest: float | None = None
        """When the job that has been out for longest began. Any thread may look."""

    @property
    def has_room(self) -> bool:
        return len(self._began) < self._width

    @property
    def congested(self) -> bool:
        return self._width == FEWEST

    def start(self, job: Job) -> None:
        self._began[job] = time.monotonic()
        self.oldest = next(iter(self._began.values()))
        if self._threads < min(len(self._began), threads.affordable(THREADS)):
            self._threads += 1
            # Not an executor's threads, since one that is stuck on a dead disk must not keep us from exiting.
            threading.Thread(target=self._work, name="load", daemon=True).start()
        self._jobs.put(job)

    def finished(self, result: Result) -> None:
        took = time.monotonic() - self._began.pop(result.job)
        self.oldest = next(iter(self._began.values()), None)
        if isinstance(result, Loaded):
            if result.cold and not result.job.probe:
                self._quickest = min(self._quickest, took)
            congested = took > max(CONGESTED, SLOWER * self._quickest)
            self._width = max(FEWEST, self._width // 2) if congested else min(THREADS, self._width + 1)

    def rested(self) -> None:
        """Congestion is only found out by reading, so it must not outlast the reads that found it."""
        self._width, self._quickest = THREADS, math.inf

    def close(self) -> None:
        for _ in range(self._threads):
            self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            self._on_done(self._do(job))
            del job

    def _do(self, job: Job) -> Result:
        loader = self._loader
        match job:
            case Load():
                return hangs.guarded((want.path for want in job.wants), lambda: loader.load(job))
            case FindSiblings():
                return hangs.guarded([job.directory], lambda: lookups.find_siblings(job, loader))
            case Survey():
                return hangs.guarded([*job.files, *job.stores], lambda: lookups.survey(job, loader))
            case Relocate():
                return hangs.guarded(job.files, lambda: relocating.relocate(job, loader))
            case Measure():
                return hangs.guarded(job.files, lambda: lookups.measure(job, loader))
            case Pin():
                return self._pins.pin(job)
