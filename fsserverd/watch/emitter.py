"""A watchdog emitter that reads the kernel's queue in batches, and queues one event for each.

watchdog's stock inotify emitter cannot leave a subtree unwatched, and its queues are unbounded. On a tree of
more than 16,384 directories, its recovery from an overflow overflows the queue again, for ever.
"""

import math
import os
import select
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from watchdog.events import FileSystemEvent
from watchdog.observers.api import EventEmitter, EventQueue, ObservedWatch

from fsserverd.base import paths
from fsserverd.config.projects import MARKERS, SET_NAME
from fsserverd.config.scope import Scope
from fsserverd.linux import mounts
from fsserverd.linux.disks import read_by_this_thread
from fsserverd.linux.wake import Wake
from fsserverd.schema.sightings import Urgency
from fsserverd.watch import problems
from fsserverd.watch.batch import Batch, Change, Removed, Renamed
from fsserverd.watch.mirror import Mirror
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.pace import PAUSES, Pace
from fsserverd.watch.scan import Work
from fsserverd.watch.source import Events, KeyAndName, Source

MAX_QUEUED = 16

OPENS_IN_A_PAUSE = 2048
"""Safety cap, at the rate of the last read. The kernel usually queues 16,384 events, two to an open."""
UNATTENDED = 0.05
"""The most seconds for which a pause leaves that queue alone, since a flood can begin at any moment. inotify
has two events for an open, and so half the time."""
BEHIND_A_FLOOD = 0.1
"""Seconds between the slices of a scan while opens are flooding in."""


class BatchEvent(FileSystemEvent):
    def __init__(self, path: str, batch: Batch) -> None:
        super().__init__(path)
        self.batch = batch

    def __eq__(self, other: object) -> bool:
        return self is other  # watchdog's queue drops an event that equals the one before

    __hash__ = object.__hash__


