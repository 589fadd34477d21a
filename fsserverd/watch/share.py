"""Our share of the user's inotify watches. Editors and build tools draw on the same limit."""

import contextlib
import errno
import glob
import os
import time

from fsserverd.linux import sysctl
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.source import Key

ALWAYS = 64
"""One in so many may be had whatever others hold, so that they cannot leave us deaf for good."""


def share_of(limit: int, others: int) -> int:
    return max(limit // ALWAYS, (limit - others) // 2)


def held_by_others() -> int:
    """By this user's other processes, as far as /proc shows them."""
    count = 0
    for process in glob.glob("/proc/[0-9]*"):
        with contextlib.suppress(OSError):
            if process != f"/proc/{os.getpid()}" and os.stat(process).st_uid == os.geteuid():
                count += sum(_held_on(process, fd) for fd in os.listdir(f"{process}/fd"))
    return count


def _held_on(process: str, fd: str) -> int:
    with contextlib.suppress(OSError):
        if os.readlink(f"{process}/fd/{fd}") == "anon_inode:inotify":
            with open(f"{process}/fdinfo/{fd}", "rb") as info:
                return sum(line.startswith(b"inotify") for line in info)
    return 0


class SharingInotify(Inotify):
    """Takes half of what others have left, and none of what they free later: they will want it back."""

    def __init__(self) -> None:
        super().__init__()
        self._held: set[Key] = set()
        self._others: int | None = None
        self._limit, self._limit_at = 0, float("-inf")

    def watch(self, located: int) -> Key:
        try:
            key = super().watch(located)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                self._others = self._read_limit() - len(self._held)
            raise
        if key not in self._held and not self._has_room():
            super().unwatch(key)
            raise OSError(errno.ENOSPC, "the rest of the watches are left for other programs")
        self._held.add(key)
        return key

    def unwatch(self, key: Key, located: int | None = None) -> None:
        self._held.discard(key)
        super().unwatch(key)

    def _has_room(self) -> bool:
        if not (limit := self._read_limit()) or len(self._held) < limit // ALWAYS:
            return True
        if self._others is None:
            self._others = held_by_others()
        return len(self._held) < share_of(limit, self._others)

    def _read_limit(self) -> int:
        """Afresh each second, so that raising it is a cure at once."""
        if time.monotonic() > self._limit_at + 1:
            self._limit, self._limit_at = sysctl.read(self.limit_sysctl) or 0, time.monotonic()
        return self._limit
