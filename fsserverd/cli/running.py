"""What `run` does. It is apart from the options so that the daemon can start without typer."""

import contextlib
import getopt
import os
from typing import Any

from fsserverd.config.sources import NAMES
from fsserverd.linux.priority import lower_priority


def flags_in(arguments: list[str]) -> dict[str, Any] | None:
    """None unless they are plain, which leaves help and complaints to typer."""
    names = {f"--{name.replace('_', '-')}": name for name in (*NAMES, "config")}
    names |= {"-k": "k", "--toolchain": "toolchains"}
    del names["--roots"], names["--quantum-audit"]
    try:
        pairs, words = getopt.gnu_getopt(arguments, "k:", [f"{flag[2:]}=" for flag in names if flag != "-k"])
    except getopt.GetoptError:
        return None
    spelt_out = {word.partition("=")[0] for word in arguments} | {"-k"}
    if any(flag not in spelt_out for flag, _ in pairs) or any(word.startswith("-") for word in words):
        return None
    flags: dict[str, Any] = {"roots": words, "exclude": [], "toolchains": [], "config": None}
    for flag, value in pairs:
        before = flags.get(name := names[flag])
        flags[name] = [*before, value] if isinstance(before, list) else value
    return flags


def run(flags: dict[str, Any]) -> None:
    lower_priority()
    from fsserverd.config import roots, settings
    from fsserverd.daemon import start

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

    start.run(load)
