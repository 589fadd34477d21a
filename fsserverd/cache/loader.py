"""Reading files into the page cache, a bounded number of reads at a time."""

import os
import time
from typing import Protocol

from fsserverd.cache import pagecache
from fsserverd.cache.history import Ranges
from fsserverd.linux import files

IN_FLIGHT = 32
"""Reads to issue before waiting for them. The user's own reads queue behind no more than these."""
CONGESTED = 0.25
"""A wait this long means that others need the disk, so fewer reads are issued until it is over."""
RECENT = 0.1
"""Seconds for which what the loader found is taken to be true of the running program."""


class Announcer(Protocol):
    def announce(self, path: str) -> None: ...

    def retract(self, path: str) -> None: ...


class Loader:
    def __init__(self, announcer: Announcer | None) -> None:
        self._announcer = announcer
        self._issued = 0
        self._depth = IN_FLIGHT
        self._last_cold = self._last_warm = 0.0

    @property
    def congested(self) -> bool:
        return self._depth < IN_FLIGHT // 4

    def new_burst(self) -> None:
        """Congestion is only found out by reading, so it must not outlast the reads that found it."""
        self._depth = IN_FLIGHT

    def found_warm(self) -> None:
        """A long row of files needed no reading."""
        self._last_warm = time.monotonic()

    def urgency(self) -> int:
        """1 while a program is waiting on the disk, -1 while it is finding everything warm, else 0."""
        since = time.monotonic() - RECENT
        return 1 if self._last_cold > since else -1 if self._last_warm > since else 0

    def open(self, path: str, located: int) -> tuple[files.Descriptor, bool]:
        """Every open that the daemon makes under a root goes through here, so none becomes a request."""
        if (announcer := self._announcer) is None:
            return files.open_located(located)
        announcer.announce(path)
        try:
            return files.open_located(located)
        except OSError:
            announcer.retract(path)
            raise

    def load(self, path: str, located: int, ranges: Ranges) -> int | None:
        """Returns how many bytes were missing from the page cache, or None if the kernel will not tell."""
        descriptor, ours = self.open(path, located)
        with descriptor as fd:
            cached = pagecache.cached_bytes(fd, ranges, ours=ours)
            missing = None if cached is None else sum(length for _, length in ranges) - cached
            if missing != 0:
                self._last_cold = time.monotonic()
                for offset, length in pagecache.chunks(ranges):
                    os.posix_fadvise(fd, offset, length, os.POSIX_FADV_WILLNEED)
                    self._issued += 1
                    if self._issued >= self._depth and ours:  # reading another's file would set its atime
                        self._wait_for(fd, offset)
        return missing

    def _wait_for(self, fd: int, offset: int) -> None:
        began = time.monotonic()
        os.pread(fd, 1, offset)
        self._issued, self._last_cold = 0, time.monotonic()
        slow = self._last_cold - began > CONGESTED
        self._depth = max(2, self._depth // 2) if slow else min(IN_FLIGHT, self._depth + 2)
