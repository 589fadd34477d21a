"""Times in traces and in `--since`, as seconds since the epoch."""

import re
import time
from datetime import datetime

from fsserverd.errors import UsageError

CLOCK_OR_EPOCH = r"\d\d:\d\d:\d\d(?:\.\d{1,9})?|\d{1,10}\.\d{1,9}"
_DAY, _LAST_YEAR = 86400, 7e9
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": _DAY, "w": 7 * _DAY}
_AGO = re.compile(r"-?(\d{1,9}(?:\.\d+)?) ?(s|sec|second|m|min|minute|h|hour|d|day|w|week)s?(?: ago)?")


def _midnight() -> float:
    return datetime.now().replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def _since_midnight(clock: str) -> float:
    return sum(float(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))


class Clock:
    """Reads one trace's stamps in order. A time of day has no date, so it is taken as today's."""

    def __init__(self) -> None:
        self._day, self._last = _midnight(), 0.0

    def read(self, stamp: str | None) -> float | None:
        if not stamp:
            return None
        if ":" not in stamp:
            return float(stamp) if 1e8 < float(stamp) < _LAST_YEAR else None  # a small one is an interval
        seconds = _since_midnight(stamp)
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


def parse_moment(option: str, text: str) -> float:
    text = text.strip()
    if named := {"now": time.time(), "today": _midnight(), "yesterday": _midnight() - _DAY}.get(text):
        return named
    if ago := _AGO.fullmatch(text):
        return time.time() - float(ago[1]) * _SECONDS[ago[2][0]]
    if re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", text):
        return _midnight() + _since_midnight(text)
    if re.fullmatch(r"@?\d{9,10}(\.\d+)?", text):
        return float(text.lstrip("@"))
    if (moment := from_iso(text)) is None:
        raise UsageError(
            f"{option} {text!r} is not a time", "write one such as 2026-12-20T09:30, 09:30, 2h or today"
        )
    return moment
