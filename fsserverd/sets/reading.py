"""Reading a working set. It may come from anyone."""

import json
import os
import re
from collections.abc import Callable
from typing import Any, cast

from fsserverd.base import paths, ranges
from fsserverd.base.text import encoding_of, why_unparsed
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member
from fsserverd.config.projects import SET_NAME
from fsserverd.errors import UsageError
from fsserverd.linux import hangs
from fsserverd.sets.contents import Command, WorkingSet

KIND, VERSION = "fsserverd working set", 2
MAX_BYTES, MAX_MEMBERS, MAX_COMMANDS, MAX_PATH = 16 << 20, 200_000, 10_000, 4096
MAX_NAME = 1024
"""A longer name of a command is cut, since the daemon may adopt it, and repeats it in its log."""
_IN_NO_NAME = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")
_SAVE_AGAIN = "delete it, and write it again with `fsserverd record` or `fsserverd warm PATH --save FILE`"


def read(file: str, top: str, home: str) -> WorkingSet:
    try:
        return parse(start_of(file), file, top, home)
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}", "check the path") from None


def read_unasked(top: str, home: str, loader: Loader) -> WorkingSet | None:
    """The set that lies in a project, if any does. Nobody has named it, so it must be a regular file."""

    def start() -> bytes:
        with loader.open(file) as opened:
            return os.pread(opened.fd, min(opened.status.st_size, MAX_BYTES + 1), 0)

    try:
        return parse(hangs.guarded([file := paths.join(top, SET_NAME)], start), file, top, home)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UsageError(
            f"cannot read {file}: {error.strerror}", "make it a readable file, and no link"
        ) from None


def parse(data: bytes, file: str, top: str, home: str) -> WorkingSet:
    document = _document(data, file)
    match document:
        case {"kind": kind, "version": int(version)} if kind == KIND and version > VERSION:
            raise too_new(file, version)
        case {"kind": kind, "version": 1, "files": list(rows)} if kind == KIND:
            elsewhere: list[object] = []
        case {"kind": kind, "version": 2, "files": list(rows), "toolchains": list(elsewhere)} if kind == KIND:
            pass
        case _:
            needs = f'it needs "kind": "{KIND}", "version", "files" and, in version 2, "toolchains"'
            raise UsageError(f"{file} is not a saved working set: {needs}", _SAVE_AGAIN)
    if len(rows) + len(elsewhere) > MAX_MEMBERS:
        raise UsageError(f"{file} is over the limit of {MAX_MEMBERS:,} files", _SAVE_AGAIN)
    files = _members(f"{file}: entry", rows, lambda row: _member(row, top))
    toolchains = _members(f"{file}: toolchain entry", elsewhere, lambda row: _toolchain_member(row, home))
    commands = _commands(file, cast(dict[str, object], document).get("commands", []), toolchains | files)
    return WorkingSet(list(files.values()), list(toolchains.values()), commands)


def _commands(file: str, given: object, members: dict[str, Member]) -> list[Command]:
    """A name that has no entry is passed over, so that deleting the entry is enough to stop its loading."""
    if isinstance(given, list) and len(given) > MAX_COMMANDS:
        raise UsageError(f"{file} is over the limit of {MAX_COMMANDS:,} commands", _SAVE_AGAIN)
    commands = []
    for number, each in enumerate(given if isinstance(given, list) else [given], 1):
        match each:
            case {"name": str(name), "order": list(order), **more} if name and set(map(type, order)) <= {str}:
                known = [members[entry].path for entry in order if entry in members]
                commands.append(Command(name[:MAX_NAME], known, more.get("recorded") is True))
            case _:
                raise UsageError(
                    f'{file}: command {number} needs a "name", and an "order" of names', _SAVE_AGAIN
                )
    return commands


def too_new(file: str, version: int) -> UsageError:
    return UsageError(f"{file} has format {version}, and this fsserverd reads up to {VERSION}", "upgrade it")


def start_of(file: str) -> bytes:
    with open(file, "rb") as stream:
        return stream.read(MAX_BYTES + 1)


def _members(what: str, rows: list[Any], read_one: Callable[[object], Member]) -> dict[str, Member]:
    """By their names in the file."""
    members = {}
    for number, row in enumerate(rows, 1):
        try:
            member = read_one(row)
        except ValueError as error:
            raise UsageError(f"{what} {number}, {json.dumps(row)[:100]}, {error}", _SAVE_AGAIN) from None
        members[row[0]] = member
    return members


def _toolchain_member(row: object, home: str) -> Member:
    match row:
        case [str(name), *rest] if name.startswith(("/", "~/")):
            return _member([name.partition("/")[2], *rest], home if name[0] == "~" else "/")
    raise ValueError("does not begin with / or ~/")


def _document(data: bytes, file: str) -> Any:
    if len(data) > MAX_BYTES:
        raise UsageError(f"{file} is over the limit of 16 MiB", _SAVE_AGAIN)
    try:
        return json.loads(data.decode(encoding_of(data)), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file} is not a saved working set: {why_unparsed(error)}", _SAVE_AGAIN) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return fields


def _member(row: object, top: str) -> Member:
    match row:
        case [str(name)] if name.endswith("/"):
            return Member(paths.join(top if name == "./" else _inside(name[:-1], top), ""), 0, ())
        case [str(name), int(size)] if ranges.is_size(size):
            return Member(_inside(name, top), size, ranges.first(size))
        case [str(name), int(size), list(spans)] if ranges.is_size(size) and all(map(ranges.is_span, spans)):
            return Member(_inside(name, top), size, ranges.below(ranges.covering(spans), size))
    raise ValueError("is not a directory, or a file with its size")


def _inside(name: str, top: str) -> str:
    """No link is ever followed either, so this keeps every open under `top`."""
    if len(name) > MAX_PATH:
        raise ValueError(f"is over the limit of {MAX_PATH:,} characters")
    if _IN_NO_NAME.search(name) or {"", ".", ".."} & set(name.split("/")):
        raise ValueError("is not a plain relative path")
    return paths.join(top, name)
