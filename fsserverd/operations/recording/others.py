"""Which other programs were at work while a command ran. A watch does not say whose an open is."""

import contextlib
import os
from collections.abc import Iterator
from typing import NamedTuple

from fsserverd.linux import proc

NAMES_SHOWN = 3
AT_WORK_BYTES, AT_WORK_SECONDS = 32 << 10, 0.05
"""An idle program's timers read and compute less. Another user's reads cannot be seen."""


class _Work(NamedTuple):
    name: str
    stat: proc.Stat
    read: int

    def has_gone_on_from(self, before: "_Work") -> bool:
        return (
            self.stat.childrens_faults > before.stat.childrens_faults
            or self.read > before.read + AT_WORK_BYTES
            or self.stat.cpu > before.stat.cpu + AT_WORK_SECONDS
        )


class Others:
    """Those that were there before it, and still are. Our ancestors are waiting for it, so they are none."""

    def __init__(self, pid: int) -> None:
        self._ours, self._before = {pid, *proc.ancestors_of(os.getpid())}, dict[int, _Work]()
        self.at_work: list[str] = []

    def begin(self) -> None:
        self._before = dict(self._look())

    def end(self) -> None:
        names = (
            work.name
            for pid, work in self._look()
            if pid in self._before and work.has_gone_on_from(self._before[pid])
        )
        self.at_work = list(dict.fromkeys(names))[:NAMES_SHOWN]

    def _look(self) -> Iterator[tuple[int, _Work]]:
        for pid in sorted(set(proc.pids()) - self._ours):
            with contextlib.suppress(OSError):
                if any(proc.arguments_of(pid)):  # a kernel thread has none
                    yield pid, _Work(proc.name_of(pid), proc.stat_of(pid), proc.reads_of(pid).in_all)
