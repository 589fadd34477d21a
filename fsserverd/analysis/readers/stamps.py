"""Times that stand before or after each line, as `inotifywait --timefmt` and `ts` write them."""

import re

from fsserverd.analysis.readers.records import Access, Parser, Record
from fsserverd.analysis.readers.times import Clock, from_iso

MOST = 0.8

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DATE = (
    rf"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
    rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}|\d{{8}}|{_MONTH} +\d\d?|\d\d?[ /-]{_MONTH}[ /-]\d{{4}})"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d{1,9})?)?(?: [AP]M)?(?:Z| ?[+-]\d\d:?\d\d| UTC| GMT)?(?: 20\d\d)?"
_STAMP = rf"\[?((?:{_DATE}[ T_:-])?{_CLOCK}|\d{{10}}(?:\.\d{{1,9}})?|{_DATE}(?=\]?[ \t]+\.?/))\]?"
_BEFORE = re.compile(rf"{_STAMP}:?(?:[ \t]+(?:- )?|[|,;])(.+)", re.DOTALL)
_AFTER = re.compile(rf"[ \t|,;]{_STAMP}$")
_LONGEST = 64


def _from_the_start(line: str) -> tuple[str, str | None]:
    return (found[2], found[1]) if (found := _BEFORE.match(line)) else (line, None)


def _from_the_end(line: str) -> tuple[str, str | None]:
    found = _AFTER.search(line, max(0, len(line) - _LONGEST))
    return (line[: found.start()], found[1]) if found else (line, None)


class Stamps:
    """One name may look like a time, so they are taken off only if most of an input's lines have one."""

    def __init__(self, sample: list[str]) -> None:
        lines = [line for line in sample if "/" in line]
        self._split = next(
            (
                split
                for split in (_from_the_start, _from_the_end)
                if lines and sum(split(line)[1] is not None for line in lines) >= MOST * len(lines)
            ),
            None,
        )

    def without(self, line: str) -> str:
        return self._split(line)[0] if self._split else line

    def around(self, parse: Parser) -> Parser:
        split, clock = self._split, Clock()
        if split is None:
            return parse

        def with_time(line: str) -> Record:
            rest, stamp = split(line)
            record = parse(rest)
            return Access(record.path, _time(stamp, clock)) if type(record) is Access else record

        return with_time


def _time(stamp: str | None, clock: Clock) -> float | None:
    """None for a date whose order of day and month would be a guess."""
    if stamp and re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?|\d{10}(\.\d+)?", stamp):
        return clock.read(stamp)
    return from_iso(stamp)
