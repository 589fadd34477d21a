"""Recording what one command reads, in one run, without changing how it runs.

1. The command is forked, and held just before its `exec`.
2. `places.py` finds its toolchains. Each directory of those and of the project is visited, to be watched
   (`watching.py`) and to have its large files evicted (`large_files.py`).
3. The command runs. Whatever is opened there meanwhile is taken to be its own, so `others.py` looks for other
   programs at work. With strace (`tracing.py`), nothing is watched, and only the command's own opens count.
4. What has come back of each large file is the part that it used.
"""

import functools
import itertools
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.base.text import counted
from fsserverd.cache import policy
from fsserverd.cache.load.warming import Member
from fsserverd.linux import files
from fsserverd.linux.held import HeldCommand
from fsserverd.operations.recording import places
from fsserverd.operations.recording.large_files import LargeFiles
from fsserverd.operations.rules import Rules


class Witness(Protocol):
    """Of a command's opens."""

    def visit(self, directory: str) -> None:
        """Before the command begins, it is shown each directory."""

    def begin(self) -> None: ...

    def end(self) -> None: ...

    def opened(self) -> Iterable[str]:
        """Files and listings, in the order of first use. A directory may be named without its slash."""

    def warnings(self) -> Iterable[str]: ...


class Recording:
    def __init__(self, held: HeldCommand, command: Sequence[str], rules: Rules, witness: Witness) -> None:
        """It is ready to run once it has been made, which takes a walk through every toolchain."""
        self._held, self._witness, self._rules, self._large = (
            held,
            witness,
            rules,
            LargeFiles(functools.partial(places.allows, rules)),
        )
        for directory, names in places.walk(rules, command):
            witness.visit(directory)
            self._large.evict_among(directory, names.files)

    def run(self) -> int:
        """Returns as `HeldCommand.run` does."""
        self._held.take_signals()
        self._witness.begin()
        try:
            return self._held.run()
        finally:
            self._witness.end()

    def members(self, warn: Callable[[str], None]) -> list[Member]:
        found = self._still_there()
        first = dict(itertools.islice(found, policy.MAX_PROFILE_FILES))
        members, unknown = self._large.with_their_parts(first)
        for warning in self._witness.warnings():
            warn(warning)
        if next(found, None):
            warn(
                f"it opened over {policy.MAX_PROFILE_FILES:,} files, and only the first so many are recorded"
            )
        if unknown:
            warn(
                f"the kernel does not tell which parts of {counted(len(unknown), 'large file')} were used, "
                f"such as {unknown[0]}; each is recorded whole, or its start if it is very large"
            )
        return members

    def _still_there(self) -> Iterator[tuple[str, os.stat_result]]:
        for entry in self._witness.opened():
            if status := files.status(path := entry.removesuffix("/") or "/"):
                entry = paths.join(path, "") if stat.S_ISDIR(status.st_mode) else path
                if (is_listing(entry) or stat.S_ISREG(status.st_mode)) and places.allows(self._rules, entry):
                    yield entry, status
