"""The daemon under one set of settings. A reload ends one session and opens the next.

    OPENING --threads start--> SCANNING --the first scan is over--> READY

While it is OPENING there is only an `Opening`, which reads next to nothing, so that `status` has an
answer before anything waits for the disk. A `Session` serves from its first moment. READY is what
`running` promises. Other threads may use the `setup`, `view`, `cache` and `cache_view` of either.
"""

import time
from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history.known import Memory
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.load.restore import restore as restore_history
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.view import CacheView
from fsserverd.cache.worker import CacheWorker, Update
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.placing import Placer, carry_over
from fsserverd.daemon.report.reporter import Reporter
from fsserverd.daemon.setup import Setup
from fsserverd.daemon.state.rows import Saved
from fsserverd.daemon.view import EngineView, SessionView, Stage
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.serving.driver import Recorder
from fsserverd.serving.trees import renewed, work_of
from fsserverd.watch.batch import Added, Batch, Removed, Renamed, ScanProgress
from fsserverd.watch.scan import Work
from fsserverd.watch.watcher import Watcher

MAX_OPENS, MAX_QUANTUM_OPENS = 150_000, 1_000
STOP_TIMEOUT = 3.0


class Opening:
    cache = None

    def __init__(self, setup: Setup, saved: Saved, accounts: Accounts) -> None:
        self.setup, self.accounts, self._saved = setup, accounts, saved
        placement = carry_over(saved.placement, setup.settings, setup.scope, trust=True)
        self.view = SessionView(
            Stage.OPENING,
            EngineView(placement.servers, placement.requests, placement.cost, work_of(setup.tree)),
            setup.source.name,
            setup.source.reason,
            directories=0,
            scan=ScanProgress(0, len(setup.scope.outer_roots)),
            heard_at=time.monotonic(),
        )
        self._cache_view = CacheView.with_no_planner(accounts, saved.memory, setup.settings.budget)

    def cache_view(self) -> CacheView:
        return self._cache_view

    def saved(self) -> Saved:
        return self._saved._replace(benefit=self.accounts.benefit)

    def end(self) -> list[Batch]:
        return []


class Session:
    def __init__(self, opening: Opening, reason: str, reporter: Reporter, inbox: Inbox, tick: float) -> None:
        """`reason` is for the log. The watcher sends a batch at least every `tick` seconds."""
        setup = self.setup = opening.setup
        settings, saved = setup.settings, opening.saved()
        self._reporter, self._inbox = reporter, inbox
        self._logged_source_reason: str | None = None
        self._first_fill_asked = False
        self._scanned: list[Added] = []
        self.cache: CacheWorker | None = None
        self.cache_view: Callable[[], CacheView] = opening.cache_view

        placement = carry_over(saved.placement, settings, setup.scope)
        engine_view = opening.view.engine._replace(servers=placement.servers)
        self.view = opening.view._replace(stage=Stage.SCANNING, engine=engine_view)
        inbox.max_opens = MAX_QUANTUM_OPENS if settings.lca == "quantum" else MAX_OPENS
        self.watcher = Watcher(
            setup.source,
            setup.scope,
            inbox.deliver,
            max_watches=settings.max_watches,
            own=setup.own_opens,
            work=Work(lambda: self.view.engine.servers, lambda: self.cache_view().memory.directories()),
            urgency=lambda: self.cache.urgency() if self.cache else 0,
            tick=tick,
        )
        recorder = Recorder(
            restore(placement, renewed(setup.tree)), reporter.log, setup.for_the_log(), reason
        )
        self.placer = Placer(recorder, settings.granularity == "file", self._publish)
        reporter.release(recorder)
        if settings.mode != "observe":
            cache = self.cache = self._start_cache(saved.memory, opening.accounts)
            self.cache_view = lambda: cache.view  # which also lets go of the runs that history forgets

    def _start_cache(self, memory: Memory, accounts: Accounts) -> CacheWorker:
        scope, settings = self.setup.scope, self.setup.settings

        def allowed(path: str) -> bool:
            if is_listing(path):
                return scope.allows(paths.parent(path), is_directory=True)
            return scope.allows(path)

        planner = Planner(
            restore_history(memory, allowed),
            accounts,
            self.view.engine.servers,
            top=scope.top,
            budget=settings.budget,
            pin=settings.mode == "pin",
            allowed=allowed,
        )
        return CacheWorker(planner, self.setup.loader, scope.outer_roots)

    @property
    def ready(self) -> bool:
        return self.view.stage is Stage.READY

    def handle(self, batch: Batch, *, paused: bool) -> None:
        """Opens that are lost here are counted in the batch."""
        self._heard(batch)
        if not self.ready and self.setup.settings.lca == "inode":
            self._scanned += [change for change in batch.changes if isinstance(change, Added)]
        if paused:
            batch.listed, batch.opens, batch.dropped = [], [], 0
        if batch.has_news or (self.cache and self.cache.behind):
            self.placer.reshape(batch, adding=self.ready)
            self.placer.serve(batch)
            self.placer.remove_deleted_files(batch)
            self._publish()
            if self.cache and not self.cache.update(_update(batch, self.view.engine.servers)):
                batch.shed = len(batch.opens)
        # A fill gives way only to the opens that we hear, so it must not start before we can hear them.
        if self.cache and batch.hears_the_work and not self._first_fill_asked:
            self._first_fill_asked = True
            if not paused:
                self.cache.ask(lambda planner: planner.start(time.monotonic()))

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
        cache = self.cache_view()
        return Saved(snapshot(self.placer.recorder.engine), cache.memory, cache.benefit)

    def end(self) -> list[Batch]:
        """Stop the threads. Returns the batches that were on their way."""
        unserved = self._inbox.flush_while(self.watcher.stop)
        if self.cache:
            self.cache.stop(STOP_TIMEOUT)
        return unserved


Current = Opening | Session


def _update(batch: Batch, servers: tuple[str, ...]) -> Update:
    return Update(
        batch.at,
        renamed=[change for change in batch.changes if isinstance(change, Renamed)],
        removed={change.path for change in batch.changes if isinstance(change, Removed)},
        added={change.path for change in batch.changes if isinstance(change, Added)},
        servers=servers,
        listed=batch.listed,
        opens=batch.opens,
        written=None if batch.incomplete else batch.touched,
    )
