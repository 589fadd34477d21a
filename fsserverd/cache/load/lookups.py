"""The jobs that only look: at a directory's files, at a command's, and at what is cached of large ones."""

import contextlib
import errno
import itertools
import os
import stat
import time

from fsserverd.base import paths
from fsserverd.base.paths import Identity, is_listing
from fsserverd.base.ranges import PAGE, joined, whole_pages
from fsserverd.cache import policy
from fsserverd.cache.jobs import FindSiblings, Measure, Measured, Siblings, Survey, Surveyed
from fsserverd.cache.load.linked import linked_since
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.profiles.extents import Extent
from fsserverd.linux import files, hangs, pagecache
from fsserverd.linux.disks import read_by_this_thread

MAX_MEASURED = 16 << 30
"""Safety cap on the time that measuring one file takes."""
_turns = itertools.count(int(time.time()))


def find_siblings(job: FindSiblings, loader: Loader) -> Siblings:
    before, by_inode = read_by_this_thread(), dict[int, tuple[str, int]]()
    failed: list[str] = []
    with loader.failures.counting(job.directory, failed), loader.entries(job.directory) as found:
        for entry in found:
            with contextlib.suppress(OSError):
                if paths.kind_of(entry.name) == job.kind and entry.is_file(follow_symlinks=False):
                    status = entry.stat(follow_symlinks=False)
                    by_inode.setdefault(
                        status.st_ino, (paths.join(job.directory, entry.name), status.st_size)
                    )
    return Siblings(job, dict(by_inode.values()), read_by_this_thread() > before, bool(failed))


def _status_of(path: str) -> os.stat_result:
    """Of a file or a listing. No watcher notices this."""
    status = files.stat_of(paths.parent(path) if is_listing(path) else path)
    if not (stat.S_ISDIR if is_listing(path) else stat.S_ISREG)(status.st_mode):
        raise FileNotFoundError(errno.ENOENT, "something else is in its place")
    return status


def _identity_and_size(status: os.stat_result) -> tuple[Identity, int]:
    return (status.st_dev, status.st_ino), PAGE if stat.S_ISDIR(status.st_mode) else status.st_size


def look_up(path: str) -> tuple[Identity, int] | None:
    with contextlib.suppress(OSError):
        return _identity_and_size(_status_of(path))
    return None


def survey(job: Survey, loader: Loader) -> Surveyed:
    found, failed, modified = {}, list[str](), {}
    for path in job.files:
        with loader.failures.counting(path, failed):
            found[path] = _identity_and_size(status := _status_of(path))
            if status.st_size > policy.LARGE:
                modified[path] = status.st_mtime_ns
    linked = {
        path: _identity_and_size(each) for path, each in linked_since(job.began, job.stores, loader).items()
    }
    return Surveyed(job, found, time.time(), failed, modified, linked)


def measure(job: Measure, loader: Loader) -> Measured:
    extents, turn = {}, next(_turns)
    for path in job.files:
        with loader.failures.counting(path), loader.open(path) as file:
            size, stamp = (
                min(file.status.st_size, MAX_MEASURED),
                (file.status.st_size, file.status.st_mtime_ns),
            )
            extents[path] = Extent(stamp, (), 0)
            if file.ours:
                found = pagecache.resident_ranges(file.fd, 0, whole_pages(size))
            elif path in job.by_reading and not hangs.may_hang(path):
                known = job.by_reading[path]
                found = joined(known + pagecache.resident_by_reading(file.fd, size, known, turn))
            else:
                continue
            extents[path] = Extent(stamp, found, time.time())
    return Measured(job, extents)
