"""Where each traced process is, and what it has open, followed as the kernel does.

A child gets a copy of its parent's working directory and descriptors; a thread shares them. The first
process starts at `--root`, which is a guess until the trace shows an absolute directory. So is the
directory of a process whose fork is not in the trace.
"""

import itertools
import os
from dataclasses import dataclass, field, replace
from typing import NamedTuple

MAX_PROCESSES = 65_536


class Place(NamedTuple):
    path: str
    guessed: bool = False

    def to(self, path: str) -> "Place":
        return Place(os.path.join(self.path, path), self.guessed and not path.startswith("/"))


@dataclass
class WorkingDirectory:
    """A working directory, which threads share."""

    place: Place


@dataclass
class Process:
    cwd: WorkingDirectory
    descriptors: dict[str, Place] = field(default_factory=dict)
    program: str | None = None


class Processes:
    """On standard error, strace leaves the pid out while only one process is traced. That pid is ""."""

    def __init__(self) -> None:
        self._alive: dict[str, Process] = {}
        """The oldest first."""
        self._last = Process(WorkingDirectory(Place("", guessed=True)))
        self._known_children: set[str] = set()
        self._forks_show = False

    def announced(self, pid: str) -> None:
        """strace has said that it follows a new process."""
        self._forks_show = True
        if "" in self._alive:
            self._known_children.add(pid)

    def get(self, pid: str) -> Process:
        alive = self._alive
        if pid not in alive:
            if not pid and alive:
                pid = next(iter(alive))
            elif "" in alive and self._forks_show and pid not in self._known_children:
                self._alive = {pid: alive.pop("")} | alive
            else:
                self._add(pid, self._orphan())
        self._last = self._alive[pid]
        return self._last

    def fork(self, parent: Process, pid: str, *, shares_cwd: bool, shares_descriptors: bool) -> None:
        self._forks_show = True
        cwd = parent.cwd if shares_cwd else replace(parent.cwd)
        descriptors = parent.descriptors if shares_descriptors else dict(parent.descriptors)
        self._add(pid, Process(cwd, descriptors, parent.program))

    def exit(self, process: Process) -> None:
        pid = next(pid for pid in reversed(self._alive) if self._alive[pid] is process)
        del self._alive[pid]
        if self._alive:
            self._last = next(reversed(self._alive.values()))

    def _orphan(self) -> Process:
        """Its parent is most likely whoever spoke last."""
        if "" in self._alive and not self._forks_show:  # this may be the first process, by its pid
            first = self._alive[""].cwd
            first.place = first.place._replace(guessed=True)
        return Process(
            WorkingDirectory(self._last.cwd.place._replace(guessed=True)), dict(self._last.descriptors)
        )

    def _add(self, pid: str, process: Process) -> None:
        self._alive.pop(pid, None)
        self._alive[pid] = process
        if len(self._alive) > MAX_PROCESSES:  # exits are not being traced
            del self._alive[next(itertools.islice(self._alive, 1, None))]
