"""`warm --save` reads the saved state, so it first has the daemon learn and save all that has happened."""

import contextlib
import time
from collections.abc import Callable

from fsserverd.base.promises import promise, settle
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.worker import CacheWorker
from fsserverd.daemon.control.server import Reply
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.session import Session

TO_END, TO_LEARN = 1.0, 10.0
"""Seconds. A command that has exited is known to be over within the first. One that is still running, such as
the script that is asking, is then learnt as far as it has got."""


def catch_up(directory: str, inbox: Inbox, session: Callable[[], Session], save: Callable[[], None]) -> Reply:
    """On a thread of its own. `session` and `save` are called on the loop's."""
    heard, saved = promise(), promise()
    inbox.call(lambda: session().watcher.barrier(lambda: heard.set_result(session().cache)))
    with contextlib.suppress(TimeoutError):  # a reload has ended the session, and so learnt everything
        if cache := heard.result(TO_LEARN):
            _wait(cache.worker, lambda planner: not planner.executions_in(directory), TO_END)
            cache.worker.call(lambda planner: planner.end_executions_in(directory))
            _wait(cache.worker, lambda planner: not planner.activity.is_learning, TO_LEARN)
            cache.worker.ask(lambda planner: None).result(TO_LEARN)  # its view is published before this
    inbox.call(lambda: settle(saved, save))
    saved.result()
    return {}


def _wait(worker: CacheWorker, is_over: Callable[[Planner], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not worker.ask(is_over).result(TO_LEARN) and time.monotonic() < deadline:
        time.sleep(0.02)
