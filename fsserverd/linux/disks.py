"""How much has been read from the disks under some roots. Looking opens nothing under them."""

import contextlib
import mmap
import os
import re
import resource
import select
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from fsserverd.base import paths
from fsserverd.linux import memory, mounts

_IN_MEMORY = ("tmpfs", "ramfs")
_SECTOR = 512
_PAGED_IN = re.compile(rb"^pgpgin (\d+)", re.MULTILINE)
_DEVICE, _MACHINE = "/sys/dev/block/{}", "/proc/vmstat"
_RECHECK = 10.0
"""Seconds between looks at whether each device keeps its count, which can be switched at any time."""


def read_by_this_thread() -> int:
    """The bytes that it has had any disk read, inodes and directories included."""
    return _SECTOR * resource.getrusage(resource.RUSAGE_THREAD).ru_inblock


def _counter_of(device: str) -> list[str]:
    """Empty if its counting is switched off. A partition has its disk's switch."""
    directory = _DEVICE.format(device)
    switches = (memory.read(Path(directory, each, "queue/iostats")) for each in (".", ".."))
    return [] if next(filter(None, switches), "") == "0" else [f"{directory}/stat"]


class _Counter:
    def __init__(self, file: str) -> None:
        self._file, self._fd, self._last = file, os.open(file, os.O_RDONLY), 0
        self.news()

    def news(self) -> int:
        """The bytes read since the last call."""
        before = self._last
        with contextlib.suppress(OSError):  # a device has been unplugged, and its unmount will follow
            text = os.pread(self._fd, 1 << 14, 0)
            if self._file != _MACHINE:
                self._last = _SECTOR * int(text.split()[2])
            elif found := _PAGED_IN.search(text):
                self._last = 1024 * int(found[1])
        return max(0, self._last - before)

    def close(self) -> None:
        os.close(self._fd)


class Disks:
    """A file system on one block device has that device's counter. Btrfs and overlayfs have none of
    their own, and a device's can be switched off, so then the whole machine's stands in. No counter sees a
    network or FUSE file system's reads, so there each open counts as a page read.
    """

    def __init__(self, roots: Sequence[str]) -> None:
        self._roots, self._changed = roots, False
        self._mountinfo = os.open(mounts.MOUNTINFO, os.O_RDONLY)
        self._mount_changes = select.poll()
        self._mount_changes.register(self._mountinfo, select.POLLPRI)
        self._counters: dict[str, _Counter] = {}
        self._uncounted: list[str] = []
        self._devices: dict[str, list[str]] = {}
        self._total, self._checked_at = 0, time.monotonic()
        self._find_counters()

    def follow(self, roots: Sequence[str]) -> None:
        self._changed |= roots != self._roots
        self._roots = roots
        if time.monotonic() > self._checked_at + _RECHECK:
            self._checked_at = time.monotonic()
            self._changed |= any(_counter_of(device) != had for device, had in self._devices.items())

    def opened_in(self, directories: Iterable[str]) -> None:
        if self._uncounted:
            unseen = (any(paths.within(each, point) for point in self._uncounted) for each in directories)
            self._total += mmap.PAGESIZE * sum(unseen)

    def bytes_read(self) -> int:
        """Since this object was made."""
        old = self._counters
        if changed := self._mount_changes.poll(0) or self._changed:
            self._changed = False
            self._find_counters()
        for counter in old.values():  # only after the new ones have begun, so that no read falls between
            self._total += counter.news()
            if changed:
                counter.close()
        return self._total

    def close(self) -> None:
        for counter in self._counters.values():
            counter.close()
        os.close(self._mountinfo)

    def _find_counters(self) -> None:
        self._counters, self._uncounted, self._devices = {}, [], {}
        for point, (kind, device) in mounts.under(mounts.read(), self._roots).items():
            stand_in = [] if mounts.has_a_server(kind) else [_MACHINE]
            own = self._devices[device] = _counter_of(device)
            if kind not in _IN_MEMORY and not any(map(self._use, own + stand_in)):
                self._uncounted.append(point)

    def _use(self, file: str) -> bool:
        with contextlib.suppress(OSError):
            if file not in self._counters:
                self._counters[file] = _Counter(file)
        return file in self._counters
