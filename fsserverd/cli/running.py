"""What `run` does. It is apart from the options so that the daemon can start without typer."""

import contextlib
import os
from typing import Any

from fsserverd.base.imports import as_if_missing
from fsserverd.cli.flags import parse
from fsserverd.config.sources import NAMES
from fsserverd.linux.priority import lower_priority
from fsserverd.operations import head_start


def flags_in(arguments: list[str]) -> dict[str, Any] | None:
    """None unless they are plain, which leaves help and complaints to typer."""
    names = {f"--{name.replace('_', '-')}": name for name in (*NAMES, "config")}
    names |= {"-k": "k", "--toolchain": "toolchains"}
    del names["--roots"], names["--quantum-audit"]
    if not (parsed := parse(arguments, names)):
        return None
    pairs, words = parsed
    flags: dict[str, Any] = {"roots": words, "exclude": [], "toolchains": [], "config": None}
    for flag, value in pairs:
        before = flags.get(name := names[flag])
        flags[name] = [*before, value] if isinstance(before, list) else value
    return flags


def run(flags: dict[str, Any]) -> None:
    lower_priority()
    head_start.give(flags)
    # asyncio imports OpenSSL if it can, for features that we do not use.
    with as_if_missing("ssl"):
        import asyncio  # noqa: F401
    from fsserverd.config import roots, settings

    # structlog imports rich if it can, for features that we do not use: 80 modules.
    with as_if_missing("rich"):
        from fsserverd.daemon.loop import Daemon

    home = os.readlink("/proc/self/cwd")

    def load() -> settings.Settings:
        # Relative paths mean the same at every reload, but a working directory would block an unmount.
        with contextlib.suppress(OSError):
            os.chdir(home)
        try:
            loaded = roots.with_roots(settings.load(**flags))
        finally:
            os.chdir("/")
        # A service manager starts us at boot, maybe before a disk, and nobody is there to read an error.
        roots.require_roots(loaded, may_be_missing="NOTIFY_SOCKET" in os.environ)
        return loaded.settings

    Daemon(load).run()
