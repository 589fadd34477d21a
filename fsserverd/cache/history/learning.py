"""Turning bursts of opens into runs.

The kernel does not say which process opened a file, so commands are told apart by what they open:

1. A burst that follows another after a short pause, in the same project, is the same command.
2. A known run that is mostly there has been repeated. It takes the new order, and gains weight.
   Several may be there at once.
3. What is left over belongs to the repeated run if it is little and in the same project. Otherwise
   it is a new run.
4. If a new run was part of an older one whose other part is in another project, those were two
   commands at once, and the older keeps only its other part.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fsserverd.base import paths
from fsserverd.cache.history.known import History
from fsserverd.cache.history.runs import MAX_FILES, Run, home_of

PAUSE = 3.0
"""Longer than the pauses of the day benchmark's commands, and shorter than it takes to type another."""
MAX_SECONDS = 60.0
"""Safety cap on the time over which bursts are joined, since each joining learns them all again."""
# No benchmark chose these two. The cases that they must get right are in the tests of history.
MOST = 0.7
"""The share of a run's files that makes it the same command, allowing for edits and for an early exit."""
NEGLIGIBLE = 0.1
"""A run that explains less than this share of a burst is no part of it, such as an editor's one file."""


@dataclass
class Learnt:
    """A command: the bursts joined so far, and what learning them did, so that it can be undone."""

    began: float
    ended: float
    files: dict[str, int]
    replaced: list[Run] = field(default_factory=list)
    made: list[Run] = field(default_factory=list)

    @property
    def run(self) -> Run:
        """Of those that it made, the one that has most of its files."""
        return max(self.made, key=lambda run: len(self.files.keys() & run.files))


class Learner:
    def __init__(self, history: History, top: str) -> None:
        self._history, self._top = history, top
        self._latest: Learnt | None = None

    def learn(self, files: Mapping[str, int], began: float, ended: float, date: float) -> Learnt:
        """`files` gives each one's size. Returns the whole command, as far as it has got."""
        latest = self._latest
        if latest and self._continues(latest, files, began):
            latest.ended = ended
            if files.keys() <= latest.files.keys():
                return latest
            self._history.replace(latest.made, latest.replaced)
            command = Learnt(latest.began, ended, latest.files | dict(files))
        else:
            command = Learnt(began, ended, dict(files))
        self._explain(command, date)
        self._history.replace(command.replaced, command.made)
        self._latest = command
        return command

    def interrupt(self) -> None:
        """The next burst is a new command, whatever it opens."""
        self._latest = None

    def recognises(self, files: Collection[str]) -> bool:
        """Whether these are mostly one known run."""
        return any(
            count >= MOST * max(len(files), len(run.files)) for run, count in self._shared(files).items()
        )

    def _continues(self, latest: Learnt, files: Mapping[str, int], began: float) -> bool:
        repeats = files.keys() <= latest.files.keys() and len(files) >= MOST * len(latest.files)
        return (
            began - latest.ended < PAUSE
            and began - latest.began < MAX_SECONDS
            and len(latest.files) + len(files) <= MAX_FILES
            and not repeats
            and self._same_project(latest.files, files)
        )

    def _explain(self, command: Learnt, date: float) -> None:
        files, left = command.files, set(command.files)
        repeated = [run for run, count in self._shared(files).items() if count >= MOST * len(run.files)]
        while repeated and left:
            run = max(repeated, key=lambda run: (len(left.intersection(run.files)), -len(run.files)))
            own, rest = set(run.files), left.difference(run.files)
            if len(left) - len(rest) < NEGLIGIBLE * len(left):
                break
            if rest and len(rest) <= (1 - MOST) * len(left) and self._same_project(rest, own):
                own, rest = own | rest, set()
            command.replaced.append(run)
            again = Run(run.id, (), 1 + run.weight_at(date), date, times=run.times + 1)
            command.made.append(again.with_files(_only(own, files)))
            left = rest
        if left:
            self._split_off(left, command)
            command.made.append(Run(self._history.new_id(), (), 1, date).with_files(_only(left, files)))

    def _split_off(self, new: set[str], command: Learnt) -> None:
        for run, count in self._shared(new).items():
            if count >= MOST * len(new) and run not in command.replaced:
                other = {path: size for path, size in run.sized_files().items() if path not in new}
                if other and not self._same_project(other, new):
                    command.replaced.append(run)
                    command.made.append(run.with_files(other))

    def _shared(self, files: Collection[str]) -> Counter[Run]:
        return Counter(run for path in files for run in self._history.runs_with(path))

    def _same_project(self, some: Collection[str], others: Collection[str]) -> bool:
        """Unless their homes are under different children of the top."""
        homes = home_of(some), home_of(others)
        return self._top in homes or paths.common(*homes) != self._top


def _only(chosen: set[str], files: Mapping[str, int]) -> dict[str, int]:
    return {path: size for path, size in files.items() if path in chosen}
