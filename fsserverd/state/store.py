"""Saved state in SQLite. `rows.py` describes the format.

A save is one record in a journal, and now and then one transaction takes the journal into the database.
So `kill -9` leaves either the old state or the new. Nothing is written over a file that has not been read.
"""

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterable
from pathlib import Path

from fsserverd.base.paths import Identity
from fsserverd.errors import FsserverdError
from fsserverd.linux import files
from fsserverd.schema.problems import Problem
from fsserverd.state import failures, rows
from fsserverd.state.failures import FAILURES, DamagedError, DamagedJournalError, decoding
from fsserverd.state.journal import Journal
from fsserverd.state.rows import STATE_VERSION, Difference, Saved

FILE_NAME = "state.db"
JOURNAL_NAME = "state.changes.gz"
MAX_JOURNAL, MAX_AGE = 1 << 18, 600.0
"""The bytes and the seconds after which the database takes the journal in."""
LOCK_WAIT = 0.2
"""Seconds for which the daemon waits for another program's lock. Nothing interrupts that wait."""


class Store:
    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE_NAME
        self._db: sqlite3.Connection | None = None
        self._journal, self._taken_in_at = Journal(directory / JOURNAL_NAME), 0.0
        self._on_disk = Saved()
        self._aside: Path | None = None
        self.is_unread = False
        """Whether there is saved state that `load` could not get at. No save is made until it can."""
        self.problems: dict[str, Problem] = {}
        self.locked: set[Identity] = set()
        """The files on which SQLite holds locks. Any thread may look."""

    def load(self) -> Saved:
        self._refuse_newer()
        self.is_unread = os.path.lexists(self._path)
        try:
            self._open()
        except FAILURES as error:
            self._failed(error)
        else:
            self.is_unread = False
            self.problems.pop("save", None)
        return self._on_disk

    def load_at_last(self) -> Saved | None:
        """What was unread until now, if anything. The next save must include it."""
        try:
            if self.is_unread and (found := self.load()) != Saved() and not self.is_unread:
                return found
        except FsserverdError as error:  # it turns out to be a newer version's, and stays unread
            self.problems["save"] = Problem("cannot read state", error.cause, error.cure)
        return None

    def save(self, state: Saved) -> None:
        """Write what has changed. A failure becomes a warning, and the next save tries again."""
        if self._aside and not self._aside.exists():
            self.problems.pop("corrupt", None)
        if self.is_unread:
            return
        try:
            if not self._path.exists():
                self._disconnect()
            elif self._db and state == self._on_disk:
                return
            db = self._db or self._open()
            size = self._journal.append(rows.changes(self._on_disk, state))
            self._on_disk = state
            if size > MAX_JOURNAL or time.monotonic() > self._taken_in_at + MAX_AGE:
                self._take_in(db)
            self.problems.pop("save", None)
        except FAILURES as error:
            self._failed(error)

    def peek(self) -> Saved:
        """For a process that does not own the directory. It changes nothing there."""
        if not self._path.exists():
            return Saved()
        self._refuse_newer()
        try:
            changes = list(self._journal.read())  # first, since the database may take them in meanwhile
            with (
                self._for_reading(5 * LOCK_WAIT) as db,
                contextlib.closing(sqlite3.connect(":memory:")) as copy,
            ):
                # This takes the lock, or gives up. A backup would wait for it for ever.
                db.executescript("BEGIN; SELECT count(*) FROM sqlite_master;")
                db.backup(copy)
                rows.migrate(copy)
                return _with_changes(copy, changes)
        except FAILURES as error:
            raise FsserverdError(
                f"cannot read the saved state: {self._path}: {failures.in_words(error)}",
                failures.cure(error, self._path.parent),
            ) from None

    def overwrite(self, state: Saved) -> None:
        """Save, and leave nothing of what was there before in any free page or side file."""
        self.save(state)
        try:
            if "save" in self.problems:
                raise self.problems["save"].as_error()
            db = self._db or self._open()
            self._take_in(db)
            db.execute("VACUUM")
            if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise sqlite3.OperationalError("another program is reading it")
            files.sync_directory(self._path.parent)  # or a power cut could bring the journal back
        except FAILURES as error:
            raise FsserverdError(
                f"cannot rewrite {self._path}: {error}", "put that right, and try again"
            ) from None

    def close(self) -> None:
        with contextlib.suppress(*FAILURES):  # the journal then stays for the next start
            if self._db:
                self._take_in(self._db)
        self._disconnect()

    def _take_in(self, db: sqlite3.Connection) -> None:
        with db, decoding(DamagedJournalError):
            for change in self._journal.read():
                rows.apply(db, change)
        self._journal.clear()
        self._taken_in_at = time.monotonic()

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
            self._db = None
            self.locked.clear()

    def _for_reading(self, wait: float) -> contextlib.closing[sqlite3.Connection]:
        how = "mode=ro" if Path(f"{self._path}-wal").exists() else "immutable=1"
        return contextlib.closing(sqlite3.connect(f"{self._path.as_uri()}?{how}", timeout=wait, uri=True))

    def _refuse_newer(self) -> None:
        """The header is read first, because merely opening a database can leave files beside it."""
        version = 0
        with contextlib.suppress(OSError), self._path.open("rb") as file:
            header = file.read(64)
            version = int.from_bytes(header[60:]) if header.startswith(b"SQLite format 3\0") else 0
        if version <= STATE_VERSION and Path(f"{self._path}-wal").exists():
            with contextlib.suppress(sqlite3.Error), self._for_reading(LOCK_WAIT) as db:
                (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > STATE_VERSION:
            raise FsserverdError(
                f"saved state is from a newer version: {self._path} has format {version}, and this fsserverd "
                f"reads up to {STATE_VERSION}",
                "upgrade fsserverd, or use another --state-dir",
            )

    def _open(self) -> sqlite3.Connection:
        self._on_disk = Saved()
        if not self._path.exists():
            self._journal.clear()
        self._db = db = sqlite3.connect(self._path, timeout=LOCK_WAIT)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # the journal is deleted straight after a commit
        db.execute("PRAGMA journal_size_limit = 4194304")
        rows.migrate(db)
        if db.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise DamagedError("it fails its integrity check")
        try:
            with db:
                self._on_disk = _with_changes(db, self._journal.read())
        except DamagedJournalError:
            self._on_disk = _with_changes(db, ())
            self._set_the_journal_aside()
        self._journal.clear()
        self._taken_in_at = time.monotonic()
        found = (files.status(os.path.realpath(f"{self._path}{suffix}")) for suffix in ("", "-shm"))
        self.locked.update((status.st_dev, status.st_ino) for status in found if status)
        return db

    def _failed(self, error: Exception) -> None:
        self._disconnect()
        cause, cure = f"{self._path}: {failures.in_words(error)}", failures.cure(error, self._path.parent)
        if isinstance(error, DamagedJournalError):
            self._set_the_journal_aside()
        elif failures.is_corruption(error):
            self._set_aside()
        elif self.is_unread:
            so = "so its history is not in use, and nothing is saved yet"
            self.problems["save"] = Problem("cannot read state", f"{cause}, {so}", cure)
        else:
            self.problems["save"] = Problem("cannot save state", cause, cure)

    def _set_the_journal_aside(self) -> None:
        aside = Path(f"{self._path}.corrupt-{time.time_ns()}-changes.gz")
        with contextlib.suppress(OSError):
            self._journal.path.rename(aside)
        self._warn_of(aside, "the last few minutes of history are lost")

    def _set_aside(self) -> None:
        aside = Path(f"{self._path}.corrupt-{time.time_ns()}")
        for suffix in ("", "-wal", "-shm"):
            with contextlib.suppress(OSError):
                Path(f"{self._path}{suffix}").rename(f"{aside}{suffix}")
        with contextlib.suppress(OSError):
            self._journal.path.rename(f"{aside}-changes.gz")
        self.is_unread = False
        self._warn_of(aside, "history starts afresh")

    def _warn_of(self, aside: Path, outcome: str) -> None:
        self._aside = aside
        self.problems["corrupt"] = Problem(
            "saved state was corrupt",
            f"it is set aside as {aside}, and {outcome}",
            "delete that file, and check the disk",
        )


def _with_changes(db: sqlite3.Connection, changes: Iterable[Difference]) -> Saved:
    """The journal is blamed for any damage if it has changed anything. The caller can then try without it."""
    blamed = DamagedError
    for change in changes:
        with decoding(blamed := DamagedJournalError):
            rows.apply(db, change)
    with decoding(blamed):
        return rows.read(db)
