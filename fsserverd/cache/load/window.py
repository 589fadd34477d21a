"""How many bytes may be on their way from the disk, so that a command's own read does not wait behind ours.

It is the congestion window of LEDBAT (RFC 6817). The quickest cold load gives the disk's own latency, and any
time beyond that was spent in its queue. The window shrinks while that delay is over a target, and else grows.
"""

import contextlib
import math
import threading
import time
from collections.abc import Iterator

from fsserverd.linux.disks import read_by_this_thread

TARGET_DELAY = 0.025
"""Seconds. Less makes a busy CPU look like a queue, and more is what each of the command's misses costs."""
FIRST, MOST = 1 << 20, 4 << 20
SHRINK = 0.75


class Window:
    """For any thread. One load may always be out, whatever its size."""

    def __init__(self) -> None:
        self.size: float = FIRST
        self._in_flight, self._quickest, self._changed = 0, math.inf, threading.Condition()

    @contextlib.contextmanager
    def taking(self, size: int) -> Iterator[None]:
        """Around the starting of some reads, and the wait for them."""
        with self._changed:
            self._changed.wait_for(lambda: not self._in_flight or self._in_flight + size <= self.size)
            self._in_flight += size
        began, before = time.monotonic(), read_by_this_thread()
        try:
            yield
        finally:
            with self._changed:
                self._in_flight -= size
                self.arrived(size, time.monotonic() - began, was_cold=read_by_this_thread() > before)
                self._changed.notify_all()

    def arrived(self, size: int, seconds: float, *, was_cold: bool) -> None:
        if was_cold:
            self._quickest = min(self._quickest, seconds)
        is_late = seconds > self._quickest + TARGET_DELAY
        self.size = self.size * SHRINK if is_late else min(MOST, self.size + size * (1 - SHRINK))
