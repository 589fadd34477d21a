"""Trouble for the saved state."""

import contextlib
import sqlite3


@contextlib.contextmanager
def locked(state):
    """As a database browser would hold it. No daemon may have it open."""
    with contextlib.closing(sqlite3.connect(state / "state.db", isolation_level=None)) as db:
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; UPDATE runs SET times = times;")
        yield


@contextlib.contextmanager
def full(state):
    """`state` must be on a small file system of its own."""
    with contextlib.suppress(OSError), (filler := state.parent / "filler").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(1 << 16))
    try:
        yield
    finally:
        filler.unlink()
