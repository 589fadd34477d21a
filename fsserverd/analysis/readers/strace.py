"""strace's output: successful calls of open, openat and openat2.

A path is taken from the best evidence there is: the descriptor's own path under `-y`; else the
argument, against the directory descriptor or the working directory as the trace has shown them.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from fsserverd.analysis.readers import calls
from fsserverd.analysis.readers.processes import Place, Process, Processes
from fsserverd.analysis.readers.records import NOT_AN_OPEN, UNREADABLE, Access, Line, Lines, Record, Skip
from fsserverd.analysis.readers.times import Clock

_STRING, _NOTE = r'"((?:[^"\\]|\\.)*+)"(\.\.\.)?', r"(?:<((?:[^<>\\]|\\.)*+)(?:<[^>]*>)?>)?"
_COMMENT = r"(?: /\* \w+ \*/)?"  # of -X verbose
_NAME = r"(?:[a-z_]+=)?"  # of -N
_CALL = re.compile(r"([a-z_][a-z0-9_]*)\((.*)\) += (-?\d{1,19}|\?|0x[\da-f]+)" + _NOTE)
_ARGUMENTS = re.compile(rf"(?:{_NAME}(AT_FDCWD|-?\d+){_COMMENT}{_NOTE}{_COMMENT}, )?{_NAME}{_STRING}(.*)")
_DESCRIPTOR = re.compile(rf"{_NAME}(\d+){_NOTE}")
_RAW_FLAGS = re.compile(r"(?:^, |^|flags=)(0x[\da-f]+)")
_ESCAPE = re.compile(rb"\\(?:x([0-9a-fA-F]{2})|([0-3][0-7]{2}|[0-7]{1,2})|(.))", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"t": b"\t", b"r": b"\r", b"v": b"\v", b"f": b"\f", b"a": b"\a", b"b": b"\b"}
_OPENS, _CWD = ("open", "openat", "openat2", "open64"), (None, "AT_FDCWD", "-100")
_FLAGS = {"O_DIRECTORY": os.O_DIRECTORY, "O_PATH": os.O_PATH, "O_TMPFILE": 0}
_FLAGS |= {"CLONE_FS": 0x200, "CLONE_FILES": 0x400}


def unescape(text: str) -> str:
    def byte(match: re.Match[bytes]) -> bytes:
        if match[3] is not None:
            return _ESCAPED.get(match[3], match[3])
        return bytes([int(match[1], 16) if match[1] else int(match[2], 8)])

    return os.fsdecode(_ESCAPE.sub(byte, os.fsencode(text))) if "\\" in text else text


def _has(flag: str, text: str) -> bool:
    """`-X raw` gives flags as a number, which is read as this machine's."""
    if "O_" in text or "CLONE_" in text:
        return re.search(rf"\b{flag}\b", text) is not None
    raw = _RAW_FLAGS.search(text)
    return raw is not None and bool(int(raw[1], 16) & _FLAGS[flag])


def one_line(text: str) -> Record:
    """Out of context, so it is good only for recognising the format."""
    return next((record for record, _ in Strace().read(iter([Line("", 1, text)]))), None)


