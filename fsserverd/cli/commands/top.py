import contextlib
import os
import select
import shutil
import signal
import sys
import termios
import time
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from fsserverd.schema.status import Status


def command(
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.05, max=3600, help="Between updates.")
    ] = 0.5,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Watch the time saved and the servers' moves, live. q quits.

    Into a pipe, it prints one screen and exits.
    """
    from fsserverd.views import terminal, top

    directory = find_state_dir(state_dir, config)
    status = client.status(directory)
    if sys.stdout.isatty():
        signal.signal(
            signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM)
        )  # so the terminal is put back
        with contextlib.suppress(KeyboardInterrupt):
            _watch(directory, status, interval)
    else:
        terminal.show(top.render(status, 0, 200, sys.maxsize))


def _watch(directory: Path, status: Status, interval: float) -> None:
    from rich.live import Live

    from fsserverd.views import terminal, top

    console, asked = terminal.console(), time.monotonic() - interval
    with _keys() as keyboard, Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            try:
                before, status = status, client.status(directory)
                rate = max(0, status["requests"] - before["requests"]) / (time.monotonic() - asked)
                live.update(top.render(status, rate, *shutil.get_terminal_size()), refresh=True)
            except FsserverdError as error:
                live.update(
                    terminal.plain(f"waiting for the daemon (q quits): {error}", "yellow"), refresh=True
                )
            asked = time.monotonic()
            if select.select(keyboard, [], [], interval)[0] and os.read(0, 1) in (b"q", b"Q", b""):
                return


@contextlib.contextmanager
def _keys() -> Iterator[list[int]]:
    """What to wait on for a key press, which then needs no Enter."""
    if not os.isatty(0):
        yield []
        return
    before = termios.tcgetattr(0)
    tty.setcbreak(0)
    try:
        yield [0]
    finally:
        with contextlib.suppress(termios.error):
            termios.tcsetattr(0, termios.TCSADRAIN, before)
