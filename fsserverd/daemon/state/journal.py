"""The changes that `state.db` does not have yet: gzip members, each one line of JSON.

SQLite writes whole pages, and several for each transaction. This file takes only what changed.
"""

import contextlib
import gzip
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from fsserverd.daemon.state.rows import Difference

_GZIP = 16 + zlib.MAX_WBITS


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, change: Difference) -> int:
        """Returns the file's size."""
        with open(
            self.path, "ab", opener=lambda path, flags: os.open(path, flags | os.O_NOFOLLOW, 0o600)
        ) as file:
            file.write(gzip.compress(json.dumps(change, separators=(",", ":")).encode() + b"\n", 1))
            return file.tell()

    def read(self) -> Iterator[Difference]:
        """Up to the first change that a crash or a full disk has cut short."""
        with contextlib.suppress(FileNotFoundError, zlib.error):
            data = self.path.read_bytes()
            while data:
                text = (member := zlib.decompressobj(_GZIP)).decompress(data)
                if not member.eof:
                    return
                yield json.loads(text)
                data = member.unused_data

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)
