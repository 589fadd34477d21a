"""Noticing that the user's commands are hidden from us by a capability.

`/proc` does not show a process's directory, program or mappings to a reader that lacks one of its
capabilities. An ambient one passes to every descendant, so it hides all that is run from a terminal. From
version 254, systemd gives a login session `CAP_WAKE_ALARM`, and does not give it to the user's services.
"""

import contextlib
import math
import os
import time
from collections.abc import Collection

from fsserverd.linux import proc
from fsserverd.processes.words import SHELLS
from fsserverd.schema.problems import PASSING, Problem

_CAP_WAKE_ALARM = 35
_SETTLED = 0.05
"""Seconds. The service manager's children hold its capabilities for a moment, before they drop them."""


class HiddenProcesses:
    """Any thread may call `problem`."""

    def __init__(self) -> None:
        self._since, self._pids = time.monotonic(), set[int]()
        self._lacking, self._seen_at = 0, -math.inf

    def refused(self, pid: int, began: float, now: float) -> None:
        """It would not be described. An old one counts only if it is a shell: systemd is hidden too."""
        with contextlib.suppress(OSError):
            if now - began > _SETTLED and (began > self._since or proc.name_of(pid) in SHELLS):
                held = proc.capabilities_of(pid, "CapAmb")
                if lacking := held & ~proc.capabilities_of(os.getpid(), "CapEff"):
                    self._lacking = lacking
                    self._pids.add(pid)

    def keep(self, listed: Collection[str], now: float) -> None:
        """Call this after each look, with the names in `/proc`."""
        if self._pids:
            self._seen_at = now
            self._pids = {pid for pid in self._pids if str(pid) in listed}

    def problem(self) -> Problem | None:
        if time.monotonic() > self._seen_at + PASSING:
            return None
        held = (
            "CAP_WAKE_ALARM" if self._lacking == 1 << _CAP_WAKE_ALARM else f"capabilities {self._lacking:#x}"
        )
        return Problem(
            "commands are hidden",
            f"they hold {held} and the daemon does not, so it sees no names, toolchains or `cd`",
            "run `fsserverd service install` again, or start the daemon from the same terminal",
        )
