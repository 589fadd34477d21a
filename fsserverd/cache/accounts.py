"""What prefetching did, since the daemon started. Files are known by identity, whatever their names."""

from collections import OrderedDict
from typing import Any

from fsserverd.cache import ranges
from fsserverd.cache.jobs import Fetched, Identity

MAX_UNUSED = 32_768
"""Safety cap on memory. A file that is opened after so many later loads no longer counts as used."""
SMALLEST_BUDGET = 1 << 20
"""The first row of `analyze`'s table."""


class Accounts:
    def __init__(self) -> None:
        self.accesses = self.hits = 0
        self.loaded = self.used = self.unknown = 0
        self._hits_by_budget: dict[int, int] = {}
        self._unused: OrderedDict[Identity, tuple[int, int]] = OrderedDict()
        """The bytes loaded, and the offset at which the furthest piece of them ends."""

    def load(self, file: Fetched) -> None:
        if file.missing is None:
            self.unknown += ranges.total(file.want.ranges)
        elif file.missing:
            self.loaded += file.missing
            size, end = self._unused.pop(file.identity, (0, 0))
            end = max(end, sum(file.want.ranges[-1]))
            # What was evicted and loaded again can be used only once.
            self._unused[file.identity] = (min(size + file.missing, end), end)
            if len(self._unused) > MAX_UNUSED:
                self._unused.popitem(last=False)

    def use(self, identity: Identity) -> int:
        """A file was opened, so what was loaded of it counts as used. Returns how much that is."""
        size, _ = self._unused.pop(identity, (0, 0))
        self.used += size
        return size

    def hit(self, budget: int) -> None:
        """An access was a hit, as it would have been with this budget or more."""
        self.hits += 1
        self.would_hit_from(budget)

    def would_hit_from(self, budget: int) -> None:
        """An access would have been a hit with this budget or more."""
        bucket = max(SMALLEST_BUDGET, 1 << (budget - 1).bit_length())
        self._hits_by_budget[bucket] = self._hits_by_budget.get(bucket, 0) + 1

    def report(self) -> dict[str, Any]:
        """Loaded and used bytes are None if the kernel would tell us about none of the files."""
        known = self.loaded > 0 or self.unknown == 0
        return {
            "accesses": self.accesses,
            "hits": self.hits,
            "hit_share": self.hits / self.accesses if self.accesses else None,
            "loaded_bytes": self.loaded if known else None,
            "used_bytes": self.used if known else None,
            "unknown_bytes": self.unknown,
            "hits_by_budget": {str(size): hits for size, hits in sorted(self._hits_by_budget.copy().items())},
        }
