"""Adding up a log's `load` events, and its `account` events, whose figures run from each daemon's start."""

from collections import Counter
from typing import Final, TypedDict

from fsserverd.log.events import AccountEvent, LoadEvent
from fsserverd.schema.benefit import LoadFields

_FIGURES: Final = ("accesses", "hits", "loaded_bytes", "used_bytes", "unknown_bytes", "dropped")


class PrefetchFields(TypedDict):
    """None is for what the kernel would not say, or the log does not have for a part of the tree."""

    accesses: int | None
    hits: int | None
    loaded_bytes: int | None
    used_bytes: int | None
    unknown_bytes: int
    dropped: int
    hit_share: float | None
    wasted_bytes: int | None


class WasteRow(LoadFields):
    wasted_bytes: int


class PrefetchTotals:
    def __init__(self) -> None:
        self._last: Counter[str] | None = None
        self._sum: Counter[str] = Counter()
        self._loaded, self._used = Counter[tuple[str | None, str]](), Counter[tuple[str | None, str]]()
        self._has_loads = False
        self.most_held = 0
        """The most bytes that the slots held."""

    def daemon_started(self) -> None:
        self._last = Counter()

    def add(self, fields: AccountEvent, *, counts: bool) -> None:
        """In a log whose beginning has been rotated away, the first event only sets the baseline."""
        now = Counter({str(name): fields[name] or 0 for name in _FIGURES} | fields["hits_by_budget"])
        if counts and self._last is not None:
            self._sum += now - self._last
        if counts:
            self.most_held = max(self.most_held, fields.get("held_bytes", 0))
        self._last = now

    def add_load(self, fields: LoadEvent, *, counts: bool) -> None:
        self._has_loads = True
        if counts:
            self._loaded[fields["name"], fields["directory"]] += fields["loaded_bytes"]
            self._used[fields["name"], fields["directory"]] += fields["used_bytes"]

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

    def report_of_a_part(self, used_by_commands: int) -> PrefetchFields | None:
        """For the loads that counted. Releases before 0.4 logged only what each command used."""
        if not (whole := self.report()):
            return None
        used = self._used.total() if self._has_loads else used_by_commands
        is_known = self._has_loads or whole["loaded_bytes"] == 0
        loaded = max(self._loaded.total(), used)
        return {
            **whole,
            "accesses": None,
            "hits": None,
            "hit_share": None,
            "loaded_bytes": loaded if is_known else None,
            "used_bytes": used,
            "wasted_bytes": loaded - used if is_known else None,
        }

    def waste(self) -> list[WasteRow]:
        """By the command that was loaded for, the worst first."""
        return [
            {
                "name": name,
                "directory": directory,
                "loaded_bytes": self._loaded[name, directory],
                "used_bytes": self._used[name, directory],
                "wasted_bytes": wasted,
            }
            for (name, directory), wasted in (self._loaded - self._used).most_common()
        ]

    def hits_by_budget(self) -> dict[int, int]:
        """For each budget, the accesses that it is the smallest to have held."""
        return {int(name): hits for name, hits in self._sum.items() if name not in _FIGURES}
