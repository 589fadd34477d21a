"""Reading about processes in `/proc`. Each call raises `OSError` if the process has gone, or will not say.

psutil takes ten times as long over a process's state and twenty over its mappings, and has no page map.
These are read many times a second, beside work that must not be slowed.
"""

import contextlib
import os
import re
import stat
import sys
import time
from typing import NamedTuple

from fsserverd.base.ranges import PAGE, Ranges

_TICK = 1 / os.sysconf("SC_CLK_TCK")
_FORKED_AND_NOT_EXECUTED = 0x40
_MAPPING = re.compile(rb"(?m)^(\w+)-(\w+) [r-][w-][x-][ps] (\w+) \S+ ([1-9]\d*) +(/.*)$")
_READ_BYTES, _READ_CHARACTERS = re.compile(rb"\nread_bytes: (\d+)"), re.compile(rb"rchar: (\d+)")
_PRESENT = bytes(value >> 7 for value in range(256))
_TOP_BYTE = 7 if sys.byteorder == "little" else 0
_MAX_COMMAND_LINE, _MAX_DESCRIPTORS = 1 << 16, 64


def _read(path: str, most: int = 4096) -> bytes:
    fd = os.open(path, os.O_RDONLY)
    try:
        return os.read(fd, most)
    finally:
        os.close(fd)


def names() -> set[str]:
    """Each process's number, among other names. The caller turns only the new ones into numbers."""
    return set(os.listdir("/proc"))


def pids() -> list[int]:
    return [int(name) for name in names() if name.isdigit()]


def last_pid() -> bytes | None:
    """While this stays the same, no process has begun. None if the kernel does not say."""
    with contextlib.suppress(OSError):
        return _read("/proc/sys/kernel/ns_last_pid")
    return None


class Stat(NamedTuple):
    state: bytes
    parent: int
    group: int
    is_a_copy: bool
    """It has been forked, and is still running its parent's program."""
    major_faults: int
    cpu: float
    """Seconds, its finished children's included."""
    start: int
    """With its pid, this says which process it is."""
    childrens_faults: int
    """This grows whenever it reaps a child."""

    @property
    def age(self) -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME) - self.start * _TICK


def stat_of(pid: int) -> Stat:
    fields = _read(f"/proc/{pid}/stat").rpartition(b") ")[2].split(b" ", 20)
    if len(fields) < 20 or fields[0] in b"ZX":
        raise ProcessLookupError
    is_a_copy, cpu = bool(int(fields[6]) & _FORKED_AND_NOT_EXECUTED), _TICK * sum(map(int, fields[11:15]))
    parent, group, major_faults, start, childrens_faults = (int(fields[each]) for each in (1, 2, 9, 19, 8))
    return Stat(fields[0], parent, group, is_a_copy, major_faults, cpu, start, childrens_faults)


def ancestors_of(pid: int) -> list[int]:
    """Itself first, and then as far up as can be seen."""
    found = [pid]
    with contextlib.suppress(OSError):
        while parent := stat_of(found[-1]).parent:
            found.append(parent)
    return found


def tracer_of(pid: int) -> int:
    """0 if there is none."""
    found = re.search(rb"(?m)^TracerPid:\s*(\d+)", _read(f"/proc/{pid}/status", 1 << 16))
    return int(found[1]) if found else 0


def is_ours(pid: int) -> bool:
    return os.stat(f"/proc/{pid}").st_uid == os.geteuid()


def name_of(pid: int) -> str:
    """The kernel's short name for it, which anyone may read."""
    return os.fsdecode(_read(f"/proc/{pid}/comm")).removesuffix("\n")


def capabilities_of(pid: int, kind: str) -> int:
    """The mask of a set such as `CapEff`. Anyone may read it."""
    found = re.search(rf"(?m)^{kind}:\s*(\w+)".encode(), _read(f"/proc/{pid}/status", 1 << 16))
    return int(found[1], 16) if found else 0


def directory_of(pid: int) -> str:
    """As a path of its own mount namespace."""
    return os.readlink(f"/proc/{pid}/cwd")


def program_of(pid: int) -> str:
    return os.readlink(f"/proc/{pid}/exe").removesuffix(" (deleted)")


def arguments_of(pid: int) -> tuple[str, ...]:
    """A program may have put a title there instead, whose words are then apart only by spaces."""
    words = _read(f"/proc/{pid}/cmdline", _MAX_COMMAND_LINE).rstrip(b"\0").split(b"\0")
    if b" " in words[0] and b"/" not in words[0].partition(b" ")[0]:
        words = words[0].split()  # what follows a title is left over from the environment
    return tuple(map(os.fsdecode, words))


class Reads(NamedTuple):
    """In bytes, with those of the children that it has reaped."""

    in_all: int = 0
    """By `read` and its like, from the page cache and from pipes too."""
    from_disks: int = 0


def reads_of(pid: int) -> Reads:
    """All 0 if the kernel does not count them."""
    with contextlib.suppress(OSError):
        text = _read(f"/proc/{pid}/io")
        return Reads(*(sum(map(int, field.findall(text))) for field in (_READ_CHARACTERS, _READ_BYTES)))
    return Reads()


class Mapped(NamedTuple):
    path: str
    inode: int
    address: int
    length: int
    offset: int


def mappings_of(pid: int) -> list[Mapped]:
    with open(f"/proc/{pid}/maps", "rb", buffering=0) as file:
        found = _MAPPING.findall(file.readall())
    return [
        Mapped(os.fsdecode(path), int(inode), int(low, 16), int(high, 16) - int(low, 16), int(offset, 16))
        for low, high, offset, inode, path in found
    ]


def touched(pagemap: int, mapped: Mapped) -> Ranges:
    """The parts of the file that are in the process's page tables. `pagemap` is that file, open."""
    entries = os.pread(pagemap, mapped.length // PAGE * 8, mapped.address // PAGE * 8)
    runs = re.finditer(b"\x01+", entries[_TOP_BYTE::8].translate(_PRESENT))
    return tuple((mapped.offset + run.start() * PAGE, len(run[0]) * PAGE) for run in runs)


def files_being_read_by(pid: int) -> list[str]:
    """Those that it has open only for reading, apart from its input. None of them is touched."""
    found = []
    for name in os.listdir(f"/proc/{pid}/fd")[:_MAX_DESCRIPTORS]:
        with contextlib.suppress(OSError):
            link = f"/proc/{pid}/fd/{name}"
            if name != "0" and not os.lstat(link).st_mode & stat.S_IWUSR:
                found.append(os.readlink(link))
    return [path for path in found if path.startswith("/")]
