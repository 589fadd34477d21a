"""The other paths that a path, or something in it, has had. `forget` must remove those too.

The log has the renames that the daemon saw. It saw none into an excluded directory, none of a single file,
and none while it was stopped. Those are recognised by what they left: a path that is remembered but gone,
and the same names under the path now.
"""

import contextlib
import functools
import itertools
import json
import re
import stat
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.daemon.state.redaction import event_in
from fsserverd.linux import files

_PATH_IN_JSON = re.compile(rb'"/(?:[^"\\]|\\.)*"')
COMMON = 16
"""A name that is under the path more often than this, such as `index.js`, says nothing."""

_Renames = Sequence[tuple[str, str]]


class Aliases(NamedTuple):
    in_the_log: set[str]
    in_history: set[str]
    """Without the old paths that now belong to something else."""
    was_used: bool
    """Whether the log or history has anything at or under one of them."""


def of(path: str, logs: Sequence[Path], sizes: Mapping[str, int]) -> Aliases:
    """The path itself is among them. `logs` are oldest first, and `sizes` has the files in history."""
    renames, remembered = _read(logs)
    remembered.update(file.removesuffix("/") or "/" for file in sizes)
    now = {path} if files.exists(path) else _later({path}, renames)
    unseen = {old for each in now for old in _moved_unseen(each, remembered, sizes)}
    every = _earlier(now | unseen, renames)
    was_used = any(not every.isdisjoint(paths.ancestors(each)) for each in remembered)
    return Aliases(every, now | {each for each in every if not files.exists(each)}, was_used)


def _read(logs: Sequence[Path]) -> tuple[_Renames, set[str]]:
    renames, spelt, named = [], set[bytes](), set()
    for file in logs:
        with file.open("rb") as lines:
            for line in lines:
                spelt.update(_PATH_IN_JSON.findall(line))
                match b'"event": "rename"' in line and event_in(line):
                    case {"from": str(old), "to": str(new)}:
                        renames.append((old, new))
    for text in spelt:
        with contextlib.suppress(ValueError):
            named.add(json.loads(text))
    return renames, named


def _later(found: set[str], renames: _Renames) -> set[str]:
    for old, new in renames:
        found |= {paths.renamed(each, old, new) for each in found}
    return found


def _earlier(found: set[str], renames: _Renames) -> set[str]:
    """Also whatever was moved into one of them."""
    for old, new in reversed(renames):
        if found.isdisjoint(paths.ancestors(old)) and not found.isdisjoint(paths.ancestors(new)):
            found.add(old)
        found |= {paths.renamed(each, new, old) for each in found}
    return found


def _moved_unseen(path: str, remembered: Collection[str], sizes: Mapping[str, int]) -> set[str]:
    @functools.cache
    def is_gone(each: str) -> bool:
        return each != "/" and (is_gone(paths.parent(each)) or not files.exists(each))

    gone = [each for each in remembered if not paths.within(each, path) and is_gone(each)]
    if not gone or not files.exists(path):
        return set()
    here, holding = _by_name(path), set(map(paths.parent, gone))
    # Something that went by itself was moved if it has a namesake here, or is the path, and has its size.
    found = {
        each
        for each in gone
        if each not in holding and not is_gone(paths.parent(each))
        for other in here.get(paths.split(each)[1], [])[:COMMON] or [path] * (each in sizes)
        if each not in sizes or _has_size(other, sizes[each])
    }
    # A directory was moved if most of what is remembered of it now lies under one directory here.
    known, matches = Counter[str](), Counter[tuple[str, str]]()
    for each in gone:
        if len(namesakes := here.get(paths.split(each)[1], [])) <= COMMON:
            known.update(itertools.takewhile(is_gone, paths.ancestors(paths.parent(each))))
            matches.update(
                pair for other in namesakes for pair in _holders(each, other, path) if is_gone(pair[0])
            )
    return found | {old for (old, _), count in matches.items() if 2 * count > known[old]}


def _has_size(file: str, size: int) -> bool:
    return (
        (status := files.status(file)) is not None and stat.S_ISREG(status.st_mode) and status.st_size == size
    )


def _by_name(top: str) -> dict[str, list[str]]:
    found = defaultdict(list, {paths.split(top)[1]: [top]})
    for directory, names in files.walk(top):
        for name in (*names.directories, *names.files):
            found[name].append(paths.join(directory, name))
    return found


def _holders(old: str, new: str, top: str) -> Iterable[tuple[str, str]]:
    """Each pair of directories, the second within `top`, below which the two paths are spelt alike."""
    while paths.split(old)[1] == paths.split(new)[1] and new != top and old != "/":
        old, new = paths.parent(old), paths.parent(new)
        yield old, new
