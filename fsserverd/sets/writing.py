"""Writing a working set. Its `files` and `toolchains` are as every release has them."""

import json
import os
import re
from collections.abc import Iterable
from typing import Any

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.text import encoding_of
from fsserverd.cache.load.warming import Member
from fsserverd.errors import UsageError
from fsserverd.sets.contents import WorkingSet
from fsserverd.sets.reading import KIND, MAX_BYTES, MAX_MEMBERS, MAX_PATH, VERSION, start_of, too_new

_BEGINNING = re.compile(r'(?:<<<<<<<.*)?\s*\{\s*"(?:kind|version|commands|files|toolchains)"')


def can_name(path: str, top: str) -> bool:
    return len(path.removeprefix(paths.join(top, ""))) <= MAX_PATH


def refuse_to_replace_another_file(file: str, writer: str) -> None:
    """A set may be replaced though it is damaged, as by a merge, but not one that is a later version's."""
    try:
        if not os.path.isfile(file) or not (data := start_of(file)):
            return
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}", "name another file") from None
    text = data.decode(encoding_of(data), "replace")
    if not (_BEGINNING.match(text) and re.search(rf'"kind"\s*:\s*"{KIND}"', text)):
        raise UsageError(
            f"{file} is not a saved working set, so {writer} will not replace it",
            "name another file, or delete it",
        )
    if (found := re.search(r'"version"\s*:\s*(\d{1,9})', text)) and int(found[1]) > VERSION:
        raise too_new(file, int(found[1]))


def dumps(members: WorkingSet, top: str, home: str) -> str:
    """One entry a line, so that a commit shows what changed. With no toolchain files it has format 1."""

    def lines(rows: Iterable[object]) -> str:
        return "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]"

    def rows(part: list[Member]) -> str:
        return lines(sorted(_row(names[each.path], each) for each in part))

    names = {each.path: each.path.removeprefix(paths.join(top, "")) or "./" for each in members.files}
    names |= {
        each.path: paths.renamed(each.path, home.rstrip("/") or "~", "~") for each in members.toolchains
    }
    commands = [
        f'{{"name": {json.dumps(name)}, "recorded": {json.dumps(is_recorded)}, '
        f'"order": {lines(map(names.get, order))}}}'
        for name, order, is_recorded in members.commands
    ]
    fields = [f'"kind": "{KIND}"', f'"version": {VERSION if members.toolchains else 1}']
    fields += ['"commands": [\n' + ",\n".join(commands) + "\n]"] if commands else []
    fields += [f'"files": {rows(members.files)}']
    fields += [f'"toolchains": {rows(members.toolchains)}'] if members.toolchains else []
    if len(text := f"{{{', '.join(fields)}}}\n") <= MAX_BYTES and len(names) <= MAX_MEMBERS:
        return text
    if len(recorded := [each for each in members.commands if each.is_recorded]) < len(commands):
        return dumps(
            members._replace(commands=recorded), top, home
        )  # history's files matter more than its order
    raise UsageError(
        f"the working set of {top} is over the limit of 16 MiB or {MAX_MEMBERS:,} files",
        "save each project or command in a file of its own",
    )


def _row(name: str, member: Member) -> list[Any]:
    if is_listing(name):
        return [name]
    return [name, member.size] + ([] if member.ranges == ranges.first(member.size) else [member.ranges])