class BatchEmitter(EventEmitter):
    def __init__(
        self,
        event_queue: EventQueue,
        watch: ObservedWatch,
        *,
        source: Source,
        scope: Scope,
        max_watches: int,
        own: OwnOpens,
        work: Work,
        urgency: Callable[[], Urgency],
        tick: float,
        **options: Any,
    ) -> None:
        super().__init__(event_queue, watch, **options)
        self._queue, self._source, self._scope, self._own = event_queue, source, scope, own
        self._urgency, self._tick_seconds = urgency, tick
        self._mirror = Mirror(source, scope, max_watches, own, work)
        self._pace: Pace | None = None
        self._disk_read, self._scanned_at = 0, 0.0
        self._barriers: deque[Callable[[], None]] = deque()
        self._admitted: deque[str] = deque()
        self._wake = Wake()
        self._mountinfo = os.open(mounts.MOUNTINFO, os.O_RDONLY)
        scope.follow_mounts()  # only now is no change missed
        self._poll = select.poll()
        self._poll.register(source.fd, select.POLLIN)
        self._poll.register(self._wake.fd, select.POLLIN)
        self._poll.register(self._mountinfo, select.POLLPRI)
        self._next_tick = time.monotonic() + self._tick_seconds
        self._problems_stale, self._read_at = True, 0.0

    def barrier(self, callback: Callable[[], None]) -> None:
        """Send `callback` down the pipeline behind every event that has happened so far."""
        self._barriers.append(callback)
        self._wake.set()

    def take_in(self, project: str) -> None:
        """It has come into scope."""
        self._admitted.append(project)
        self._wake.set()

    def on_thread_stop(self) -> None:
        self._wake.set()

    def close(self) -> None:
        self._source.close()
        if self._pace:
            self._pace.close()
        os.close(self._mountinfo)

    def queue_events(self, timeout: object) -> None:
        if self._queue.qsize() >= MAX_QUEUED:
            time.sleep(PAUSES[Urgency.USUAL])  # the backlog takes the strain, and then the kernel's queue
            return
        woken = self._wait()
        batch = self._read()
        ticked = batch.at >= self._next_tick
        if ticked:
            self._tick()
        batch.directories, standing_aside = (
            len(self._mirror.tree.by_key),
            self._work_is_due() > time.monotonic(),
        )
        batch.hears_the_work, batch.scanning = self._mirror.hears_the_work, self._mirror.is_scanning
        if progress := self._mirror.progress:
            batch.scan = progress._replace(standing_aside=standing_aside)
        if ticked or (self._problems_stale and not batch.scanning):
            self._problems_stale = batch.scanning
            batch.problems = problems.describe(
                self._mirror.tree.blind_spots(), self._source, self._scope, batch.directories
            )
        if batch.has_news or batch.barriers or batch.problems is not None:
            self.queue_event(BatchEvent(self.watch.path, batch))
        if (standing_aside or not batch.scan) and (woken or self._mirror.has_removals_due):
            self._pause(batch)
        self._read_at = batch.at

    def _pause(self, batch: Batch) -> None:
        """Events have been gathering since the read began."""
        each = (batch.at - self._read_at) / (1 + len(batch.opens) + len(batch.listed))
        seconds = min(PAUSES[Urgency.HIGH if batch.barriers else self._urgency()], OPENS_IN_A_PAUSE * each)
        step = UNATTENDED / 2 if self._source.reports_own_opens else UNATTENDED
        while (left := batch.at + seconds - time.monotonic()) > step:
            time.sleep(step)
            self._source.gather()
        time.sleep(max(0.0, left))

    def _wait(self) -> bool:
        """False if it was only the clock that woke us."""
        backlog = self._source.has_a_backlog
        until = min(
            self._next_tick,
            self._work_is_due(),
            self._read_at + PAUSES[Urgency.USUAL] if backlog else math.inf,
        )
        ready = self._poll.poll(max(0.0, until - time.monotonic()) * 1000)
        for fd, _ in ready:
            if fd == self._wake.fd:
                self._wake.clear()
            elif fd == self._mountinfo:
                before = self._scope.mounted
                self._scope.follow_mounts()
                for point in before | self._scope.mounted:
                    self._mirror.verify(point)
        return bool(ready) or backlog

    def _read(self) -> Batch:
        batch, mirror = Batch(time.monotonic()), self._mirror
        while self._barriers:
            batch.barriers.append(self._barriers.popleft())
        while self._admitted:
            mirror.take_in(self._admitted.popleft())
        events = self._source.read()
        if events.overflowed:
            batch.overflowed = batch.incomplete = self._problems_stale = True
            mirror.rescan()
        for key, name in events.directories:
            mirror.suspect(key, name)
        batch.changes = list(map(self._as_recorded, self._advance(events)))
        batch.opens = self._resolve(events.opens)
        batch.touched = [paths.join(*access) for access in dict.fromkeys(self._resolve(events.files))]
        batch.created = self._resolve(events.created)
        batch.marked, batch.with_a_set, batch.links = mirror.take_finds()
        batch.with_a_set += [paths.parent(path) for path in batch.touched if path.endswith(f"/{SET_NAME}")]
        batch.marked += [directory for directory, name in batch.created if name in MARKERS]
        self._own.strike_from(batch)
        batch.opens += self._resolve(events.others_opens)
        if listed := [directory for directory, name in batch.opens if not name]:
            batch.listed, batch.opens = listed, [access for access in batch.opens if access[1]]
        return batch

    def _advance(self, events: Events) -> list[Change]:
        if not self._mirror.is_scanning:
            if self._pace:
                self._pace.close()
                self._pace = None
            return self._mirror.advance()
        if not (pace := self._pace):
            pace, self._disk_read = Pace(self._scope.outer_roots), read_by_this_thread()
            self._pace = pace
        pace.others_are_busy |= bool(events.others_opens)
        keeping_up = len(events.opens) + len(events.others_opens) < OPENS_IN_A_PAUSE // 4
        began, looks = time.monotonic(), self._mirror.tree.looks
        may_scan = began >= max(pace.resume_at, 0.0 if keeping_up else self._scanned_at + BEHIND_A_FLOOD)
        changes = self._mirror.advance(may_scan=may_scan)
        if may_scan:
            read, self._disk_read = read_by_this_thread() - self._disk_read, read_by_this_thread()
            pace.worked(began, read, self._mirror.tree.looks - looks)
            self._scanned_at = began
        return changes

    def _as_recorded(self, change: Change) -> Change:
        """A rename is logged with both names, so one to where nothing is recorded is told as a removal."""
        if not isinstance(change, Renamed) or self._scope.records(change.new):
            return change
        moved = self._mirror.tree.directory_at(change.new)
        holds_a_project = moved and any(self._scope.records(each.path) for each in moved.subtree())
        return change if holds_a_project else Removed(change.old)

    def _work_is_due(self) -> float:
        """When the mirror next has something to do."""
        if self._mirror.has_urgent_work or self._mirror.has_removals_due:
            return 0.0
        if self._mirror.is_scanning:
            return self._pace.resume_at if self._pace else 0.0
        return math.inf

    def _resolve(self, entries: list[KeyAndName]) -> list[tuple[str, str]]:
        by_key = self._mirror.tree.by_key
        return self._scope.files_among([(by_key[key].path, name) for key, name in entries if key in by_key])

    def _tick(self) -> None:
        self._next_tick = time.monotonic() + self._tick_seconds
        if self._source.drop_stale_watches(len(self._mirror.tree.by_key)):
            self._mirror.rescan()
        for root in self._scope.outer_roots:
            self._mirror.verify(root)
        self._mirror.retry()
