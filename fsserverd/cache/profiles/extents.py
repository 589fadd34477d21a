"""Which parts of the large files are really read.

The kernel reports opens, not reads. So a large file's *extent* is put together from two other signs: the
pages that a command was seen to have mapped, and the parts that were in the page cache after it had run.

Measurements add up while the file stays as it is, since several commands may use it. When it changes, what is
known still holds, as for a database that has gained a row, until a command is seen to use other parts.
"""

from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.ranges import PAGE, Ranges
from fsserverd.cache import policy

MAX_RANGES_IN_A_FILE = 4096
RANGES_PER_EXTENT = 8
"""What an extent's own record takes in memory, counted in ranges."""


class Extent(NamedTuple):
    stamp: tuple[int, int]
    """The size and modification time of the file that was measured. A time of 0 is not known."""
    ranges: Ranges
    """Empty if the measurement told nothing."""
    learnt: float
    """When the page cache last told of it. 0 if it never has."""


class Extents:
    """A file with no extent of its own has that of another with its name and size, such as its clone's."""

    def __init__(self, saved: Iterable[tuple[str, Extent]] = ()) -> None:
        self._by_path: dict[str, Extent] = {}
        self._by_name: dict[tuple[str, int], Extent] = {}
        self._ranges = 0
        for path, extent in saved:
            self._add(path, extent)

    def items(self) -> tuple[tuple[str, Extent], ...]:
        return tuple(self._by_path.items())

    def get(self, path: str, size: int) -> Extent | None:
        own = self._by_path.get(path)
        if own and own.stamp[0] == size:
            return own
        if own and own.ranges and (carried := carried_over(own.ranges, own.stamp[0], size)):
            return own._replace(ranges=carried)
        return self._by_name.get((paths.split(path)[1], size))

    def wanted(self, path: str, size: int, whole: int = policy.WHOLE_AT_REST) -> Ranges:
        """With no extent, a file of up to `whole` bytes is wanted whole, and of a larger one the start."""
        if size <= policy.LARGE:
            return ranges.first(size)
        extent = self.get(path, size)
        # Mappings alone miss what is fetched by `read`, which is not worth risking for a few megabytes.
        if extent and extent.ranges and (extent.learnt or size > policy.WHOLE_DURING_A_COMMAND):
            return extent.ranges
        return ranges.first(size if size <= whole else policy.LARGE)

    def learn(self, path: str, measured: Extent) -> bool:
        """True if that may change what is wanted."""
        before = self.get(path, measured.stamp[0]) or Extent(measured.stamp, (), 0)
        found, gap = ranges.joined(measured.ranges + before.ranges), PAGE
        if before.ranges and not measured.ranges:
            return False
        if path in self._by_path and _has_moved_on(before, measured):
            # We load what we knew of, so to find that in the page cache says nothing of the command.
            found = ranges.without(measured.ranges, before.ranges) if measured.learnt else measured.ranges
        while len(found) > MAX_RANGES_IN_A_FILE:
            found, gap = ranges.joined(found, gap), 2 * gap
        self._drop(path)
        self._add(path, Extent(measured.stamp, found, max(before.learnt, measured.learnt)))
        while self._ranges > policy.HISTORY_RANGES:
            self._drop(next(iter(self._by_path)))
        return found != before.ranges or bool(measured.learnt) > bool(before.learnt)

    def _add(self, path: str, extent: Extent) -> None:
        self._by_path[path] = self._by_name[paths.split(path)[1], extent.stamp[0]] = extent
        self._ranges += RANGES_PER_EXTENT + len(extent.ranges)

    def _drop(self, path: str) -> None:
        if extent := self._by_path.pop(path, None):
            self._ranges -= RANGES_PER_EXTENT + len(extent.ranges)
            if self._by_name.get(key := (paths.split(path)[1], extent.stamp[0])) is extent:
                del self._by_name[key]


def carried_over(parts: Ranges, old_size: int, size: int) -> Ranges:
    """The parts of a file that has changed size. What reached its end does so still.

    Of one that has changed much, nothing is known, unless it was used whole.

    >>> carried_over(((0, 9 * PAGE),), 9 * PAGE, 20 * PAGE) == ((0, 20 * PAGE),)
    True
    >>> carried_over(((0, PAGE),), 9 * PAGE, 10 * PAGE) == ((0, PAGE),)
    True
    >>> carried_over(((0, PAGE),), 9 * PAGE, 99)
    ()
    """
    if parts == ranges.first(old_size):
        return ranges.first(size)
    if not parts or min(old_size, size) < policy.SIMILAR_SIZE * max(old_size, size):
        return ()
    last, end = parts[-1][0], sum(parts[-1])
    return ranges.below((*parts[:-1], (last, size + PAGE - size % PAGE)) if end >= old_size else parts, size)


def _has_moved_on(before: Extent, measured: Extent) -> bool:
    """Whether the file has changed, and a good share of what is now used is new."""
    if before.stamp[1] in (0, measured.stamp[1]) or not measured.stamp[1]:
        return False
    new = ranges.without(measured.ranges, before.ranges)
    return ranges.total(new) > policy.MOVED_SHARE * ranges.total(measured.ranges)
