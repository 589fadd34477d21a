"""Saved state in SQLite. `docs/state.md` describes the format.

A save is one transaction in a write-ahead log, so `kill -9` leaves either the old state or the new.
"""

import contextlib
import json
import math
import os
import sqlite3
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, Field, NonNegativeInt, TypeAdapter

from fsserverd.cache.extents import Extent
from fsserverd.cache.history import Memory
from fsserverd.cache.jobs import Identity
from fsserverd.cache.runs import Run
from fsserverd.errors import FsserverdError
from fsserverd.linux import files

STATE_VERSION = 2
FILE_NAME = "state.db"

# Paths are stored inside ASCII JSON, since SQLite's text must be valid UTF-8 and a file name need not be.
_FROM_FORMAT = {
    0: """
CREATE TABLE placement (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
CREATE TABLE runs (id INTEGER PRIMARY KEY, weight REAL NOT NULL, seen REAL NOT NULL, files TEXT NOT NULL);
CREATE TABLE extents (path TEXT PRIMARY KEY, json TEXT NOT NULL);
""",
    1: "ALTER TABLE runs ADD COLUMN sizes TEXT NOT NULL DEFAULT '[]';",
}
"""What makes each format into the next. A new file has format 0."""
_SIZES = TypeAdapter(tuple[NonNegativeInt, ...])
_EXTENT = TypeAdapter(Extent)


class _Totals(BaseModel):
    policy: str
    total_requests: NonNegativeInt
    total_cost: NonNegativeInt
    recency: list[int] = Field(default_factory=list)


class Saved(NamedTuple):
    placement: dict[str, Any] | None = None
    memory: Memory = Memory()


class Store:
    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE_NAME
        self._db: sqlite3.Connection | None = None
        self._on_disk = Saved()
        self._aside: Path | None = None
        self.problems: dict[str, str] = {}
        self.locked: set[Identity] = set()
        """The files on which SQLite holds locks. Any thread may look."""

    def load(self) -> Saved:
        self._refuse_newer()
        try:
            self._open()
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            self._failed(error)
        return self._on_disk

    def save(self, state: Saved) -> None:
        """Write what has changed. A failure becomes a warning, and the next save tries again."""
        if self._aside and not self._aside.exists():
            self.problems.pop("corrupt", None)
        if self._db and state.placement == self._on_disk.placement and state.memory is self._on_disk.memory:
            return
        try:
            if not self._path.exists():
                self.close()
            with self._db or self._open() as db:
                _write(db, self._on_disk, state)
            self._on_disk = state
            self.problems.pop("save", None)
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            self._failed(error)

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None
            self.locked.clear()

    def _refuse_newer(self) -> None:
        """The header is read first, because merely opening a database can leave files beside it."""
        version = 0
        with contextlib.suppress(OSError), self._path.open("rb") as file:
            header = file.read(64)
            version = int.from_bytes(header[60:]) if header.startswith(b"SQLite format 3\0") else 0
        if version <= STATE_VERSION and Path(f"{self._path}-wal").exists():
            with (
                contextlib.suppress(sqlite3.Error),
                contextlib.closing(sqlite3.connect(f"{self._path.as_uri()}?mode=ro", uri=True)) as db,
            ):
                (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > STATE_VERSION:
            raise FsserverdError(
                f"saved state is from a newer version: {self._path} has format {version}, and this fsserverd "
                f"reads up to {STATE_VERSION}; upgrade fsserverd, or use another --state-dir"
            )

    def _open(self) -> sqlite3.Connection:
        self._on_disk = Saved()
        self._db = db = sqlite3.connect(self._path, timeout=0.2)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute("PRAGMA journal_size_limit = 4194304")
        for version in range(db.execute("PRAGMA user_version").fetchone()[0], STATE_VERSION):
            db.executescript(f"BEGIN; {_FROM_FORMAT[version]} PRAGMA user_version = {version + 1}; COMMIT;")
        if db.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise ValueError("it fails its integrity check")
        self._on_disk = _read(db)
        found = (files.status(os.path.realpath(f"{self._path}{suffix}")) for suffix in ("", "-shm"))
        self.locked.update((status.st_dev, status.st_ino) for status in found if status)
        return db

    def _failed(self, error: Exception) -> None:
        self.close()
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            aside = self._aside = Path(f"{self._path}.corrupt-{time.time_ns()}")
            for suffix in ("", "-wal", "-shm"):
                with contextlib.suppress(OSError):
                    Path(f"{self._path}{suffix}").rename(f"{aside}{suffix}")
            self.problems["corrupt"] = (
                f"saved state was corrupt: it is set aside as {aside}, and history starts afresh; "
                "delete that file, and check the disk"
            )
        else:
            self.problems["save"] = (
                f"cannot save state: {self._path}: {error}; free some disk space, or use another --state-dir"
            )


def _paths(value: Any) -> list[str]:
    if not isinstance(value, list) or not all(
        isinstance(p, str) and p[:1] == "/" and "\0" not in p for p in value
    ):
        raise ValueError("not a list of paths")
    return value


def _run(number: int, weight: float, seen: float, files: str, sizes: str) -> Run:
    found = tuple(map(sys.intern, dict.fromkeys(_paths(json.loads(files)))))
    run = Run(number, found, float(weight), float(seen), _SIZES.validate_json(sizes))
    if not (0 < run.weight < math.inf and math.isfinite(run.seen) and len(run.sizes) in (0, len(found))):
        raise ValueError("not a run")
    return run


def _read(db: sqlite3.Connection) -> Saved:
    placement = None
    for (text,) in db.execute("SELECT json FROM placement"):
        placement = json.loads(text)
        _Totals.model_validate(placement, strict=True)
        _paths(placement["servers"] + placement.get("virtual", []))
    runs = tuple(_run(*row) for row in db.execute("SELECT id, weight, seen, files, sizes FROM runs"))
    extents = tuple(
        (_paths([json.loads(path)])[0], _EXTENT.validate_json(text))
        for path, text in db.execute("SELECT path, json FROM extents ORDER BY rowid")
    )
    return Saved(placement, Memory(runs, extents))


def _write(db: sqlite3.Connection, before: Saved, state: Saved) -> None:
    db.execute("REPLACE INTO placement VALUES (0, ?)", (json.dumps(state.placement),))
    if state.memory is before.memory:
        return
    old_runs, runs = set(before.memory.runs), set(state.memory.runs)
    db.executemany("DELETE FROM runs WHERE id = ?", [(run.id,) for run in old_runs - runs])
    db.executemany(
        "REPLACE INTO runs VALUES (?, ?, ?, ?, ?)",
        [
            (run.id, run.weight, run.seen, json.dumps(run.files), json.dumps(run.sizes))
            for run in runs - old_runs
        ],
    )
    old, new = dict(before.memory.extents), dict(state.memory.extents)
    db.executemany(
        "DELETE FROM extents WHERE path = ?", [(json.dumps(path),) for path in old.keys() - new.keys()]
    )
    db.executemany(
        "REPLACE INTO extents VALUES (?, ?)",
        [(json.dumps(path), json.dumps(extent)) for path, extent in new.items() if old.get(path) != extent],
    )
