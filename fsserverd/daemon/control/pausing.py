"""`pause` and `resume`.

Each travels through the watcher as a barrier, behind the events already queued. So every open falls
on its own side of it, however late its event is read.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future

from fsserverd.base.promises import promise
from fsserverd.daemon.control.server import Reply
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.report.reporter import Reporter
from fsserverd.daemon.session import Session


class Pausing:
    def __init__(
        self, paused: threading.Event, inbox: Inbox, reporter: Reporter, session: Callable[[], Session]
    ) -> None:
        self._paused, self._inbox, self._reporter, self._session = paused, inbox, reporter, session
        self._pending: dict[Future[Reply], bool] = {}

    def ask(self, paused: bool) -> Future[Reply]:
        """For any thread. The answer comes once the change has taken effect."""
        self._pending[done := promise()] = paused
        self._inbox.call(self.send_barriers)
        return done

    def is_waiting(self) -> bool:
        """Whether a pause is on its way, so that slow work ahead of it should give up."""
        return True in list(self._pending.values())

    def send_barriers(self) -> None:
        """Also for a new watcher, since the old one's barriers went with it. A duplicate does nothing."""
        for done in list(self._pending):
            self._session().watcher.barrier(functools.partial(self._take_effect, done))

    def _take_effect(self, done: Future[Reply]) -> None:
        if (paused := self._pending.pop(done, None)) is None:
            return
        cache = self._session().cache
        if paused != self._paused.is_set():
            self._reporter.note({"event": "pause" if paused else "resume"})
            if cache and not paused:
                cache.worker.resume()
        (self._paused.set if paused else self._paused.clear)()
        if cache and paused:
            cache.worker.pause().add_done_callback(lambda _: done.set_result({}))
        else:
            done.set_result({})
