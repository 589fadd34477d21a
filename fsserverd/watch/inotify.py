"""inotify, read in batches.

watchdog's own inotify emitter cannot leave a subtree unwatched, has unbounded queues, and livelocks
when it recovers from an overflow on a large tree. None of that can be mended through its public API.
"""

import contextlib
import functools
import os
import struct
from typing import cast

from fsserverd.linux import files, libc
from fsserverd.watch import source
from fsserverd.watch.backlog import Backlog
from fsserverd.watch.source import ENCODING, ENTRY_CHANGED, FILE_CHANGED, IS_DIRECTORY, OPEN, Events, Key

_ONLY_DIRECTORY, _MASK_ADD = 0x0100_0000, 0x2000_0000
# Closes are never used. They stand between our open of a file and another process's, which the
# kernel would otherwise merge.
_MASK = OPEN | FILE_CHANGED | source.CLOSE_NOWRITE | _ONLY_DIRECTORY | _MASK_ADD
_EVENT = struct.Struct("iI4xI")

_init = libc.function("inotify_init1", libc.INT)
_add_watch = libc.function("inotify_add_watch", libc.INT, libc.STRING, libc.UINT)
_remove_watch = libc.function("inotify_rm_watch", libc.INT, libc.INT)


class Inotify:
    name = "inotify"
    limit_sysctl = "fs.inotify.max_user_watches"
    reports_own_opens = True

    def __init__(self) -> None:
        self.fd = _init(os.O_CLOEXEC | os.O_NONBLOCK)
        self._backlog = Backlog(self.fd)

    @property
    def has_a_backlog(self) -> bool:
        return self._backlog.is_draining

    def watch(self, located: int) -> Key:
        return _add_watch(self.fd, files.by_descriptor(located).encode(), _MASK)

    def is_watching(self, located: int, key: Key) -> bool:
        return self.watch(located) == key

    def unwatch(self, key: Key, located: int | None = None) -> None:
        with contextlib.suppress(OSError):  # a deleted directory's watch has already gone
            _remove_watch(self.fd, cast(int, key))

    def drop_stale_watches(self, wanted: int) -> bool:
        return False

    def gather(self) -> None:
        self._backlog.gather()

    def close(self) -> None:
        self._backlog.close()

    def read(self) -> Events:
        data, events = self._backlog.take(), Events()
        end, at, unpack = len(data), 0, _EVENT.unpack_from
        while at < end:
            key, mask, length = unpack(data, at)
            name_at = at + 16
            at = name_at + length
            if mask == OPEN or (mask == OPEN | IS_DIRECTORY and not length):
                found = events.opens
            elif mask & IS_DIRECTORY:
                if not mask & ENTRY_CHANGED:
                    continue
                found = events.directories
            elif mask & FILE_CHANGED:
                found = events.files
            else:
                events.overflowed |= mask == source.OVERFLOW
                continue
            found.append((key, data[name_at:at].rstrip(b"\0").decode(ENCODING, "surrogateescape")))
            if mask == source.CREATE:
                events.created.append(found[-1])
        return events


@functools.cache
def reports_path_opens() -> bool:
    """Whether this kernel has an event for an `O_PATH` open. It is tried where nobody else opens anything."""
    with contextlib.suppress(OSError), contextlib.closing(Inotify()) as trial:
        private = f"/proc/{os.readlink('/proc/thread-self')}/fdinfo"
        with files.locate(private) as located:
            trial.watch(located)
            files.status(private)
        return bool(trial.read().opens)
    return False
