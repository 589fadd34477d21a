"""Which of the user's processes make up which commands.

1. A process that descends from a running command is part of it, unless a prompt lies between them.
2. Any other young process *heads* a command, if it is ours and its working directory is under a root.
   A shell with no script does not: it only starts commands. The commands of one pipeline are one.
3. A command is over when its heads have exited, or when the planner dismisses it as an editor or a server.
   What is left of it are *sleepers*, and whatever those start heads a command of its own.
4. A sleeper that starts reading, as a notebook's kernel or a REPL does, has woken. It is a command again,
   all by itself. A process that was there before the daemon is a sleeper too.
5. At its first instant a process is often still a shim, or in another directory. So a head is looked at
   again and again, and any other young process ever more rarely.
"""

import contextlib
import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Collection

from fsserverd.base import paths
from fsserverd.base.bounded import Bounded
from fsserverd.linux import proc
from fsserverd.processes.describing import Describer, Description
from fsserverd.processes.followed import Followed, Running
from fsserverd.processes.hidden import HiddenProcesses
from fsserverd.processes.naming import hands_over
from fsserverd.processes.words import IDLE

YOUNG = 10.0
"""Seconds for which a process may yet turn out to be a command. A cold daemon starts in less."""
MAX_NAMED = 8
"""Cap on the processes of one command that are asked whether they are what its wrappers were to run."""
MAX_SLEEPERS = 64
"""Cap on the cost of a look. Those that have slept for longest are given up."""


