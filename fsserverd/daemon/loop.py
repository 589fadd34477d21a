"""The daemon's main thread, which owns the engine, the log and the saved state.

Other threads reach it only through the `Inbox`. If any of them raises, the daemon saves its state
and exits with a failure: it is better restarted than left looking healthy.
"""

import gc
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from fsserverd.base.promises import promise
from fsserverd.cache.accounts import Accounts
from fsserverd.cache.benefit import Benefit
from fsserverd.config.settings import Settings
from fsserverd.daemon import forgetting, inquiries, installed, statedir, status
from fsserverd.daemon.control import ControlServer, Reply
from fsserverd.daemon.pausing import Pausing
from fsserverd.daemon.reporter import Reporter
from fsserverd.daemon.rows import Saved
from fsserverd.daemon.session import Session, Shared
from fsserverd.daemon.store import Store
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.lca import Lca
from fsserverd.linux.priority import lower_priority
from fsserverd.records.problems import Problem
from fsserverd.watch.batch import Batch
from fsserverd.watch.choice import open_source

HOUSEKEEPING = 2.0
"""Seconds between saves, which is the most that `kill -9` can lose."""


class Daemon:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings, self._installed = load_settings, installed.stamp()
        settings = load_settings()
        lca = Lca(settings, self._is_urgent)
        self._directory_fd = statedir.claim(settings.state_dir)
        self._store = Store(settings.state_dir)
        saved = self._store.load()
        lower_priority()
        self._reporter = Reporter(settings)
        accounts = Accounts(saved.benefit or Benefit(round(time.time(), 3)))
        self._shared = Shared(self._reporter, self._store.locked, accounts)
        self._alerts, self._notifier = self._reporter.alerts, self._shared.notifier
        self._pausing = Pausing(self._shared, lambda: self._session)
        self._stopping, self._stopped = False, promise()
        self._housekept = 0.0
        threading.excepthook = self._thread_died
        self._session: Session = Session(settings, lca, saved, self._shared)

    def run(self) -> None:
        inbox = self._shared.inbox
        sys.setswitchinterval(0.001)  # a busy loop must not keep the reader or `status` waiting
        gc.freeze()
        gc.set_threshold(700)  # Python's own, which the command line raised for the start
        signal.signal(signal.SIGHUP, lambda *_: inbox.call(self._reload))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._ask_to_stop())
        control = ControlServer(self._directory_fd, self._answer)
        try:
            self._session.begin("start")
            while not self._stopping:
                work = inbox.take(HOUSEKEEPING)
                if isinstance(work, Batch):
                    self._handle(work)
                elif work:
                    work()
                if time.monotonic() - self._housekept >= HOUSEKEEPING:
                    self._housekeep()
        except Exception as error:
            fatal = FsserverdError(
                f"internal error: {error!r}", "restart it, and report the traceback in its log"
            )
            self._reporter.fatal(str(fatal), error)
            raise fatal from error
        finally:
            self._shut_down(control)

    # On other threads.

    def _answer(self, message: dict[str, Any]) -> Reply | Future[Reply]:
        match message:
            case {"command": "status"}:
                return status.report(self._session, self._shared)
            case {"command": "stop"}:
                self._ask_to_stop()
                return self._stopped
            case {"command": "pause" | "resume" as command}:
                return self._pausing.ask(command == "pause")
            case {"command": "explain", "path": path} if inquiries.is_path(path):
                return inquiries.explain(self._session, path, message.get("directory") is True)
            case {"command": "residency", "paths": list(found)} if all(map(inquiries.is_path, found)):
                return inquiries.residency(self._session, found)
            case {"command": "warm", "members": list(members), "even_if_changed": bool(even_if_changed)}:
                return inquiries.warm(self._session, members, even_if_changed)
            case {"command": "forget", "path": path} if inquiries.is_path(path):
                done = promise()
                self._shared.inbox.call(lambda: done.set_result(self._forget(path)))
                return done
        raise ValueError("the command is not known")

    def _ask_to_stop(self) -> None:
        self._stopping = True
        self._shared.inbox.call(lambda: None)

    def _thread_died(self, failure: threading.ExceptHookArgs) -> None:
        def fail() -> None:
            name = failure.thread and failure.thread.name
            raise RuntimeError(f"the {name} thread died") from failure.exc_value

        self._shared.inbox.call(fail)

    # On the loop's thread.

    def _is_urgent(self) -> bool:
        """Whether a quantum simulation should be cut short."""
        return self._stopping or self._pausing.is_waiting()

    def _handle(self, batch: Batch) -> None:
        session = self._session
        session.handle(batch)
        if batch.problems is not None:
            self._alerts.set("watch", batch.problems)
            if not (session.ready or batch.scan):
                session.finish_starting()
                self._housekeep()
                self._notifier.send("READY=1", f"STATUS=Watching {session.directories} directories")
        self._count_losses(batch)
        for barrier in batch.barriers:
            barrier()
        if not status.stall(session):
            self._notifier.alive(starting=not session.ready)

    def _count_losses(self, batch: Batch) -> None:
        shared = self._shared
        if batch.overflowed:
            shared.overflows += 1
            self._reporter.note("overflow", overflows=shared.overflows)
            self._alerts.one("overflow", status.overflow_warning(self._session.source.name))
        elif not batch.scan:
            self._alerts.one("overflow", None)
        if batch.dropped:
            shared.dropped += batch.dropped
            self._alerts.passing("dropped", status.drop_warning(self._session, shared.dropped))

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            settings = self._load_settings()
            if settings.state_dir != self._session.settings.state_dir:
                raise UsageError("state_dir cannot change while the daemon runs", "restart it")
            lca = Lca(settings, self._is_urgent)
            open_source(settings.source).close()
        except FsserverdError as error:
            self._alerts.one("reload", Problem("settings not reloaded", error.cause, error.cure))
        except Exception as error:  # an import can raise anything, once the installation has changed
            self._alerts.one(
                "reload", Problem("settings not reloaded", repr(error), "restart the daemon to take them")
            )
        else:
            self._alerts.one("reload", None)
            if settings != self._session.settings:
                self._restart(settings, lca)
        if self._session.ready:
            self._notifier.send("READY=1")

    def _forget(self, path: str) -> Reply:
        """Between two sessions, when nothing else holds a name or writes the log."""
        settings, lca, saved = self._session.settings, self._session.lca, self._end_session()
        self._reporter.file.close()
        try:
            saved, forgotten = forgetting.forget(settings.state_dir, self._store, saved, path)
            reply = forgotten._asdict()
        except FsserverdError as error:
            reply = {"error": str(error)}
        self._shared.accounts.benefit = saved.benefit or self._shared.accounts.benefit
        self._begin_session(settings, lca, saved)
        return reply

    def _restart(self, settings: Settings, lca: Lca) -> None:
        self._begin_session(settings, lca, self._end_session())

    def _end_session(self) -> Saved:
        old = self._session
        for batch in old.end():
            old.handle(batch)
            self._count_losses(batch)
        self._reporter.commands(self._shared.accounts.unlogged)
        return old.saved()

    def _begin_session(self, settings: Settings, lca: Lca, saved: Saved) -> None:
        self._session = Session(settings, lca, saved, self._shared)
        self._session.begin("reload")
        self._pausing.send_barriers()

    def _housekeep(self) -> None:
        self._housekept, session = time.monotonic(), self._session
        self._save()
        self._alerts.set("store", self._store.problems)
        self._alerts.set("cache", session.cache.problems if session.cache else {})
        self._alerts.one("audit", session.lca.problem())
        self._alerts.one("upgrade", installed.UPGRADED if installed.stamp() != self._installed else None)
        self._reporter.housekeep()
        if session.scope.has_moved():
            self._restart(session.settings, session.lca)

    def _save(self, *, last: bool = False) -> None:
        self._store.save(self._session.saved())
        self._reporter.commands(self._shared.accounts.unlogged)
        self._reporter.account(status.account(self._session, self._shared), last=last)

    def _shut_down(self, control: ControlServer) -> None:
        self._notifier.send("STOPPING=1")
        unserved = self._session.end()
        if not self._shared.paused:
            self._shared.dropped += sum(len(batch.opens) + batch.dropped for batch in unserved)
        self._save(last=True)
        self._store.close()
        self._reporter.close()
        self._stopped.set_result({})
        control.close()
