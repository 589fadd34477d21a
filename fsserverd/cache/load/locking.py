"""Locking what the slots hold in memory, for `--mode pin`."""

import contextlib
import errno
import os
import resource
from collections.abc import Collection, Iterable

from fsserverd.base.ranges import Ranges
from fsserverd.base.text import format_size
from fsserverd.cache.jobs import Fetched, Pin, Pinned, Want
from fsserverd.cache.load.failures import LeftAloneError
from fsserverd.cache.load.loader import Loader, OpenFile, fetch
from fsserverd.linux import confinement, hangs, pagecache, sysctl
from fsserverd.schema.problems import Problem

MAPPINGS_KEPT_FREE = 8192
"""Safety cap: Python needs mappings too, and cannot survive running out."""


def memlock_cure(budget: int) -> str:
    """A command, and a remark on it. Root is held to the limit only where it has been confined."""
    if os.geteuid() == 0:
        return f"docker run --ulimit memlock={budget}  # or give the container or the unit CAP_IPC_LOCK"
    line = f"$USER - memlock {-(-budget // 1024)}"
    return f'echo "{line}" | sudo tee /etc/security/limits.d/fsserverd.conf  # then log in again'


def memlock_limit() -> int | None:
    """The bytes that this process may lock. None if there is no limit."""
    limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[1]
    return None if limit == resource.RLIM_INFINITY or confinement.may_lock_any_amount() else limit


def _mapping_limit() -> int:
    return sysctl.read("vm.max_map_count") or 65530


class _RefusedError(Exception):
    """Its argument names the limit."""


class Pins:
    """Does one job at a time."""

    def __init__(self, loader: Loader, budget: int) -> None:
        self._loader, self._budget = loader, budget
        self._mappings_left = _mapping_limit() - MAPPINGS_KEPT_FREE
        hard = resource.getrlimit(resource.RLIMIT_MEMLOCK)[1]
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (hard, hard))

    def pin(self, job: Pin) -> Pinned:
        self._unlock_all(job.unlock)
        return hangs.guarded(
            (want.path for want in job.wants),
            lambda: self._lock_all(job),
            undo=lambda late: self._unlock_all(late.mappings.values()),
        )

    def _unlock_all(self, files: Iterable[Ranges]) -> None:
        for mappings in files:
            self._unlock(mappings)

    def _lock_all(self, job: Pin) -> Pinned:
        opened, mappings, refusals = list[tuple[Fetched, OpenFile]](), {}, {}
        with contextlib.ExitStack() as closing:
            for want in job.wants:
                with self._loader.failures.counting(want.path):
                    file = closing.enter_context(self._loader.open(want.path))
                    opened.append((fetch(want, file, timed=not opened), file))
            for fetched, file in opened:  # only now, so that the reads of all the files overlap
                with self._loader.failures.counting(fetched.want.path):
                    try:
                        mappings[fetched.want.path] = self._lock(file, fetched.want)
                    except _RefusedError as refusal:
                        refusals[fetched.want.path] = str(refusal)
        return Pinned(job, [fetched for fetched, _ in opened], mappings, refusals)

    def _lock(self, file: OpenFile, want: Want) -> Ranges:
        if hangs.may_hang(want.path):
            raise _RefusedError("server")
        wanted = pagecache.without_holes(file.fd, file.status, want.ranges)
        if len(wanted) > self._mappings_left:
            raise _RefusedError("mappings")
        if not file.may_read:
            raise _RefusedError("owner")
        locked = []
        try:
            for offset, length in wanted:
                locked.append((pagecache.lock(file.fd, offset, length), length))
                self._mappings_left -= 1
        except OSError as error:
            self._unlock(tuple(locked))
            if os.fstat(file.fd).st_size < file.status.st_size:
                raise LeftAloneError(errno.ENODATA, "it has been truncated") from None
            if error.errno in (errno.ENOMEM, errno.EPERM, errno.EAGAIN):
                raise _RefusedError("memlock") from None
            raise
        return tuple(locked)

    def _unlock(self, mappings: Ranges) -> None:
        for address, length in mappings:
            pagecache.unlock(address, length)
        self._mappings_left += len(mappings)

    def problems(self, refusals: Collection[str]) -> dict[str, Problem]:
        if not refusals:
            return {}
        limit = format_size(resource.getrlimit(resource.RLIMIT_MEMLOCK)[0])
        known = {
            "memlock": Problem(
                "memlock limit reached",
                f"only {limit} can be pinned, and the rest is prefetched",
                f"to raise `ulimit -l`, set LimitMEMLOCK in the unit, or run: {memlock_cure(self._budget)}",
            ),
            "mappings": Problem(
                "mapping limit reached",
                "some files are prefetched instead of pinned",
                f"run `sudo sysctl vm.max_map_count={2 * _mapping_limit()}` and restart",
            ),
            "server": Problem(
                "cannot pin on a network file system",
                "a file that is held there, or on FUSE, cannot be deleted, so those are prefetched",
                "use mode prefetch, or keep the project on a local disk",
            ),
            "owner": Problem(
                "cannot pin another user's files",
                "mapping them would change their atime, so they are prefetched",
                "run as their owner, or mount the file system noatime",
            ),
        }
        return {reason: known[reason] for reason in refusals}