class Strace:
    def __init__(self, on_exec: Callable[[str], None] | None = None) -> None:
        """`on_exec` is given each program that was run. With it, listings and renames count as accesses."""
        self._not_opens = ("O_PATH", "O_TMPFILE", *(() if on_exec else ("O_DIRECTORY",)))
        self._on_exec = on_exec
        self._clock, self._processes = Clock(), Processes()

    def read(
        self, lines: Lines, pid_of: Callable[[Line], str] = lambda line: ""
    ) -> Iterator[tuple[Record, Line]]:
        return ((self._record(call), call.line) for call in calls.in_order(lines, pid_of))

    def _record(self, call: calls.Call) -> Record:
        text = call.text
        if text == "strace: attached":
            self._processes.announced(call.pid)
        elif text.startswith("+++"):
            self._processes.exit(self._processes.get(call.pid))
        if call.unfinished or text.startswith(("---", "+++", "strace:")):
            return NOT_AN_OPEN
        if text.startswith("<... "):
            return Skip("a resumed call whose start is missing")
        if not (found := _CALL.match(text)):
            return UNREADABLE
        name, arguments, result, noted = found.groups()
        process, time = self._processes.get(call.pid), self._clock.read(call.stamp)
        if not result.isdigit():
            return Skip("a failed open") if name in _OPENS else NOT_AN_OPEN
        if name in _OPENS:
            return _opened(process, arguments, result, noted, time, self._not_opens)
        if name == "execve" and (parts := _ARGUMENTS.match(arguments)):
            process.program = os.path.basename(program := unescape(parts[3])) or None
            if self._on_exec:
                self._on_exec(process.cwd.place.to(program).path)
        if name.startswith("rename") and self._on_exec:
            return _renamed(process, arguments, time)
        if name in calls.FORKS:
            shares = _has("CLONE_FS", arguments), _has("CLONE_FILES", arguments)
            self._processes.fork(process, result, shares_cwd=shares[0], shares_descriptors=shares[1])
        else:
            _follow(process, name, arguments, result)
        return NOT_AN_OPEN


def _opened(
    process: Process,
    arguments: str,
    result: str,
    noted: str | None,
    time: float | None,
    not_opens: Iterable[str],
) -> Record:
    if not (parts := _ARGUMENTS.match(arguments)):
        return UNREADABLE
    at, at_noted, given, shortened, flags = parts.groups()
    base, path = _directory(process, at, at_noted), unescape(given)
    process.descriptors.pop(result, None)
    if noted and (noted := unescape(noted)).startswith("/"):
        place = Place(noted)
    elif shortened:
        return Skip("a path that strace shortened")
    elif base is None and not path.startswith("/"):
        return Skip("relative to an unknown descriptor; trace with -y")
    else:
        place = base.to(path) if base else Place(path)
    process.descriptors[result] = place
    if any(_has(flag, flags) for flag in not_opens):
        return NOT_AN_OPEN
    return Access(place.path, time, place.guessed, process.program)


def _renamed(process: Process, arguments: str, time: float | None) -> Record:
    """The new name."""
    old = _ARGUMENTS.match(arguments)
    new = old and _ARGUMENTS.match(old[5].removeprefix(", "))
    if not (new and (base := _directory(process, new[1], new[2]))):
        return NOT_AN_OPEN
    return Access((place := base.to(unescape(new[3]))).path, time, place.guessed)


def _directory(process: Process, descriptor: str | None, noted: str | None) -> Place | None:
    if descriptor not in _CWD:
        return Place(unescape(noted)) if noted else process.descriptors.get(descriptor or "")
    if noted:
        process.cwd.place = Place(unescape(noted))
    return process.cwd.place


def _follow(process: Process, name: str, arguments: str, result: str) -> None:
    cwd, descriptor = process.cwd, _DESCRIPTOR.match(arguments)
    held = _directory(process, descriptor[1], descriptor[2]) if descriptor else None
    if name in ("chdir", "getcwd") and (parts := _ARGUMENTS.match(arguments)):
        path, guessed = cwd.place.to(unescape(parts[3]))
        if name == "chdir" or (path == unescape(parts[3]) and not parts[4]):
            cwd.place = Place(os.path.normpath(path), guessed or bool(parts[4]))
    elif name == "fchdir":
        cwd.place = held or cwd.place._replace(guessed=True)
    elif held and (name.startswith("dup") or "F_DUPFD" in arguments):
        process.descriptors[result] = held
    elif name == "close" and descriptor:
        process.descriptors.pop(descriptor[1], None)
    elif name == "unshare" and _has("CLONE_FS", arguments):
        process.cwd = replace(cwd)
