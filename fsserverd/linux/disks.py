"""How much has been read from the disks under some roots. Looking opens nothing under them."""

import contextlib
import mmap
import os
import re
import select
from collections.abc import Iterable, Sequence

from fsserverd import paths
from fsserverd.linux import mounts

_IN_MEMORY = ("tmpfs", "ramfs")
_SECTOR = 512
_PAGED_IN = re.compile(rb"^pgpgin (\d+)", re.MULTILINE)


class Disks:
    """A file system on one block device has that device's counter. Btrfs and overlayfs have none of
    their own, so the whole machine's stands in. No counter sees a network or FUSE file system's
    reads, so there each open counts as a page read.
    """

    def __init__(self, roots: Sequence[str]) -> None:
        self._roots = roots
        self._mountinfo = os.open(mounts.MOUNTINFO, os.O_RDONLY)
        self._mount_changes = select.poll()
        self._mount_changes.register(self._mountinfo, select.POLLPRI)
        self._devices: list[int] = []
        self._machine: int | None = None
        self._uncounted: list[str] = []
        self._total = self._last = 0
        self._find_counters()

    def opened_in(self, directories: Iterable[str]) -> None:
        if self._uncounted:
            unseen = (any(paths.within(each, point) for point in self._uncounted) for each in directories)
            self._total += mmap.PAGESIZE * sum(unseen)

    def bytes_read(self) -> int:
        """Since this object was made."""
        if self._mount_changes.poll(0):
            self._find_counters()
        before, self._last = self._last, self._count()
        self._total += max(0, self._last - before)
        return self._total

    def close(self) -> None:
        self._close_counters()
        os.close(self._mountinfo)

    def _count(self) -> int:
        count = 0
        with contextlib.suppress(OSError):  # a device has been unplugged, and its unmount will follow
            for fd in self._devices:
                count += _SECTOR * int(os.pread(fd, 256, 0).split()[2])
        if self._machine is not None and (found := _PAGED_IN.search(os.pread(self._machine, 1 << 14, 0))):
            count += 1024 * int(found[1])
        return count

    def _find_counters(self) -> None:
        self._close_counters()
        stored = {
            point: mount
            for point, mount in mounts.under(mounts.read(), self._roots).items()
            if mount.kind not in _IN_MEMORY
        }
        counters = {device: _open(f"/sys/dev/block/{device}/stat") for _, device in set(stored.values())}
        self._devices = [fd for fd in counters.values() if fd is not None]
        others = {point: kind for point, (kind, device) in stored.items() if counters[device] is None}
        local = {point for point, kind in others.items() if not (mounts.is_remote(kind) or "fuse" in kind)}
        self._machine = _open("/proc/vmstat") if local else None
        self._uncounted = [point for point in others if point not in local or self._machine is None]
        self._last = self._count()

    def _close_counters(self) -> None:
        for fd in (*self._devices, self._machine):
            if fd is not None:
                os.close(fd)


def _open(path: str) -> int | None:
    try:
        return os.open(path, os.O_RDONLY)
    except OSError:
        return None
