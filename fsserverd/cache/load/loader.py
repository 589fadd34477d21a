"""Reading files into the page cache. Any number of threads may use one loader."""

import contextlib
import errno
import itertools
import os
import stat
from collections import Counter
from collections.abc import Container, Iterator
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import Identity, is_listing
from fsserverd.cache.jobs import Fetched, Load, Loaded, Want
from fsserverd.cache.load.failures import Failures, LeftAloneError
from fsserverd.linux import files, hangs, pagecache
from fsserverd.linux.disks import read_by_this_thread
from fsserverd.linux.leases import Leases

LEASES_MAX_AGE = 0.25
"""Seconds for which the kernel's list of leases is trusted. Reading it takes some 8 ms."""
MAX_ENTRIES = 4096
"""Cap on the entries of one directory that are looked at."""
MAX_MANIFEST = 1 << 20
FIRST_TIMINGS = 4
"""Probes time a read. So do the first so many loads from each device, since guessing must know at once."""


class OpenFile(NamedTuple):
    fd: int
    ours: bool
    status: os.stat_result
    lookups: int
    """1 if finding it took the disk."""

    @property
    def may_read(self) -> bool:
        """Without changing its atime."""
        return self.ours or pagecache.keeps_atime(self.fd, self.status)


class Loader:
    """Every open that the cache makes under a root goes through here, so none becomes a request."""

    def __init__(self, announcer: files.Announcer | None, locked: Container[Identity] = ()) -> None:
        """`locked` has the files on which this process holds POSIX locks, which any close would drop."""
        self._announcer, self._locked = announcer, locked
        self._leases = Leases(max_age=LEASES_MAX_AGE)
        self.failures, self._timings = Failures(), Counter[int]()

    @contextlib.contextmanager
    def open(self, path: str) -> Iterator[OpenFile]:
        """Raises `OSError` unless it is a regular file that can be opened with no harm."""
        before = read_by_this_thread()
        with files.locate(path) as located:
            status = os.fstat(located)
            if not stat.S_ISREG(status.st_mode):
                raise LeftAloneError(errno.EINVAL, "not a regular file")
            if (status.st_dev, status.st_ino) in self._locked:
                raise LeftAloneError(errno.EBUSY, "it is the saved state")
            if self._leases.held_on(status.st_ino):
                raise LeftAloneError(errno.EWOULDBLOCK, "another program has a lease on it")
            with files.announced(self._announcer, path):
                descriptor, ours = files.open_located(located)
        with descriptor as fd:
            yield OpenFile(fd, ours, status, int(read_by_this_thread() > before))

    @contextlib.contextmanager
    def entries(self, directory: str) -> Iterator[Iterator[os.DirEntry[str]]]:
        with contextlib.ExitStack() as closing:
            located = closing.enter_context(files.locate(directory))
            with files.announced(self._announcer, paths.join(directory, "")):
                found = closing.enter_context(files.entries(located))
            yield itertools.islice(found, MAX_ENTRIES)

    def listing(self, directory: str) -> files.Listing:
        with files.locate(directory) as located, files.announced(self._announcer, paths.join(directory, "")):
            return files.listing_of(located)

    def manifest(self, path: str) -> bytes:
        """The start of a file that names a project's scripts. Empty if reading would change its atime."""

        def read() -> bytes:
            with self.open(path) as file:
                return os.pread(file.fd, MAX_MANIFEST, 0) if file.may_read else b""

        return hangs.guarded([path], read)

    def load(self, job: Load) -> Loaded:
        """Returns once the reads have arrived, so the number of threads bounds the reads in flight."""
        before, fetched, last_cold = read_by_this_thread(), list[Fetched](), None
        missing, failed, readable = list[str](), list[str](), list[tuple[int, Want]]()

        def found_cold() -> bool:
            return read_by_this_thread() > before or any(file.missing for file in fetched)

        with contextlib.ExitStack() as closing:
            for want in job.wants:
                with self.failures.counting(want.path, failed):
                    try:
                        if is_listing(want.path):
                            fetched += self._fetch_listing(want)
                        else:
                            file = closing.enter_context(self.open(want.path))
                            timed = job.probe or self._timings[file.status.st_dev] < FIRST_TIMINGS
                            fetched.append(latest := fetch(want, file, timed=timed))
                            self._timings[file.status.st_dev] += latest.read_took is not None
                            if job.promotes and file.may_read:
                                readable.append((file.fd, latest.want))
                            if latest.missing and file.may_read:
                                last_cold = (file.fd, latest.want)
                    except FileNotFoundError:
                        missing.append(want.path)
                if job.probe and found_cold():
                    break
            for fd, (path, parts) in readable:
                with self.failures.counting(path):
                    pagecache.promote(fd, parts)
            if last_cold and not job.probe:
                fd, (path, parts) = last_cold
                with self.failures.counting(path):
                    os.pread(fd, 1, sum(parts[-1]) - ranges.PAGE)
        return Loaded(job, fetched, found_cold(), missing, failed=bool(failed) and not fetched)

    def load_listing(self, directory: str) -> None:
        """A program that lists a directory usually goes on to look at its entries."""
        with self.entries(directory) as found:
            for entry in found:
                with contextlib.suppress(OSError):
                    if not hangs.is_point(paths.join(directory, entry.name)):
                        entry.stat(follow_symlinks=False)

    def _fetch_listing(self, want: Want) -> list[Fetched]:
        """Nothing comes back for one that was warm."""
        directory, before = paths.parent(want.path), read_by_this_thread()
        self.load_listing(directory)
        if read_by_this_thread() > before and (status := files.status(directory)):
            return [Fetched(want, (status.st_dev, status.st_ino), 0, lookups=1)]
        return []


def fetch(want: Want, file: OpenFile, *, timed: bool = False) -> Fetched:
    """Start the reads, and wait for none but the one that is `timed`, which needs a file that is all cold.

    What comes back is cut to the size that the file has now.
    """
    wanted, took = ranges.below(want.ranges, file.status.st_size), None
    cached = pagecache.cached_bytes(file.fd, wanted, ours=file.ours)
    missing = None if cached is None else ranges.total(wanted) - cached
    before = read_by_this_thread()
    if timed and wanted and not cached and file.may_read:
        took = pagecache.time_a_read(file.fd, wanted[0][0], is_on_a_disk=bool(os.major(file.status.st_dev)))
    if missing != 0:
        pagecache.advise(file.fd, wanted)
    if missing is None and ((read := read_by_this_thread() - before) or os.major(file.status.st_dev)):
        missing = min(read, ranges.total(wanted))  # a disk charges us for what we have it read
    took = took if missing else None
    identity = (file.status.st_dev, file.status.st_ino)
    return Fetched(Want(want.path, wanted), identity, missing, file.lookups, took)
