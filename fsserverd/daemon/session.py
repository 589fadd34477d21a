"""The daemon under one set of settings. A reload ends one session and opens the next.

    OPENING --threads start--> SCANNING --the first scan is over--> READY

While it is OPENING there is only an `Opening`, which has the cache. A `Session` serves opens from its first
moment. READY is what `running` promises. Other threads may use the `setup`, `view`, `cache` and `cache_view`
of either.
"""

import time
from collections.abc import Sequence

from fsserverd.daemon.carrying import carry_over
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.opening import Opening
from fsserverd.daemon.placing import Placer
from fsserverd.daemon.report.reporter import Reporter
from fsserverd.daemon.view import Stage
from fsserverd.driving.driver import Recorder
from fsserverd.driving.trees import renewed
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.state.rows import Saved
from fsserverd.watch.batch import Added, Batch
from fsserverd.watch.scan import Work
from fsserverd.watch.watcher import Watcher

MAX_OPENS, MAX_QUANTUM_OPENS = 150_000, 1_000


class Session:
    def __init__(self, opening: Opening, reason: str, reporter: Reporter, inbox: Inbox, tick: float) -> None:
        """`reason` is for the log. The watcher sends a batch at least every `tick` seconds."""
        setup = self.setup = opening.setup
        settings, saved = setup.settings, opening.saved()
        self._reporter, self._inbox = reporter, inbox
        self._logged_source_reason: str | None = None
        self._scanned: list[Added] = []
        self._opening, self.cache, self.cache_view = opening, opening.cache, opening.cache_view
        self._has_ended = False

        placement = carry_over(saved.placement, settings, setup.scope)
        slots = opening.view.engine.slots if opening.slots else placement.servers
        engine_view = opening.view.engine._replace(servers=placement.servers, slots=slots)
        self.view = opening.view._replace(stage=Stage.SCANNING, engine=engine_view)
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
        self.placer = Placer(recorder, setup, opening.slots, self._publish)
        reporter.release(recorder)
        if self.cache:
            self.cache.worker.call(lambda planner: planner.place(time.monotonic(), slots))
            self.cache.on_admitted = self.watcher.take_in
            self.cache.on_entered = lambda directories: inbox.call(lambda: self._enter(directories))

    @property
    def ready(self) -> bool:
        return self.view.stage is Stage.READY

    def handle(self, batch: Batch) -> None:
        """Opens that are lost here are counted in the batch."""
        self._heard(batch)
        if not self.ready and self.setup.settings.lca == "inode":
            self._scanned += [change for change in batch.changes if isinstance(change, Added)]
        if self._opening.paused.is_set():
            batch.listed, batch.opens, batch.dropped = [], [], 0
        if batch.has_news or (self.cache and self.cache.worker.behind):
            self._serve(batch)
        if self.cache:
            self.cache.follow_the_roots(batch, ready=self.ready or not batch.scanning)

    def _enter(self, directories: Sequence[str]) -> None:
        if self.cache and not (self._opening.paused.is_set() or self._has_ended):
            self._serve(Batch(time.monotonic(), entered=list(directories)))

    def _serve(self, batch: Batch) -> None:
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
        self._scanned, self.view = [], self.view._replace(stage=Stage.READY)

    def _publish(self) -> None:
        self._reporter.file.flush()
        self.view = self.view._replace(engine=self.placer.view(), heard_at=time.monotonic())

    def saved(self) -> Saved:
        return self._opening.saved()._replace(placement=snapshot(self.placer.recorder.engine))

    def end(self) -> list[Batch]:
        """Stop the threads. Returns the batches that were on their way."""
        unserved = self._inbox.flush_while(self.watcher.stop)
        self._has_ended = True
        self._opening.end()
        return unserved


Current = Opening | Session
