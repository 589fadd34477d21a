"""Telling our own opens from other processes' where events carry no pid.

We count our opens, and strike as many off. If another process opens the same file at that instant, the kernel
merges the two, and its open is missed. On NFS that is about one file in a hundred of a command's first run.
Two of our own merge too, as when a large file is loaded in pieces, so what a read of the queue should have
brought, and did not, is expected no longer.
Kernels from before mid-2024 also report `O_PATH` opens, which are then struck off too.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.watch.batch import Batch, Opened, Renamed
from fsserverd.watch.source import Source

EXPIRY = 2.0
"""Seconds after which an open whose event has not come is taken as lost, if a rename hid its end."""


class OwnOpens:
    """Each open is announced before it is made, and one event for it is then ignored.

    A directory's path is given with a slash at its end.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._swept = source, 0.0
        self._lock = threading.Lock()
        self._expected: dict[Opened, list[float]] = {}
        self._under_way: Counter[Opened] = Counter()
        self._made_at: dict[Opened, float] = {}
        """When the last of a file's opens was made, unless another is under way."""
        self._watched_from: dict[str, float] = {}

    def announce(self, path: str) -> None:
        if self._source.reports_own_opens:
            with self._lock:
                self._expected.setdefault(access := paths.split(path), []).append(time.monotonic())
                self._under_way[access] += 1
                self._made_at.pop(access, None)

    def confirm(self, path: str) -> None:
        """The open has been made, or has failed."""
        if self._under_way:
            with self._lock:
                if (others := self._under_way.pop(access := paths.split(path), 1) - 1) > 0:
                    self._under_way[access] = others
                elif access in self._expected:
                    self._made_at[access] = time.monotonic()

    def watched(self, directory: str, since: float) -> None:
        """The directory had no watch before this time, so no event will come for opens made by then."""
        if self._expected:
            self._watched_from[directory] = since

    def retract(self, path: str) -> None:
        """The open failed, so no event will come."""
        with self._lock:
            self._take(paths.split(path))

    def strike_from(self, batch: Batch) -> None:
        if not self._expected:
            return
        with self._lock:
            self._forget_unheard()
            for change in batch.changes:
                if isinstance(change, Renamed):
                    self._expected = {
                        (paths.renamed(directory, *change), name): times
                        for (directory, name), times in self._expected.items()
                    }
            expected = self._expected
            batch.opens = [
                access for access in batch.opens if not (access in expected and self._take(access))
            ]
            for access in [access for access, made_at in self._made_at.items() if made_at < batch.at]:
                del self._made_at[access]
                expected.pop(access, None)
            if batch.at > self._swept + EXPIRY / 4:
                self._swept, oldest = batch.at, batch.at - EXPIRY
                self._expected = {key: times for key, times in expected.items() if times[-1] > oldest}

    def _forget_unheard(self) -> None:
        watched_from, self._watched_from = self._watched_from, {}
        for access, made_at in self._made_at.items() if watched_from else ():
            if made_at < watched_from.get(access[0], made_at):
                self._expected.pop(access, None)

    def _take(self, access: Opened) -> bool:
        if times := self._expected.get(access):
            times.pop(0)
            if not times:
                del self._expected[access]
        return times is not None


class OwnOpensByPlace:
    """The roots and the toolchains have a queue each, and an open is announced to the one that hears it."""

    def __init__(self, in_the_roots: OwnOpens, is_under_a_root: Callable[[str], object]) -> None:
        self.in_the_roots, self._is_under_a_root = in_the_roots, is_under_a_root
        self.elsewhere: OwnOpens | None = None

    def announce(self, path: str) -> None:
        if own := self._hearing(path):
            own.announce(path)

    def confirm(self, path: str) -> None:
        if own := self._hearing(path):
            own.confirm(path)

    def retract(self, path: str) -> None:
        if own := self._hearing(path):
            own.retract(path)

    def _hearing(self, path: str) -> OwnOpens | None:
        return self.in_the_roots if self._is_under_a_root(paths.parent(path)) else self.elsewhere
