"""What one process is, and where. Its arguments go no further than this package."""

import os
from collections.abc import Callable
from typing import NamedTuple

from fsserverd.config import projects
from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains
from fsserverd.linux import files, hangs, proc
from fsserverd.processes.facts import OnDisk
from fsserverd.processes.naming import Name, applet_of, name_of, program_name
from fsserverd.processes.words import MULTI_CALL, SHELLS


class Description(NamedTuple):
    executable: str
    arguments: tuple[str, ...]
    project: str
    """Empty if it is not under a root."""
    name: Name
    files: tuple[str, ...]
    """That it is known to run from."""


class Describer:
    """Each method raises `OSError` if the process has gone, or will not say."""

    def __init__(
        self,
        scope: Scope,
        toolchains: Toolchains,
        read: Callable[[str], bytes],
        admit: Callable[[str], object] = lambda directory: None,
    ) -> None:
        """`read` gives the start of a file under a root. `admit` is told of work in hidden places."""
        self._scope, self._toolchains, self._read, self._admit = scope, toolchains, read, admit

    def locate(self, pid: int) -> Description | None:
        """None unless it is under a root, or is a shell and so may come there."""
        directory, project = proc.directory_of(pid), ""
        if self._scope.is_hidden(directory) and self.is_here(pid, directory):
            self._admit(directory)
        if self._scope.is_a_place_of_work(directory) and self.is_here(pid, directory):
            project = projects.project_of(directory, self._scope.root_of(directory) or directory)
        elif not _is_a_shell(pid):
            return None
        return self.describe(pid, project, None)

    def is_here(self, pid: int, directory: str) -> bool:
        """Whether that path leads us to its working directory too. In a container it may not."""
        ours = files.status(directory)
        return ours is not None and os.path.samestat(
            ours, hangs.guarded([directory], lambda: _directory_status(pid, directory))
        )

    def describe(self, pid: int, project: str, before: Description | None) -> Description | None:
        executable, arguments = proc.program_of(pid), proc.arguments_of(pid)
        if not any(arguments) or (
            before and (before.executable, before.arguments) == (executable, arguments)
        ):
            return before  # in the middle of an exec it has no arguments
        directories = [proc.directory_of(pid), project or "/"]
        facts = OnDisk(executable, arguments[0], directories, self._scope.may_name, self._read)
        facts.toolchains = self._toolchains.found
        name = name_of(executable, arguments, project or "/", facts)
        origins = filter(None, (executable, facts.environment(), name.script))
        return Description(executable, arguments, project, name, tuple(map(hangs.real_path, origins)))


def _is_a_shell(pid: int) -> bool:
    if program_name(executable := proc.program_of(pid)) in MULTI_CALL:
        executable, _ = applet_of(executable, proc.arguments_of(pid))
    return program_name(executable) in SHELLS


def _directory_status(pid: int, directory: str) -> os.stat_result:
    hangs.check(directory)
    return os.stat(f"/proc/{pid}/cwd")
