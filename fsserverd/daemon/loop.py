"""The daemon's main thread, which owns the engine, the log and the saved state.

Other threads reach it only through the `Inbox`. If any of them raises, the daemon saves its state
and exits with a failure: it is better restarted than left looking healthy.
"""

import functools
import gc
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from fsserverd.base.promises import promise, settle
from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.config import last_roots
from fsserverd.config.settings import Settings
from fsserverd.control.client import UNKNOWN_REQUEST
from fsserverd.daemon import problems
from fsserverd.daemon.control import inquiries, status
from fsserverd.daemon.control.catching_up import catch_up
from fsserverd.daemon.control.pausing import Pausing
from fsserverd.daemon.control.server import BadMessageError, ControlServer, Reply
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.report.reporter import Reporter
from fsserverd.daemon.session import Lasting, Session
from fsserverd.daemon.setup import Setup
from fsserverd.daemon.view import Losses
from fsserverd.driving.trees import make_tree
from fsserverd.errors import FsserverdError, MissingRootError, UsageError
from fsserverd.linux import files, hangs, memory
from fsserverd.schema.problems import Problem
from fsserverd.schema.status import Status
from fsserverd.service import installed
from fsserverd.service.notify import Notifier
from fsserverd.state import forgetting, statedir
from fsserverd.state.merging import merged
from fsserverd.state.rows import Saved
from fsserverd.state.store import Store
from fsserverd.trees import Tree
from fsserverd.watch.batch import Batch
from fsserverd.watch.choice import open_source
from fsserverd.watch.watcher import TICK

HOUSEKEEPING = 2.0
"""Seconds between saves, which is the most that `kill -9` can lose."""


