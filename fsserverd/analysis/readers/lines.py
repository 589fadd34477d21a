"""The one place where input bytes become lines: gzip, encodings, line ends and limits."""

import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from fsserverd.analysis.readers.records import Line, Lines, Skipped, quickly
from fsserverd.base.text import encoding_of
from fsserverd.errors import UsageError

STDIN = "-"
MAX_LINE = 4 << 20
HEAD = 1 << 16
_OTHER_COMPRESSION = {b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"BZh91AY": "bzip2", b"PK\3\4": "zip"}


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot be rewound. It may end abruptly."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream, self.cut_off, self.head = stream, False, b""
        # The head holds a whole line, however long a line may be.
        while len(self.head) <= MAX_LINE and (more := self._more(HEAD)):
            self.head += more
            if len(self.head) >= HEAD and (b"\n" in more or b"\0" in more or b"\r" in more):
                break
        self._pending = self.head

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._pending or self._more(len(buffer))
        data, self._pending = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _more(self, size: int) -> bytes:
        try:
            return self._stream.read1(size)
        except EOFError:
            self.cut_off = True
            return b""


class Input:
    """One file, or standard input. Blank lines are left out, and keep their numbers."""

    def __init__(self, path: str, closing: contextlib.ExitStack, nul_separated: bool | None = None) -> None:
        self.name = "stdin" if path == STDIN else path
        with self._errors():
            raw = sys.stdin.buffer if path == STDIN else closing.enter_context(open(path, "rb"))  # noqa: SIM115
            self._bytes = _Rejoined(cast(io.BufferedIOBase, raw))
            if self._bytes.head.startswith(b"\x1f\x8b"):
                self._bytes = _Rejoined(gzip.GzipFile(fileobj=io.BufferedReader(self._bytes)))
        head = self._bytes.head
        for magic, tool in _OTHER_COMPRESSION.items():
            if head.startswith(magic):
                raise UsageError(
                    f"{self.name} is compressed with {tool}", "only gzip is read, so unpack it first"
                )
        self._encoding = "utf-8-sig" if nul_separated else encoding_of(head)
        self._undecodable = "surrogateescape" if self._encoding == "utf-8-sig" else "replace"
        text = head.decode(self._encoding, self._undecodable)
        # One NUL does not make a NUL-separated list, nor does the run of them that a crash can leave.
        separators = "\0" * 8 not in text and (text.count("\0") > text.count("\n") or text.endswith("\0"))
        self.nul_separated = separators if nul_separated is None else nul_separated
        pieces = text.split("\0") if self.nul_separated else text.replace("\r", "\n").split("\n")
        self._check_length(pieces[0], 1)
        self.sample = [piece.lstrip("\ufeff") for piece in pieces if piece.strip()][:200]

    def lines(self, skipped: Skipped, progress: Callable[[str], None] = lambda _: None) -> Lines:
        newline = "" if self.nul_separated else None
        text = io.TextIOWrapper(io.BufferedReader(self._bytes), self._encoding, self._undecodable, newline)
        name, end = self.name, "\0" if self.nul_separated else "\n"
        number, blank, rest = 0, 0, ""
        with self._errors():
            for chunk in _chunks(text):
                progress(f"{name}: {number:,} lines read")
                if (blank := 0 if chunk.strip(f"{end} \t") else blank + len(chunk)) > MAX_LINE:
                    raise UsageError(
                        f"{name} line {number}: a blank stretch is over the limit of {MAX_LINE:,} characters",
                        "take the blank lines out",
                    )
                *whole, rest = (rest + chunk).split(end)
                self._check_length(whole[0] if whole else rest, number + 1)
                for piece in whole:
                    number += 1
                    if piece and not piece.isspace():
                        # Files that were joined each bring a byte-order mark.
                        yield quickly(Line, (name, number, piece.lstrip("\ufeff"), True))
        if self._bytes.cut_off:
            skipped.warnings.append(f"{name} is cut off after line {number}; the rest is skipped")
        elif rest.strip("\x1a \t\r\n"):
            yield Line(name, number + 1, rest, ended=False)

    def _check_length(self, line: str, number: int) -> None:
        if len(line) > MAX_LINE:
            raise UsageError(
                f"{self.name} line {number} is longer than the limit of {MAX_LINE:,} characters",
                "give a trace with one access a line",
            )

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (gzip.BadGzipFile, zlib.error) as error:
            raise UsageError(f"{self.name} is a damaged gzip file ({error})", "compress it again") from None
        except OSError as error:
            raise UsageError(f"cannot read {self.name}: {error.strerror}", "check the path") from None


def _chunks(text: IO[str]) -> Iterator[str]:
    return iter(lambda: text.read(HEAD), "")
