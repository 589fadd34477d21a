"""The bounded way into the daemon's loop."""

import queue
import threading
from collections import deque
from collections.abc import Callable

from fsserverd.watch.batch import Batch

MAX_BATCHES = 2048


def _load(batch: Batch) -> int:
    return len(batch.listed) + len(batch.opens) + len(batch.touched)


class Inbox:
    """Batches wait in order. Calls overtake them.

    When too many opens are waiting the oldest are dropped and counted, since the newest say where
    the work is. Directory changes are never dropped: if they pile up, the watcher is made to wait.
    """

    def __init__(self) -> None:
        self.max_opens = 0
        self._batches: deque[Batch] = deque()
        self._opens = 0
        self._in_hand: Batch | None = None
        self._accepting = True
        self._room = threading.Condition()
        self._calls: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()

    def call(self, function: Callable[[], object]) -> None:
        """Have the loop run a function. Safe in a signal handler."""
        self._calls.put(function)

    def deliver(self, batch: Batch) -> None:
        with self._room:
            self._room.wait_for(lambda: len(self._batches) < MAX_BATCHES or not self._accepting)
            self._batches.append(batch)
            self._opens += _load(batch)
            for waiting in self._batches:
                if (excess := self._opens - self.max_opens) <= 0:
                    break
                self._opens -= len(waiting.listed) + len(waiting.touched) + min(excess, len(waiting.opens))
                waiting.incomplete |= bool(waiting.touched)
                waiting.dropped += min(excess, len(waiting.opens))
                waiting.listed, waiting.opens, waiting.touched = [], waiting.opens[excess:], []
            if len(self._batches) == 1:
                self._calls.put(None)

    @property
    def backlog(self) -> int:
        """The opens that have been heard and not yet served."""
        with self._room:
            return sum(len(each.opens) - each.served for each in (*self._batches, self._in_hand) if each)

    def take(self, timeout: float) -> Batch | Callable[[], object] | None:
        try:
            if call := self._calls.get(block=not self._batches, timeout=timeout):
                return call
        except queue.Empty:
            pass
        with self._room:
            if not self._batches:
                return None
            batch = self._in_hand = self._batches.popleft()
            self._opens -= _load(batch)
            self._room.notify()
            return batch

    def finish(self) -> None:
        """The batch that was last taken has been served."""
        self._in_hand = None

    def flush_while(self, action: Callable[[], None]) -> list[Batch]:
        """Let the watcher finish without waiting for room, and take all that it has sent."""
        with self._room:
            self._accepting = False
            self._room.notify_all()
        action()
        with self._room:
            batches, self._batches, self._opens, self._accepting = list(self._batches), deque(), 0, True
        return batches
