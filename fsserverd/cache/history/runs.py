"""A *run*: what one command opened, in the order of first use."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from fsserverd.base import paths

HALF_LIFE = 7 * 86400
"""A working week: last week's habit counts half as much as this week's. It only orders runs."""
MAX_FILES = 8192
"""Safety cap on one run. A longer command is learnt as several."""


def is_listing(entry: str) -> bool:
    """A directory that was listed stands among the files as its path and a slash."""
    return entry[-1] == "/"


def home_of(files: Collection[str]) -> str:
    """The deepest directory that holds over three quarters of the files, so that a few others do not move it.

    >>> home_of(["/p/a/x", "/p/a/y", "/p/a/", "/p/a/z", "/q/other"]), home_of(["/p/a/x", "/p/b/y"])
    ('/p/a', '/p')
    """
    ordered, spare = sorted(files), (len(files) - 1) // 4
    # What lies under one directory is a stretch of the sorted list.
    ends = zip(ordered[: spare + 1], ordered[len(ordered) - 1 - spare :], strict=True)
    return max((paths.common(paths.parent(low), paths.parent(high)) for low, high in ends), key=len)


@dataclass(frozen=True, eq=False)
class Run:
    id: int
    """A command keeps its id when it is run again."""
    files: tuple[str, ...]
    weight: float
    """How many times it had been run when last `seen`, earlier times counting for less."""
    seen: float
    sizes: tuple[int, ...] = ()
    """One for each file. State of format 1 has none."""
    times: int = 1

    def with_files(self, sizes: Mapping[str, int]) -> Self:
        return replace(self, files=tuple(sizes), sizes=tuple(sizes.values()))

    def keeping(self, allowed: Callable[[str], bool]) -> Self:
        kept = {path: size for path, size in self.sized_files().items() if allowed(path)}
        return self if len(kept) == len(self.files) else self.with_files(kept)

    def renamed(self, old: str, new: str) -> Self:
        return self.with_files({paths.renamed(path, old, new): n for path, n in self.sized_files().items()})

    def sized_files(self) -> dict[str, int]:
        return dict(zip(self.files, self.sizes, strict=True))

    def weight_at(self, now: float) -> float:
        return self.weight * float(0.5 ** (max(0.0, now - self.seen) / HALF_LIFE))

    @cached_property
    def standing(self) -> float:
        """The logarithm of its weight, plus a constant. All weights fade alike, so no clock is needed."""
        return math.log2(self.weight) + self.seen / HALF_LIFE

    @cached_property
    def home(self) -> str:
        return home_of(self.files)

    @cached_property
    def is_one_walk(self) -> bool:
        """Seen once, and mostly listings: as likely a `find` or a backup as anything that will come again."""
        return self.weight <= 1 and 2 * sum(map(is_listing, self.files)) > len(self.files)
