"""Which known runs a burst is following, and so what it will open next.

Each open is a *hit* for every run that has that file. Of those, the one with the most hits is the best
match. Commands that run at once take turns at that, so all the recent best matches are followed.

A file that no run has may be a known one in another place: a worktree, a clone, a renamed project.
If it ends like a landmark, the two beginnings are a *relocation*, and later opens are looked up both ways.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache.history.known import History
from fsserverd.cache.history.runs import Run
from fsserverd.cache.jobs import Want

RECENT = 16
"""Safety cap on the runs followed. One that best matched none of so many opens is over, or was wrong."""
MAX_RELOCATIONS = 8
"""Safety cap on the work for each open. A name with more landmarks than this, like `index.js`, is no clue."""


class Relocation(NamedTuple):
    old: str
    new: str


_STAYED = Relocation("", "")


@dataclass(eq=False)
class Track:
    """A run, in one place."""

    run: Run
    relocation: Relocation
    first_hit: str
    allowed: Callable[[str], bool]
    hits: int = 0
    spent: int = 0
    """How much has been asked for on the strength of the hits."""
    waiting: deque[Want] = field(default_factory=deque)
    """The rest of the file that is being asked for."""
    upcoming: Iterator[tuple[str, int]] = field(init=False)

    def __post_init__(self) -> None:
        self.upcoming = self.files()

    @property
    def home(self) -> str:
        return paths.renamed(self.run.home, *self.relocation)

    def files(self) -> Iterator[tuple[str, int]]:
        """With their sizes, from the first hit on and then round, since a parallel build has no one order."""
        return _files(self.run, self.relocation, self.first_hit, self.allowed)


def _files(
    run: Run, relocation: Relocation, first: str, allowed: Callable[[str], bool]
) -> Iterator[tuple[str, int]]:
    """Not a method: a track that held its own generator would be a cycle, and keep its run in memory."""
    start = run.files.index(first)
    for place in itertools.chain(range(start, len(run.files)), range(start)):
        if relocation is _STAYED:
            yield run.files[place], run.sizes[place]
        elif allowed(path := paths.renamed(run.files[place], *relocation)):
            yield path, run.sizes[place]


class Forecast:
    def __init__(self, history: History, allowed: Callable[[str], bool]) -> None:
        self._history, self._allowed = history, allowed
        self._relocations: deque[Relocation] = deque(maxlen=MAX_RELOCATIONS)
        self._tracks: dict[tuple[int, Relocation], Track] = {}
        self._best: deque[Track] = deque(maxlen=RECENT)

    def follow(self, path: str) -> bool:
        """Note the first open of a file. True if some run of more than that file has it."""
        hit = self._hit(path) or (self._hit(path) if self._find_relocations(path) else [])
        if hit:
            self._best.append(
                max(hit, key=lambda track: (track.hits, track.relocation is _STAYED, track.run.standing))
            )
        return bool(hit)

    def best_matches(self) -> list[Track]:
        """The latest first."""
        return list(dict.fromkeys(reversed(self._best)))

    def _hit(self, path: str) -> list[Track]:
        hit = []
        for relocation in (_STAYED, *self._relocations):
            if paths.within(path, relocation.new):
                known = paths.renamed(path, relocation.new, relocation.old)
                for run in self._history.runs_with(known):
                    if len(run.files) > 1 and paths.within(run.home, relocation.old):
                        if (track := self._tracks.get((run.id, relocation))) is None:
                            track = self._tracks[run.id, relocation] = Track(
                                run, relocation, known, self._allowed
                            )
                        track.hits += 1
                        hit.append(track)
        return hit

    def _find_relocations(self, path: str) -> bool:
        """A run's whole home must relocate: `a/lib/x.js` does not make package `a` a copy of `b`."""
        landmarks = dict.fromkeys(self._history.landmarks_named(paths.split(path)[1]))
        relocations = [
            relocation
            for known in (landmarks if len(landmarks) <= MAX_RELOCATIONS else ())
            if (relocation := _relocation_between(known, path)) not in self._relocations
            and relocation.old != relocation.new
            and any(paths.within(run.home, relocation.old) for run in self._history.runs_with(known))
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
