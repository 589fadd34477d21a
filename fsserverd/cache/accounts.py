"""What prefetching did, since the daemon started."""

from collections import OrderedDict
from typing import Any

MAX_UNUSED = 16_384
SMALLEST_BUDGET = 1 << 20


class Accounts:
    def __init__(self) -> None:
        self.accesses = self.hits = 0
        self.loaded = self.used = self.unknown = 0
        self._hits_by_budget: dict[int, int] = {}
        self._unused: OrderedDict[str, tuple[int, bool]] = OrderedDict()

    def load(self, path: str, size: int, *, guessed: bool) -> None:
        """`size` bytes of a file were missing from the page cache, and we asked for them."""
        self.loaded += size
        self._unused[path] = (size, guessed)
        if len(self._unused) > MAX_UNUSED:
            self._unused.popitem(last=False)

    def use(self, path: str) -> bool:
        """A file was opened, so what was loaded of it counts as used. True if it had been a guess."""
        size, guessed = self._unused.pop(path, (0, False))
        self.used += size
        return guessed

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
