"""Adding up a log's `account` events, whose figures run from the start of each daemon."""

from collections import Counter
from typing import Final, TypedDict

from fsserverd.log.events import AccountEvent

_FIGURES: Final = ("accesses", "hits", "loaded_bytes", "used_bytes", "unknown_bytes", "dropped")


class PrefetchFields(TypedDict):
    """The bytes are None where the kernel would not say what was cached."""

    accesses: int
    hits: int
    loaded_bytes: int | None
    used_bytes: int | None
    unknown_bytes: int
    dropped: int
    hit_share: float
    wasted_bytes: int | None


class PrefetchTotals:
    def __init__(self) -> None:
        self._last: Counter[str] | None = None
        self._sum: Counter[str] = Counter()

    def daemon_started(self) -> None:
        self._last = Counter()

    def add(self, fields: AccountEvent, *, counts: bool) -> None:
        """In a log whose beginning has been rotated away, the first event only sets the baseline."""
        now = Counter({str(name): fields[name] or 0 for name in _FIGURES} | fields["hits_by_budget"])
        if counts and self._last is not None:
            self._sum += now - self._last
        self._last = now

    def report(self) -> PrefetchFields | None:
        total = self._sum
        if not total["accesses"]:
            return None
        # What was loaded before the period and used in it belongs to it.
        used = total["used_bytes"]
        loaded = max(total["loaded_bytes"], used)
        known = loaded or not total["unknown_bytes"]
        return {
            "accesses": total["accesses"],
            "hits": total["hits"],
            "loaded_bytes": loaded if known else None,
            "used_bytes": used if known else None,
            "unknown_bytes": total["unknown_bytes"],
            "dropped": total["dropped"],
            "hit_share": total["hits"] / total["accesses"],
            "wasted_bytes": loaded - used if known else None,
        }

    def hits_by_budget(self) -> dict[int, int]:
        """For each budget, the accesses that it is the smallest to have held."""
        return {int(name): hits for name, hits in self._sum.items() if name not in _FIGURES}
