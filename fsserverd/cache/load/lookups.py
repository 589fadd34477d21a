"""The jobs that only look: at a directory's files, at a command's, and at what is cached of large ones."""

import contextlib
import itertools
import stat
import time

from fsserverd.base import paths
from fsserverd.base.paths import Identity
from fsserverd.base.ranges import PAGE, joined, whole_pages
from fsserverd.cache.history.extents import Extent
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.jobs import FindSiblings, Measure, Measured, Siblings, Survey, Surveyed
from fsserverd.cache.load.loader import Loader
from fsserverd.linux import files, hangs, pagecache
from fsserverd.linux.disks import read_by_this_thread

MAX_MEASURED = 16 << 30
"""Safety cap on the time that measuring one file takes."""
_turns = itertools.count(int(time.time()))


def find_siblings(job: FindSiblings, loader: Loader) -> Siblings:
    before, by_inode = read_by_this_thread(), dict[int, tuple[str, int]]()
    with contextlib.suppress(OSError), loader.entries(job.directory) as found:
        for entry in found:
            with contextlib.suppress(OSError):
                if paths.kind_of(entry.name) == job.kind and entry.is_file(follow_symlinks=False):
                    status = entry.stat(follow_symlinks=False)
                    by_inode.setdefault(
                        status.st_ino, (paths.join(job.directory, entry.name), status.st_size)
                    )
    return Siblings(job, dict(by_inode.values()), read_by_this_thread() > before)


def look_up(path: str) -> tuple[Identity, int] | None:
    """The identity and size of a file or a listing. No watcher notices this."""
    status = files.status(paths.parent(path) if is_listing(path) else path)
    if status and (stat.S_ISDIR if is_listing(path) else stat.S_ISREG)(status.st_mode):
        return (status.st_dev, status.st_ino), PAGE if is_listing(path) else status.st_size
    return None


def survey(job: Survey) -> Surveyed:
    return Surveyed(job, {path: seen for path in job.files if (seen := look_up(path))}, time.time())


def measure(job: Measure, loader: Loader) -> Measured:
    extents, turn = {}, next(_turns)
    for path in job.files:
        with contextlib.suppress(OSError), loader.open(path) as file:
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
