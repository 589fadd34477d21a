"""The thread that owns the history and the slots, so that a slow disk never holds up events."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

from fsserverd.cache.warmer import PRESSURE_INTERVAL, Warmer
from fsserverd.promises import promise

T = TypeVar("T")

MAX_BACKLOG = 40_000
"""Opens and changed files waiting for this thread. Beyond it they are shed."""


class CacheWorker:
    """Its methods are for the daemon's loop; `ask` is for any thread."""

    def __init__(self, warmer: Warmer) -> None:
        self.warmer = warmer
        self.problems: dict[str, str] = {}
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._submitted = self._taken = 0  # each has one writer
        self._missed_changes = False
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="cache", daemon=True)
        self._thread.start()

    def update(
        self,
        at: float,
        servers: Sequence[str],
        opens: Sequence[tuple[str, str]],
        touched: Sequence[str] | None,
        renames: Sequence[tuple[str, str]],
        removed: set[str],
    ) -> bool:
        """False if the update was shed. `touched` is None if any file may have changed."""
        load = 1 + len(opens) + len(touched or ()) + len(renames) + len(removed)
        if self._submitted - self._taken > MAX_BACKLOG:
            self._missed_changes = True
            return False
        changed = None if self._missed_changes else touched
        self._submitted, self._missed_changes = self._submitted + load, False

        def apply() -> None:
            self._taken += load
            for old, new in renames:
                self.warmer.slots.rename(old, new)
            if removed:
                self.warmer.removed(removed)
            self.warmer.place(servers)
            if opens:
                self.warmer.observe(at, opens)
            self.warmer.changed(changed)

        self._jobs.put(apply)
        return True

    @property
    def behind(self) -> bool:
        """Whether an update was shed, so that the slots may not be where the servers are."""
        return self._missed_changes

    def ask(self, question: Callable[[Warmer], T]) -> Future[T]:
        """Run a function on the cache's thread, after the updates already made."""
        answer: Future[T] = promise()
        self._jobs.put(lambda: answer.set_result(question(self.warmer)))
        return answer

    def stuck_for(self) -> float:
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since

    def stop(self, timeout: float) -> None:
        self.ask(Warmer.close)
        self._jobs.put(None)
        self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            self._busy_since = time.monotonic()
            if self._jobs.empty() and self.warmer.step():
                continue
            with contextlib.suppress(queue.Empty):
                if (job := self._next_job()) is None:
                    return
                self._busy_since = time.monotonic()
                job()

    def _next_job(self) -> Callable[[], object] | None:
        warmer, timeout = self.warmer, None
        if self._jobs.empty():
            if warmer.rest_at is not None:
                timeout = max(0.0, warmer.rest_at - time.monotonic())
            elif self.problems or (warmer.pins and warmer.pins.bytes):
                warmer.check_pressure()
                timeout = 2 * PRESSURE_INTERVAL
            self.problems, self._busy_since = warmer.problems(), None
        return self._jobs.get(timeout=timeout)
