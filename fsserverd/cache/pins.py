"""Locking what the slots hold in memory, for `--mode pin`."""

import errno
import os
import resource

from fsserverd.cache import pagecache
from fsserverd.cache.loader import Loader
from fsserverd.cache.slots import Held
from fsserverd.linux import files, sysctl
from fsserverd.text import format_size

MAPPINGS_KEPT_FREE = 8192
"""Python needs mappings too, and cannot survive running out."""


def memlock_cure(budget: int) -> str:
    line = f"$USER - memlock {-(-budget // 1024)}"
    return f'echo "{line}" | sudo tee /etc/security/limits.d/fsserverd.conf'


def _mapping_limit() -> int:
    return sysctl.read("vm.max_map_count") or 65530


class Pins:
    def __init__(self, loader: Loader, budget: int) -> None:
        self._loader, self._budget = loader, budget
        self._waiting: dict[Held, None] = {}
        self._locked: dict[Held, list[tuple[int, int]]] = {}
        self._refused: dict[Held, str] = {}
        self._mappings_left = _mapping_limit() - MAPPINGS_KEPT_FREE
        self.bytes = 0
        hard = resource.getrlimit(resource.RLIMIT_MEMLOCK)[1]
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (hard, hard))

    def want(self, held: Held) -> None:
        if held not in self._locked:
            self._refused.pop(held, None)
            self._waiting[held] = None

    def holds(self, held: Held) -> bool:
        return held in self._locked

    def release(self, held: Held) -> None:
        self._waiting.pop(held, None)
        self._refused.pop(held, None)
        for address, length in self._locked.pop(held, ()):
            pagecache.unlock(address, length)
            self.bytes -= length
            self._mappings_left += 1

    def lock_one(self) -> bool:
        """False if none was waiting. Locking waits for the disk, so it comes after all prefetching."""
        if not self._waiting:
            return False
        held = next(iter(self._waiting))
        del self._waiting[held]
        try:
            with files.locate(held.path) as located:
                status = os.fstat(located)
                if (status.st_dev, status.st_ino) == held.identity:
                    self._lock(held, located)
        except OSError:
            pass  # it has gone, and the event that says so is on its way
        return True

    def _lock(self, held: Held, located: int) -> None:
        if len(held.ranges) > self._mappings_left:
            self._refused[held] = "mappings"
            return
        descriptor, ours = self._loader.open(held.path, located)
        with descriptor as fd:
            if not ours and not os.fstatvfs(fd).f_flag & (os.ST_NOATIME | os.ST_RDONLY):
                self._refused[held] = "owner"
                return
            locked = self._locked[held] = []
            try:
                for offset, length in held.ranges:
                    locked.append((pagecache.lock(fd, offset, length), length))
                    self.bytes += length
                    self._mappings_left -= 1
            except OSError as error:
                self.release(held)
                truncated = os.fstat(fd).st_size < held.stamp[0]
                if not truncated and error.errno in (errno.ENOMEM, errno.EPERM, errno.EAGAIN):
                    self._refused[held] = "memlock"

    def problems(self) -> dict[str, str]:
        if not self._refused:
            return {}
        limit = format_size(resource.getrlimit(resource.RLIMIT_MEMLOCK)[0])
        messages = {
            "memlock": f"memlock limit reached: only {limit} can be pinned, and the rest is prefetched; "
            f"to raise `ulimit -l`, run `{memlock_cure(self._budget)}` and log in again, "
            "or set LimitMEMLOCK in the unit",
            "mappings": "mapping limit reached: some files are prefetched instead of pinned; "
            f"run `sudo sysctl vm.max_map_count={2 * _mapping_limit()}` and restart",
            "owner": "cannot pin another user's files: mapping them would change their atime, so they are "
            "prefetched; run as their owner, or mount the file system noatime",
        }
        return {reason: messages[reason] for reason in set(self._refused.values())}