class Census:
    def __init__(self, describer: Describer) -> None:
        self._describer, self._ids = describer, itertools.count(1)
        self._listed: set[str] = {str(os.getpid())}
        self._last_pids: deque[bytes | None] = deque([None], maxlen=3)
        self._followed: dict[int, Followed] = {}
        """The young, the members of commands, and the shells."""
        self._sleepers: Bounded[int, Followed] = Bounded(MAX_SLEEPERS)
        self._looked_at = -math.inf
        self.commands: list[Running] = []
        self.hidden = HiddenProcesses()
        self.starting_at = -math.inf
        """When a young process that is no command was last seen to wait on the disk."""

    def look(self, now: float, dismissed: Collection[int]) -> None:
        for command in [each for each in self.commands if each.id in dismissed]:
            self._end(command)
        self._find_the_new(now)
        for command in list(self.commands):
            self._refresh(command, now)
        for process in [each for each in self._followed.values() if not each.command and each.due <= now]:
            self._examine(process, now)
        for process in [each for each in self._sleepers.values() if each.has_woken(now)]:
            self._wake(process, now)
        for command in self.commands:
            self._name(command, now)
        self.hidden.keep(self._listed, now)
        self._looked_at = now

    def entered(self, allowed: Callable[[str], bool]) -> list[str]:
        """The directories that shells have moved to, and are waiting in."""
        found = []
        for shell in [each for each in self._followed.values() if each.is_shell and not each.command]:
            with contextlib.suppress(OSError):
                directory = proc.directory_of(shell.pid)
                started = (
                    each
                    for each in self.commands
                    if any(head.stat.parent == shell.pid for head in each.heads)
                )
                if projects := [each.project for each in started]:
                    # That command's start was the arrival, so the shell is no news once it has ended.
                    if any(paths.within(directory, project) for project in projects):
                        shell.directory = directory
                elif directory != shell.directory and self._is_waiting(shell):
                    is_move = bool(shell.directory) or shell.stat.age < YOUNG
                    shell.directory = directory
                    if is_move and allowed(directory) and self._describer.is_here(shell.pid, directory):
                        found.append(directory)
        return found

    def _is_waiting(self, shell: Followed) -> bool:
        """For a person, or for time to pass."""
        return proc.stat_of(shell.pid).state == b"S" and shell.stat.age > YOUNG / 100

    def _find_the_new(self, now: float) -> None:
        # A process has its number a moment before it is listed, so the list is read once more.
        self._last_pids.append(proc.last_pid())
        if None not in self._last_pids and len(set(self._last_pids)) == 1:
            return
        listed = proc.names()
        for pid in _numbers(self._listed - listed):
            self._followed.pop(pid, None)
            self._sleepers.pop(pid, None)
        new = []
        for pid in _numbers(listed - self._listed):
            with contextlib.suppress(OSError):
                new.append(Followed(pid, stat := proc.stat_of(pid), now - stat.age))
        self._listed = listed
        for process in sorted(new, key=lambda each: (each.stat.start, each.pid)):
            self._followed[process.pid] = process
            self._inherit(process)

    def _inherit(self, process: Followed) -> bool:
        parent = self._followed.get(process.stat.parent)
        if not (parent and (command := parent.command)):
            return False
        if (found := parent.description or self._describe(parent, command.project)) and found.name.is_prompt:
            return False
        process.command = command
        command.members.append(process)
        command.working = True
        return True

    def _examine(self, process: Followed, now: float) -> None:
        age = now - process.began
        process.due = now + age / 4 if age < YOUNG else math.inf
        try:
            if self._reread(process) and not self._inherit(process) and proc.is_ours(process.pid):
                process.description = None if process.stat.is_a_copy else self._describer.locate(process.pid)
                if age < YOUNG and (process.has_read_the_disk(now) or process.stat.state == b"D"):
                    self.starting_at = now
        except PermissionError:
            self.hidden.refused(process.pid, process.began, now)
        except OSError:  # it has exited
            pass
        found = process.description
        if found and found.project and age < YOUNG and not process.command and _is_a_command(found):
            self._begin(process, found.project)
        elif age >= YOUNG and not process.is_shell and not process.command:
            self._followed.pop(process.pid, None)
            if found and found.project:
                self._put_to_sleep(process)

    def _put_to_sleep(self, process: Followed) -> None:
        if not process.description or _is_a_command(process.description):
            self._sleepers[process.pid] = process

    def _wake(self, process: Followed, now: float) -> None:
        """It is not among the followed, so that its children inherit nothing from it."""
        del self._sleepers[process.pid]
        with contextlib.suppress(OSError):
            found = process.description = self._describer.locate(process.pid)
            if found and found.project and _is_a_command(found):
                command = Running(next(self._ids), found.project, process.quiet_at, [process], [process])
                command.cpu, command.waiting = process.stat.cpu, process.has_read_the_disk(now)
                command.has_woken, process.command = True, command
                self.commands.append(command)

    def _begin(self, head: Followed, project: str) -> None:
        shell = parent if (parent := self._followed.get(head.stat.parent)) and parent.is_shell else None
        for command in self.commands if shell else ():
            other = command.heads[0].stat
            if (command.project, other.parent, other.group) == (project, head.stat.parent, head.stat.group):
                command.heads.append(head)
                break
        else:
            # A shell that was started just for it, as by an editor or a task runner, is part of the wait.
            began = shell.began if shell and head.began - shell.began < YOUNG / 10 else head.began
            self.commands.append(command := Running(next(self._ids), project, began, [head]))
        head.command, command.waiting = command, command.waiting or head.disk_work > 0
        command.members.append(head)
        for process in self._followed.values():
            if not process.command:
                self._inherit(process)

    def _refresh(self, command: Running, now: float) -> None:
        is_new = command.working and any(each.began > self._looked_at for each in command.members)
        members = command.members = [each for each in command.members if self._reread(each)]
        command.heads = [each for each in command.heads if each in members]
        command.waiting = sum(member.has_read_the_disk(now) for member in members) > 0
        before_cpu, command.cpu = command.cpu, sum(each.stat.cpu for each in members)
        is_busy = command.cpu - before_cpu > (now - self._looked_at) / 4
        command.working = is_new or is_busy or any(each.stat.state in b"RD" for each in members)
        if not command.heads:
            self._end(command)

    def _name(self, command: Running, now: float) -> None:
        """After the head that has done the most, or after what that was only a wrapper of."""
        if command.name and now - command.began > YOUNG:
            return
        head = max(command.heads, key=lambda each: each.stat.cpu)
        if not (chosen := self._describe(head, command.project)):
            return
        if chosen.name.is_prompt:
            command.heads.remove(head)
        is_wrapped = False
        for member in command.members[:MAX_NAMED] if len(chosen.arguments) > 1 else ():
            inner = None if member in command.heads else self._describe(member, command.project)
            if inner and (
                not chosen.name.words
                or hands_over(chosen.name, chosen.arguments, inner.name, inner.arguments)
            ):
                chosen, is_wrapped = inner, True
        # A wrapper may outlive what it ran, and a title may be set in two steps.
        words = chosen.name.words
        if _is_a_command(chosen) and is_wrapped >= command.is_wrapped and words != command.name[: len(words)]:
            command.name, command.is_wrapped = words, is_wrapped

    def _describe(self, process: Followed, project: str) -> Description | None:
        with contextlib.suppress(OSError):
            if not process.stat.is_a_copy:
                process.description = self._describer.describe(process.pid, project, process.description)
        return process.description

    def _reread(self, process: Followed) -> bool:
        """False if it has exited."""
        if process.reread():
            return True
        self._listed.discard(str(process.pid))  # another process may have its number
        if self._followed.get(process.pid) is process:
            del self._followed[process.pid]
        return False

    def _end(self, command: Running) -> None:
        self.commands.remove(command)
        for member in command.members:
            member.command, member.due = None, math.inf
            if not member.is_shell:
                self._followed.pop(member.pid, None)
                self._put_to_sleep(member)


def _numbers(names: set[str]) -> list[int]:
    return [int(name) for name in names if name.isdigit()]


def _is_a_command(found: Description) -> bool:
    words = found.name.words
    return bool(words) and words[2 if words[1:2] == ("-m",) else 0] not in IDLE
