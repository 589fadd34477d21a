"""Predicting from the files opened so far, for a command whose name says nothing.

Each open is a *match* for every profile that has that file, and widens the window of that profile's stream.
Commands that run at once take turns at being the best match, so all the recent best matches are followed.

A file that no profile has may be a known one in another place: a worktree, a clone, a renamed project.
If it ends like a landmark, the two beginnings are a *relocation*, and later opens are looked up both ways.
"""

import functools
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Key
from fsserverd.cache.profiles.profile import Profile

MAX_FOLLOWED, MAX_RELOCATIONS = 16, 8
"""Caps on the work for each open. A profile that best matched none of the last so many opens is over, or was
wrong. A name with more landmarks than the second, like `index.js`, is no clue."""


class Relocation(NamedTuple):
    old: str
    new: str


_IN_PLACE = Relocation("", "")


class ByOpens:
    def __init__(self, context: Context) -> None:
        self._context, self._history = context, context.history
        self._relocations: deque[Relocation] = deque(maxlen=MAX_RELOCATIONS)
        self._streams: dict[Key, Stream] = {}
        self._best: deque[Stream] = deque(maxlen=MAX_FOLLOWED)

    def opened(self, path: str) -> bool:
        """Note the first open of a file. True if some profile of more than that file has it."""
        matches = self._matches(path) or (self._matches(path) if self._find_relocations(path) else [])
        if matches:
            self._best.append(max(matches, key=lambda each: each[0])[1])
        return bool(matches)

    def streams(self) -> list[Stream]:
        """The latest best match first."""
        return list(dict.fromkeys(reversed(self._best)))

    def _matches(self, path: str) -> list[tuple[tuple[float, ...], Stream]]:
        """Each stream that has it, after how good a match that is."""
        found: list[tuple[tuple[float, ...], Stream]] = []
        for relocation in (_IN_PLACE, *self._relocations):
            known = paths.renamed(path, relocation.new, relocation.old)
            for profile in self._history.profiles_with(known) if paths.within(path, relocation.new) else ():
                if len(profile.files) > 1 and paths.within(profile.home, relocation.old):
                    if (key := Key(profile.id, "", relocation.new)) not in self._streams:
                        wants = functools.partial(_wants, profile, relocation, known, self._context)
                        self._streams[key] = Stream(key, wants, window=0)
                    (stream := self._streams[key]).window += policy.FILES_PER_MATCH
                    rank = (
                        stream.window,
                        relocation is _IN_PLACE,
                        not profile.is_one_sweep,
                        profile.standing,
                    )
                    found.append((rank, stream))
        return found

    def _find_relocations(self, path: str) -> bool:
        """A profile's whole home must relocate: `a/lib/x.js` does not make package `a` a copy of `b`."""
        landmarks = dict.fromkeys(self._history.landmarks_named(paths.split(path)[1]))
        relocations = [
            relocation
            for known in (landmarks if len(landmarks) <= MAX_RELOCATIONS else ())
            if (relocation := _relocation_between(known, path)) not in self._relocations
            and relocation.old != relocation.new
            and any(paths.within(each.home, relocation.old) for each in self._history.profiles_with(known))
        ]
        self._relocations += dict.fromkeys(relocations)
        return bool(relocations)


def _wants(profile: Profile, relocation: Relocation, first: str, context: Context) -> Iterator[Want]:
    """From the first match on and then round, since a parallel build has no one order."""
    before = set(profile.files[: profile.files.index(first)])
    for path, size in sorted(profile.likely(), key=lambda file: file[0] in before):
        if relocation is _IN_PLACE or context.allowed(path := paths.renamed(path, *relocation)):
            yield Want(path, context.history.extents.wanted(path, size, policy.WHOLE_DURING_A_COMMAND))


def _relocation_between(old: str, new: str) -> Relocation:
    """
    >>> _relocation_between("/src/app/lib/a.js", "/tmp/work/app-2/lib/a.js")
    Relocation(old='/src/app', new='/tmp/work/app-2')
    """
    while old and new and paths.split(old)[1] == paths.split(new)[1]:
        old, new = old.rpartition("/")[0], new.rpartition("/")[0]
    return Relocation(old, new)
