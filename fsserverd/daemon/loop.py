"""The daemon's main thread, which owns the engine, the log and the saved state.

Other threads reach it only through the `Inbox`. If any of them raises, the daemon saves its state
and exits with a failure: it is better restarted than left looking healthy.
"""

import functools
import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from fsserverd.cache.warmer import Warmer
from fsserverd.daemon import inquiries, statedir, status
from fsserverd.daemon.alerts import Alerts
from fsserverd.daemon.console import Console
from fsserverd.daemon.control import ControlServer, Reply, promise
from fsserverd.daemon.logfile import LogFile
from fsserverd.daemon.session import Session, Shared
from fsserverd.daemon.store import Saved, Store
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.events import EventLog
from fsserverd.lca import Lca
from fsserverd.linux.priority import lower_priority
from fsserverd.scope import real_roots
from fsserverd.settings import Settings
from fsserverd.watch.batch import Batch
from fsserverd.watch.problems import REFUSED
from fsserverd.watch.watcher import open_source

HOUSEKEEPING = 2.0
"""Seconds between saves, which is the most that `kill -9` can lose."""


class Daemon:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        settings = load_settings()
        self._urgent = threading.Event()
        """Set while a pause or a stop is waiting, to cut a quantum simulation short."""
        lca = Lca(settings, self._urgent.is_set)
        self._directory_fd = statedir.claim(settings.state_dir)
        self._store = Store(settings.state_dir)
        saved = self._store.load()
        lower_priority()
        self._logfile = LogFile(settings.state_dir, settings.log_size)
        self._console = Console(settings.console)
        self._shared = Shared(EventLog(self._logfile, self._console.show), self._logfile.flush)
        self._alerts, self._notifier = Alerts(self._note), self._shared.notifier
        self._held_notes: list[tuple[str, dict[str, Any]]] = []
        self._pausing: dict[Future[Reply], bool] = {}
        self._stopping = False
        self._stopped = promise()
        self._housekept = 0.0
        self._accounted: dict[str, Any] = {}
        self._source_reason: str | None = None
        threading.excepthook = self._thread_died
        self._session = self._new_session(settings, lca, saved, "start")

    def run(self) -> None:
        inbox = self._shared.inbox
        sys.setswitchinterval(0.001)  # a busy loop must not keep the reader or `status` waiting
        gc.freeze()
        signal.signal(signal.SIGHUP, lambda *_: inbox.call(self._reload))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._ask_to_stop())
        control = ControlServer(self._directory_fd, self._answer)
        try:
            while not self._stopping:
                work = inbox.take(HOUSEKEEPING)
                if isinstance(work, Batch):
                    self._handle(work)
                elif work:
                    work()
                if time.monotonic() - self._housekept >= HOUSEKEEPING:
                    self._housekeep()
        except Exception as error:
            message = f"internal error: {error!r}; restart it, and report the traceback in its log"
            self._shared.log.emit(
                "fatal", message=message, traceback="".join(traceback.format_exception(error))
            )
            raise FsserverdError(message) from error
        finally:
            self._shut_down(control)

    # On other threads.

    def _answer(self, message: dict[str, Any]) -> Reply | Future[Reply]:
        session = self._session
        match message:
            case {"command": "status"}:
                report = status.report(session, self._shared, self._alerts.messages)
                return report | {"source_reason": self._source_reason, "log_lines_lost": self._logfile.lost}
            case {"command": "stop"}:
                self._ask_to_stop()
                return self._stopped
            case {"command": "pause" | "resume" as command}:
                done = promise()
                if command == "pause":
                    self._urgent.set()
                self._shared.inbox.call(functools.partial(self._begin_pausing, command == "pause", done))
                return done
            case {"command": "explain", "path": path} if inquiries.is_path(path):
                return inquiries.explain(session, path, message.get("directory") is True)
            case {"command": "residency", "paths": list(found)} if all(map(inquiries.is_path, found)):
                return inquiries.residency(session, found)
        raise ValueError("the command is not known")

    def _ask_to_stop(self) -> None:
        self._stopping = True
        self._urgent.set()
        self._shared.inbox.call(lambda: None)

    def _thread_died(self, failure: threading.ExceptHookArgs) -> None:
        def fail() -> None:
            raise RuntimeError(
                f"the {failure.thread and failure.thread.name} thread died"
            ) from failure.exc_value

        self._shared.inbox.call(fail)

    # On the loop's thread.

    def _new_session(
        self, settings: Settings, lca: Lca, saved: Saved, reason: str, fallback: str | None = None
    ) -> Session:
        source, why = open_source("inotify" if fallback else settings.source)
        self._source_reason = fallback or why
        if self._source_reason:
            self._held_notes.append(("source", {"source": source.name, "message": self._source_reason}))
        self._logfile.cap, self._console.style = settings.log_size, settings.console
        return Session(settings, lca, source, saved, self._shared, reason)

    def _restart(self, settings: Settings, lca: Lca, fallback: str | None = None) -> None:
        old = self._session
        for batch in old.end():
            old.handle(batch)
        reason = "reload" if old.placer else old.reason
        self._session = self._new_session(settings, lca, old.saved(), reason, fallback)
        for done, paused in self._pausing.items():
            self._begin_pausing(paused, done)

    def _handle(self, batch: Batch) -> None:
        session, shared = self._session, self._shared
        session.handle(batch)
        if batch.problems is not None:
            if REFUSED in batch.problems and session.settings.source == "auto":
                self._restart(session.settings, session.lca, batch.problems[REFUSED].partition(";")[0])
                return
            self._alerts.set("watch", batch.problems)
            if session.placer is None:
                self._become_ready()
        if batch.overflowed:
            shared.overflows += 1
            self._note("overflow", overflows=shared.overflows)
            self._alerts.one("overflow", status.overflow_warning(session.source_name))
        elif not batch.scanning:
            self._alerts.one("overflow", None)
        if batch.dropped:
            shared.dropped += batch.dropped
            self._alerts.passing("dropped", status.drop_warning(session, shared.dropped))
        for barrier in batch.barriers:
            barrier()
        if not status.stall(session):
            self._notifier.alive()

    def _become_ready(self) -> None:
        self._session.begin()
        notes, self._held_notes = self._held_notes, []
        for event, fields in notes:
            self._note(event, **fields)
        self._housekeep()
        self._notifier.send("READY=1", f"STATUS=Watching {self._session.directories} directories")

    def _note(self, event: str, **fields: Any) -> None:
        """A log opens with a placement, so notes made before the first scan ends wait for it."""
        if placer := self._session.placer:
            placer.recorder.note(event, **fields)
            self._logfile.flush()
        else:
            self._held_notes.append((event, fields))

    def _begin_pausing(self, paused: bool, done: Future[Reply]) -> None:
        """The change waits behind the events already queued, so each open falls on its own side of it."""
        self._pausing[done] = paused
        if paused:
            self._urgent.set()
        self._session.watcher.barrier(functools.partial(self._finish_pausing, paused, done))

    def _finish_pausing(self, paused: bool, done: Future[Reply]) -> None:
        del self._pausing[done]
        if not self._stopping:
            self._urgent.clear()
        if paused != self._shared.paused:
            self._shared.paused = paused
            self._note("pause" if paused else "resume")
        if paused and self._session.cache:
            self._session.cache.ask(Warmer.suspend).add_done_callback(lambda _: done.set_result({}))
        else:
            done.set_result({})

    def _reload(self) -> None:
        self._notifier.reloading()
        old = self._session
        try:
            settings = self._load_settings()
            if settings.state_dir != old.settings.state_dir:
                raise UsageError("state_dir cannot change while the daemon runs; restart it")
            lca = Lca(settings, self._urgent.is_set)
            os.close(open_source(settings.source)[0].fd)
        except FsserverdError as error:
            self._alerts.one("reload", f"settings not reloaded: {error}")
        else:
            self._alerts.one("reload", None)
            if settings != old.settings:
                self._restart(settings, lca)
        if self._session.placer:
            self._notifier.send("READY=1")

    def _housekeep(self) -> None:
        self._housekept, session = time.monotonic(), self._session
        if session.placer is None:
            return
        self._store.save(session.saved())
        self._logfile.check()
        session.placer.recorder.open_line()
        self._account()
        self._alerts.set("store", self._store.problems)
        self._alerts.set("cache", session.cache.problems if session.cache else {})
        self._alerts.one("audit", session.lca.problem())
        self._logfile.flush()
        self._alerts.one("log", self._logfile.problem)
        self._alerts.expire()
        if real_roots(session.settings.roots) != session.scope.roots:  # a symlinked root leads elsewhere now
            self._restart(session.settings, session.lca)

    def _account(self) -> None:
        shared = self._shared
        figures = status.cache_report(self._session, shared) | self._session.lca.work()
        figures |= {"dropped": shared.dropped, "shed": shared.shed}
        if figures != self._accounted:
            self._accounted = figures
            self._note("account", **figures)

    def _shut_down(self, control: ControlServer) -> None:
        self._notifier.send("STOPPING=1")
        self._urgent.set()
        self._session.end()
        self._store.save(self._session.saved())
        self._store.close()
        self._account()
        self._note("stop")
        self._logfile.close()
        self._console.close()
        self._stopped.set_result({})
        control.close()
