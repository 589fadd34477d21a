"""The other paths that a path, or something in it, has had. `forget` must remove those too.

The log has the renames that the daemon saw. It saw none into an excluded directory, none of a single file,
and none while it was stopped. Those are recognised by what they left: a path that is remembered but gone,
and the same names under the path now.
"""

import itertools
import json
import stat
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.base.pathset import PathSet
from fsserverd.linux import files
from fsserverd.state.redaction import PATH_IN_JSON, event_in, path_spelt

COMMON = 16
"""A name that is under the path more often than this, such as `index.js`, says nothing."""


class _Step(NamedTuple):
    """A part of the log: the paths that it mentions, and the rename that ends it, if any."""

    mentioned: set[str]
    rename: tuple[str, str] | None


class Aliases(NamedTuple):
    in_the_log: set[str]
    in_history: set[str]
    """Without the old paths that now belong to something else."""
    was_used: bool
    """Whether the log or history has anything at or under one of them."""


def of(path: str, logs: Sequence[Path], sizes: Mapping[str, int]) -> Aliases:
    """The path itself is among them. `logs` are oldest first, and `sizes` has the files in history."""
    steps = _read(logs)
    steps[-1].mentioned.update(file.removesuffix("/") or "/" for file in sizes)
    remembered = set().union(*(step.mentioned for step in steps))
    later, last = (set(), {path}) if files.exists(path) else _later(path, steps)
    now = {path} | later | last
    unseen = {old for each in last for old in _moved_unseen(each, remembered, sizes)}
    every = now | unseen | _earlier(path, last | unseen, steps)
    was_used = any(map(PathSet(every).covers, remembered))
    return Aliases(every, now | {each for each in every if not files.exists(each)}, was_used)


def _read(logs: Sequence[Path]) -> list[_Step]:
    steps, spelt = [], set[bytes]()
    for file in logs:
        with file.open("rb") as lines:
            for line in lines:
                match b'"event": "rename"' in line and event_in(line):
                    case {"from": str(old), "to": str(new)} if old[:1] == new[:1] == "/":
                        steps.append(_Step({old, *map(path_spelt, spelt)}, (old, new)))
                        spelt = {json.dumps(new).encode()}
                    case _:
                        spelt.update(PATH_IN_JSON.findall(line))
    return [*steps, _Step(set(map(path_spelt, spelt)), None)]


# Both passes keep only the names that the things had at that point of the log, and report only names that the
# log mentions there. Keeping every earlier name too would double the set at each move into a former parent.


def _later(path: str, steps: Sequence[_Step]) -> tuple[set[str], set[str]]:
    """The names that a path which has gone was given afterwards, and those that it had last."""
    current, found = PathSet([path]), set[str]()
    for mentioned, rename in steps:
        found.update(filter(None, map(current.outermost_over, mentioned)))
        if rename:
            current.rename(*rename)
            current.add(path)
    return found, set(current)


def _earlier(path: str, last: Iterable[str], steps: Sequence[_Step]) -> set[str]:
    """The earlier names of these, and of whatever was moved into one of them."""
    current, found = PathSet([path, *last]), set[str]()
    for mentioned, rename in reversed(steps):
        if rename:
            old, new = rename
            was_moved_in = current.covers(new)
            current.rename(new, old)
            for each in (path, old) if was_moved_in else (path,):
                current.add(each)
        found.update(filter(None, map(current.outermost_over, mentioned)))
    return found


def _moved_unseen(path: str, remembered: Collection[str], sizes: Mapping[str, int]) -> set[str]:
    if not files.exists(path):
        return set()
    is_gone = _Gone().__getitem__
    gone = [each for each in remembered if not paths.within(each, path) and is_gone(each)]
    if not gone:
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


class _Gone(dict[str, bool]):
    """Whether each path has gone. Nothing is looked up below a directory that has."""

    def __missing__(self, path: str) -> bool:
        unknown = list(itertools.takewhile(lambda each: each not in self, paths.ancestors(path)))
        for each in reversed(unknown):
            self[each] = each != "/" and (self[paths.parent(each)] or not files.exists(each))
        return self[path]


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
