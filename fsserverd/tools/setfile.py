"""A working set as a file, which `docs/warm.md` describes. It may come from anyone."""

import json
import os
from collections.abc import Iterable
from typing import Any

from fsserverd.base import paths, ranges
from fsserverd.base.text import encoding_of
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.load.warming import Member
from fsserverd.errors import UsageError

KIND, VERSION = "fsserverd working set", 1
MAX_BYTES, MAX_MEMBERS, MAX_PATH = 16 << 20, 200_000, 4096
_SAVE_AGAIN = "write it again with `fsserverd warm PATH --save FILE`"


def dumps(members: Iterable[Member], top: str) -> str:
    """One member a line, in order of name, so that a commit shows what changed."""
    start = len(paths.join(top, ""))
    rows = sorted(_row(member.path[start:] or "./", member) for member in members)
    lines = ",\n".join(json.dumps(row) for row in rows if len(row[0]) <= MAX_PATH)
    text = f'{{"kind": "{KIND}", "version": {VERSION}, "files": [\n{lines}\n]}}\n'
    if len(text) > MAX_BYTES:
        raise UsageError(
            f"the working set of {top} is over the limit of 16 MiB", "save each project by itself"
        )
    return text


def _row(name: str, member: Member) -> list[Any]:
    if is_listing(name):
        return [name]
    return [name, member.size] + ([] if member.ranges == ranges.first(member.size) else [member.ranges])


def read(file: str, top: str) -> list[Member]:
    match _document(file):
        case {"kind": kind, "version": int(version)} if kind == KIND and version > VERSION:
            raise UsageError(
                f"{file} has format {version}, and this fsserverd reads up to {VERSION}", "upgrade it"
            )
        case {"kind": kind, "version": 1, "files": list(rows)} if kind == KIND:
            if len(rows) > MAX_MEMBERS:
                raise UsageError(f"{file} is over the limit of {MAX_MEMBERS:,} files", f"{_SAVE_AGAIN}")
        case _:
            needs = f'it needs "kind": "{KIND}", "version": {VERSION} and a list of "files"'
            raise UsageError(f"{file} is not a saved working set: {needs}", f"{_SAVE_AGAIN}")
    members = {}
    for number, row in enumerate(rows, 1):
        try:
            member = _member(row, top)
        except ValueError as error:
            shown = json.dumps(row)[:100]
            raise UsageError(f"{file}: entry {number}, {shown}, {error}", f"{_SAVE_AGAIN}") from None
        members[member.path] = member
    return list(members.values())


def _document(file: str) -> object:
    try:
        with open(file, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise UsageError(f"{file} is over the limit of 16 MiB", f"{_SAVE_AGAIN}")
        return json.loads(data.decode(encoding_of(data)), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}", "check the path") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file} is not a saved working set: {error}", f"{_SAVE_AGAIN}") from None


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
    if len(name) > MAX_PATH or b"\0" in os.fsencode(name) or {"", ".", ".."} & set(name.split("/")):
        raise ValueError("is not a plain relative path")
    return paths.join(top, name)
