"""Adding up a log's `account` events, whose figures run from the start of each daemon."""

from collections import Counter
from typing import Any

_FIGURES = ("accesses", "hits", "loaded_bytes", "used_bytes", "unknown_bytes", "dropped")


class PrefetchTotals:
    def __init__(self) -> None:
        self._last: Counter[str] | None = None
        self._sum: Counter[str] = Counter()

    def daemon_started(self) -> None:
        self._last = Counter()

    def add(self, fields: dict[str, Any], *, counts: bool) -> None:
        """In a log whose beginning has been rotated away, the first event only sets the baseline."""
        now = Counter({name: fields[name] or 0 for name in _FIGURES} | fields["hits_by_budget"])
        if counts and self._last is not None:
            self._sum += now - self._last
        self._last = now

    def report(self) -> dict[str, Any] | None:
        total = self._sum
        if not total["accesses"]:
            return None
        # What was loaded before the period and used in it belongs to it.
        total["loaded_bytes"] = max(total["loaded_bytes"], total["used_bytes"])
        known = total["loaded_bytes"] or not total["unknown_bytes"]
        return {
            **{name: total[name] for name in _FIGURES},
            "hit_share": total["hits"] / total["accesses"],
            "wasted_bytes": max(0, total["loaded_bytes"] - total["used_bytes"]),
            **({} if known else dict.fromkeys(["loaded_bytes", "used_bytes", "wasted_bytes"])),
        }

    def hits_by_budget(self) -> dict[int, int]:
        """For each budget, the accesses that it is the smallest to have held."""
        return {int(name): hits for name, hits in self._sum.items() if name not in _FIGURES}
