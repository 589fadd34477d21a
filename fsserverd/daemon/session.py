"""The daemon under one set of settings. A reload ends one session and begins the next.

A session serves opens from its first moment, and is *ready* once its first scan is over. That is what
`running` promises. Other threads may use its `setup`, `view`, `cache` and `cache_view`.
"""

import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.view import CacheView
from fsserverd.daemon.caching import Caching
from fsserverd.daemon.carrying import carry_over
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.placing import Placer
from fsserverd.daemon.report.reporter import Reporter
from fsserverd.daemon.setup import Setup
from fsserverd.daemon.view import EngineView, SessionView
from fsserverd.driving.driver import Recorder
from fsserverd.driving.slots import LazySlots
from fsserverd.driving.trees import renewed, work_of
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.state.rows import Saved
from fsserverd.watch.batch import Added, Batch, ScanProgress
from fsserverd.watch.scan import Work
from fsserverd.watch.watcher import Watcher

MAX_OPENS, MAX_QUANTUM_OPENS = 150_000, 1_000


class Lasting(NamedTuple):
    """What outlasts a session."""

    reporter: Reporter
    inbox: Inbox
    accounts: Accounts
    paused: threading.Event
    """Only `Pausing` sets and clears it."""


class Session:
    def __init__(self, setup: Setup, saved: Saved, lasting: Lasting, reason: str, tick: float) -> None:
        """`reason` is for the log. The watcher sends a batch at least every `tick` seconds."""
        self.setup, settings, (reporter, inbox, accounts, paused) = setup, setup.settings, lasting
        self._reporter, self._inbox, self._accounts, self._paused = lasting
        self._logged_source_reason: str | None = None
        self._scanned: list[Added] = []
        self._has_ended = False

        placement = carry_over(saved.placement, settings, setup.scope)
        slots = _slots(placement.servers, saved, setup) if settings.granularity == "project" else None
        positions = tuple(slots.positions) if slots else placement.servers
        self.view = SessionView(
            is_ready=False,
            engine=EngineView(
                placement.servers, positions, placement.requests, placement.cost, work_of(setup.tree)
            ),
            source=setup.source.name,
            source_reason=setup.source.reason,
            directories=0,
            scan=ScanProgress(0, len(setup.scope.outer_roots)),
            heard_at=time.monotonic(),
        )
        self.cache = (
            None if settings.mode == "observe" else Caching(setup, saved, accounts, positions, paused)
        )
        # Holding on to the saved history would keep the profiles that the cache forgets.
        self._saved = Saved(toolchains=saved.toolchains) if self.cache else saved
        inbox.max_opens = MAX_QUANTUM_OPENS if settings.lca == "quantum" else MAX_OPENS
        self.watcher = Watcher(
            setup.source,
            setup.scope,
            inbox.deliver,
            max_watches=settings.max_watches,
            own=setup.own_opens.in_the_roots,
            work=Work(lambda: self.view.engine.slots, lambda: self.cache_view().memory.directories()),
            urgency=lambda: self.cache_view().urgency,
            tick=tick,
        )
        recorder = Recorder(
            restore(placement, renewed(setup.tree)), reporter.log, setup.for_the_log(), reason
        )
        self.placer = Placer(recorder, setup, slots, self._publish)
        reporter.release(recorder)
        if self.cache:
            self.cache.on_admitted = self.watcher.take_in
            self.cache.on_entered = lambda directories: inbox.call(lambda: self._enter(directories))

    @property
    def ready(self) -> bool:
        return self.view.is_ready

    def handle(self, batch: Batch) -> None:
        """Opens that are lost here are counted in the batch."""
        self._heard(batch)
        if not self.ready and self.setup.settings.lca == "inode":
            self._scanned += [change for change in batch.changes if isinstance(change, Added)]
        if self._paused.is_set():
            batch.listed, batch.opens, batch.dropped = [], [], 0
        if batch.has_news or (self.cache and self.cache.worker.behind):
            self._serve(batch)
        if self.cache:
            self.cache.follow_the_roots(batch, ready=self.ready or not batch.scanning)

    def _enter(self, directories: Sequence[str]) -> None:
        if self.cache and not (self._paused.is_set() or self._has_ended):
            self._serve(Batch(time.monotonic(), entered=list(directories)))

    def _serve(self, batch: Batch) -> None:
        self.placer.recorder.date = time.time() - (time.monotonic() - batch.at)
        self.placer.reshape(batch, adding=self.ready)
        self.placer.serve(batch)
        self.placer.remove_deleted_files(batch)
        self._publish()
        if self.cache and not self.cache.tell(batch, self.view.engine.slots):
            batch.shed = len(batch.opens)

    def _heard(self, batch: Batch) -> None:
        source = self.setup.source
        if (reason := source.reason) != self._logged_source_reason:
            self._logged_source_reason = reason
            self._reporter.note({"event": "source", "source": "inotify", "message": reason})
        self.view = self.view._replace(
            source=source.name,
            source_reason=reason,
            directories=batch.directories,
            scan=batch.scan,
            heard_at=time.monotonic(),
        )

    def become_ready(self) -> None:
        """An inode tree has grown a node at a time, and can now be preprocessed whole."""
        if self.setup.settings.lca == "inode":
            recorder = self.placer.recorder
            recorder.engine = restore(snapshot(recorder.engine), renewed(self.setup.tree, self._scanned))
        self._scanned, self.view = [], self.view._replace(is_ready=True)

    def _publish(self) -> None:
        self._reporter.file.flush()
        self.view = self.view._replace(engine=self.placer.view(), heard_at=time.monotonic())

    def cache_view(self) -> CacheView:
        if self.cache:
            return self.cache.worker.view
        return CacheView.with_no_planner(self._accounts, self._saved.memory, self.setup.settings.budget)

    def saved(self) -> Saved:
        view, cache = self.cache_view(), self.cache
        saved = self._saved._replace(placement=snapshot(self.placer.recorder.engine), benefit=view.benefit)
        if cache and cache.toolchains.is_automatic:
            saved = saved._replace(toolchains=cache.toolchains.found)
        return saved._replace(memory=cache.shelf.added_to(view.memory)) if cache else saved

    def end(self) -> list[Batch]:
        """Stop the threads. Returns the batches that were on their way."""
        unserved = self._inbox.flush_while(self.watcher.stop)
        self._has_ended = True
        if self.cache:
            self.cache.stop()
        return unserved


def _slots(servers: Sequence[str], saved: Saved, setup: Setup) -> LazySlots:
    latest_first = sorted(saved.memory.profiles, key=lambda each: -each.seen)
    projects = dict.fromkeys(each.project for each in latest_first if each.project)
    return LazySlots(servers, (each for each in projects if setup.scope.allows(each, is_directory=True)))
