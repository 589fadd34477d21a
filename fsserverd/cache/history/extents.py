"""Which parts of the large files are really read.

The kernel reports opens, not reads. So a large file is *measured* after a command has used it: the
parts that are then in the page cache are its extent. A file that is there whole may only have been
installed, copied or searched, so that is believed only if the disk has just read as much.
"""

from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.ranges import PAGE, Ranges

LARGE = 512 << 10
"""Four of the usual readahead windows. Up to here, measuring a file could save very little."""
UNMEASURED_IN_A_RACE, UNMEASURED_AT_REST = 8 << 20, 64 << 20
"""Safety caps: the largest file with no extent that is loaded whole. Of a larger one only the start is.
The cap is low while a command runs, so that what the command reads for itself can be measured."""
MAX_RANGES_IN_A_FILE, MAX_RANGES = 4096, 40_000
"""Safety caps on memory. Over the first, the smallest gaps are filled; over the second, old extents go."""
RANGES_PER_EXTENT = 8
"""What an extent's own record takes in memory, counted in ranges."""


class Extent(NamedTuple):
    stamp: tuple[int, int]
    """The size and modification time of the file that was measured."""
    ranges: Ranges
    """Empty if the measurement told nothing."""
    learnt: float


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
        return own if own and own.stamp[0] == size else self._by_name.get((paths.split(path)[1], size))

    def wanted(self, path: str, size: int, unmeasured: int = UNMEASURED_AT_REST) -> Ranges:
        if size <= LARGE:
            return ranges.first(size)
        extent = self.get(path, size)
        return (
            extent.ranges if extent and extent.ranges else ranges.first(size if size <= unmeasured else LARGE)
        )

    def learn(self, path: str, measured: Extent, disk_read: int) -> None:
        """`disk_read` is how much the disk read while the command ran."""
        size, found = measured.stamp[0], measured.ranges
        if found == ranges.first(size) and disk_read < size:
            found = ()
        before = self.get(path, size)
        found, gap = ranges.joined(found + (before.ranges if before else ())), PAGE
        while len(found) > MAX_RANGES_IN_A_FILE:
            found, gap = ranges.joined(found, gap), 2 * gap
        self._drop(path)
        self._add(path, measured._replace(ranges=found))
        while self._ranges > MAX_RANGES:
            self._drop(next(iter(self._by_path)))

    def _add(self, path: str, extent: Extent) -> None:
        self._by_path[path] = self._by_name[paths.split(path)[1], extent.stamp[0]] = extent
        self._ranges += RANGES_PER_EXTENT + len(extent.ranges)

    def _drop(self, path: str) -> None:
        if extent := self._by_path.pop(path, None):
            self._ranges -= RANGES_PER_EXTENT + len(extent.ranges)
            if self._by_name.get(key := (paths.split(path)[1], extent.stamp[0])) is extent:
                del self._by_name[key]
