"""The formats with one self-contained access a line: inotifywait, fatrace, access logs and lists."""

import csv
import functools
import json
import os
import re
from datetime import datetime
from typing import Any
from urllib.parse import unquote

from fsserverd.analysis.readers.records import NOT_AN_OPEN, UNREADABLE, Access, Record, Skip, quickly
from fsserverd.analysis.readers.times import CLOCK_OR_EPOCH, Clock, from_iso

_EVENT = (
    "(?:ACCESS|MODIFY|ATTRIB|CLOSE_WRITE|CLOSE_NOWRITE|CLOSE|OPEN|MOVED_FROM|MOVED_TO|MOVE_SELF"
    "|CREATE|DELETE_SELF|DELETE|UNMOUNT|Q_OVERFLOW|IGNORED|ISDIR)"
)
_EVENTS = f"{_EVENT}(?:[^\\w\\s/]{_EVENT})*"
_LAYOUTS = [
    re.compile(layout.replace(" ", "[ \t]").replace("%e", f"(?P<events>{_EVENTS})") + "$")
    for layout in (
        "(?P<directory>.*?/) %e(?: (?P<name>.*))?",
        "%e (?P<directory>.*?/) (?P<name>.*)",
        "%e (?P<directory>.*/.*)(?P<name>)",
        "(?P<directory>.*?/) (?P<name>[^/]*) %e ?",
        "(?P<directory>.+?) %e ?(?P<name>)",
    )
]
"""The usual one first, and then those that people ask for with `--format`."""
_ANY_EVENT = re.compile(rf"(?<![\w/.-]){_EVENT}(?![\w.-])")
_TEXT_BEFORE = re.compile(r"(?!\.\.?/).*?[ \t]\.?/", re.DOTALL)
_AFTER_TEXT = Skip("text before the path, such as a time in a form that is not known")
_CSV_DELIMITER = re.compile(rf'([,;\t]) ?"?{_EVENTS}"? ?(?:\1|$)')
_BAD_ROW = Skip("a row that is not directory, events, name")
_BANNERS = ("Setting up watches", "Watches established", "Watching new directory")

_FATRACE = re.compile(rf"(?:({CLOCK_OR_EPOCH}) )?(.{{0,64}}?)\(\d+\)(?: \[\d+:\d+\])?: ([RCWO+D<>]+) +(.*)")
_FATRACE_EXTRAS = re.compile(r"(?: \(deleted\))?(?: exe=/.*|,? parents=\(.*)?$")
_NO_PATH = Skip("an open whose path is not known")

_REQUEST = re.compile(
    r'(?:\S+ ){3,4}\[(\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4})\] "((?:[^"\\]|\\.)*+)" (?:\d{3}|-) '
)
_TARGET = re.compile(r"[A-Z-]+ (?:https?://[^/ ]*)?(/[^ ?#]*)")

_NOT_IN_A_PATH = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
_PLAIN_NAME = r"[^\s/{}<>\"'=;,:|#]+"
_RELATIVE = re.compile(
    rf"\.\.?/.*|{_PLAIN_NAME}(?: {_PLAIN_NAME})?/.*|{_PLAIN_NAME}(?: {_PLAIN_NAME})?\.\w+|\.\w+", re.DOTALL
)


def _inotify_access(directory: str, events: str, name: str | None) -> Record:
    kinds = re.split(r"\W", events)
    if "OPEN" not in kinds or "ISDIR" in kinds:
        return NOT_AN_OPEN
    return _unless_after_text(directory + (name or ""))


def _unless_after_text(path: str) -> Record:
    """`09h30 /src/a.c` could be a relative path, but no directory's name really ends in a space."""
    return _AFTER_TEXT if path[:1] != "/" and _TEXT_BEFORE.match(path) else Access(path)


def names_an_event(line: str) -> bool:
    return _ANY_EVENT.search(line) is not None


