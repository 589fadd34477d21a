"""How much memory there is, on the machine and in this process's cgroup."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fsserverd.base.ranges import PAGE
from fsserverd.linux import libc

# cgroup v2 and v1: the controller's name, the mount, the limits, the usage, and the prefix in memory.stat.
_HIERARCHIES = (
    ("", "sys/fs/cgroup", ("memory.max", "memory.high"), "memory.current", ""),
    ("memory", "sys/fs/cgroup/memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)
_CACHE = re.compile(rb"(?m)^(?:nr_inactive_file|nr_active_file) (\d+)")
_DROPS = re.compile(rb"(?m)^drop_pagecache (\d+)")
_EVICTED = re.compile(rb"(?m)^pgsteal_file (\d+)")
_ON_PURPOSE = re.compile(rb"(?m)^pgsteal_proactive (\d+)")
"""Reclaim that was asked for, as by a host that takes idle memory back. It shows no shortage."""
_NO_LIMIT = 1 << 62
"""cgroup v1 has no word for it."""
_STALLS = re.compile(r"full avg10=([\d.]+)")
VMSTAT = "/proc/vmstat"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _LARGE_BLOCK = -1, -3, 1 << 20


class Memory(NamedTuple):
    """In bytes."""

    available: int
    """What programs have not taken. File cache can be reclaimed, so it counts."""
    free: int
    """What holds nothing at all."""

    @property
    def cache(self) -> int:
        return max(0, self.available - self.free)


class _Limit(NamedTuple):
    group: Path
    bytes: int
    memory: Memory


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
    of_the_machine = [
        kib << 10 for name, kib in _table(system / "proc/meminfo").items() if name == "MemTotal"
    ]
    return min([*of_the_machine, *(limit.bytes for limit in _limits(system))], default=None)


def current(system: Path = Path("/")) -> Memory | None:
    """The least that the machine and our cgroups have of each."""
    found, kib = [limit.memory for limit in _limits(system)], _table(system / "proc/meminfo")
    if "MemAvailable" in kib:
        found.append(Memory(kib["MemAvailable"] << 10, kib.get("MemFree", 0) << 10))
    if not found:
        return None
    available = min(each.available for each in found)
    return Memory(available, min(available, *(each.free for each in found)))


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


def _limits(system: Path) -> Iterator[_Limit]:
    """Each limit on our cgroup and its ancestors."""
    groups = dict(re.findall(r"(?m)^\d+:([^:]*):(.*)", read(system / "proc/self/cgroup")))
    for controller, mount, limits, usage, prefix in _HIERARCHIES:
        if controller not in groups:
            continue
        own = Path(groups[controller].lstrip("/"))
        for group in (system / mount / each for each in (own, *own.parents)):
            found = map(int, filter(str.isdigit, (read(group / name) for name in limits)))
            if (limit := min(found, default=_NO_LIMIT)) < _NO_LIMIT:
                stat = _table(group / "memory.stat")
                cache = stat.get(f"{prefix}inactive_file", 0) + stat.get(f"{prefix}active_file", 0)
                free = limit - int(read(group / usage) or 0)
                yield _Limit(group, limit, Memory(max(0, free + cache), max(0, free)))


class CacheCounters:
    """What has happened to the whole machine's page cache."""

    def __init__(self) -> None:
        self.falls = 0
        """The times that it has been dropped, or has lost a quarter of the most that it has held."""
        self.evicted = 0
        """The bytes that a shortage in any cgroup has pushed out of it. Linux before 5.8 does not say."""
        self._most = 0
        self._drops: list[bytes] | None = None

    def refresh(self) -> None:
        with contextlib.suppress(OSError):
            fd = os.open(VMSTAT, os.O_RDONLY)
            try:
                text = os.read(fd, 1 << 14)
            finally:
                os.close(fd)
            pages, drops = sum(map(int, _CACHE.findall(text))), _DROPS.findall(text)
            if 4 * pages < 3 * self._most or self._drops not in (None, drops):
                self.falls, self._most = self.falls + 1, 0
            self._most, self._drops = max(self._most, pages), drops
            stolen, on_purpose = (sum(map(int, each.findall(text))) for each in (_EVICTED, _ON_PURPOSE))
            self.evicted = PAGE * (stolen - on_purpose)
