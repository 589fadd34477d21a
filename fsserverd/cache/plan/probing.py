"""When there is a reason to open a file.

Every open is seen by other watchers and costs CPU, so the daemon opens nothing while the disk stands still
and the page cache stays as it was. When the disk does read, that may be anyone's doing, so a few files are
*probed* first. If they are warm, that place is probed again only after twice the last wait, or for a command
during which the disk reads twice as much. So whatever answers our opens with its own, be it a build loop or
another daemon, soon hears nothing.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from fsserverd.base import ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.jobs import Want
from fsserverd.cache.policy import POLICY

T = TypeVar("T")


def spread(items: Sequence[T]) -> list[T]:
    """A sample from all along, ending with the last.

    >>> spread(range(100)), spread("ab")
    ([24, 49, 74, 99], ['a', 'b'])
    """
    count = min(POLICY.probe_files, len(items))
    return [items[len(items) * (number + 1) // count - 1] for number in range(count)]


def sample(wants: Sequence[Want]) -> list[Want]:
    """A page each of the largest and of a spread. It is a late one, where a running program gets last.

    A listing would be a poor probe, since a directory can outlast all of its files in memory.
    """
    files = [want for want in wants if not is_listing(want.path)] or wants
    largest = [max(files, key=lambda want: ranges.total(want.ranges))] if files else []
    chosen = dict.fromkeys(largest + spread(files))
    return [Want(path, ((sum(parts[-1]) - ranges.PAGE, ranges.PAGE),)) for path, parts in chosen]


class Reading(NamedTuple):
    """What the machine has done so far that could have made something cold, or shown that it is."""

    disk_read: int = 0
    cache_falls: int = 0


class Sampled(NamedTuple):
    """What a race's probe speaks for. A wrong forecast's warm probes must not put the guesses off."""

    place: str
    guesses: bool


class _Warm(NamedTuple):
    at: float
    wait: float
    disk_read: int
    reading: Reading

    def next_wait(self, now: float) -> float:
        """Only a wait that ran out doubles, or one busy moment could put probes off for minutes."""
        return min(POLICY.longest_wait, 2 * self.wait) if now >= self.at + self.wait else self.wait


class Probing:
    def __init__(self) -> None:
        self.latest = Reading()
        self._totals: deque[tuple[float, int]] = deque([(float("-inf"), 0)])
        self._warm: dict[str, dict[Sampled | None, _Warm]] = {}
        """By project, and then by place. None is the project's fill."""

    def read(self, now: float, reading: Reading) -> None:
        if reading.cache_falls != self.latest.cache_falls:
            self._warm.clear()
        if reading.disk_read != self.latest.disk_read:
            self._totals.append((now, reading.disk_read))
        self.latest = reading
        # News of an open comes a little after the read that it caused.
        while len(self._totals) > 1 and self._totals[1][0] < now - POLICY.lag:
            self._totals.popleft()

    @property
    def read_a_moment_ago(self) -> int:
        return self._totals[0][1]

    def due_at(self, project: str, place: Sampled | None, disk_read: int = 0) -> float:
        """`disk_read` is how much the disk has read during the command that asks."""
        warm = self._warm.get(project, {}).get(place)
        if warm and place is not None and warm.reading == self.latest:
            return float("inf")
        return float("-inf") if warm is None or disk_read > 2 * warm.disk_read else warm.at + warm.wait

    def found(
        self, project: str, place: Sampled | None, now: float, disk_read: int = 0, *, cold: bool
    ) -> None:
        places = self._warm[project] = self._warm.pop(project, {})
        before = places.pop(place, None)
        if not cold:
            wait = before.next_wait(now) if before else POLICY.first_wait
            places[place] = _Warm(now, wait, disk_read, self.latest)
        if len(self._warm) > POLICY.table:
            del self._warm[next(iter(self._warm))]

    def forgive(self, project: str) -> None:
        """Something has happened there that no earlier probe speaks for."""
        self._warm.pop(project, None)
