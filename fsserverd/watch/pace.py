"""How fast watching goes: the pause after each read of events, and how a scan stands aside."""

import time
from collections.abc import Sequence

from fsserverd.linux.disks import Disks
from fsserverd.schema.sightings import Urgency
from fsserverd.watch.tree import SLICE

PAUSES = {Urgency.HIGH: 0.001, Urgency.USUAL: 0.008, Urgency.LOW: 0.04, Urgency.NONE: 0.15}
"""A pause after each read lets events gather, which is what makes an open cheap for us and for the program.
It is short while a program is waiting on the disk, when a millisecond's notice counts."""
STAND_ASIDE = 20
"""A scan that has to read the disk while anybody else does, the daemon's own loads included, rests so many
times as long as it worked."""
LONGEST_REST = 0.004
"""Seconds for each directory that it looked at. This is the floor on its pace: some disks are never quiet."""


class Pace:
    """For the scanning thread."""

    def __init__(self, roots: Sequence[str]) -> None:
        self._disks, self._own = Disks(roots), 0
        self._others = 0
        """The most that others are known to have read. Our reads count before the disk's counter has them."""
        self.others_are_busy = False
        self.resume_at = 0.0

    def worked(self, began: float, read: int, directories: int) -> None:
        """`read` is the bytes that the scan has just had the disk read.

        A slice that ran over was waiting for a core or for others' reads, and that time is not its own work.
        """
        self._own, now = self._own + read, time.monotonic()
        others = self._disks.bytes_read() - self._own
        if read and (others > self._others or self.others_are_busy):
            self.resume_at = now + min(STAND_ASIDE * min(now - began, SLICE), LONGEST_REST * directories)
        self._others, self.others_are_busy = max(others, self._others), False

    def close(self) -> None:
        self._disks.close()
