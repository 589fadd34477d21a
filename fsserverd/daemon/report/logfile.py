"""The log on disk: rotated under a size cap, and never a reason for the daemon to stop."""

import contextlib
import itertools
import os
import tempfile
import time
from pathlib import Path

from fsserverd.config.locations import LOG_NAME
from fsserverd.schema.problems import Problem

FILES = 4
"""`events.jsonl`, then `.1` to `.3`, oldest last."""
BUFFER = 1 << 16
RETRY = 1.0


class LogFile:
    def __init__(self, directory: Path, cap: int) -> None:
        self.path, self.cap = directory / LOG_NAME, cap
        self.problem: Problem | None = None
        self.lost = 0
        self._fd: int | None = None
        self._lines: list[str] = []
        self._size = self._buffered = 0
        self._first = 0
        """The length of the first line since the file was opened."""
        self._retry_at = 0.0

    def wants_placement(self, *, before_a_request: bool = False) -> str | None:
        """Files are opened and rotated only here, so each one starts with a placement.

        That line alone can fill a file's share of a small cap. Any line would then push a file of requests
        out, so only a request starts a new file, unless there is a buffer's worth of others.
        """
        full_at = self._rotate_at() if before_a_request else max(self._rotate_at(), self._first + BUFFER)
        if self._fd is not None and self._size + self._buffered < full_at:
            return None
        if time.monotonic() < self._retry_at:
            return None
        self.flush()
        reason = "gap" if self.problem else "rotate"
        try:
            self._open()
        except OSError as error:
            self._fail(error)
            return None
        return reason

    def write(self, line: str) -> None:
        if self._fd is None:
            self.lost += 1
            return
        self._lines.append(line)
        self._first = self._first or len(line)
        self._buffered += len(line) + 1
        if self._buffered >= BUFFER:
            self.flush()

    def flush(self) -> None:
        if self._fd is None or not self._lines:
            return
        lines, self._lines, self._buffered = self._lines, [], 0
        data = memoryview(("\n".join(lines) + "\n").encode())
        try:
            while data:
                data = data[os.write(self._fd, data) :]
            self._size, self.problem = os.lseek(self._fd, 0, os.SEEK_CUR), None
        except OSError as error:
            self.lost += len(lines)
            with contextlib.suppress(OSError):
                os.ftruncate(self._fd, self._size)  # leave no half line
            self._fail(error)

    def check(self) -> None:
        """Start afresh if someone has deleted, moved or emptied the file."""
        self.flush()
        if self._fd is not None:
            with contextlib.suppress(OSError):
                status = os.stat(self.path)
                if os.path.samestat(status, os.fstat(self._fd)) and status.st_size >= self._size:
                    return
            self.close()

    def close(self) -> None:
        self.flush()
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def _open(self) -> None:
        self.close()
        if self.problem:  # one short line fitting into the last block does not mean that there is room
            with tempfile.TemporaryFile(dir=self.path.parent) as probe:
                probe.write(bytes(BUFFER))
        if self.path.exists() and self.path.stat().st_size >= self._rotate_at():
            self._rotate()
        self._fd = os.open(self.path, os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        self._size, self._first = os.fstat(self._fd).st_size, 0
        if self._size and os.pread(self._fd, 1, self._size - 1) != b"\n":  # cut off by a crash
            self._size += os.write(self._fd, b"\n")

    def _rotate_at(self) -> int:
        """A little short of a file's share of the cap, since the last line runs over."""
        share = self.cap // FILES
        return share - min(share // 4, BUFFER)

    def _rotate(self) -> None:
        names = [self.path, *(Path(f"{self.path}.{n}") for n in range(1, FILES))]
        for newer, older in reversed(list(itertools.pairwise(names))):
            with contextlib.suppress(FileNotFoundError):
                newer.replace(older)

    def _fail(self, error: OSError) -> None:
        self._lines, self._buffered = [], 0
        self.close()
        self._retry_at = time.monotonic() + RETRY
        self.problem = Problem(
            "cannot write the log",
            f"{self.path}: {error.strerror}",
            "events are served but not logged, so free some disk space or use another --state-dir",
        )
