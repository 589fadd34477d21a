"""Files with a write lease. Opening one sends its holder SIGIO, which kills by default."""

import contextlib
import re
import threading
import time

_WRITE_LEASE = re.compile(rb"(?:LEASE|DELEG) +\w+ +WRITE +\S+ +\w+:\w+:(\d+)")


class Leases:
    """For any thread. Reading the kernel's list takes some 8 ms, so it is kept for `max_age` seconds."""

    def __init__(self, max_age: float) -> None:
        self._max_age = max_age
        self._lock = threading.Lock()
        self._inodes: set[int] = set()
        self._expires = 0.0

    def held_on(self, inode: int) -> bool:
        """The device is not compared, since on btrfs and overlayfs `stat` reports another."""
        with self._lock:
            if (now := time.monotonic()) >= self._expires:
                with contextlib.suppress(OSError), open("/proc/locks", "rb") as locks:
                    self._inodes = set(map(int, _WRITE_LEASE.findall(locks.read())))
                self._expires = now + self._max_age
            return inode in self._inodes
