"""What tests see of the page cache.

A kernel may reclaim a clean page at any moment: with DAMON, within a second of its being read. So a
test asks what has been read since it evicted, and locks what has to stay.
"""

import contextlib
import ctypes
import os
import re
import struct
from pathlib import Path

import pytest

from fsserverd.base.ranges import PAGE, total
from fsserverd.linux import libc, pagecache


def _reclaimed(fd, offset, length):
    """Reclaim leaves a mark in a page's place, and `evict` clears it. Linux before 6.5 does not tell."""
    counts = (ctypes.c_uint64 * 5)()
    with contextlib.suppress(OSError):
        pagecache._cachestat(libc.SYS_CACHESTAT, fd, struct.pack("QQ", offset, length), counts, 0)
    return counts[3] * PAGE


@contextlib.contextmanager
def provided_nothing_is_reclaimed():
    """For showing that all stays warm. That takes in a disk's metadata, which cannot be locked."""

    def reclaimed():
        return re.findall(r"(?m)^pgsteal_file .*", Path("/proc/vmstat").read_text())

    before = reclaimed()
    try:
        yield
    except AssertionError:
        if reclaimed() != before:
            pytest.skip("the kernel reclaimed pages meanwhile, so the daemon was right to look")
        raise


def evict(paths):
    """Files that nobody will look at need no descriptor, of which a fresh user has only 1,024."""
    for path in paths:
        with contextlib.closing(Pages([path])) as pages:
            pages.evict()


class Pages:
    """Looks through descriptors opened beforehand, so that looking makes no event."""

    def __init__(self, paths):
        self._fds = {path: os.open(path, os.O_RDONLY | os.O_NOATIME) for path in paths}

    def evict(self):
        for fd in self._fds.values():
            os.fsync(fd)
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)

    def bytes_of(self, path, part=None):
        fd, part = self._fds[path], part or self._whole(path)
        return _reclaimed(fd, *part) + total(pagecache.resident_ranges(fd, *part))

    def resident_bytes(self, path):
        return total(pagecache.resident_ranges(self._fds[path], *self._whole(path)))

    def loaded(self):
        """The files that have been read whole since they were evicted."""
        return {path for path in self._fds if self.bytes_of(path) >= self._whole(path)[1]}

    @contextlib.contextmanager
    def locked(self, paths, part=None):
        with contextlib.ExitStack() as unlocking:
            for path in paths:
                offset, length = part or self._whole(path)
                unlocking.callback(pagecache.unlock, pagecache.lock(self._fds[path], offset, length), length)
            yield

    def close(self):
        for fd in self._fds.values():
            os.close(fd)

    def _whole(self, path):
        return 0, os.fstat(self._fds[path]).st_size
