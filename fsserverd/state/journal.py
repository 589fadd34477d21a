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
from typing import BinaryIO

from fsserverd.state.failures import DamagedJournalError, decoding
from fsserverd.state.rows import Difference

MAX_BYTES = 256 << 20
"""Packed or unpacked. All that history can hold is about a tenth of this."""
_TOO_LARGE = f"its journal is over the limit of {MAX_BYTES >> 20} MiB"
_GZIP, _READ_SIZE = 16 + zlib.MAX_WBITS, 1 << 12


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
        with contextlib.suppress(FileNotFoundError, zlib.error), self.path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise DamagedJournalError(_TOO_LARGE)
            for text in _members(file):
                with decoding(DamagedJournalError):
                    change = json.loads(text)
                yield change

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)


def _members(file: BinaryIO) -> Iterator[bytearray]:
    """Unlike the `gzip` module, this gives out a member only once its checksum has been seen."""
    member, text, total = zlib.decompressobj(_GZIP), bytearray(), 0
    while data := file.read(_READ_SIZE):
        while data:
            text += member.decompress(data)
            if total + len(text) > MAX_BYTES:
                raise DamagedJournalError(_TOO_LARGE)
            data = member.unused_data
            if member.eof:
                yield text
                member, text, total = zlib.decompressobj(_GZIP), bytearray(), total + len(text)
