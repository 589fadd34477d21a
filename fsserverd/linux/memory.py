"""How much memory there is, on the machine and in this process's cgroup."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fsserverd.linux import libc

# cgroup v2 and v1: the controller's name, the mount, the limits, the usage, and the prefix in memory.stat.
_HIERARCHIES = (
    ("", "sys/fs/cgroup", ("memory.max", "memory.high"), "memory.current", ""),
    ("memory", "sys/fs/cgroup/memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)
_CACHE = re.compile(rb"(?m)^(?:nr_inactive_file|nr_active_file) (\d+)")
_DROPS = re.compile(rb"(?m)^drop_pagecache (\d+)")
_STALLS = re.compile(r"full avg10=([\d.]+)")
VMSTAT = "/proc/vmstat"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _LARGE_BLOCK = -1, -3, 1 << 20


class _Limit(NamedTuple):
    group: Path
    bytes: int
    used: int
    """Apart from file cache."""


def give_back_large_blocks() -> None:
    """glibc keeps ever larger freed blocks for reuse, so one large save would grow the process for good."""
    with contextlib.suppress(OSError):
        for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            libc.function("mallopt", libc.INT, libc.INT)(setting, _LARGE_BLOCK)


def read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip("\n")
    except OSError:
        return ""


def total(system: Path = Path("/")) -> int | None:
    return min(
        [*_of_the_machine(system, "MemTotal"), *(limit.bytes for limit in _limits(system))], default=None
    )


def free(system: Path = Path("/")) -> int | None:
    """File cache can be reclaimed, so it counts as free."""
    room = (max(0, limit.bytes - limit.used) for limit in _limits(system))
    return min([*_of_the_machine(system, "MemAvailable"), *room], default=None)


def stalls(system: Path = Path("/")) -> float:
    """The percentage of the last ten seconds in which every task was waiting for memory.

    That is on the machine, or in a cgroup of ours that has a limit. In one with no limit, we may be the only
    task, and reading back what was evicted would itself count.
    """
    files = [system / "proc/pressure/memory", *(limit.group / "memory.pressure" for limit in _limits(system))]
    return max((float(each) for file in files for each in _STALLS.findall(read(file))), default=0.0)


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in read(path).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _of_the_machine(system: Path, field: str) -> Iterator[int]:
    if (kib := _table(system / "proc/meminfo").get(field)) is not None:
        yield kib << 10


def _limits(system: Path) -> Iterator[_Limit]:
    """Each limit on our cgroup and its ancestors."""
    groups = dict(re.findall(r"(?m)^\d+:([^:]*):(.*)", read(system / "proc/self/cgroup")))
    for controller, mount, limits, usage, prefix in _HIERARCHIES:
        if controller not in groups:
            continue
        own = Path(groups[controller].lstrip("/"))
        for group in (system / mount / each for each in (own, *own.parents)):
            for limit in filter(str.isdigit, (read(group / name) for name in limits)):
                stat = _table(group / "memory.stat")
                cache = stat.get(f"{prefix}inactive_file", 0) + stat.get(f"{prefix}active_file", 0)
                yield _Limit(group, int(limit), int(read(group / usage) or 0) - cache)


class CacheFalls:
    """Counts the times that the page cache is dropped, or loses a quarter of the most that it has held."""

    def __init__(self) -> None:
        self._falls = self._most = 0
        self._drops: list[bytes] | None = None

    def count(self) -> int:
        with contextlib.suppress(OSError):
            fd = os.open(VMSTAT, os.O_RDONLY)
            try:
                text = os.read(fd, 1 << 14)
            finally:
                os.close(fd)
            pages, drops = sum(map(int, _CACHE.findall(text))), _DROPS.findall(text)
            if 4 * pages < 3 * self._most or self._drops not in (None, drops):
                self._falls, self._most = self._falls + 1, 0
            self._most, self._drops = max(self._most, pages), drops
        return self._falls
