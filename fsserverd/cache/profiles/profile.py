"""Profile: what does this command read? Its files in the order of first use, each with a probability."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy

CERTAIN = 100
"""Probabilities are kept as whole percents."""
READ_ONCE = CERTAIN // 2
"""That of a file that the command has read only the last time."""


def home_of(files: Collection[str]) -> str:
    """The deepest directory that holds over three quarters of the files, so that a few others do not move it.

    >>> home_of(["/p/a/x", "/p/a/y", "/p/a/", "/p/a/z", "/q/other"]), home_of(["/p/a/x", "/p/b/y"])
    ('/p/a', '/p')
    """
    ordered, spare = sorted(files), (len(files) - 1) // 4
    # What lies under one directory is a stretch of the sorted list.
    ends = zip(ordered[: spare + 1], ordered[len(ordered) - 1 - spare :], strict=True)
    return max((paths.common(paths.parent(low), paths.parent(high)) for low, high in ends), key=len)


def is_sweep(entries: Collection[str]) -> bool:
    """Whether they are many files, taken from directories that were listed, as by `grep -r` or a backup.

    A program asks for its files by name. Python lists a package, but then reads its `__pycache__`.
    """
    listed = {paths.parent(path) for path in entries if is_listing(path)}
    taken = [paths.parent(path) in listed for path in entries if not is_listing(path)]
    return sum(taken) >= max(policy.SWEEP_FILES, policy.SWEEP_SHARE * len(taken))


class Use(NamedTuple):
    size: int
    probability: int = CERTAIN
    """That the command reads the file next time, going by how often it has lately."""


@dataclass(frozen=True, eq=False)
class Profile:
    id: int
    """A command keeps its id when it is run again."""
    files: tuple[str, ...]
    weight: float
    """How many times it had been run when last `seen`, earlier times counting for less."""
    seen: float
    sizes: tuple[int, ...] = ()
    """One for each file. State of format 1 has none."""
    times: int = 1
    name: str = ""
    """As a person would say it. Empty if its process was never seen."""
    project: str = ""
    """Where it was started. Of a nameless profile, the project that holds its files, if any does."""
    probabilities: tuple[int, ...] = ()
    """One for each file. State of formats 1 and 2 has none, and all are then certain."""
    in_vain: int = 0
    """How many times it has been loaded since it last ran."""

    def uses(self) -> dict[str, Use]:
        probabilities = self.probabilities or [CERTAIN] * len(self.files)
        return dict(zip(self.files, map(Use, self.sizes, probabilities), strict=True))

    def with_uses(self, uses: Mapping[str, Use]) -> Self:
        sizes = tuple(use.size for use in uses.values())
        probabilities = tuple(use.probability for use in uses.values())
        return replace(self, files=tuple(uses), sizes=sizes, probabilities=probabilities)

    def with_files(self, sizes: Mapping[str, int]) -> Self:
        return replace(self, files=tuple(sizes), sizes=tuple(sizes.values()), probabilities=())

    def likely(self) -> Iterator[tuple[str, int]]:
        """The files that are worth loading, with their sizes."""
        probabilities = self.probabilities or [CERTAIN] * len(self.files)
        found = zip(self.files, self.sizes, probabilities, strict=True)
        return ((path, size) for path, size, probability in found if probability >= policy.LIKELY)

    def confirmed(self) -> Iterator[str]:
        """The files that it has read more than once lately, or that it was seen to map."""
        found = zip(self.files, self.probabilities or [CERTAIN] * len(self.files), strict=True)
        return (path for path, probability in found if probability > READ_ONCE)

    def keeping(self, allowed: Callable[[str], bool]) -> Self:
        if all(map(allowed, self.files)):
            return self
        return self.with_uses({path: use for path, use in self.uses().items() if allowed(path)})

    def renamed(self, old: str, new: str) -> Self:
        moved = self.with_uses({paths.renamed(path, old, new): use for path, use in self.uses().items()})
        return replace(moved, project=paths.renamed(self.project, old, new))

    def weight_at(self, now: float) -> float:
        return self.weight * float(0.5 ** (max(0.0, now - self.seen) / policy.WEIGHT_HALF_LIFE))

    def probability_at(self, now: float) -> float:
        """That it is run if it is loaded: its runs, against one miss and the loads that were in vain."""
        weight = self.weight_at(now)
        return weight / (weight + 1 + self.in_vain)

    @property
    def program(self) -> str:
        return self.name.partition(" ")[0]

    @property
    def is_adopted(self) -> bool:
        """From a saved set: see `adoption.py`."""
        return not self.times

    @property
    def is_habit(self) -> bool:
        return self.weight > 1

    @cached_property
    def standing(self) -> float:
        """The logarithm of its weight, plus a constant. All weights fade alike, so no clock is needed."""
        return math.log2(self.weight) + self.seen / policy.WEIGHT_HALF_LIFE

    @cached_property
    def home(self) -> str:
        """Where it stands on the tree."""
        return self.project if self.name else home_of(self.files)

    @cached_property
    def is_one_walk(self) -> bool:
        """Seen once, and mostly listings: as likely a `find` as anything that will come again."""
        return not self.is_habit and 2 * sum(map(is_listing, self.files)) > len(self.files)

    @cached_property
    def is_one_sweep(self) -> bool:
        return not self.is_habit and is_sweep([path for path in self.files if paths.within(path, self.home)])
