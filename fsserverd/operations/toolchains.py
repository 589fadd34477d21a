"""This machine's toolchains, for a command that runs with or without a daemon."""

from collections.abc import Sequence
from pathlib import Path

from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains
from fsserverd.control import client
from fsserverd.errors import FsserverdError


def of_this_machine(
    setting: Sequence[str], exclude: Sequence[str], state_dir: Path, roots: Sequence[str | Path] = ()
) -> Toolchains:
    """Those that the settings give, and those that a daemon has here, or has found."""
    from fsserverd.state.store import Store

    try:
        more = [each["path"] for each in client.status(state_dir).get("toolchains", ())]
    except FsserverdError:
        more = []
    scope = Scope(roots, exclude, state_dir)
    toolchains = Toolchains(scope, [*setting, *more], Store(state_dir).peek().toolchains)
    toolchains.look_around()
    return toolchains