class Daemon:
    _session: Session

    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        memory.give_back_large_blocks()
        self._load_settings, self._installed, settings = load_settings, installed.stamp(), load_settings()
        self._inbox, self._paused, self._has_begun = Inbox(), threading.Event(), threading.Event()
        self._stopping, self._stopped = False, promise()
        tree = make_tree(settings, self.is_urgent)
        self._claim, self._store = statedir.Claim(settings.state_dir), Store(settings.state_dir)
        saved = self._store.load()
        self._first = [(Setup(settings, tree, self._store.locked), saved)]
        """Until the first session takes them, since the saved history must not stay in memory."""
        self._accounts = Accounts(saved.benefit or Benefit(round(time.time(), 3)))
        self._notifier, self._reporter = Notifier(), Reporter(settings)
        self._alerts, self._losses = self._reporter.alerts, Losses()
        self._pausing = Pausing(self._paused, self._inbox, self._reporter, lambda: self._session)
        self._housekept, self._is_forgetting = 0.0, False
        self._awaited_root: str | None = None
        """The missing root for which the last reload was refused."""
        self._displaced: FsserverdError | None = None
        """Why the state directory is no longer this daemon's to write in."""

    def run(self) -> None:
        inbox = self._inbox
        sys.setswitchinterval(0.001)  # a busy thread must not keep the others waiting
        threading.excepthook = self._thread_died
        gc.freeze()
        gc.set_threshold(700)  # Python's own, which the command line raised for the start
        signal.signal(signal.SIGHUP, lambda *_: inbox.call(self._reload))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # the command line has held it back
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._ask_to_stop())
        self._control = ControlServer(self._claim.fd, self._answer, self._report_a_bug)
        try:
            self._begin_session(*self._first.pop(), "start")
            while not self._stopping:
                work = inbox.take(max(0.01, self._housekept + HOUSEKEEPING - time.monotonic()))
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
            self._shut_down()
        if self._displaced:
            raise self._displaced

    # On other threads.

    def _answer(self, message: object) -> Reply | Future[Reply]:
        self._has_begun.wait()
        match message:
            case {"command": "status"}:
                return self._status()
            case {"command": "stop"}:
                self._ask_to_stop()
                return self._stopped
            case {"command": "pause" | "resume" as command}:
                return self._pausing.ask(command == "pause")
            case {"command": "explain", "path": path, **rest} if inquiries.is_path(path):
                return inquiries.explain(self._session, path, rest.get("directory") is True)
            case {"command": "residency", "paths": list(found)} if all(map(inquiries.is_path, found)):
                return inquiries.residency(self._session, found)
            case {"command": "listings", "paths": list(found)} if all(map(inquiries.is_path, found)):
                return inquiries.listings(self._session, found)
            case {"command": "warm", "members": list(members), "even_if_changed": bool(even_if_changed)}:
                return inquiries.warm(self._session, members, even_if_changed)
            case {"command": "catch up", "path": path} if inquiries.is_path(path):
                work = functools.partial(catch_up, path, self._inbox, lambda: self._session, self._housekeep)
                return inquiries.on_a_thread(work)
            case {"command": "forget", "path": path} if inquiries.is_path(path):
                return self._ask_to_forget(functools.partial(forgetting.forget, path=path))
            case {"command": "forget commands", "word": str(word), "path": path} if inquiries.is_path(path):
                return self._ask_to_forget(functools.partial(forgetting.forget_commands, word=word, top=path))
        raise BadMessageError(UNKNOWN_REQUEST)

    def _thread_died(self, failure: threading.ExceptHookArgs) -> None:
        def fail() -> None:
            name = failure.thread and failure.thread.name
            raise RuntimeError(f"the {name} thread died") from failure.exc_value

        self._inbox.call(fail)

    def _report_a_bug(self, error: Exception) -> str:
        problem = Problem("internal error", f"{error!r} in a request", "report the traceback in its log")
        trace = "".join(traceback.format_exception(error))
        self._inbox.call(lambda: self._alerts.bug(problem, trace))
        return str(problem)

    def _status(self) -> Status:
        current, lost = self._session, self._reporter.file.lost
        stall = None if self._is_forgetting else problems.stall(current)
        in_force = [*self._alerts.in_force, *filter(None, [stall])]
        return status.report(
            current,
            self._losses,
            in_force,
            backlog=self._inbox.backlog,
            paused=self._paused.is_set(),
            log_lines_lost=lost,
        )

    def _ask_to_forget(self, forget: forgetting.Forget) -> Future[Reply]:
        done = promise()
        self._inbox.call(lambda: settle(done, lambda: self._forget(forget)))
        return done

    def _ask_to_stop(self) -> None:
        self._stopping = True
        self._inbox.call(lambda: None)

    # On the loop's thread.

    def is_urgent(self) -> bool:
        """Whether a quantum simulation should be cut short."""
        return self._stopping or self._pausing.is_waiting()

    def _handle(self, batch: Batch) -> None:
        session = self._session
        if not self._paused.is_set():
            self._count_dropped(batch)  # serving the rest may take long
        session.handle(batch)
        self._inbox.finish()
        if batch.problems is not None:
            self._alerts.set("watch", batch.problems)
            if not (session.ready or batch.scanning):
                session.become_ready()
                self._housekeep()
                self._notifier.send("READY=1", f"STATUS=Watching {batch.directories} directories")
        self._count_losses(batch)
        for barrier in batch.barriers:
            barrier()
        if not problems.stall(session):
            self._notifier.alive(starting=not session.ready)

    def _count_losses(self, batch: Batch) -> None:
        self._count_dropped(batch)
        overflows, dropped, shed = self._losses
        losses = self._losses = Losses(overflows + batch.overflowed, dropped, shed + batch.shed)
        if batch.overflowed:
            self._reporter.note({"event": "overflow", "overflows": losses.overflows})
            self._alerts.one("overflow", problems.overflow(self._session.view.source))
        elif not batch.scanning:
            self._alerts.one("overflow", None)

    def _count_dropped(self, batch: Batch) -> None:
        if batch.dropped:
            self._losses = self._losses._replace(dropped=self._losses.dropped + batch.dropped)
            batch.dropped = 0
            self._alerts.passing("dropped", problems.dropped(self._session, self._losses.dropped))

    def _reload(self) -> None:
        self._notifier.reloading()
        before, self._awaited_root = self._session.setup.settings, None
        try:
            settings = self._load_settings()
            if settings.state_dir != before.state_dir:
                raise UsageError("state_dir cannot change while the daemon runs", "restart it")
            tree = make_tree(settings, self.is_urgent)
            open_source(settings.source).close()
        except FsserverdError as error:
            self._awaited_root = error.root if isinstance(error, MissingRootError) else None
            self._alerts.one("reload", Problem("settings not reloaded", error.cause, error.cure))
        except Exception as error:  # an import can raise anything, once the installation has changed
            cure = "restart the daemon to take them"
            self._alerts.one("reload", Problem("settings not reloaded", repr(error), cure))
        else:
            self._alerts.one("reload", None)
            if settings != before:
                self._restart(settings, tree, self._end_session())
        if self._session.ready:
            self._notifier.send("READY=1")

    def _forget(self, forget: forgetting.Forget) -> Reply:
        """Between two sessions, when nothing else holds a name or writes the log."""
        setup, saved = self._session.setup, self._end_session()
        self._reporter.file.close()
        self._is_forgetting = True
        try:
            with self._notifier.busy():
                saved, forgotten = forget(setup.settings.state_dir, self._store, saved)
            return forgotten._asdict()
        finally:
            self._restart(setup.settings, setup.tree, saved)
            self._is_forgetting = False

    def _begin_session(self, setup: Setup, saved: Saved, reason: str) -> None:
        self._reporter.hold(setup.settings)
        last_roots.write(setup.settings.state_dir, setup.settings.roots)
        lasting = Lasting(self._reporter, self._inbox, self._accounts, self._paused)
        self._session = Session(setup, saved, lasting, reason, min(TICK, self._notifier.interval or TICK))
        self._has_begun.set()

    def _end_session(self) -> Saved:
        for batch in self._session.end():
            self._session.handle(batch)
            self._count_losses(batch)
        self._reporter.commands_and_loads(self._accounts)
        return self._session.saved()

    def _restart(self, settings: Settings, tree: Tree[Any], saved: Saved, reason: str = "reload") -> None:
        self._accounts.benefit = saved.benefit or self._accounts.benefit
        self._begin_session(Setup(settings, tree, self._store.locked), saved, reason)
        self._pausing.send_barriers()

    def _keep_the_state_directory(self) -> bool:
        """Take it back if it has been deleted. False if somebody else has it, and the daemon must exit."""
        try:
            before, self._claim = self._claim, self._claim.renewed()
        except FsserverdError as error:
            self._displaced, self._stopping = error, True
            return False
        self._control.keep_listening(self._claim.fd)
        if self._claim is not before:
            settings = self._session.setup.settings
            last_roots.write(settings.state_dir, settings.roots)
        return True

    def _housekeep(self) -> None:
        if not self._keep_the_state_directory():
            return
        if self._awaited_root and files.is_directory(hangs.real_path(self._awaited_root)):
            self._reload()
        if found := self._store.load_at_last():
            setup = self._session.setup
            self._restart(setup.settings, setup.tree, merged(found, self._end_session()), "merge")
        self._housekept, session = time.monotonic(), self._session
        self._save(session.saved())
        self._alerts.set("store", self._store.problems)
        self._alerts.set("cache", session.cache.problems() if session.cache else {})
        self._alerts.one("audit", problems.wrong_lcps(session))
        self._alerts.one("upgrade", installed.UPGRADED if installed.stamp() != self._installed else None)
        self._reporter.housekeep()
        if session.setup.scope.has_moved():
            self._restart(session.setup.settings, session.setup.tree, self._end_session())

    def _save(self, state: Saved, *, last: bool = False) -> None:
        self._store.save(state)
        self._reporter.commands_and_loads(self._accounts)
        self._reporter.account(status.account(self._session, self._losses), last=last)

    def _shut_down(self) -> None:
        self._notifier.send("STOPPING=1")
        if not self._has_begun.is_set():
            self._reporter.close()
            return
        unserved = sum(len(batch.opens) + batch.dropped for batch in self._session.end())
        if not self._paused.is_set():
            self._losses = self._losses._replace(dropped=self._losses.dropped + unserved)
        if self._displaced or not self._claim.is_in_place():
            return
        state, found = self._session.saved(), self._store.load_at_last()
        self._save(merged(found, state) if found else state, last=True)
        self._store.close()
        self._reporter.close()
        self._stopped.set_result({})
        self._control.close()
        self._claim.release()
