"""Noticing that the program on disk is no longer the one that is running."""

import os

from fsserverd.schema.problems import Problem

UPGRADED = Problem(
    "fsserverd has been upgraded",
    "the daemon that is running is another version",
    "restart it, as with `systemctl --user restart fsserverd`",
)
_PACKAGE = os.path.join(os.path.dirname(__file__), "..", "__init__.py")


def stamp() -> tuple[int, int] | None:
    """Any installer writes the package's files afresh."""
    try:
        status = os.stat(_PACKAGE)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
