"""One process that the census follows."""

import contextlib
import math
from dataclasses import dataclass, field

from fsserverd.linux import proc
from fsserverd.processes.describing import Description

WAKING_BYTES, WAKING_TIME = 32 << 10, 2.0
"""A process that was quiet has woken if it reads so much within so many seconds. A timer or a heartbeat reads
far less, and so does a person's typing."""


@dataclass(eq=False)
class Followed:
    pid: int
    stat: proc.Stat
    began: float
    command: "Running | None" = None
    description: Description | None = None
    due: float = 0.0
    """When it is next worth a look, if it is part of no command."""
    directory: str = ""
    """Of a shell: where it was last seen waiting."""
    disk_work: int = 0
    quiet_at: float = -math.inf
    """When it was last seen to be reading next to nothing."""
    _read_when_quiet: int = 0
    _read: int = 0
    _read_at: float = -math.inf

    @property
    def is_shell(self) -> bool:
        return self.description is not None and not self.description.name.words

    def reread(self) -> bool:
        """False if it has exited."""
        with contextlib.suppress(OSError):
            if (stat := proc.stat_of(self.pid)).start == self.stat.start:
                if stat.childrens_faults != self.stat.childrens_faults:
                    self._read_at = -math.inf  # the kernel has added a child's reads to its own
                self.stat = stat
                return True
        self.description = None
        return False

    def has_read_the_disk(self, now: float) -> bool:
        """Since the last call."""
        reads = proc.reads_of(self.pid)
        self._count(now, reads.in_all)
        before, self.disk_work = self.disk_work, self.stat.major_faults + reads.from_disks
        return self.disk_work > before

    def has_woken(self, now: float) -> bool:
        """Of a process that sleeps, this reads one small file."""
        if (read := proc.reads_of(self.pid).in_all) != self._read and not self.reread():
            return False
        self._count(now, read)
        return read >= self._read_when_quiet + WAKING_BYTES and now < self.quiet_at + WAKING_TIME

    def _count(self, now: float, read: int) -> None:
        if read - self._read <= WAKING_BYTES * (now - self._read_at) / WAKING_TIME:
            self.quiet_at, self._read_when_quiet = now, read
        self._read, self._read_at = read, now


@dataclass(eq=False)
class Running:
    """A command."""

    id: int
    project: str
    began: float
    heads: list[Followed]
    members: list[Followed] = field(default_factory=list)
    """The heads too."""
    name: tuple[str, ...] = ()
    is_wrapped: bool = False
    cpu: float = 0.0
    working: bool = True
    waiting: bool = False
    has_woken: bool = False
