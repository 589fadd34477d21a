"""strace's output: successful calls of open, openat and openat2.

A path is taken from the best evidence there is: the descriptor's own path under `-y`; else the
argument, against the directory descriptor or the working directory as the trace has shown them.
A process whose working directory was never shown is taken to be at `--root`.
"""

import os
import re
from typing import TypeVar

from fsserverd.analysis.readers.records import NOT_AN_OPEN, UNREADABLE, Access, Record, Skip
from fsserverd.analysis.readers.times import CLOCK_OR_EPOCH, Clock

K = TypeVar("K")

MAX_REMEMBERED = 65_536

PREFIX = re.compile(
    rf"\s*(?:(?:\[pid +)?(\d{{1,9}})(?:<[^>]*>)?\]? +)?"  # the pid
    rf"(?:({CLOCK_OR_EPOCH}) +)?(?:\(\+ *[\d.]+\) )?"  # the time
    r"(?:\[[ \da-f?]+\] )*"  # the call's number and address
)
_STRING, _NOTE = r'"((?:[^"\\]|\\.)*+)"(\.\.\.)?', r"(?:<((?:[^<>\\]|\\.)*+)(?:<[^>]*>)?>)?"
_CALL = re.compile(r"([a-z_][a-z0-9_]*)\((.*)\) += (-?\d{1,19}|\?|0x[\da-f]+)" + _NOTE)
_ARGUMENTS = re.compile(rf"(?:(AT_FDCWD|-?\d+){_NOTE}, )?{_STRING}(.*)")
_DESCRIPTOR = re.compile(rf"(\d+){_NOTE}")
_UNFINISHED = re.compile(r"([a-z_][a-z0-9_]*\(.*?) ?<unfinished \.\.\.>$")
_RESUMED = re.compile(r"<\.\.\. \w+ resumed> ?(.*)")
_ESCAPE = re.compile(rb"\\(?:x([0-9a-fA-F]{2})|([0-3][0-7]{2}|[0-7]{1,2})|(.))", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"t": b"\t", b"r": b"\r", b"v": b"\v", b"f": b"\f", b"a": b"\a", b"b": b"\b"}
_ATTACHED = re.compile(r"strace: Process \d+ (?:at|de)tached$")
_OPENS, _FORKS = ("open", "openat", "openat2", "open64"), ("clone", "clone3", "fork", "vfork")


def unescape(text: str) -> str:
    def byte(match: re.Match[bytes]) -> bytes:
        if match[3] is not None:
            return _ESCAPED.get(match[3], match[3])
        return bytes([int(match[1], 16) if match[1] else int(match[2], 8)])

    return os.fsdecode(_ESCAPE.sub(byte, os.fsencode(text))) if "\\" in text else text


class Strace:
    def __init__(self) -> None:
        self.pid = ""
        """Whose line it is if the line does not say, as in the files of `-ff`."""
        self._clock = Clock()
        self._unfinished: dict[str, str] = {}
        self._interrupted = ""
        self._cwd: dict[str, str] = {}
        self._descriptors: dict[tuple[str, str], str] = {}
        self._parent: dict[str, str] = {}
        self._forking = ""

    def __call__(self, line: str) -> Record:
        line, self._interrupted = self._interrupted + line.rstrip(), ""
        if note := _ATTACHED.search(line):  # on a terminal it lands in the middle of a call
            self._interrupted = line[: note.start()]
            return None
        prefix = PREFIX.match(line)
        assert prefix
        pid, body = prefix[1] or self.pid, line[prefix.end() :]
        if pid not in self._parent:  # a child may speak before its parent's fork returns
            self._remember(self._parent, pid, self._forking)
            self._inherit(pid, self._forking)
        if body.startswith(("---", "+++", "strace:")):
            return NOT_AN_OPEN
        if unfinished := _UNFINISHED.match(body):
            self._remember(self._unfinished, pid, unfinished[1])
            self._forking = pid if body.startswith(_FORKS) else self._forking
            return None
        if resumed := _RESUMED.match(body):
            # The first process has no pid on its lines until there is a second.
            if (begun := self._unfinished.pop(pid, None) or self._unfinished.pop("", None)) is None:
                return Skip("a resumed call whose start is missing")
            body = begun + resumed[1]
        call = _CALL.match(body)
        return self._called(pid, self._clock.read(prefix[2]), *call.groups()) if call else UNREADABLE

    def _called(
        self, pid: str, time: float | None, name: str, arguments: str, result: str, noted: str | None
    ) -> Record:
        succeeded = result.isdigit()
        if name not in _OPENS:
            if succeeded:
                self._follow(pid, name, arguments, result)
            return NOT_AN_OPEN
        if not succeeded:
            return Skip("a failed open")
        if not (parts := _ARGUMENTS.match(arguments)):
            return UNREADABLE
        at, at_noted, given, shortened, flags = parts.groups()
        if at == "AT_FDCWD" and at_noted:
            self._remember(self._cwd, pid, unescape(at_noted))
        path, base = unescape(given), self._directory(pid, at, at_noted)
        if noted and (noted := unescape(noted)).startswith("/"):
            path = noted
        elif shortened:
            return Skip("a path that strace shortened")
        elif base is None and not path.startswith("/"):
            return Skip("relative to an unknown descriptor; trace with -y")
        path = os.path.join(base or "", path)
        self._remember(self._descriptors, (pid, result), path)
        return NOT_AN_OPEN if re.search(r"O_(DIRECTORY|PATH|TMPFILE)\b", flags) else Access(path, time)

    def _directory(self, pid: str, descriptor: str | None, noted: str | None) -> str | None:
        if noted:
            return unescape(noted)
        if descriptor in (None, "AT_FDCWD", "-100"):
            return self._cwd.get(pid, "")
        return self._descriptors.get(
            (pid, descriptor), self._descriptors.get((self._parent.get(pid, ""), descriptor))
        )

    def _follow(self, pid: str, name: str, arguments: str, result: str) -> None:
        descriptor = _DESCRIPTOR.match(arguments)
        held = self._directory(pid, descriptor[1], descriptor[2]) if descriptor else None
        if name == "chdir" and (parts := _ARGUMENTS.match(arguments)):
            moved = os.path.join(self._cwd.get(pid, ""), unescape(parts[3]))
            self._remember(self._cwd, pid, os.path.normpath(moved))
        elif name == "fchdir" and held is not None:
            self._remember(self._cwd, pid, held)
        elif held is not None and (name.startswith("dup") or "F_DUPFD" in arguments):
            self._remember(self._descriptors, (pid, result), held)
        elif name == "close" and descriptor:
            self._descriptors.pop((pid, descriptor[1]), None)
        elif name in _FORKS and result not in self._parent:
            self._remember(self._parent, result, pid)
            self._inherit(result, pid)

    def _inherit(self, child: str, parent: str) -> None:
        if parent in self._cwd:
            self._remember(self._cwd, child, self._cwd[parent])

    @staticmethod
    def _remember(table: dict[K, str], key: K, value: str) -> None:
        table.pop(key, None)
        table[key] = value
        if len(table) > MAX_REMEMBERED:
            del table[next(iter(table))]
