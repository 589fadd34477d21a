"""A working set as a file, which `docs/warm.md` describes. It may come from anyone."""

import json
import os
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.text import encoding_of, why_unparsed
from fsserverd.cache.load.warming import Member
from fsserverd.errors import UsageError

KIND, VERSION = "fsserverd working set", 2
MAX_BYTES, MAX_MEMBERS, MAX_PATH = 16 << 20, 200_000, 4096
_BEGINNING = re.compile(r'(?:<<<<<<<.*)?\s*\{\s*"(?:kind|version|files|toolchains)"')
_IN_NO_NAME = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")
_SAVE_AGAIN = "write it again with `fsserverd warm PATH --save FILE`"


class WorkingSet(NamedTuple):
    files: list[Member]
    """Under the directory that it is for."""
    toolchains: list[Member]
    """Anywhere at all, so each must be checked before it is loaded."""


def can_name(path: str, top: str) -> bool:
    return len(path.removeprefix(paths.join(top, ""))) <= MAX_PATH


def refuse_to_replace_another_file(file: str) -> None:
    """A set may be replaced though it is damaged, as by a merge, but not one that is a later version's."""
    try:
        if not os.path.isfile(file) or not (data := _start_of(file)):
            return
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}", "name another file") from None
    text = data.decode(encoding_of(data), "replace")
    if not (_BEGINNING.match(text) and re.search(rf'"kind"\s*:\s*"{KIND}"', text)):
        raise UsageError(
            f"{file} is not a saved working set, so --save will not replace it",
            "name another file, or delete it",
        )
    if (found := re.search(r'"version"\s*:\s*(\d{1,9})', text)) and int(found[1]) > VERSION:
        raise _too_new(file, int(found[1]))


def dumps(members: WorkingSet, top: str, home: str) -> str:
    """One member a line, in order of name, so that a commit shows what changed.

    With no toolchain files it has format 1, which every release reads.
    """

    def lines(rows: Iterable[list[Any]]) -> str:
        return "[\n" + ",\n".join(json.dumps(row) for row in sorted(rows)) + "\n]"

    start = len(paths.join(top, ""))
    fields = f'"files": {lines(_row(each.path[start:] or "./", each) for each in members.files)}'
    if members.toolchains:
        rows = (
            _row(paths.renamed(each.path, home.rstrip("/") or "~", "~"), each) for each in members.toolchains
        )
        fields += f', "toolchains": {lines(rows)}'
    text = f'{{"kind": "{KIND}", "version": {VERSION if members.toolchains else 1}, {fields}}}\n'
    if len(text) > MAX_BYTES:
        raise UsageError(
            f"the working set of {top} is over the limit of 16 MiB", "save each project by itself"
        )
    return text


def _row(name: str, member: Member) -> list[Any]:
    if is_listing(name):
        return [name]
    return [name, member.size] + ([] if member.ranges == ranges.first(member.size) else [member.ranges])


def read(file: str, top: str, home: str) -> WorkingSet:
    match _document(file):
        case {"kind": kind, "version": int(version)} if kind == KIND and version > VERSION:
            raise _too_new(file, version)
        case {"kind": kind, "version": 1, "files": list(rows)} if kind == KIND:
            elsewhere: list[object] = []
        case {"kind": kind, "version": 2, "files": list(rows), "toolchains": list(elsewhere)} if kind == KIND:
            pass
        case _:
            needs = f'it needs "kind": "{KIND}", "version", "files" and, in version 2, "toolchains"'
            raise UsageError(f"{file} is not a saved working set: {needs}", f"{_SAVE_AGAIN}")
    if len(rows) + len(elsewhere) > MAX_MEMBERS:
        raise UsageError(f"{file} is over the limit of {MAX_MEMBERS:,} files", f"{_SAVE_AGAIN}")
    return WorkingSet(
        _members(f"{file}: entry", rows, lambda row: _member(row, top)),
        _members(f"{file}: toolchain entry", elsewhere, lambda row: _toolchain_member(row, home)),
    )


def _too_new(file: str, version: int) -> UsageError:
    return UsageError(f"{file} has format {version}, and this fsserverd reads up to {VERSION}", "upgrade it")


def _start_of(file: str) -> bytes:
    with open(file, "rb") as stream:
        return stream.read(MAX_BYTES + 1)


def _members(what: str, rows: list[object], read_one: Callable[[object], Member]) -> list[Member]:
    members = {}
    for number, row in enumerate(rows, 1):
        try:
            member = read_one(row)
        except ValueError as error:
            raise UsageError(f"{what} {number}, {json.dumps(row)[:100]}, {error}", f"{_SAVE_AGAIN}") from None
        members[member.path] = member
    return list(members.values())


def _toolchain_member(row: object, home: str) -> Member:
    match row:
        case [str(name), *rest] if name.startswith(("/", "~/")):
            return _member([name.partition("/")[2], *rest], home if name[0] == "~" else "/")
    raise ValueError("does not begin with / or ~/")


def _document(file: str) -> object:
    try:
        if len(data := _start_of(file)) > MAX_BYTES:
            raise UsageError(f"{file} is over the limit of 16 MiB", f"{_SAVE_AGAIN}")
        return json.loads(data.decode(encoding_of(data)), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}", "check the path") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"{file} is not a saved working set: {why_unparsed(error)}", f"{_SAVE_AGAIN}"
        ) from None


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
