"""watchdog's observer, with our emitter in it, for all roots at once."""

from collections.abc import Callable
from typing import cast

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers.api import BaseObserver

from fsserverd.config.scope import Scope
from fsserverd.schema.sightings import Urgency
from fsserverd.watch.batch import Batch
from fsserverd.watch.emitter import BatchEmitter, BatchEvent
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.scan import Work
from fsserverd.watch.source import Source

STOP_TIMEOUT = 2.0
TICK = 2.0
"""Seconds between checks of the roots. Each sends a batch, which shows that the pipeline is alive."""


class Watcher(FileSystemEventHandler):
    """Calls `deliver` with each batch, on the observer's thread. Owns the source from now on."""

    def __init__(
        self,
        source: Source,
        scope: Scope,
        deliver: Callable[[Batch], None],
        *,
        max_watches: int = 0,
        own: OwnOpens | None = None,
        work: Work | None = None,
        urgency: Callable[[], Urgency] = lambda: Urgency.USUAL,
        tick: float = TICK,
    ) -> None:
        self._deliver = deliver
        self._observer = BaseObserver(
            BatchEmitter,
            source=source,
            scope=scope,
            max_watches=max_watches,
            own=own or OwnOpens(source),
            work=work or Work(),
            urgency=urgency,
            tick=tick,
        )
        self._observer.schedule(self, scope.top, recursive=True)
        self._emitter = cast(BatchEmitter, next(iter(self._observer.emitters)))
        self._emitter.name, self._observer.name = "watch", "dispatch"
        self.barrier, self.take_in = self._emitter.barrier, self._emitter.take_in
        self._observer.start()

    def dispatch(self, event: FileSystemEvent) -> None:
        self._deliver(cast(BatchEvent, event).batch)

    def stop(self) -> None:
        """An emitter that is stuck on a dead file system is left behind, rather than waited for."""
        if not self._emitter.should_keep_running():
            return
        self._emitter.stop()
        self._emitter.join(STOP_TIMEOUT)
        if not self._emitter.is_alive():
            self._observer.stop()
            self._observer.join(STOP_TIMEOUT)
            self._emitter.close()