def inotifywait(line: str) -> Record:
    for layout in _LAYOUTS if names_an_event(line) else ():
        if match := layout.match(line):
            return _inotify_access(**match.groupdict())
    return NOT_AN_OPEN if line.startswith(_BANNERS) else UNREADABLE


def inotifywait_csv(line: str) -> Record:
    if not (delimiter := _CSV_DELIMITER.search(line)):
        return NOT_AN_OPEN if line.startswith(_BANNERS) else UNREADABLE
    try:
        directory, events, name, *_ = next(
            csv.reader([line], delimiter=delimiter[1], strict=True, skipinitialspace=True)
        )
    except (csv.Error, ValueError):
        return _BAD_ROW
    if name and not directory.rstrip(" ").endswith("/"):
        return _BAD_ROW
    return _inotify_access(directory.rstrip(" "), events.strip(), name)


class Fatrace:
    def __init__(self) -> None:
        self._clock = Clock()

    def text(self, line: str) -> Record:
        if not (match := _FATRACE.match(line)):
            return UNREADABLE
        return self._access(match[1], match[3], _FATRACE_EXTRAS.sub("", match[4], count=1), match[2])

    def json(self, line: str) -> Record:
        match json_object(line) or {}:
            case {"types": str(types), "pid": int()} as event:
                stamp = str(event.get("timestamp"))
                path = event.get("path", text_of_bytes(event.get("path_raw")))
                is_a_time = re.fullmatch(CLOCK_OR_EPOCH, stamp)
                return self._access(stamp if is_a_time else None, types, path, event.get("comm"))
        return UNREADABLE

    def _access(self, stamp: str | None, types: str, path: object, program: object) -> Record:
        if "O" not in types:
            return NOT_AN_OPEN
        if not (isinstance(path, str) and path[:1] == "/"):
            return _NO_PATH
        return Access(path, self._clock.read(stamp), program=program if isinstance(program, str) else None)


def access_log(line: str) -> Record:
    """Every request counts, whatever its status. An escaped slash stays inside its component."""
    if not (request := _REQUEST.match(line + " ")):
        return UNREADABLE
    if not (target := _TARGET.match(request[2])):
        return Skip("a request with no path")
    path = unquote(
        re.sub("(?i)%(2f|00)", lambda code: f"%25{code[1].upper()}", target[1]), errors="surrogateescape"
    )
    return Access(path, _request_time(request[1]))


@functools.lru_cache(maxsize=16)
def _request_time(stamp: str) -> float | None:
    try:
        return from_iso(datetime.strptime(stamp, "%d/%b/%Y:%H:%M:%S %z").isoformat())
    except ValueError:
        return None


def is_path_like(line: str) -> bool:
    line = line.strip().strip('"')
    return not _NOT_IN_A_PATH.search(line) and (line.startswith("/") or _RELATIVE.fullmatch(line) is not None)


def is_bare_name(line: str) -> bool:
    return line.isprintable() and re.fullmatch(_PLAIN_NAME, line) is not None


def any_path(line: str) -> Record:
    return Access(line)


def likely_path(line: str, *, bare_names: bool) -> Record:
    """For a list that was recognised rather than declared: a title or a comment is not a file."""
    if line[0] == "/":
        return quickly(Access, (line, None, False, None))
    line = line.strip()
    if len(line) > 2 and line[0] == line[-1] == '"':
        line = line[1:-1]
    if is_path_like(line) or (bare_names and not line.startswith("#") and ": " not in line):
        return _unless_after_text(line)
    return Skip("not a path; --format paths takes every line as one")


def json_object(text: str) -> dict[str, Any] | None:
    try:
        value = json.loads(text) if text.lstrip().startswith("{") else None
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def text_of_bytes(value: object) -> str | None:
    """fatrace and journalctl write text that is not UTF-8 as an array of numbers."""
    try:
        return os.fsdecode(bytes(value)) if isinstance(value, list) else None
    except (TypeError, ValueError):
        return None
