"""`--since` and `--until`."""

import contextlib
import math
import re
import time
from datetime import date, datetime, timedelta
from typing import NamedTuple, Self

from fsserverd.analysis.readers.records import Line
from fsserverd.analysis.readers.times import from_iso, midnight, since_midnight
from fsserverd.errors import UsageError

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_AGO = re.compile(r"-?(\d{1,9}(?:\.\d+)?) ?(s|sec|second|m|min|minute|h|hour|d|day|w|week)s?(?: ago)?")


class Period(NamedTuple):
    since: float = -math.inf
    until: float = math.inf

    @classmethod
    def of(cls, since: str | None, until: str | None) -> Self:
        """A date is the start of its day, but one date for both is the whole day."""
        period = cls(
            _moment("--since", since) if since else -math.inf,
            _moment("--until", until) if until else math.inf,
        )
        if period.since > period.until:
            raise UsageError(f"--since {since} is later than --until {until}", "swap them")
        if since and until and (day := _day(since)) and day == _day(until):
            return cls(period.since, math.nextafter(_start_of(day + timedelta(1)), 0))
        return period

    def includes(self, time: float | None, line: Line) -> bool:
        if time is not None:
            return self.since <= time <= self.until
        if self != ALWAYS:
            raise UsageError(f"{line.file} line {line.number} has no time", "leave out --since and --until")
        return True


ALWAYS = Period()


def _day(text: str) -> date | None:
    if (text := text.strip()) in ("today", "yesterday"):
        return date.today() - timedelta(text == "yesterday")
    with contextlib.suppress(ValueError):
        return date.fromisoformat(text) if from_iso(text) is not None and len(text) <= 10 else None
    return None


def _start_of(day: date) -> float:
    return datetime(day.year, day.month, day.day).timestamp()


def _moment(option: str, text: str) -> float:
    if (text := text.strip()) == "now":
        return time.time()
    if ago := _AGO.fullmatch(text):
        return time.time() - float(ago[1]) * _SECONDS[ago[2][0]]
    if re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", text):
        return midnight() + since_midnight(text)
    if re.fullmatch(r"@?\d{9,10}(\.\d+)?", text):
        return float(text.lstrip("@"))
    if day := _day(text):
        return _start_of(day)
    if (moment := from_iso(text)) is None:
        raise UsageError(
            f"{option} {text!r} is not a time", "write one such as 2026-12-20T09:30, 09:30, 2h or today"
        )
    return moment
