"""Which known runs a burst is following, and so what it will open next.

Each open is a *hit* for every run that has that file. Of those, the one with the most hits *leads*.
Commands that run at once lead in turn, so all recent leaders are followed.

A file that no run has may be a known one in another place: a worktree, a clone, a renamed project.
If it ends like a landmark, the two beginnings are a *move*, and later opens are looked up both ways.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache.history import History
from fsserverd.cache.jobs import Want
from fsserverd.cache.runs import Run

RECENT = 16
"""Safety cap on the runs followed. One that has led none of so many opens is over, or was the wrong one."""
MAX_MOVES = 8
"""Safety cap on the work for each open. A name with more landmarks than this, like `index.js`, is no clue."""


class Move(NamedTuple):
    old: str
    new: str


_STAYED = Move("", "")


@dataclass(eq=False)
class Track:
    """A run, in one place."""

    run: Run
    move: Move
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
        return paths.renamed(self.run.home, *self.move)

    def files(self) -> Iterator[tuple[str, int]]:
        """With their sizes, from the first hit on and then round, since a parallel build has no one order."""
        return _files(self.run, self.move, self.first_hit, self.allowed)


def _files(run: Run, move: Move, first: str, allowed: Callable[[str], bool]) -> Iterator[tuple[str, int]]:
    """Not a method: a track that held its own generator would be a cycle, and keep its run in memory."""
    start = run.files.index(first)
    for place in itertools.chain(range(start, len(run.files)), range(start)):
        if move is _STAYED:
            yield run.files[place], run.sizes[place]
        elif allowed(path := paths.renamed(run.files[place], *move)):
            yield path, run.sizes[place]


class Forecast:
    def __init__(self, history: History, allowed: Callable[[str], bool]) -> None:
        self._history, self._allowed = history, allowed
        self._moves: deque[Move] = deque(maxlen=MAX_MOVES)
        self._tracks: dict[tuple[int, Move], Track] = {}
        self._led: deque[Track] = deque(maxlen=RECENT)

    def follow(self, path: str) -> bool:
        """Note the first open of a file. True if some run of more than that file has it."""
        hit = self._hit(path) or (self._hit(path) if self._find_moves(path) else [])
        if hit:
            self._led.append(
                max(hit, key=lambda track: (track.hits, track.move is _STAYED, track.run.standing))
            )
        return bool(hit)

    def leaders(self) -> list[Track]:
        """The latest first."""
        return list(dict.fromkeys(reversed(self._led)))

    def _hit(self, path: str) -> list[Track]:
        hit = []
        for move in (_STAYED, *self._moves):
            if paths.within(path, move.new):
                known = paths.renamed(path, move.new, move.old)
                for run in self._history.runs_with(known):
                    if len(run.files) > 1 and paths.within(run.home, move.old):
                        if (track := self._tracks.get((run.id, move))) is None:
                            track = self._tracks[run.id, move] = Track(run, move, known, self._allowed)
                        track.hits += 1
                        hit.append(track)
        return hit

    def _find_moves(self, path: str) -> bool:
        """Only a move of a run's whole home counts: `a/lib/x.js` does not make package `a` a copy of `b`."""
        landmarks = dict.fromkeys(self._history.landmarks_named(paths.split(path)[1]))
        moves = [
            move
            for known in (landmarks if len(landmarks) <= MAX_MOVES else ())
            if (move := _move_between(known, path)) not in self._moves
            and move.old != move.new
            and any(paths.within(run.home, move.old) for run in self._history.runs_with(known))
        ]
        self._moves += dict.fromkeys(moves)
        return bool(moves)


def _move_between(old: str, new: str) -> Move:
    """
    >>> _move_between("/src/app/lib/a.js", "/tmp/work/app-2/lib/a.js")
    Move(old='/src/app', new='/tmp/work/app-2')
    """
    while old and new and paths.split(old)[1] == paths.split(new)[1]:
        old, new = old.rpartition("/")[0], new.rpartition("/")[0]
    return Move(old, new)
