"""Pausing the person's own daemon while files are evicted on purpose."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from fsserverd.control import client
from fsserverd.errors import NoDaemonError


@contextlib.contextmanager
def paused(state_dir: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """It would load them again, and its opens would be taken for a command's."""
    status = client.status_if_running(state_dir)
    if status and status["mode"] == "pin":
        tell("the running daemon's pinned files cannot be evicted, so they stay warm")
    if status is None or status["state"] == "paused":
        yield
        return
    tell("pausing the running daemon until this is over")
    try:
        client.ask(state_dir, "pause")
        yield
    finally:
        with contextlib.suppress(NoDaemonError):
            client.ask(state_dir, "resume")
