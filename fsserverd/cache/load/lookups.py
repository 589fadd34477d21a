"""The jobs that only look: at a directory's files, at a burst's, and at what is cached of large ones."""

import contextlib
import stat
import time

from fsserverd.base import paths
from fsserverd.base.paths import Identity
from fsserverd.base.ranges import PAGE, whole_pages
from fsserverd.cache.history.extents import Extent
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.jobs import FindSiblings, Measure, Measured, Siblings, Survey, Surveyed
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.plan.guess import kind_of
from fsserverd.linux import files, pagecache
from fsserverd.linux.disks import read_by_this_thread

MAX_MEASURED = 16 << 30
"""Safety cap on the time that measuring one file takes."""


def find_siblings(job: FindSiblings, loader: Loader) -> Siblings:
    before, by_inode = read_by_this_thread(), dict[int, tuple[str, int]]()
    with contextlib.suppress(OSError), loader.entries(job.directory) as found:
        for entry in found:
            with contextlib.suppress(OSError):
                if kind_of(entry.name) == job.kind and entry.is_file(follow_symlinks=False):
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


def survey(job: Survey, loader: Loader) -> Surveyed:
    counts = {}
    for directory in job.count_in:
        with contextlib.suppress(OSError), loader.entries(directory) as found:
            counts[directory] = sum(entry.is_file(follow_symlinks=False) for entry in found)
    return Surveyed(job, {path: seen for path in job.files if (seen := look_up(path))}, counts, time.time())


def measure(job: Measure, loader: Loader) -> Measured:
    extents = {}
    for path in job.files:
        with contextlib.suppress(OSError), loader.open(path) as (fd, ours, status, _):
            span = whole_pages(min(status.st_size, MAX_MEASURED)) if ours else 0
            stamp = (status.st_size, status.st_mtime_ns)
            extents[path] = Extent(stamp, pagecache.resident_ranges(fd, 0, span), time.time())
    return Measured(job, extents)
