"""What a failure to read or write the saved state means, and what cures it."""

import contextlib
import errno
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

_NEXT_TO_NO_ROOM = 1 << 18
_BAD_VALUE = (
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError),
    *(sqlite3.IntegrityError, sqlite3.ProgrammingError),
)


class DamagedError(Exception):
    """What was read is not what any version writes."""


class DamagedJournalError(DamagedError):
    """The database itself may be whole."""


FAILURES = (sqlite3.Error, OSError, DamagedError)


@contextlib.contextmanager
def decoding(damage: type[DamagedError]) -> Iterator[None]:
    """Only around code that takes stored values apart. Anywhere else these errors are bugs of ours."""
    try:
        yield
    except _BAD_VALUE as error:
        raise damage(str(error)) from error


def is_corruption(error: Exception) -> bool:
    codes = sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB
    return not isinstance(error, OSError) and _code(error) in codes


def in_words(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error).partition("\n")[0]


def cure(error: Exception, directory: Path) -> str:
    if is_corruption(error):
        return "start the daemon, which sets a corrupt file aside"
    if _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return "close the program that has it open, such as sqlite3"
    said_full = _code(error) == sqlite3.SQLITE_FULL or getattr(error, "errno", 0) in (
        errno.ENOSPC,
        errno.EDQUOT,
    )
    if said_full or _is_full(directory):
        return "free some disk space"
    return "check its owner, its permissions and its disk, or use another --state-dir"


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF


def _is_full(directory: Path) -> bool:
    """SQLite reports a mere I/O error when it has no room for a side file."""
    with contextlib.suppress(OSError):
        room = os.statvfs(directory)
        return room.f_bavail * room.f_frsize < _NEXT_TO_NO_ROOM or room.f_favail == 0 < room.f_files
    return False
