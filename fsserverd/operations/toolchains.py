"""This machine's toolchains, for a command that runs with or without a daemon."""

import os
from collections.abc import Sequence
from pathlib import Path

from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains
from fsserverd.control import client


def of_this_machine(
    setting: Sequence[str], exclude: Sequence[str], state_dir: Path, roots: Sequence[str | Path] = ()
) -> Toolchains:
    """Those that the settings give, and those that a daemon has here, or has found."""
    more, found = list[str](), tuple[str, ...]()
    if os.path.exists(state_dir):  # a fresh machine has none, and is spared importing SQLite
        from fsserverd.state.store import Store

        if status := client.status_if_running(state_dir):
            more = [each["path"] for each in status.get("toolchains", ())]
        found = Store(state_dir).peek().toolchains
    toolchains = Toolchains(Scope(roots, exclude, state_dir), [*setting, *more], found)
    toolchains.look_around()
    return toolchains
