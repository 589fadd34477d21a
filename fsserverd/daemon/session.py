"""The daemon under one set of settings. A reload ends one session and begins the next.

A session serves from its first moment, while the watcher is still scanning. It is *ready* once that
scan is over, which is what `running` promises.
"""

import time
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from fsserverd.base import paths
from fsserverd.cache.accounts import Accounts
from fsserverd.cache.history import Memory
from fsserverd.cache.jobs import Identity
from fsserverd.cache.loader import Loader
from fsserverd.cache.planner import Planner
from fsserverd.cache.restore import restore as restore_history
from fsserverd.cache.runs import is_listing
from fsserverd.cache.worker import CacheWorker, Update
from fsserverd.config.scope import Scope
from fsserverd.config.settings import Settings
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.notify import Notifier
from fsserverd.daemon.placing import Placer, View, carry_over
from fsserverd.daemon.reporter import Reporter
from fsserverd.daemon.rows import Saved
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.lca import Lca
from fsserverd.log.events import Recorder
from fsserverd.watch.batch import Added, Batch, Progress, Removed, Renamed
from fsserverd.watch.choice import open_source
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.scan import Work
from fsserverd.watch.watcher import TICK, Watcher

MAX_OPENS, MAX_QUANTUM_OPENS = 150_000, 1_000
STOP_TIMEOUT = 3.0


@dataclass
class Shared:
    """What outlasts a session."""

    reporter: Reporter
    locked: Container[Identity]
    accounts: Accounts
    inbox: Inbox = field(default_factory=Inbox)
    notifier: Notifier = field(default_factory=Notifier)
    paused: bool = False
    overflows: int = 0
    dropped: int = 0
    shed: int = 0


class Session:
    """Making one reads next to nothing, so that `status` has an answer before `begin` waits for the disk."""

    watcher: Watcher

    def __init__(self, settings: Settings, lca: Lca, saved: Saved, shared: Shared) -> None:
        self.source = open_source(settings.source, settings.max_watches)
        self._source_reason: str | None = None
        shared.reporter.hold(settings)
        self.settings, self.lca, self._saved, self._shared = settings, lca, saved, shared
        self.scope = Scope(settings.roots, settings.exclude, settings.state_dir)
        self.view = View.of(carry_over(saved.placement, settings, self.scope, trust=True))
        self.placer: Placer | None = None
        self.cache: CacheWorker | None = None
        self.ready = self._first_fill_asked = False
        self.scan: Progress | None = Progress(0, len(self.scope.outer_roots))
        self.directories = 0
        self.heard_at = time.monotonic()
        self._scanned: list[Added] = []
        self._own = OwnOpens(self.source)
        self.loader = Loader(self._own, shared.locked)
        shared.inbox.max_opens = MAX_QUANTUM_OPENS if settings.lca == "quantum" else MAX_OPENS

    def described(self) -> dict[str, Any]:
        """The settings that `status` and each `placement` event report."""
        named = self.settings.model_dump(include={"lca", "mode", "granularity", "budget"})
        return {"roots": self.scope.roots, "root": self.scope.top, "source": self.source.name, **named}

    def begin(self, reason: str) -> None:
        settings, shared = self.settings, self._shared
        placement = carry_over(self._saved.placement, settings, self.scope)
        self.view = View.of(placement)
        self.watcher = Watcher(
            self.source,
            self.scope,
            shared.inbox.deliver,
            max_watches=settings.max_watches,
            own=self._own,
            work=Work(lambda: self.view.servers, lambda: self._memory().directories()),
            urgency=lambda: self.cache.urgency() if self.cache else 0,
            tick=min(TICK, shared.notifier.interval or TICK),
        )
        engine = restore(placement, self.lca.tree())
        recorder = Recorder(engine, self.lca, shared.reporter.log, self.described(), reason)
        self.placer = Placer(recorder, self.lca, settings.granularity == "file", self._publish)
        shared.reporter.release(recorder)
        if settings.mode != "observe":
            self.cache = self._start_cache(engine.servers)
            self._saved = Saved(placement)  # or the runs that history forgets would stay in memory

    def _start_cache(self, servers: list[str]) -> CacheWorker:
        scope, settings = self.scope, self.settings

        def allowed(path: str) -> bool:
            return (
                scope.allows(paths.parent(path), is_directory=True)
                if is_listing(path)
                else scope.allows(path)
            )

        planner = Planner(
            restore_history(self._saved.memory, allowed),
            self._shared.accounts,
            servers,
            top=scope.top,
            budget=settings.budget,
            pin=settings.mode == "pin",
            allowed=allowed,
        )
        return CacheWorker(planner, self.loader, scope.outer_roots)

    def handle(self, batch: Batch) -> None:
        self.directories, self.scan, self.heard_at = batch.directories, batch.scan, time.monotonic()
        if (reason := self.source.reason) != self._source_reason:
            self._source_reason = reason
            self._shared.reporter.note("source", source="inotify", message=reason)
        if self.placer is None:
            return
        if not self.ready and self.settings.lca == "inode":
            self._scanned += [change for change in batch.changes if isinstance(change, Added)]
        if self._shared.paused:
            batch.listed, batch.opens, batch.dropped = [], [], 0
        if batch.has_news or (self.cache and self.cache.behind):
            self.placer.reshape(batch, adding=self.ready)
            self.placer.serve(batch)
            self.placer.bury_files(batch)
            self._publish()
            if self.cache and not self.cache.update(_update(batch, self.view.servers)):
                self._shared.shed += len(batch.opens)
        # A fill gives way only to the opens that we hear, so it must not start before we can hear them.
        if self.cache and batch.hears_the_work and not self._first_fill_asked:
            self._first_fill_asked = True
            if not self._shared.paused:
                self.cache.ask(lambda planner: planner.start(time.monotonic()))

    def finish_starting(self) -> None:
        """The inode tree has grown a node at a time, and can now be preprocessed whole."""
        if self.placer and self.settings.lca == "inode":
            recorder = self.placer.recorder
            recorder.engine = restore(snapshot(recorder.engine), self.lca.tree(self._scanned))
        self._scanned, self.ready = [], True

    def _publish(self) -> None:
        if self.placer:
            self._shared.reporter.file.flush()
            self.view, self.heard_at = self.placer.view(), time.monotonic()

    def saved(self) -> Saved:
        placement = snapshot(self.placer.recorder.engine) if self.placer else self._saved.placement
        return Saved(placement, self._memory(), self._shared.accounts.benefit)

    def _memory(self) -> Memory:
        saved = self._saved  # first, since another thread empties it once there is a cache
        return self.cache.planner.review.memory if self.cache else saved.memory

    def end(self) -> list[Batch]:
        """Stop the threads. Returns the batches that were on their way."""
        unserved = self._shared.inbox.flush_while(self.watcher.stop) if self.placer else []
        if self.cache:
            self.cache.stop(STOP_TIMEOUT)
        return unserved


def _update(batch: Batch, servers: list[str]) -> Update:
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
