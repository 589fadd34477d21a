"""Times in traces, as seconds since the epoch."""

from datetime import datetime

CLOCK_OR_EPOCH = r"\d\d:\d\d:\d\d(?:\.\d{1,9})?|\d{1,10}\.\d{1,9}"
_DAY, _LAST_YEAR = 86400, 7e9


def midnight() -> float:
    return datetime.now().replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def since_midnight(clock: str) -> float:
    return sum(float(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))


class Clock:
    """Reads one trace's stamps in order. A time of day has no date, so it is taken as today's."""

    def __init__(self) -> None:
        self._day, self._last = midnight(), 0.0

    def read(self, stamp: str | None) -> float | None:
        if not stamp:
            return None
        if ":" not in stamp:
            return float(stamp) if 1e8 < float(stamp) < _LAST_YEAR else None  # a small one is an interval
        seconds = since_midnight(stamp)
        if seconds < self._last - _DAY / 2:
            self._day += _DAY
        self._last = seconds
        return self._day + seconds


def from_iso(text: object) -> float | None:
    try:
        moment = datetime.fromisoformat(text).timestamp() if isinstance(text, str) else None
    except (ValueError, OverflowError):
        return None
    return moment if moment is not None and 0 <= moment < _LAST_YEAR else None
