"""Emptying the kernel's queue before it overflows, however far behind the parsing is.

The kernel queues 16,384 events, and `grep -r` makes as many in a tenth of a second. So while events are
coming, a thread does nothing but move their bytes here.
"""

import os
import threading
import time

INTERVAL, CALM = 0.005, 40
"""Seconds between its reads, and how many may bring nothing before it stops until the next flood."""
FLOOD, MOST = 1 << 14, 32 << 20
"""The bytes waiting that start it, and the most that are held: half a million opens."""
_READ_SIZE, _MAX_READS = 1 << 16, 128


class Backlog:
    """Owns the descriptor. Its reader must call `take` again soon while it `is_draining`."""

    def __init__(self, fd: int) -> None:
        self._fd, self._lock = fd, threading.Lock()
        self._chunks: list[bytes] = []
        self._size, self._closed, self._draining = 0, False, False

    @property
    def is_draining(self) -> bool:
        return self._draining or bool(self._chunks)

    def gather(self) -> None:
        """Empty the kernel's queue now, and keep it empty if this is a flood."""
        with self._lock:
            self._drain()
            if self._size >= FLOOD and not self._draining:
                self._draining = True
                threading.Thread(target=self._run, name="drain", daemon=True).start()

    def take(self) -> bytes:
        """Everything that was queued when the call began."""
        self.gather()
        with self._lock:
            data, self._chunks, self._size = b"".join(self._chunks), [], 0
        return data

    def close(self) -> None:
        with self._lock:
            self._closed = True
            os.close(self._fd)

    def _run(self) -> None:
        calm = 0
        while calm < CALM:
            time.sleep(INTERVAL)
            with self._lock:
                calm = 0 if self._size < MOST and self._drain() >= FLOOD // 8 else calm + 1
        self._draining = False

    def _drain(self) -> int:
        """Until the queue is empty, or more has come than a full queue holds."""
        before = self._size
        for _ in range(0 if self._closed else _MAX_READS):
            try:
                self._chunks.append(chunk := os.read(self._fd, _READ_SIZE))
            except BlockingIOError:
                break
            self._size += len(chunk)
            if len(chunk) < _READ_SIZE - 1024:
                break
        return self._size - before
