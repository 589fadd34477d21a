"""When there is a reason to open a file.

Every open is seen by other watchers and costs CPU, so the daemon opens nothing while the disk stands
still. When the disk does read, that may be anyone's doing, so a few files are *probed* first. If they
are warm, that place is probed again only in a burst during which the disk reads twice as much, or
after twice the last wait. So whatever answers our opens with its own, be it a build loop or another
daemon, soon hears nothing.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

SAMPLE = 4
"""Safety cap on the opens of one probe."""
LAG = 0.1
"""How late the news of an open can be. Reads that long before a burst are taken to be its own."""
FIRST_WAIT, MAX_WAIT = 0.1, 900.0
"""The cap is for safety: it must be longer than a build, or a build loop could go on for ever."""
MAX_PLACES = 4096
"""Safety cap on memory."""

T = TypeVar("T")


class _Warm(NamedTuple):
    at: float
    wait: float
    disk_read: int

    def next_wait(self, now: float) -> float:
        """Only a wait that ran out doubles, or one busy moment could put probes off for minutes."""
        return min(MAX_WAIT, 2 * self.wait) if now >= self.at + self.wait else self.wait


def spread(items: Sequence[T]) -> list[T]:
    """A sample from all along, ending with the last.

    >>> spread(range(100)), spread("ab")
    ([24, 49, 74, 99], ['a', 'b'])
    """
    count = min(SAMPLE, len(items))
    return [items[len(items) * (number + 1) // count - 1] for number in range(count)]


class Probing:
    def __init__(self) -> None:
        self._readings: deque[tuple[float, int]] = deque([(float("-inf"), 0)])
        self._before_burst = 0
        self._warm: dict[str, _Warm] = {}
        self._left: dict[str, int] = {}
        """The disk's total when work was last at each place, the latest last."""

    @property
    def disk_read(self) -> int:
        """Bytes since the latest burst began."""
        return self._readings[-1][1] - self._before_burst

    def reading(self, now: float, total: int) -> None:
        readings = self._readings
        if total != readings[-1][1]:
            readings.append((now, total))
        while len(readings) > 1 and readings[1][0] < now - LAG:
            readings.popleft()

    def burst_began(self, now: float) -> None:
        self.reading(now, self._readings[-1][1])
        self._before_burst = self._readings[0][1]

    def comes_back(self, place: str) -> bool:
        """Work is here. True if it has just come from elsewhere, and the disk has read since it left."""
        total, arrives = self._readings[-1][1], place != next(reversed(self._left), place)
        stale = self._left.pop(place, 0) != total
        self._left[place] = total
        if len(self._left) > MAX_PLACES:
            del self._left[next(iter(self._left))]
        return arrives and stale

    def is_due(self, place: str, now: float) -> bool:
        warm = self._warm.get(place)
        return warm is None or now >= warm.at + warm.wait or self.disk_read > 2 * warm.disk_read

    def found(self, place: str, now: float, *, cold: bool) -> None:
        before = self._warm.pop(place, None)
        if not cold:
            self._warm[place] = _Warm(now, before.next_wait(now) if before else FIRST_WAIT, self.disk_read)
            if len(self._warm) > MAX_PLACES:
                del self._warm[next(iter(self._warm))]
