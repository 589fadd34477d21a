"""Which known runs a command is following, going by its files alone.

Each open is a *hit* for every run that has that file. Of those, the one with the most hits is the best
match. Commands that run at once take turns at that, so all the recent best matches are followed.

A file that no run has may be a known one in another place: a worktree, a clone, a renamed project.
If it ends like a landmark, the two beginnings are a *relocation*, and later opens are looked up both ways.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache.jobs import Want
from fsserverd.cache.profiles.history import History
from fsserverd.cache.profiles.profile import Profile

MAX_FOLLOWED, MAX_RELOCATIONS = 16, 8
"""Caps on the work for each open. A run that best matched none of the last so many opens is over, or was
wrong. A name with more landmarks than the second, like `index.js`, is no clue."""


class Relocation(NamedTuple):
    old: str
    new: str


_STAYED = Relocation("", "")


@dataclass(eq=False)
class Track:
    """Files that are expected in some order, with their sizes."""

    files: Callable[[], Iterator[tuple[str, int]]]
    place: str
    """They are taken to be warm or cold together with all else there."""
    hits: float = 0
    spent: int = 0
    """How much has been asked for on the strength of the hits."""
    waiting: deque[Want] = field(default_factory=deque)
    """The rest of the file that is being asked for."""
    upcoming: Iterator[tuple[str, int]] = field(init=False)

    def __post_init__(self) -> None:
        self.upcoming = self.files()


def _files(
    run: Profile, relocation: Relocation, first: str, allowed: Callable[[str], bool]
) -> Iterator[tuple[str, int]]:
    """From the first hit on and then round, since a parallel build has no one order."""
    before = set(run.files[: run.files.index(first)])
    for path, size in sorted(run.likely(), key=lambda file: file[0] in before):
        if relocation is _STAYED or allowed(path := paths.renamed(path, *relocation)):
            yield path, size


class Forecast:
    def __init__(self, history: History, allowed: Callable[[str], bool]) -> None:
        self._history, self._allowed = history, allowed
        self._relocations: deque[Relocation] = deque(maxlen=MAX_RELOCATIONS)
        self._tracks: dict[tuple[int, Relocation], Track] = {}
        self._best: deque[Track] = deque(maxlen=MAX_FOLLOWED)

    def follow(self, path: str) -> bool:
        """Note the first open of a file. True if some run of more than that file has it."""
        hit = self._hit(path) or (self._hit(path) if self._find_relocations(path) else [])
        if hit:
            self._best.append(max(hit, key=lambda each: each[0])[1])
        return bool(hit)

    def best_matches(self) -> list[Track]:
        """The latest first."""
        return list(dict.fromkeys(reversed(self._best)))

    def _hit(self, path: str) -> list[tuple[tuple[float, ...], Track]]:
        """Each track that has it, after how good a match that is."""
        hit: list[tuple[tuple[float, ...], Track]] = []
        for relocation in (_STAYED, *self._relocations):
            if paths.within(path, relocation.new):
                known = paths.renamed(path, relocation.new, relocation.old)
                for run in self._history.profiles_with(known):
                    if len(run.files) > 1 and paths.within(run.home, relocation.old):
                        if (track := self._tracks.get((run.id, relocation))) is None:
                            files = functools.partial(_files, run, relocation, known, self._allowed)
                            track = self._tracks[run.id, relocation] = Track(files, place="")
                        track.hits += 1
                        rank = (track.hits, relocation is _STAYED, not run.is_one_sweep, run.standing)
                        hit.append((rank, track))
        return hit

    def _find_relocations(self, path: str) -> bool:
        """A run's whole home must relocate: `a/lib/x.js` does not make package `a` a copy of `b`."""
        landmarks = dict.fromkeys(self._history.landmarks_named(paths.split(path)[1]))
        relocations = [
            relocation
            for known in (landmarks if len(landmarks) <= MAX_RELOCATIONS else ())
            if (relocation := _relocation_between(known, path)) not in self._relocations
            and relocation.old != relocation.new
            and any(paths.within(run.home, relocation.old) for run in self._history.profiles_with(known))
        ]
        self._relocations += dict.fromkeys(relocations)
        return bool(relocations)


def _relocation_between(old: str, new: str) -> Relocation:
    """
    >>> _relocation_between("/src/app/lib/a.js", "/tmp/work/app-2/lib/a.js")
    Relocation(old='/src/app', new='/tmp/work/app-2')
    """
    while old and new and paths.split(old)[1] == paths.split(new)[1]:
        old, new = old.rpartition("/")[0], new.rpartition("/")[0]
    return Relocation(old, new)
